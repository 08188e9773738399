"""What a reader must know before trusting a sweep's figures, whichever engine gave them."""

import math
from collections.abc import Iterator

from tepsim.core.phrases import joined
from tepsim.noise.random import RandomNoise
from tepsim.results.sweep import NO_TRIGGER, Point, SweepRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.studies.design import design_of

#: The `method` of a point at which a trigger is too rare to estimate.
OUT_OF_RANGE = "out of range"

_FEW_TRIGGERS = 100


def caveats(record: SweepRecord, scenario: Scenario, protection: ProtectionPlan) -> Iterator[str]:
    """A sentence or two for each: first those on the whole sweep, then those on some of its points."""
    if record.primary_cost is None:
        unstable = design_of(scenario, protection.primary).unstable
        flaw = "destabilises the plant" if unstable else "has no cost of its own here"
        yield f"The primary {flaw}, so there are costs but no gap."
    noise = scenario.experiment.noise
    if isinstance(noise, RandomNoise) and math.isinf(noise.fourth_moment):
        yield "The noise has no fourth moment, so the cost has no variance: do not trust the standard errors."
    yield from _on_points(record)


def _on_points(record: SweepRecord) -> Iterator[str]:
    def where(points: list[Point]) -> str:
        setting = record.settings[0]
        values = sorted({point.row[setting.name] for point in points})
        return f"{setting.name} {joined([setting.format(value) for value in values])}"

    unseen = [point for point in record.points if point.method == NO_TRIGGER]
    if unseen:
        yield f"No trigger was seen at {where(unseen)}. The gap there is unknown, not zero."
    seldom = [point for point in record.points if 0 < (point.triggers_seen or 0) < _FEW_TRIGGERS]
    if seldom:
        yield (
            f"Under {_FEW_TRIGGERS} triggers were seen at {where(seldom)}, so the standard "
            "errors there are rough. Use more trajectories."
        )
    too_rare = [point for point in record.points if point.method == OUT_OF_RANGE]
    if too_rare:
        yield f"At {where(too_rare)} a trigger has a chance below 1e-250, too small to estimate."
    ended = [point for point in record.points if point.ended_early]
    if ended:
        yield f"Some runs ended early at {where(ended)}, so those points have no cost."
