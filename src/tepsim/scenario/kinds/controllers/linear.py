"""Controller kind `linear`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field
from typing_extensions import override

from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.linear import GainPlan
from tepsim.scenario.tables.schema import MatrixValue


def _lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


class LinearTable(FeedbackTable):
    """A typed gain. It acts as u = +K x, or as u = -K x under the `convention` "matlab"."""

    gain: MatrixValue = Field(description="the matrix K of u = +K x, or 0")
    convention: Annotated[Literal["tepsim", "matlab"], BeforeValidator(_lower_case)] = "tepsim"

    @override
    def build(self, context: LoopContext) -> Plan:
        gain = self.read_gain(context, "gain", f"inputs x {'feedback tags' if self.feedback else 'states'}")
        if self.convention == "matlab":
            gain = 0.0 - gain  # -gain would turn 0 into -0
        return GainPlan(gain)
