"""An FMI 2 or 3 co-simulation FMU as a controller, called in the order of FMPy's own `simulateCS`."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import fmpy
import numpy as np
from fmpy import simulation
from fmpy.fmi1 import FMICallException
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault

#: The types of variable that a tag can be connected to.
REAL_TYPES = ("Real", "Float64", "Float32")
_STATUS_FATAL = 4


def element_names(variable: Any) -> list[str]:
    """An FMI 3 array has a name for each element, counted from 1 as FMI 2 does: x[1], or K[1,2]."""
    if not variable.shape:
        return [variable.name]
    indices = itertools.product(*(range(1, size + 1) for size in variable.shape))
    return [f"{variable.name}[{','.join(map(str, index))}]" for index in indices]


class _Group(NamedTuple):
    """Variables of one type, which one call reads or writes. `part` is their place among a bank's values."""

    type_name: str
    references: list[int]
    part: slice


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
        self._groups = _groups_of(owners)

    def write(self, instance: Any, values: Vector) -> None:
        """Sets the elements, in the order of `names`. The others of their arrays keep their start values."""
        self._values[self._chosen] = values
        for type_name, references, part in self._groups:
            getattr(instance, f"set{type_name}")(references, self._values[part].tolist())

    def read(self, instance: Any) -> Vector:
        """The elements, in the order of `names`."""
        for type_name, references, part in self._groups:
            if type_name == "Real":  # FMI 2, which has no arrays
                self._values[part] = instance.getReal(references)
            else:
                self._values[part] = getattr(instance, f"get{type_name}")(references, part.stop - part.start)
        return self._values[self._chosen]


def _groups_of(variables: list[Any]) -> list[_Group]:
    """`variables` are sorted by type."""
    groups = []
    start = 0
    for type_name, same_type in itertools.groupby(variables, key=lambda variable: variable.type):
        members = list(same_type)
        references = [variable.valueReference for variable in members]
        end = start + sum(len(element_names(variable)) for variable in members)
        groups.append(_Group(type_name, references, slice(start, end)))
        start = end
    return groups


def _start_values(variable: Any) -> Vector:
    """One for each element. A single value may stand for a whole array."""
    declared = [float(word) for word in str(variable.start or 0).split()]
    return np.resize(declared, math.prod(variable.shape or ()))


class Fmu(Controller):
    """At each sample: set the variables `reads`, step one `period`, and get the variables `writes`.

    The FMU counts time in seconds, as `period` does, and the plant in `unit` seconds. The offsets are added to what
    it is fed, and taken from what it answers. `archive` is unpacked into `folder`.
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
        self._reads = _Bank(self._description, reads)
        self._writes = _Bank(self._description, writes)
        self._read_offsets = np.array(read_offsets)
        self._write_offsets = np.array(write_offsets)
        self._parameters = dict(parameters)
        self._period = period
        self._unit = unit
        self._instance: Any = None

    @override
    def reset(self) -> None:
        self._start: float | None = None
        self._steps = 0
        self._fault = ""
        self._last_logged = ""
        with self._calls():
            self._instance = simulation.instantiate_fmu(
                self._folder, self._description, "CoSimulation", logger=self._log
            )

    @override
    def step(self, sample: Sample) -> Vector:
        if self._fault:
            raise ControllerFault(self._fault)
        feedback = sample.feedback + self._read_offsets
        with self._calls():
            if self._start is None:
                start = sample.time * self._unit
                self._initialise(start, feedback)
                self._start = start
            now = self._start + self._steps * self._period
            then = self._start + (self._steps + 1) * self._period
            self._reads.write(self._instance, feedback)
            outcome = self._instance.doStep(currentCommunicationPoint=now, communicationStepSize=then - now)
            asks_to_end = not self._is_fmi2 and outcome[1]
            if asks_to_end:
                raise ControllerFault("the FMU asked to end the simulation")
            self._steps += 1
            u: Vector = self._writes.read(self._instance) - self._write_offsets
        return u

    @override
    def close(self) -> None:
        instance = self._instance
        self._instance = None
        if instance:
            with contextlib.suppress(FMICallException):
                # After an error, FMI allows only freeing the instance.
                if self._start is not None and not self._fault:
                    instance.terminate()
            instance.freeInstance()

    def _initialise(self, start: float, feedback: Vector) -> None:
        instance = self._instance
        description = self._description
        if self._is_fmi2:
            instance.setupExperiment(startTime=start)
        still_unset = simulation.apply_start_values(
            instance, description, self._parameters, simulation.settable_in_instantiated
        )
        if self._is_fmi2:
            instance.enterInitializationMode()
        else:
            instance.enterInitializationMode(startTime=start)
        simulation.apply_start_values(instance, description, still_unset, simulation.settable_in_initialization_mode)
        self._reads.write(instance, feedback)
        instance.exitInitializationMode()

    @contextlib.contextmanager
    def _calls(self) -> Iterator[None]:
        """No step may follow one that failed, so a fault lasts. FMPy raises plain `Exception`s."""
        try:
            yield
        except Exception as error:
            if isinstance(error, FMICallException) and error.status == _STATUS_FATAL:
                self._instance = None
            reasons = (str(error).rstrip("."), self._last_logged)
            self._fault = ": ".join(reason for reason in reasons if reason)
            raise ControllerFault(self._fault) from error

    def _log(self, *arguments: Any) -> None:
        """Both versions pass the message last."""
        self._last_logged = (arguments[-1] or b"").decode(errors="replace").strip()
        print(self._last_logged)
