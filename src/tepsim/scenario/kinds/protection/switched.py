"""Controller kind `switched`."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from pydantic import Field

from tepsim.controllers.base import Controller
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.core.shapes import fit_sizes, real_array
from tepsim.lti.analysis import is_stable
from tepsim.plant.signals import tags_of
from tepsim.protection.switch.rule import Switch
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.section import Key
from tepsim.scenario.validate.schema import Name, Number, Whole, index_of


@dataclass(frozen=True, eq=False)
class SwitchPlan(Plan):
    primary: str
    fallback: str
    threshold: float
    dwell: int
    scale: Vector | None = None

    @property
    def parts(self) -> dict[Key, str]:
        return {("primary",): self.primary, ("fallback",): self.fallback}

    @property
    def relies_on(self) -> list[str]:
        return [self.fallback]

    def make(self, assembly: Assembly) -> Controller:
        primary = replace(assembly, guard=self).make(self.primary)
        return Switch(
            primary, replace(assembly, guard=None).make(self.fallback), self.threshold, self.dwell, self.scale
        )

    def at_period(self, samples: Fraction) -> Plan:
        if samples < 1:
            raise InputError("a switch cannot run faster than the plant is sampled; shorten the plant's sample_time")
        return self

    def check(self, assembly: Assembly) -> None:
        roster, entry = assembly.roster, assembly.entry
        timed = roster.is_timed(assembly.name)
        for name in roster.last_resorts(self.fallback):
            if timed and roster.is_timed(name):
                continue
            radius = roster.radius(name, entry.timing if timed else None)
            # A numerical linearisation cannot tell an integrator from a mode just beside one.
            if radius and (not is_stable(radius) if roster.plant.is_linear else radius > 1 + 1e-5):
                over_link = " with this period and delay" * (timed or roster.is_timed(name))
                raise entry.section.at("fallback").error(
                    f"{name!r} does not stabilise the plant{over_link}: found a closed-loop spectral radius of "
                    f"{radius:.6g}, need one below 1. {roster.sign_hint(name)}".rstrip()
                )

    def facts(self, assembly: Assembly) -> dict[str, object]:
        return dict(vars(self))


class SwitchedTable(ControllerTable):
    primary: Name = Field(description="the name of the controller to guard")
    fallback: Name = Field(description="the name of a controller that stabilises the plant")
    threshold: Number = Field(gt=0, description="the distance between the two inputs that triggers the fallback")
    dwell: Whole = Field(ge=1, le=10**15, description="how many samples the fallback acts for after a trigger")
    scale: Any = None

    def build(self, context: LoopContext) -> Plan:
        return SwitchPlan(
            self.primary,
            self.fallback,
            self.threshold,
            self.dwell,
            None if self.scale is None else self._scale(context),
        )

    def _scale(self, context: LoopContext) -> Vector:
        place, tags = context.section.at("scale"), tags_of(context.plant.signals.inputs)
        with place.blame():
            if isinstance(self.scale, dict):
                given = {index_of(tag, tags, "input"): value for tag, value in self.scale.items()}
                scale = real_array([given.get(index, 1) for index in range(len(tags))])
            else:
                scale = real_array(self.scale)
            return fit_sizes(scale, len(tags), "one for each input")
