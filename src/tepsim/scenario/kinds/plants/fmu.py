"""Plant kind `fmu`: a co-simulation FMU, run in this process."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Sample
from tepsim.controllers.external.fmu_contents import Contents, Port, element_names, start_values
from tepsim.core import limits
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, listed, shown
from tepsim.core.times import SECONDS, Sampling, format_time
from tepsim.files.units import conversion
from tepsim.plant.base import Plant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.nonlinear import SimulatorTable
from tepsim.scenario.kinds.plants.signals import SignalTable
from tepsim.scenario.kinds.user_code import trusted_contents
from tepsim.scenario.tables.positions import index_of, time_at
from tepsim.scenario.tables.schema import TimeValue

if TYPE_CHECKING:
    from tepsim.controllers.external.fmu import Fmu


class FmuSimulator:
    """One run, on an unpacked copy of its own, so that even an FMU that allows only one instance can have several."""

    def __init__(
        self, archive: bytes, unpack: Callable[[Path, Path], "Fmu"], rest_input: Vector, sampling: Sampling, seed: int
    ) -> None:
        self._archive = archive
        self._unpack = unpack
        self._rest_input = rest_input
        self._sampling = sampling
        self._open = contextlib.ExitStack()
        self._samples = 0

    def start(self) -> Vector:
        """The outputs after initialisation, with every input at rest."""
        folder = Path(self._open.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        (folder / "plant.fmu").write_bytes(self._archive)
        self._fmu = self._unpack(folder / "plant.fmu", folder / "unpacked")
        self._open.callback(self._fmu.close)
        with self._calling():
            self._fmu.reset()
            return self._fmu.first_outputs(self._rest_input)

    def step(self, u: Vector) -> Vector:
        """Set the inputs, step, and get the outputs."""
        with self._calling():
            outputs = self._fmu.step(Sample(self._samples, 0.0, u, u))
        self._samples += 1
        return outputs

    def close(self) -> None:
        """Free the instance, and delete the copy."""
        self._open.close()

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            yield
        except ControllerFault as fault:
            time = self._sampling.format(self._sampling.time_of(self._samples))
            raise InputError(f"the FMU failed at {time}: {fault}", key="plant") from None


class FmuPlantTable(SimulatorTable):
    """Without `inputs` or `outputs` it has all of the FMU's. `variables` maps a tag to a variable of another name."""

    file: str = Field(description="the path of an .fmu file")
    variables: dict[str, str] = Field(default_factory=dict)
    step: TimeValue = None

    @override
    def build(self, context: Context) -> Plant:
        section = context.section
        contents = trusted_contents(self.file, context)
        # Imported here because it brings in FMPy, which is only now known to be installed.
        from tepsim.controllers.external.fmu import Fmu

        if self.sample_time is None:
            raise section.at("sample_time").error('this key is missing, need a time such as "10 s"')
        sampling = self.sampling(context, continuous=False)
        inputs, reads = self._connected("input", self.inputs, contents, context)
        outputs, writes = self._connected("output", self.outputs, contents, context)
        for tag in self.variables:
            with section.at("variables", tag).blame():
                index_of(tag, [str(table.tag) for table in inputs + outputs], "tag")
        fed = {name for name, _, _ in reads}
        unfed = [name for name in contents.ports["input"] if name not in fed and name not in contents.given]
        if unfed:
            context.notes.append(f"No input of the plant feeds the FMU's {listed(unfed)}: the start value stays.")
        rest_input = np.array([table.operating_point for table in inputs])
        steps = self._steps(contents, sampling, context)
        unpack = partial(
            Fmu,
            parameters=contents.parameters,
            reads=reads,
            writes=writes,
            step_size=sampling.seconds / steps,
            steps=steps,
        )
        make = partial(FmuSimulator, contents.archive, unpack, rest_input, sampling)
        return self.black_box(make, sampling, inputs, outputs, context)

    def _connected(
        self, causality: str, typed: Sequence[SignalTable] | None, contents: Contents, context: Context
    ) -> tuple[list[SignalTable], list[Port]]:
        """The tables, with what was left out taken from the FMU; and their ports, which convert units that differ."""
        ports = contents.ports[causality]
        tags = {name: tag for tag, name in self.variables.items()}
        tables = typed or [SignalTable(tag=tags.get(name, name)) for name in ports]
        if not tables:
            raise context.section.at("file").error(f"the FMU has no numeric {causality}")
        completed = []
        connections = []
        for index, table in enumerate(tables):
            name = self.variables.get(str(table.tag), str(table.tag))
            with context.section.at(f"{causality}s", index).blame():
                contents.require_port(name, causality)
                unit = contents.unit_of(name)
                found = conversion(table.unit, unit) if table.unit and unit else (1.0, 0.0)
                if found is None:
                    raise InputError(
                        f"found the unit {shown(table.unit)}, need one that converts to the FMU's, {shown(unit)}"
                    )
            factor, offset = found
            variable = ports[name]
            defaults: dict[str, Any] = {"unit": unit, "description": variable.description or ""}
            if causality == "input":
                starts = np.ravel(contents.parameters.get(variable.name, start_values(variable)))
                defaults["operating_point"] = float(starts[element_names(variable).index(name)] - offset) / factor
            completed.append(
                table.model_copy(update={key: defaults[key] for key in defaults.keys() - table.model_fields_set})
            )
            connections.append((name, factor, offset))
        return completed, connections

    def _steps(self, contents: Contents, sampling: Sampling, context: Context) -> int:
        """In a sample: as `step` says; or else of the step that the FMU declares, if that divides it; or else one."""
        period: Fraction = sampling.period * SECONDS[sampling.unit]
        place = context.section.at("step")
        step = contents.declared_step if self.step in (None, "declared") else time_at(place, self.step, "s")
        ratio = period / step if step else 0
        if math.isclose(ratio, round(ratio)) and 1 <= round(ratio) <= limits.STEPS:
            return round(ratio)
        if self.step is not None:
            raise place.error(
                f"found {shown(self.step)}, need a step that divides the sample time, {format_time(period, 's')}"
            )
        if step:
            context.notes.append(
                f"The FMU declares a step of {format_time(step, 's')}, but takes one of "
                f"{format_time(period, 's')} at each sample. That is wrong unless it has a solver of its own; "
                "the key step chooses another."
            )
        return 1
