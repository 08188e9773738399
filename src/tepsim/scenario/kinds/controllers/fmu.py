"""Controller kind `fmu`."""

import importlib.util
import io
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field, PrivateAttr

from tepsim.controllers.base import Controller
from tepsim.controllers.external.program import Launch
from tepsim.core import limits
from tepsim.core.arrays import Indices
from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.core.times import SECONDS
from tepsim.files.source import Source, open_archive, unreadable
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers import user_code
from tepsim.scenario.kinds.controllers.program import CodeTable, ProgramPlan
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.validate.schema import index_of


@dataclass(frozen=True, eq=False)
class FmuPlan(ProgramPlan):
    def make(self, assembly: Assembly) -> Controller:
        unit = SECONDS[assembly.roster.plant.sampling.unit]
        clock = {"period": float(assembly.period * unit), "unit": float(unit)}
        return ProgramPlan.make(replace(self, greeting=self.greeting | {"fmu": self.greeting["fmu"] | clock}), assembly)


class _Contents:
    """What an FMU declares. Reading that runs none of its code."""

    def __init__(self, source: Source) -> None:
        import fmpy

        from tepsim.controllers.external.fmu import REAL_TYPES, element_names

        self.archive = source.content
        with unreadable(source, "an FMU"), open_archive(source, limits.UNPACKED_FMU_BYTES) as archive:
            self.description = description = fmpy.read_model_description(io.BytesIO(source.content), validate=False)
            members = archive.namelist()
        if description.fmiVersion[0] not in "23" or description.coSimulation is None:
            found = (
                "no co-simulation interface" if description.coSimulation is None else f"FMI {description.fmiVersion}"
            )
            raise InputError(f"found {found}, need an FMU exported for co-simulation with FMI 2 or 3")
        platform = fmpy.platform if description.fmiVersion[0] == "2" else fmpy.platform_tuple
        if (
            f"binaries/{platform}/{description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
            not in members
        ):
            others = sorted({name.split("/")[1] for name in members if name.startswith("binaries/")} - {"", platform})
            raise InputError(f"it has no binary for {platform}{f', only for {listed(others)}' * bool(others)}")
        self.ports = {
            causality: [
                name
                for variable in description.modelVariables
                if variable.causality == causality and variable.type in REAL_TYPES
                for name in element_names(variable)
            ]
            for causality in ("input", "output")
        }


class FmuTable(CodeTable):
    file: str = Field(description="the path of an .fmu file")
    variables: dict[str, str] = Field(default_factory=dict)
    deviations: bool = True
    _contents: _Contents | None = PrivateAttr(None)

    def feedback_indices(self, context: LoopContext) -> Indices | None:
        return self._connected(context, super().feedback_indices(context), context.plant.signals.readable, "input")

    def moved_indices(self, context: LoopContext) -> Indices | None:
        return self._connected(context, super().moved_indices(context), context.plant.signals.inputs, "output")

    def build(self, context: LoopContext) -> Plan:
        section, contents = context.section, self._opened(context)
        feedback, inputs = self.feedback_signals(context), self.moved_signals(context)
        reads, writes = ([self.variables.get(tag, tag) for tag in tags_of(each)] for each in (feedback, inputs))
        for name in (name for name in reads if reads.count(name) > 1):
            raise section.at("variables").error(f"found two tags for the input {name!r}, need one")
        greeting = self.greeting(context, finite=True)
        greeting["parameters"] = self._start_values(context, greeting["parameters"])
        greeting["fmu"] = {
            "reads": reads,
            "writes": writes,
            "read_offsets": [0 if self.deviations else signal.operating_point for signal in feedback],
            "write_offsets": [0 if self.deviations else signal.operating_point for signal in inputs],
        }
        if loose := [name for name in contents.ports["input"] if name not in reads and name not in self.parameters]:
            context.notes.append(f"In {section.place.label}, no tag feeds {listed(loose)}: the start value stays.")
        launch = Launch.of_host(contents.archive, *user_code.timeouts(section, user_code.HOST_START_TIMEOUT))
        variables = dict(zip(tags_of(feedback + inputs), reads + writes, strict=True))
        return FmuPlan(launch, greeting, {"fmi": contents.description.fmiVersion, "variables": variables})

    def _opened(self, context: LoopContext) -> _Contents:
        if self._contents is None:
            section, place = context.section, context.section.at("file")
            if not (context.trusted or place.trusted):
                raise user_code.untrusted(place, f"the compiled code in {place.path(self.file)}")
            if importlib.util.find_spec("fmpy") is None:
                raise place.error("an FMU needs FMPy. Install tepsim with the extra fmi: pip install '.[fmi]'")
            with place.blame():
                self._contents = _Contents(context.reader.source(section, "file")[0])
            signals = context.plant.signals
            for tag, name in self.variables.items():
                with section.at("variables", tag).blame():
                    index_of(tag, tags_of(signals.all), "tag")
                    self._require(name, "output" if tag in tags_of(signals.inputs) else "input")
        return self._contents

    def _require(self, name: str, causality: str) -> None:
        assert self._contents is not None
        if name not in (known := self._contents.ports[causality]):
            raise InputError(f"the FMU has no real {causality} {shown(name)}. {suggestion(name, known)}")

    def _connected(
        self, context: LoopContext, chosen: Indices | None, signals: tuple[Signal, ...], causality: str
    ) -> Indices:
        """Unless the table chooses: every tag that is mapped to a variable, or has a variable's name."""
        ports, names = self._opened(context).ports[causality], [self.variables.get(t, t) for t in tags_of(signals)]
        with context.section.at("variables").blame():
            if chosen is not None:
                for index in chosen:
                    self._require(names[index], causality)
                return chosen
            taken = set(self.variables.values())
            found = [
                name in ports and (signal.tag in self.variables or name not in taken)
                for signal, name in zip(signals, names, strict=True)
            ]
            if not any(found):
                raise InputError(
                    f"no tag is connected to any of the FMU's {causality}s ({listed(ports) or 'it has none'}), "
                    f'need a table such as {{ {signals[0].tag} = "{next(iter(ports), "name")}" }}'
                )
        return np.flatnonzero(found)

    def _start_values(self, context: LoopContext, parameters: dict[str, Any]) -> dict[str, Any]:
        """Checked here, since FMPy would turn 2.5 into 2, or skip what it cannot set."""
        from fmpy.simulation import settable_in_initialization_mode, settable_in_instantiated

        settable = {
            variable.name: variable
            for variable in self._opened(context).description.modelVariables
            if settable_in_instantiated(variable) or settable_in_initialization_mode(variable)
        }
        values = {}
        for name, value in _flattened(parameters).items():
            place = context.section.at("parameters", name)
            if name not in settable:
                raise place.error(f"the FMU has no such parameter. {suggestion(name, settable)}")
            variable, items = settable[name], np.array(value, dtype=object).ravel().tolist()
            real = variable.type.startswith(("Real", "Float"))
            types = {"Boolean": (bool,), "String": (str,)}.get(variable.type, (int, float) if real else (int,))
            count = math.prod(variable.shape or ())
            if len(items) != count or any(type(item) not in types for item in items):
                raise place.error(f"found {shown(value)}, need {count} of type {variable.type}")
            values[name] = items if variable.shape else items[0]
        return values


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the name pi.gain as a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
