"""Controller kind `as-logged`."""

from typing_extensions import override

from tepsim.controllers.as_logged import AsLogged
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import FactoryPlan, Plan


class AsLoggedTable(ControllerTable):
    """Plays the inputs of the replayed log."""

    @override
    def build(self, context: LoopContext) -> Plan:
        if context.replay is None:
            raise context.section.place.error('this plays a log, and so needs one, as in plant.replay = "log.csv"')
        return FactoryPlan(AsLogged, reads_feedback=False)
