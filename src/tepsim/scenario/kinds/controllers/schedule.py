"""Controller kind `schedule`."""

from pydantic import Field
from typing_extensions import override

from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.schedule import SchedulePlan, stages_by_key
from tepsim.scenario.tables.schema import Name, Table, TimeValue
from tepsim.scenario.tables.section import Key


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
        return stages_by_key(stage.use for stage in self.stages)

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
