"""Plant kind `python`: a user's simulator as a class, or their equations as a `control.NonlinearIOSystem`."""

import contextlib
import inspect
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.external.plugin import Plugin
from tepsim.controllers.foreign import as_fault, is_stepped
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, shown, suggestion
from tepsim.core.times import Sampling
from tepsim.plant.base import Plant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.nonlinear import EquationsTable, SimulatorTable
from tepsim.scenario.kinds.user_code import keep_target, locate_target, plain_parameters

_NEED = 'a class with reset() and step(u), or a control.NonlinearIOSystem, such as "simulator.py:Tank"'


class PythonSimulator:
    """One run of the user's class, in a module of its own. Its `step` may take the sample time after the inputs."""

    def __init__(self, plugin: Plugin, sampling: Sampling, seed: int) -> None:
        self._plugin = plugin
        self._sampling = sampling
        self._seed = seed
        self._open = contextlib.ExitStack()
        self._steps = 0
        self._outputs: int | None = None

    def start(self) -> Vector:
        """What its `reset` returns."""
        with self._calling("reset"):
            module, _ = self._open.enter_context(self._plugin.loaded())
            self._simulator = self._plugin.law_in(module, self._seed)
            self._open.callback(getattr(self._simulator, "close", lambda: None))
            takes_time = len(inspect.signature(self._simulator.step).parameters) > 1
            self._after_inputs = [float(self._sampling.period)] * takes_time
            return self._checked(self._simulator.reset())

    def step(self, u: Vector) -> Vector:
        """What its `step` returns."""
        with self._calling("step"):
            outputs = self._checked(self._simulator.step(u.copy(), *self._after_inputs))
        self._steps += 1
        return outputs

    def close(self) -> None:
        """Calls its `close`, if it has one."""
        with self._calling("close"):
            self._open.close()

    def _checked(self, answer: object) -> Vector:
        outputs = np.asarray(answer)
        if outputs.dtype.kind not in "fiub" or not outputs.size or outputs.size != (self._outputs or outputs.size):
            count = f"{self._outputs} " if self._outputs else ""
            raise ControllerFault(f"it returned {shown(answer)}, need its {count}outputs as numbers")
        self._outputs = outputs.size
        return outputs.astype(float).ravel()

    @contextlib.contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        try:
            with as_fault(self._plugin.path):
                yield
        except ControllerFault as fault:
            time = self._sampling.format(self._sampling.time_of(self._steps))
            raise InputError(f"in {method}() at {time}, {fault}", key="plant") from None


class PythonPlantTable(SimulatorTable, EquationsTable):
    """`files` are others that a result must keep."""

    target: str = Field(description=_NEED)
    files: list[str] = Field(default_factory=list)

    @override
    def build(self, context: Context) -> Plant:
        section = context.section
        with section.at("target").blame():
            plugin, file = locate_target(self.target, _NEED, context)
            plugin = replace(plugin, parameters=plain_parameters(section))
            try:
                with as_fault(plugin.path), plugin.loaded() as (module, imported):
                    system = _equations_in(plugin, module)
            except ControllerFault as fault:
                raise InputError(str(fault)) from None
        keep_target(plugin, file, imported, context)
        if system is not None:
            return self.plant_of(system, context)
        if not self.inputs:
            raise section.at("inputs").error(
                "this key is missing, need the simulator's inputs with their operating points"
            )
        sampling = self.sampling(context, continuous=False)
        return self.black_box(partial(PythonSimulator, plugin, sampling), sampling, self.inputs, self.outputs, context)


def _equations_in(plugin: Plugin, module: Any) -> Any:
    """The system that the target is, or that it makes. None if it is a simulator."""
    found = plugin.target_in(module)
    if found is None:
        defined = [name for name in vars(module) if not name.startswith("_")]
        raise ControllerFault(f"there is no {plugin.attribute!r} in it. {suggestion(plugin.attribute, defined)}")
    if is_stepped(found) and hasattr(found, "reset"):
        return None
    if inspect.isfunction(found):
        found = found(**plugin.parameters)
    elif plugin.parameters and hasattr(found, "dynamics"):
        raise ControllerFault("this is a system already; name a function that makes it, to give it parameters")
    if not hasattr(found, "dynamics") or not hasattr(found, "nstates"):
        raise ControllerFault(f"found {shown(found)}, need {_NEED}")
    return found
