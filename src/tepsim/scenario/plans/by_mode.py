"""One controller, with a design for each mode that the plant arrives in."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.schedule import Schedule
from tepsim.lti.model import Model
from tepsim.scenario.plans.assembly import Assembly
from tepsim.scenario.plans.plan import Plan


@dataclass(frozen=True, eq=False)
class ByMode(Plan):
    """Each of the `plans` starts afresh at its sample. Questions are answered for the first, which starts at 0."""

    plans: Mapping[int, Plan]

    @property
    @override
    def saturates(self) -> bool:
        return self.plans[0].saturates

    @override
    def at_period(self, samples: Fraction) -> Plan:
        return ByMode({start: plan.at_period(samples) for start, plan in self.plans.items()})

    @override
    def make(self, assembly: Assembly) -> Controller:
        return Schedule(list(self.plans), [plan.make(assembly) for plan in self.plans.values()])

    @override
    def linear_law(self, assembly: Assembly) -> Model | None:
        return self.plans[0].linear_law(assembly)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return self.plans[0].facts(assembly) | {"redesigned_at_steps": list(self.plans)[1:]}
