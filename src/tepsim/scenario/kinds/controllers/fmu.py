"""Controller kind `fmu`."""

from fractions import Fraction
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr
from typing_extensions import override

from tepsim.controllers.external.fmu_contents import Contents, Port
from tepsim.core.arrays import Indices
from tepsim.core.errors import InputError, listed, shown
from tepsim.core.times import parse_time
from tepsim.files.units import Conversion, conversion
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers.program import CodeTable
from tepsim.scenario.kinds.user_code import trusted_contents
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.code import FmuPlan
from tepsim.scenario.tables.positions import index_of
from tepsim.scenario.tables.schema import TimeValue


class FmuTable(CodeTable):
    """A co-simulation FMU. `variables` maps a tag to its variable, unless that has the tag's name.

    Without `deviations`, it reads and writes engineering units. With `convert`, they are its own, not the plant's.
    """

    file: str = Field(description="the path of an .fmu file")
    variables: dict[str, str] = Field(default_factory=dict)
    deviations: bool = True
    convert: bool | None = None
    step: TimeValue = None
    timing: Literal["step-then-read", "read-then-step"] = "step-then-read"
    _contents: Contents | None = PrivateAttr(None)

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
        greeting["parameters"] = contents.parameters
        greeting["fmu"] = {
            "reads": [self._port(context, signal) for signal in feedback],
            "writes": [self._port(context, signal) for signal in inputs],
            "reads_first": self.timing == "read-then-step",
        }
        unfed = [name for name in contents.ports["input"] if name not in reads and name not in contents.given]
        if unfed:
            context.note(f"no tag feeds {listed(unfed)}: the start value stays.")
        overruled = [name for name in reads if name in contents.given and not contents.ports["input"][name].shape]
        if overruled:
            context.note(f"a tag feeds {listed(overruled)}, so parameters cannot set it.")
        launch = self.hosted(contents.archive, section)
        variables = dict(zip(tags_of(feedback + inputs), reads + writes, strict=True))
        details = {"fmi": contents.description.fmiVersion, "variables": variables}
        return FmuPlan(launch, greeting, self._step(context), contents.declared_step, details=details)

    def _step(self, context: LoopContext) -> Fraction | None:
        """In seconds, as a bare number is too."""
        if self.step is None:
            return None
        with context.section.at("step").blame():
            step = self._opened(context).declared_step if self.step == "declared" else parse_time(self.step, "s")
            if not step:
                raise InputError(f"found {shown(self.step)}, need a time above 0, or an FMU that declares one")
        return step

    def _variables_of(self, signals: tuple[Signal, ...]) -> list[str]:
        return [self.variables.get(tag, tag) for tag in tags_of(signals)]

    def _port(self, context: LoopContext, signal: Signal) -> Port:
        """The signal's variable, and the factor and offset that turn a deviation into the variable's value."""
        name = self.variables.get(signal.tag, signal.tag)
        unit = self._opened(context).unit_of(name)
        same = Conversion(1.0, 0.0)
        found = conversion(signal.unit, unit) if signal.unit and unit and self.convert is not False else same
        differ = f"{name} is in {unit}, but {signal.tag} in {signal.unit}"
        if self.convert and not found:
            raise context.section.at("convert").error(f"{differ}, which cannot be converted")
        if not self.convert:
            if found != same:
                advice = "Write convert = true to convert them, or" if found else "If that is meant, write"
                context.note(f"{differ}. {advice} convert = false to pass the numbers as they are.")
            found = same
        assert found
        return name, found.factor, 0.0 if self.deviations else signal.operating_point * found.factor + found.offset

    def _opened(self, context: LoopContext) -> Contents:
        """The file is read once, if it is trusted, and `variables` is checked against it."""
        if self._contents is not None:
            return self._contents
        contents = trusted_contents(self.file, context)
        signals = context.plant.signals
        for tag, name in self.variables.items():
            with context.section.at("variables", tag).blame():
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
            example = next(iter(ports), "name")
            raise place.error(
                f"no tag is connected to any of the FMU's {causality}s ({listed(ports) or 'it has none'}), "
                f'need a table such as {{ {signals[0].tag} = "{example}" }}'
            )
        return np.flatnonzero(connected)
