"""Controller kind `linear`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.linear import Linear, LinearSystem
from tepsim.core.arrays import Matrix
from tepsim.lti.feedback import static_law
from tepsim.lti.model import Model
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.schema import MatrixValue


@dataclass(frozen=True, eq=False)
class GainPlan(Plan):
    """u = +K x, where `gain` is K, of moved inputs x feedback."""

    gain: Matrix

    @override
    def make(self, assembly: Assembly) -> Controller:
        return Linear(self.gain)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return static_law(self.gain)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"gain": self.gain}


@dataclass(frozen=True, eq=False)
class SystemPlan(Plan):
    """A linear controller with states of its own. `details` is what `show` prints."""

    law: Model
    details: dict[str, object]

    @override
    def make(self, assembly: Assembly) -> Controller:
        return LinearSystem(self.law)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return self.law

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return self.details


def _lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


class LinearTable(FeedbackTable):
    """A typed gain. It acts as u = +K x, or as u = -K x under the `convention` "matlab"."""

    gain: MatrixValue = Field(description="the matrix K of u = +K x, or 0")
    convention: Annotated[Literal["tepsim", "matlab"], BeforeValidator(_lower_case)] = "tepsim"

    @override
    def build(self, context: LoopContext) -> Plan:
        rows = tags_of(self.moved_signals(context))
        columns = tags_of(self.feedback_signals(context))
        meaning = f"inputs x {'feedback tags' if self.feedback else 'states'}"
        gain = context.reader.matrix(
            context.section, "gain", len(rows), len(columns), meaning, row_tags=rows, column_tags=columns
        )
        if self.convention == "matlab":
            gain = 0.0 - gain  # -gain would turn 0 into -0
        return GainPlan(gain)
