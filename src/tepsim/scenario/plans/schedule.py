"""Plans that take turns by the clock: named controllers, or the designs of one controller for each mode."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.wiring import Schedule
from tepsim.lti.model import Model
from tepsim.scenario.plans.base import Assembly, Plan
from tepsim.scenario.tables.section import Key


def stages_by_key(names: Iterable[str]) -> dict[Key, str]:
    """The controllers of a schedule's stages, by the key that names each."""
    return {("stages", index, "use"): name for index, name in enumerate(names)}


@dataclass(frozen=True, eq=False)
class SchedulePlan(Plan):
    """The controllers `stages`, by name, each from its sample in `starts` until the next takes over."""

    starts: tuple[int, ...]
    stages: tuple[str, ...]

    @property
    @override
    def parts(self) -> dict[Key, str]:
        return stages_by_key(self.stages)

    @property
    @override
    def swaps(self) -> list[tuple[int, str]]:
        return list(zip(self.starts, self.stages, strict=True))[1:]

    @override
    def make(self, assembly: Assembly) -> Controller:
        # Inside another schedule, each stage runs only within this one's own turn.
        first = assembly.active.start
        end = assembly.active.stop
        edges = [min(max(edge, first), end) for edge in (*self.starts, end)]
        turns = (replace(assembly, active=range(start, stop)) for start, stop in pairwise(edges))
        return Schedule(self.starts, [turn.make(name) for turn, name in zip(turns, self.stages, strict=True)])

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"stages": [{"step": start, "use": name} for start, name in zip(self.starts, self.stages, strict=True)]}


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
