"""An FMI 2 or 3 co-simulation FMU as a controller, called in the order of FMPy's own `simulateCS`."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy import simulation
from fmpy.fmi1 import FMICallException
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.external.fmu_contents import Bank, Port, resize_arrays
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault

_STATUS_DISCARD = 2
_STATUS_FATAL = 4
# A step that ends within this share of its size from where it should is done.
_NEAR_ENOUGH = 1e-9
_MOST_EARLY_RETURNS = 10_000


class Fmu(Controller):
    """At each sample: set the variables `reads`, take so many `steps` of one `step_size`, and get the `writes`.

    With `reads_first`, the `writes` are got before the rest. The FMU counts time in seconds, as `step_size` does, and
    the plant in `unit` seconds. `archive` is unpacked into `folder`.
    """

    def __init__(
        self,
        archive: Path,
        folder: Path,
        parameters: Mapping[str, Any],
        reads: Sequence[Port],
        writes: Sequence[Port],
        step_size: float,
        steps: int,
        unit: float = 1.0,
        reads_first: bool = False,
    ) -> None:
        self._folder = str(fmpy.extract(archive, folder))
        self._description = fmpy.read_model_description(self._folder, validate=False)
        resize_arrays(self._description, parameters)
        self._is_fmi2 = self._description.fmiVersion == "2.0"
        self._reads = Bank(self._description, [port[0] for port in reads], parameters)
        self._writes = Bank(self._description, [port[0] for port in writes], {})
        self._read_factors, self._read_offsets = np.array([port[1:] for port in reads]).T
        self._write_factors, self._write_offsets = np.array([port[1:] for port in writes]).T
        self._parameters = dict(parameters)
        self._step_size = step_size
        self._steps_in_period = steps
        self._unit = unit
        self._reads_first = reads_first
        self._instance: Any = None
        self._remarks: list[str] = []

    @property
    @override
    def remarks(self) -> list[str]:
        return self._remarks

    @override
    def reset(self) -> None:
        self._start: float | None = None
        self._steps = 0
        self._fault = ""
        self._may_terminate = False
        self._last_logged = ""
        with self._calls():
            self._instance = simulation.instantiate_fmu(
                self._folder, self._description, "CoSimulation", logger=self._log
            )

    def first_outputs(self, feedback: Vector) -> Vector:
        """In the place of a first step: initialise at time 0 with this feedback, and get the `writes`."""
        if self._fault:
            raise ControllerFault(self._fault)
        with self._calls():
            self._start = 0.0
            self._initialise(self._start, feedback * self._read_factors + self._read_offsets)
            values = self._writes.read(self._instance)
        return np.asarray((values - self._write_offsets) / self._write_factors)

    @override
    def step(self, sample: Sample) -> Vector:
        if self._fault:
            raise ControllerFault(self._fault)
        feedback = sample.feedback * self._read_factors + self._read_offsets
        with self._calls():
            if self._start is None:
                self._start = sample.time * self._unit
                self._initialise(self._start, feedback)
            before = self._writes.read(self._instance) if self._reads_first else None
            self._reads.write(self._instance, feedback)
            for _ in range(self._steps_in_period):
                self._advance(self._start + self._steps * self._step_size)
                self._steps += 1
            values = self._writes.read(self._instance) if before is None else before
        return np.asarray((values - self._write_offsets) / self._write_factors)

    @override
    def close(self) -> None:
        instance = self._instance
        self._instance = None
        if instance:
            try:
                if self._may_terminate:
                    instance.terminate()
            except FMICallException as error:
                self._remarks.append(f"After the run, {str(error).rstrip('.')}.")
            instance.freeInstance()

    def _advance(self, now: float) -> None:
        """One step. If the FMU returns early, it is taken on from there."""
        end = now + self._step_size
        size = self._step_size
        for _ in range(_MOST_EARLY_RETURNS):
            outcome = self._instance.doStep(currentCommunicationPoint=now, communicationStepSize=size)
            if self._is_fmi2:
                return
            _, asks_to_end, returned_early, now = outcome
            if asks_to_end:
                raise ControllerFault("the FMU asked to end the simulation")
            size = end - now
            if not returned_early or size <= _NEAR_ENOUGH * self._step_size:
                return
        raise ControllerFault(f"the FMU keeps returning early, and does not get past {now:g} s")

    def _initialise(self, start: float, feedback: Vector) -> None:
        instance = self._instance
        description = self._description
        unset = self._parameters
        if self._is_fmi2:
            instance.setupExperiment(startTime=start)
        elif any(_is_structural(variable) and variable.name in unset for variable in description.modelVariables):
            instance.enterConfigurationMode()
            unset = simulation.apply_start_values(instance, description, unset, _is_structural)
            instance.exitConfigurationMode()
        unset = simulation.apply_start_values(instance, description, unset, simulation.settable_in_instantiated)
        if self._is_fmi2:
            instance.enterInitializationMode()
        else:
            instance.enterInitializationMode(startTime=start)
        simulation.apply_start_values(instance, description, unset, simulation.settable_in_initialization_mode)
        self._reads.write(instance, feedback)
        instance.exitInitializationMode()
        self._may_terminate = True

    @contextlib.contextmanager
    def _calls(self) -> Iterator[None]:
        """No step may follow one that failed, so a fault lasts. FMPy raises plain `Exception`s."""
        try:
            yield
        except Exception as error:
            status = error.status if isinstance(error, FMICallException) else 0
            # After an error FMI allows only freeing the instance, and after a fatal one not even that.
            if status > _STATUS_DISCARD:
                self._may_terminate = False
            if status == _STATUS_FATAL:
                self._instance = None
            reasons = (str(error).rstrip("."), self._last_logged)
            self._fault = ": ".join(reason for reason in reasons if reason)
            raise ControllerFault(self._fault) from error

    def _log(self, *arguments: Any) -> None:
        """Both versions pass the message last."""
        self._last_logged = (arguments[-1] or b"").decode(errors="replace").strip()
        print(self._last_logged)


def _is_structural(variable: Any) -> bool:
    return bool(variable.causality == "structuralParameter")
