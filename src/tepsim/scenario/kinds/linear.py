"""Controller kind `linear`."""

from dataclasses import dataclass

from pydantic import Field

from tepsim.arrays import Matrix
from tepsim.controllers.base import Controller
from tepsim.controllers.linear import Linear
from tepsim.lti.feedback import static_law
from tepsim.lti.model import Model
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.roster import Assembly, Plan
from tepsim.scenario.schema import MatrixValue


@dataclass(frozen=True, eq=False)
class GainPlan(Plan):
    gain: Matrix

    def make(self, assembly: Assembly) -> Controller:
        return Linear(self.gain)

    @property
    def linear_law(self) -> Model:
        return static_law(self.gain)

    def facts(self) -> dict[str, object]:
        return {"gain": self.gain}


class LinearTable(FeedbackTable):
    gain: MatrixValue = Field(description="the matrix K of u = +K x, or 0")

    def build(self, context: LoopContext) -> Plan:
        plant = context.plant
        meaning = f"inputs x {'feedback tags' if self.feedback else 'states'}"
        return GainPlan(
            context.reader.matrix(
                context.section, "gain", len(plant.signals.inputs), self.feedback_length(plant), meaning
            )
        )
