"""Controller kind `lqr`."""

from tepsim.lti.lqr import optimal_regulator
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.kinds.linear import GainPlan
from tepsim.scenario.roster import Plan
from tepsim.scenario.schema import MatrixValue, Number


class LqrTable(ControllerTable):
    """K* for the scenario's cost, or for weights of its own."""

    offset: Number = 0.0
    Q: MatrixValue = None
    R: MatrixValue = None

    def build(self, context: LoopContext) -> Plan:
        section, reader, plant, model = (
            context.section,
            context.reader,
            context.plant,
            context.plant.linear_model,
        )
        Q, R = context.cost.Q, context.cost.R
        if self.Q is not None:
            Q = reader.semidefinite(section, "Q", len(Q), "states x states", plant.delay_states)
        if self.R is not None:
            R = reader.semidefinite(section, "R", len(R), "inputs x inputs")
        with section.place.blame():
            return GainPlan(optimal_regulator(model.A, model.B, Q, R).gain + self.offset)
