"""Controller kind `as-logged`."""

from dataclasses import dataclass

from typing_extensions import override

from tepsim.controllers.as_logged import AsLogged
from tepsim.controllers.base import Controller
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan


@dataclass(frozen=True, eq=False)
class AsLoggedPlan(Plan):
    """Each run tells it the log."""

    reads_feedback = False

    @override
    def make(self, assembly: Assembly) -> Controller:
        return AsLogged()


class AsLoggedTable(ControllerTable):
    """Plays the inputs of the replayed log."""

    @override
    def build(self, context: LoopContext) -> Plan:
        if context.replay is None:
            raise context.section.place.error('this plays a log, and so needs one, as in plant.replay = "log.csv"')
        return AsLoggedPlan()
