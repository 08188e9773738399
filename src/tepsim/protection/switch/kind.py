"""What is recorded of the switch, and how its hand-overs are told."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from tepsim.controllers.base import Decision
from tepsim.core.arrays import Indices
from tepsim.core.phrases import number
from tepsim.plant.signals import Signals
from tepsim.plant.wording import mention, spoken
from tepsim.protection.base import Cause, Chart, Column, Evidence, ProtectionKind, Setting


class SwitchKind(ProtectionKind):
    """Its evidence is (distance, threshold, primary − fallback). After a fault the first is NaN, and the last None."""

    name = "switched"
    noun = "switch"
    settings = (Setting("threshold", "Threshold M"), Setting("dwell", "Dwell (samples)", whole=True))
    # `leading_input` is the input that added most to the distance.
    columns = (Column("distance"), Column("threshold"), Column("leading_input", is_index=True))
    chart = Chart(
        trend="distance",
        heading="Distance",
        detail="between the primary's input and the fallback's",
        bound="threshold",
        bound_label="threshold M",
        bound_symbol="M",
        reach=12,
        caption="Distance against the threshold",
        explanation=(
            "At each sample the primary and the fallback both propose an input. When the distance between the two "
            "reaches the threshold, the fallback takes over for a set time."
        ),
    )

    @override
    def tabulate(self, decisions: Sequence[Decision], signals: Signals) -> Mapping[str, ArrayLike]:
        distances, thresholds, differences = zip(*[decision.evidence for decision in decisions], strict=True)
        missing = np.zeros(len(signals.inputs))
        sizes = np.abs([missing if difference is None else difference for difference in differences])
        leading = np.where(np.isnan(distances), -1, sizes.argmax(axis=1))
        return {"distance": distances, "threshold": thresholds, "leading_input": leading}

    @override
    def explain(self, evidence: Evidence, triggers: Indices, signals: Signals) -> str:
        rows = evidence[triggers]
        compared = rows[rows["leading_input"] >= 0]
        if not len(compared):
            return "because the primary gave no usable input"
        leading = signals.inputs[np.bincount(compared["leading_input"]).argmax()]
        largest = compared[compared["distance"].argmax()]
        distance = number(largest["distance"], 3)
        if len(compared) > 1:
            distance = f"up to {distance}"
        return f"mostly over {mention(leading)}. Distance {distance}, threshold {number(largest['threshold'])}"

    @override
    def main_cause(self, evidence: Evidence, triggers: Indices, signals: Signals) -> Cause:
        leading = int(np.bincount(evidence["leading_input"][triggers] + 1).argmax()) - 1
        if leading < 0:
            return Cause("the primary gave no usable input")
        signal = signals.inputs[leading]
        return Cause(f"its move was too far from the fallback's, mostly in {spoken(signal)}", signal.tag)

    @override
    def causes(self, evidence: Evidence, signals: Signals) -> Sequence[str]:
        by_input = [*(f"threshold {signal.tag}" for signal in signals.inputs), "answer"]
        return [by_input[index] for index in evidence["leading_input"]]

    @override
    def step_info(self, decisions: Sequence[Decision]) -> dict[str, Any]:
        return {"distance": float(np.max([distance_of(decision) for decision in decisions]))}


def distance_of(decision: Decision) -> float:
    """|u1 − u0| at a decision of the switch; NaN if the primary gave no input."""
    distance: float = decision.evidence[0]
    return distance


SWITCH = SwitchKind()
