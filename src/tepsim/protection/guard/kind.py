"""The guard's settings and rules, what is recorded of it, and how its refusals are told."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from tepsim.controllers.base import Decision
from tepsim.core.arrays import Indices
from tepsim.core.phrases import amount, joined
from tepsim.plant.signals import Signal, Signals
from tepsim.plant.wording import mention, spoken
from tepsim.protection.base import Cause, Chart, Column, Evidence, ProtectionKind, Setting

#: In the place of a signal's index.
NO_SIGNAL = -1


class Rule(IntEnum):
    """What can keep the primary out. Saved results and exported C hold these numbers, so none may ever change."""

    NONE = 0
    ANSWER = 1
    THRESHOLD = 2
    COST = 3
    LIMIT = 4
    ROOM = 5
    RANGE = 6
    REACH = 7
    MODEL = 8
    MODE = 9
    MEASUREMENT = 10


_MOST_REASONS_TOLD = 3
_WORDING = {
    Rule.ANSWER: "the primary gave no usable input",
    Rule.THRESHOLD: "its move reached the threshold, mostly in {tag}",
    Rule.COST: "its move, mostly in {tag}, would have cost more than the budget",
    Rule.LIMIT: "its move would have brought {tag} too near its limit",
    Rule.ROOM: "its trim would have left the PI layer no room on {tag}",
    Rule.RANGE: "its trim would have pushed {tag} past the end of its travel",
    Rule.REACH: "its move of {tag} was too large or too fast to be undone safely",
    Rule.MODEL: "the model could not explain {tag}",
    Rule.MODE: "the plant was changing mode, where no linear model holds",
    Rule.MEASUREMENT: "a measurement was bad",
}


class Account(NamedTuple):
    """The evidence of one decision. `rule` is a `Rule`, and `rule_tag` indexes the readings and then the inputs."""

    budget: float
    allowance: float
    twin_cost: float
    rule: int
    rule_tag: int


class GuardKind(ProtectionKind):
    """Its evidence has the fields of an `Account`."""

    name = "guarded"
    noun = "guard"
    settings = (
        Setting("slack", "Slack", default=0.05),
        Setting("headroom", "Headroom", highest=1, default=0.5),
        Setting("dwell", "Dwell (samples)", whole=True, default=5),
        Setting("allowance", "Allowance", may_be_zero=True),
        Setting("threshold", "Threshold M"),
    )
    columns = (
        Column("budget"),
        Column("allowance"),
        Column("twin_cost", mean_label="Cost under the fallback alone, estimated"),
        Column("rule"),
        Column("rule_tag", is_index=True, counts_all_tags=True),
    )
    chart = Chart(
        trend="budget",
        heading="Budget",
        detail="the cost that the primary may still add",
        bound="allowance",
        bound_label="b₀: the allowance",
        bound_symbol="b₀",
        reach=np.inf,
        caption="The primary's budget",
        explanation=(
            "The guard compares the plant with a twin that the fallback alone would have run. What the primary saves "
            "adds to its budget, and what it costs is taken from it. A move that the budget cannot pay for, or that "
            "would bring a tag too near its limit, is refused, and the plant is eased back to the twin."
        ),
    )

    @override
    def tabulate(self, decisions: Sequence[Decision], signals: Signals) -> Mapping[str, ArrayLike]:
        values = np.array([decision.evidence for decision in decisions])
        return dict(zip(Account._fields, values.T, strict=True))

    @override
    def explain(self, evidence: Evidence, triggers: Indices, signals: Signals) -> str:
        counts = Counter(_reasons(evidence[triggers], signals)).most_common()
        if not counts:
            return "after an earlier refusal"
        clauses = []
        for (rule, tag), count in counts[:_MOST_REASONS_TOLD]:
            times = f", {count} times" if len(counts) > 1 and count > 1 else ""
            clauses.append(f"{_in_words(rule, tag, signals, mention)} ({rule.name.lower()} rule{times})")
        if len(counts) > _MOST_REASONS_TOLD:
            clauses.append("of other rules")
        return "because " + joined(clauses)

    @override
    def main_cause(self, evidence: Evidence, triggers: Indices, signals: Signals) -> Cause:
        rule, tag = Counter(_reasons(evidence[triggers], signals)).most_common(1)[0][0]
        return Cause(_in_words(rule, tag, signals, spoken), tag or None)

    @override
    def reasons(self, evidence: Evidence, signals: Signals) -> Sequence[str]:
        return [f"{rule.name.lower()} {tag}".rstrip() if rule else "" for rule, tag in _reasons(evidence, signals)]

    @override
    def sum_up(self, means: Mapping[str, float | None], cost: float) -> str | None:
        twin_cost = means["twin_cost"]
        if twin_cost is None:
            return None
        return f"estimates that the fallback alone would have cost {amount(twin_cost)}, against its {amount(cost)}"

    @override
    def step_info(self, decisions: Sequence[Decision]) -> dict[str, Any]:
        info: dict[str, Any] = {"budget": Account(*decisions[-1].evidence).budget}
        reasons = [decision.reason for decision in decisions if decision.reason]
        if reasons:
            info["rule"], info["tag"] = reasons[0]
        return info


def culprit_tags(signals: Signals) -> list[str]:
    """The tag for each value of `rule_tag`. The last, for −1, is empty."""
    return [*(signal.tag for signal in signals.readable + signals.inputs), ""]


def _in_words(rule: Rule, tag: str, signals: Signals, name_of: Callable[[Signal], str]) -> str:
    return _WORDING[rule].format(tag=name_of(signals.by_tag[tag]) if tag else "a tag")


def _reasons(evidence: Evidence, signals: Signals) -> list[tuple[Rule, str]]:
    tags = culprit_tags(signals)
    rules = np.nan_to_num(evidence["rule"]).astype(int).tolist()
    return [(Rule(rule), tags[index]) for rule, index in zip(rules, evidence["rule_tag"].tolist(), strict=True)]


GUARD = GuardKind()
