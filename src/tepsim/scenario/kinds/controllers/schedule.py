"""Controller kind `schedule`."""

from dataclasses import dataclass, replace
from itertools import pairwise

from pydantic import Field

from tepsim.controllers.base import Controller
from tepsim.controllers.schedule import Schedule
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.section import Key
from tepsim.scenario.timeline import step_at
from tepsim.scenario.validate.schema import Name, Table, TimeValue


@dataclass(frozen=True, eq=False)
class SchedulePlan(Plan):
    starts: tuple[int, ...]
    stages: tuple[str, ...]

    @property
    def parts(self) -> dict[Key, str]:
        return {("stages", index, "use"): name for index, name in enumerate(self.stages)}

    @property
    def swaps(self) -> list[tuple[int, str]]:
        return list(zip(self.starts, self.stages, strict=True))[1:]

    def make(self, assembly: Assembly) -> Controller:
        first, end = assembly.active.start, assembly.active.stop
        edges = [min(max(edge, first), end) for edge in (*self.starts, end)]
        turns = (replace(assembly, active=range(start, stop)) for start, stop in pairwise(edges))
        return Schedule(self.starts, [turn.make(name) for turn, name in zip(turns, self.stages, strict=True)])

    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"stages": [{"step": start, "use": name} for start, name in zip(self.starts, self.stages, strict=True)]}


class StageTable(Table):
    at: TimeValue = Field(description="the time at which the stage starts")
    use: Name = Field(description="the name of a controller")


class ScheduleTable(ControllerTable):
    stages: list[StageTable] = Field(min_length=1, description='a list such as [{ at = 0, use = "a" }]')

    def build(self, context: LoopContext) -> Plan:
        starts: list[int] = []
        for index, stage in enumerate(self.stages):
            place = context.section.at("stages", index, "at")
            start = step_at(stage.at, place, context.plant.sampling, context.notes, context.steps)
            if not starts and start:
                raise place.error(f"found {stage.at!r}, need the first stage to start at 0")
            if starts and start <= starts[-1]:
                raise place.error(f"found {stage.at!r}, need a later sample than that of the stage before")
            starts.append(start)
        return SchedulePlan(tuple(starts), tuple(stage.use for stage in self.stages))
