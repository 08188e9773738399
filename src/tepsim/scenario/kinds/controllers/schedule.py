"""Controller kind `schedule`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.wiring import Schedule
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.schema import Name, Table, TimeValue
from tepsim.scenario.tables.section import Key


@dataclass(frozen=True, eq=False)
class SchedulePlan(Plan):
    """The controllers `stages`, by name, each from its sample in `starts` until the next takes over."""

    starts: tuple[int, ...]
    stages: tuple[str, ...]

    @property
    @override
    def parts(self) -> dict[Key, str]:
        return _by_key(self.stages)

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


class StageTable(Table):
    """One controller's turn, which lasts until the next stage starts."""

    at: TimeValue = Field(description="the time at which the stage starts")
    use: Name = Field(description="the name of a controller")


class ScheduleTable(ControllerTable):
    """Controllers that take turns by the clock. The first starts at 0."""

    stages: list[StageTable] = Field(min_length=1, description='a list such as [{ at = 0, use = "a" }]')

    @property
    @override
    def parts(self) -> dict[Key, str]:
        return _by_key(stage.use for stage in self.stages)

    @override
    def build(self, context: LoopContext) -> Plan:
        starts: list[int] = []
        for index, stage in enumerate(self.stages):
            place = context.section.at("stages", index, "at")
            start = context.step_at(stage.at, place)
            if not starts and start:
                raise place.error(f"found {stage.at!r}, need the first stage to start at 0")
            if starts and start <= starts[-1]:
                raise place.error(f"found {stage.at!r}, need a later sample than that of the stage before")
            starts.append(start)
        return SchedulePlan(tuple(starts), tuple(stage.use for stage in self.stages))


def _by_key(names: Iterable[str]) -> dict[Key, str]:
    return {("stages", index, "use"): name for index, name in enumerate(names)}
