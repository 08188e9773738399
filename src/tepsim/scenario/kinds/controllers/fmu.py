"""Controller kind `fmu`."""

import importlib.util
import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, PrivateAttr
from typing_extensions import override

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
from tepsim.scenario.tables.section import Place
from tepsim.scenario.tables.tags import index_of


@dataclass(frozen=True, eq=False)
class FmuPlan(ProgramPlan):
    """An FMU in tepsim's own host, which is also told its period and the plant's unit of time, in seconds."""

    @override
    def make(self, assembly: Assembly) -> Controller:
        unit = SECONDS[assembly.controllers.plant.sampling.unit]
        clock = {"period": float(assembly.period * unit), "unit": float(unit)}
        greeting = self.greeting | {"fmu": self.greeting["fmu"] | clock}
        return ProgramPlan(self.launch, greeting, self.details).make(assembly)


class _Contents:
    """What an FMU declares. Reading that runs none of its code. `ports` names its real inputs and outputs."""

    def __init__(self, source: Source) -> None:
        import fmpy

        self.archive = source.content
        with unreadable(source, "an FMU"), open_archive(source, limits.UNPACKED_FMU_BYTES) as archive:
            self.description = fmpy.read_model_description(io.BytesIO(source.content), validate=False)
            members = archive.namelist()
        self._require_cosimulation()
        self._require_binary(members)
        self.ports = {causality: self._real_variables(causality) for causality in ("input", "output")}

    def require_port(self, name: str, causality: str) -> None:
        known = self.ports[causality]
        if name not in known:
            raise InputError(f"the FMU has no real {causality} {shown(name)}. {suggestion(name, known)}")

    def _require_cosimulation(self) -> None:
        need = "need an FMU exported for co-simulation with FMI 2 or 3"
        if self.description.coSimulation is None:
            raise InputError(f"found no co-simulation interface, {need}")
        if self.description.fmiVersion[0] not in "23":
            raise InputError(f"found FMI {self.description.fmiVersion}, {need}")

    def _require_binary(self, members: list[str]) -> None:
        import fmpy

        platform = fmpy.platform if self.description.fmiVersion[0] == "2" else fmpy.platform_tuple
        library = f"{self.description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
        if f"binaries/{platform}/{library}" not in members:
            platforms = {name.split("/")[1] for name in members if name.startswith("binaries/")}
            others = sorted(platforms - {"", platform})
            hint = f", only for {listed(others)}" if others else ""
            raise InputError(f"it has no binary for {platform}{hint}")

    def _real_variables(self, causality: str) -> list[str]:
        from tepsim.controllers.external.fmu import REAL_TYPES, element_names

        return [
            name
            for variable in self.description.modelVariables
            if variable.causality == causality and variable.type in REAL_TYPES
            for name in element_names(variable)
        ]


class FmuTable(CodeTable):
    """A co-simulation FMU. `variables` maps a tag to its variable, unless that has the tag's name.

    Without `deviations`, it reads and writes engineering units.
    """

    file: str = Field(description="the path of an .fmu file")
    variables: dict[str, str] = Field(default_factory=dict)
    deviations: bool = True
    _contents: _Contents | None = PrivateAttr(None)

    @override
    def feedback_indices(self, context: LoopContext) -> Indices | None:
        return self._connected(context, super().feedback_indices(context), context.plant.signals.readable, "input")

    @override
    def moved_indices(self, context: LoopContext) -> Indices | None:
        return self._connected(context, super().moved_indices(context), context.plant.signals.inputs, "output")

    @override
    def build(self, context: LoopContext) -> Plan:
        section = context.section
        contents = self._opened(context)
        feedback = self.feedback_signals(context)
        inputs = self.moved_signals(context)
        reads = self._variables_of(feedback)
        writes = self._variables_of(inputs)
        for name in reads:
            if reads.count(name) > 1:
                raise section.at("variables").error(f"found two tags for the input {name!r}, need one")
        greeting = self.greeting(context, finite=True)
        greeting["parameters"] = self._start_values(context, greeting["parameters"])
        greeting["fmu"] = {
            "reads": reads,
            "writes": writes,
            "read_offsets": self._offsets(feedback),
            "write_offsets": self._offsets(inputs),
        }
        unfed = [name for name in contents.ports["input"] if name not in reads and name not in self.parameters]
        if unfed:
            context.notes.append(f"In {section.place.label}, no tag feeds {listed(unfed)}: the start value stays.")
        timeout, start_timeout = user_code.timeouts(section, user_code.HOST_START_TIMEOUT)
        launch = Launch.of_host(contents.archive, timeout, start_timeout)
        variables = dict(zip(tags_of(feedback + inputs), reads + writes, strict=True))
        return FmuPlan(launch, greeting, {"fmi": contents.description.fmiVersion, "variables": variables})

    def _variables_of(self, signals: tuple[Signal, ...]) -> list[str]:
        return [self.variables.get(tag, tag) for tag in tags_of(signals)]

    def _offsets(self, signals: tuple[Signal, ...]) -> list[float]:
        """What the FMU's value of each signal is at the operating point."""
        return [0 if self.deviations else signal.operating_point for signal in signals]

    def _opened(self, context: LoopContext) -> _Contents:
        """The file is read once, if it is trusted, and `variables` is checked against it."""
        if self._contents is not None:
            return self._contents
        section = context.section
        place = section.at("file")
        if not (context.trusted or place.trusted):
            raise user_code.untrusted(place, f"the compiled code in {place.path(self.file)}")
        if importlib.util.find_spec("fmpy") is None:
            raise place.error("an FMU needs FMPy. Install tepsim with the extra fmi: pip install '.[fmi]'")
        with place.blame():
            source, _ = context.reader.source(section, "file")
            contents = _Contents(source)
        signals = context.plant.signals
        for tag, name in self.variables.items():
            with section.at("variables", tag).blame():
                index_of(tag, tags_of(signals.all), "tag")
                contents.require_port(name, "output" if tag in tags_of(signals.inputs) else "input")
        self._contents = contents
        return contents

    def _connected(
        self, context: LoopContext, chosen: Indices | None, signals: tuple[Signal, ...], causality: str
    ) -> Indices:
        """Unless the table chooses: every tag that is mapped to a variable, or has a variable's name."""
        contents = self._opened(context)
        names = self._variables_of(signals)
        place = context.section.at("variables")
        if chosen is not None:
            with place.blame():
                for index in chosen:
                    contents.require_port(names[index], causality)
            return chosen
        ports = contents.ports[causality]
        taken = set(self.variables.values())
        connected = [
            name in ports and (signal.tag in self.variables or name not in taken)
            for signal, name in zip(signals, names, strict=True)
        ]
        if not any(connected):
            example = ports[0] if ports else "name"
            raise place.error(
                f"no tag is connected to any of the FMU's {causality}s ({listed(ports) or 'it has none'}), "
                f'need a table such as {{ {signals[0].tag} = "{example}" }}'
            )
        return np.flatnonzero(connected)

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
            values[name] = _start_value(settable[name], value, place)
        return values


def _start_value(variable: Any, value: Any, place: Place) -> Any:
    """`value` as one item, or as a flat list for an array, if it has the variable's size and type."""
    items = np.array(value, dtype=object).ravel().tolist()
    count = math.prod(variable.shape or ())
    allowed = _python_types(variable.type)
    if len(items) != count or any(type(item) not in allowed for item in items):
        raise place.error(f"found {shown(value)}, need {count} of type {variable.type}")
    return items if variable.shape else items[0]


def _python_types(fmi_type: str) -> tuple[type, ...]:
    if fmi_type.startswith(("Real", "Float")):
        return int, float
    return {"Boolean": (bool,), "String": (str,)}.get(fmi_type, (int,))


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the name pi.gain as a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
