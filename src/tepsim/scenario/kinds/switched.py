"""Controller kind `switched`."""

from dataclasses import dataclass, replace

from pydantic import Field

from tepsim.controllers.base import Controller
from tepsim.controllers.switch import Switch
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.roster import Assembly, Plan, Roster
from tepsim.scenario.schema import Name, Number, Whole
from tepsim.scenario.section import Key, Section


@dataclass(frozen=True, eq=False)
class SwitchPlan(Plan):
    primary: str
    fallback: str
    threshold: float
    dwell: int

    @property
    def parts(self) -> dict[Key, str]:
        return {("primary",): self.primary, ("fallback",): self.fallback}

    @property
    def relies_on(self) -> list[str]:
        return [self.fallback]

    def make(self, assembly: Assembly) -> Controller:
        primary = replace(assembly, guard=self).make(self.primary)
        return Switch(primary, assembly.make(self.fallback), self.threshold, self.dwell)

    def check(self, roster: Roster, section: Section) -> None:
        for name in roster.last_resorts(self.fallback):
            if (loop := roster.closed_loop(name)) and not loop.stable:
                raise section.at("fallback").error(
                    f"{name!r} does not stabilise the plant: found a closed-loop spectral radius of "
                    f"{loop.radius:.6g}, need one below 1. {roster.sign_hint(name)}".rstrip()
                )

    def facts(self) -> dict[str, object]:
        return dict(vars(self))


class SwitchedTable(ControllerTable):
    primary: Name = Field(description="the name of the controller to guard")
    fallback: Name = Field(description="the name of a controller that stabilises the plant")
    threshold: Number = Field(gt=0, description="the distance between the two inputs that triggers the fallback")
    dwell: Whole = Field(ge=1, le=10**15, description="how many samples the fallback acts for after a trigger")

    def build(self, context: LoopContext) -> Plan:
        return SwitchPlan(self.primary, self.fallback, self.threshold, self.dwell)
