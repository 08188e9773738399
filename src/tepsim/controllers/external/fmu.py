"""An FMI 2 or 3 co-simulation FMU as a controller, called in the order of FMPy's own `simulateCS`."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy import simulation
from fmpy.fmi1 import FMICallException

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault

REAL_TYPES = ("Real", "Float64", "Float32")
_FATAL = 4


def element_names(variable: Any) -> list[str]:
    """An FMI 3 array has a name for each element, counted from 1 as FMI 2 does: x[1], or K[1,2]."""
    indices = itertools.product(*(range(1, size + 1) for size in variable.shape or ()))
    return [f"{variable.name}[{','.join(map(str, index))}]" if index else variable.name for index in indices]


class _Bank:
    """The variables that hold the elements `names`. FMI reads and writes an array only as a whole."""

    def __init__(self, description: Any, names: Sequence[str]) -> None:
        wanted = set(names)
        owners = [
            variable
            for variable in description.modelVariables
            if variable.causality in ("input", "output") and wanted.intersection(element_names(variable))
        ]
        owners.sort(key=lambda variable: variable.type)
        elements = [name for variable in owners for name in element_names(variable)]
        self._chosen = [elements.index(name) for name in names]
        self._values = np.concatenate([_start_values(variable) for variable in owners])
        self._groups, end = [], 0
        for kind, group in itertools.groupby(owners, key=lambda variable: variable.type):
            members = list(group)
            start, end = end, end + sum(len(element_names(variable)) for variable in members)
            self._groups.append((kind, [variable.valueReference for variable in members], slice(start, end)))

    def write(self, instance: Any, values: Vector) -> None:
        self._values[self._chosen] = values
        for kind, references, part in self._groups:
            getattr(instance, f"set{kind}")(references, self._values[part].tolist())

    def read(self, instance: Any) -> Vector:
        for kind, references, part in self._groups:
            count = () if kind == "Real" else (part.stop - part.start,)
            self._values[part] = getattr(instance, f"get{kind}")(references, *count)
        return self._values[self._chosen]


def _start_values(variable: Any) -> Vector:
    return np.resize([float(each) for each in str(variable.start or 0).split()], math.prod(variable.shape or ()))


class Fmu(Controller):
    """At each sample: set the variables `reads`, step one `period`, and get the variables `writes`.

    The FMU counts time in seconds, and the plant in `unit` seconds. The offsets are added to what it is fed, and
    taken from what it answers.
    """

    def __init__(
        self,
        archive: Path,
        folder: Path,
        parameters: Mapping[str, Any],
        reads: Sequence[str],
        writes: Sequence[str],
        read_offsets: Sequence[float],
        write_offsets: Sequence[float],
        period: float,
        unit: float,
    ) -> None:
        self._folder = str(fmpy.extract(archive, folder))
        self._description = fmpy.read_model_description(self._folder, validate=False)
        self._is_fmi2 = self._description.fmiVersion == "2.0"
        self._reads, self._writes = _Bank(self._description, reads), _Bank(self._description, writes)
        self._read_offsets, self._write_offsets = np.array(read_offsets), np.array(write_offsets)
        self._parameters, self._period, self._unit = dict(parameters), period, unit
        self._instance: Any = None

    def reset(self) -> None:
        self._start: float | None = None
        self._steps, self._fault, self._last_logged = 0, "", ""
        with self._calls():
            self._instance = simulation.instantiate_fmu(
                self._folder, self._description, "CoSimulation", logger=self._log
            )

    def step(self, sample: Sample) -> Vector:
        if self._fault:
            raise ControllerFault(self._fault)
        feedback = sample.feedback + self._read_offsets
        with self._calls():
            if self._start is None:
                self._initialise(start := sample.time * self._unit, feedback)
                self._start = start
            now, then = (self._start + steps * self._period for steps in (self._steps, self._steps + 1))
            self._reads.write(self._instance, feedback)
            outcome = self._instance.doStep(currentCommunicationPoint=now, communicationStepSize=then - now)
            if not self._is_fmi2 and outcome[1]:
                raise ControllerFault("the FMU asked to end the simulation")
            self._steps += 1
            u: Vector = self._writes.read(self._instance) - self._write_offsets
        return u

    def close(self) -> None:
        instance, self._instance = self._instance, None
        if instance:
            with contextlib.suppress(FMICallException):
                # After an error, FMI allows only freeing the instance.
                if self._start is not None and not self._fault:
                    instance.terminate()
            instance.freeInstance()

    def _initialise(self, start: float, feedback: Vector) -> None:
        instance, description = self._instance, self._description
        if self._is_fmi2:
            instance.setupExperiment(startTime=start)
        left = simulation.apply_start_values(
            instance, description, self._parameters, simulation.settable_in_instantiated
        )
        instance.enterInitializationMode(**({} if self._is_fmi2 else {"startTime": start}))
        simulation.apply_start_values(instance, description, left, simulation.settable_in_initialization_mode)
        self._reads.write(instance, feedback)
        instance.exitInitializationMode()

    @contextlib.contextmanager
    def _calls(self) -> Iterator[None]:
        """No step may follow one that failed, so a fault lasts. FMPy raises plain `Exception`s."""
        try:
            yield
        except Exception as error:
            if isinstance(error, FMICallException) and error.status == _FATAL:
                self._instance = None
            self._fault = ": ".join(filter(None, (str(error).rstrip("."), self._last_logged)))
            raise ControllerFault(self._fault) from error

    def _log(self, *arguments: Any) -> None:
        """Both versions pass the message last."""
        self._last_logged = (arguments[-1] or b"").decode(errors="replace").strip()
        print(self._last_logged)
