"""The largest threshold that each limit allows, whatever the primary does."""

import math
from collections.abc import Mapping, Sequence

from tepsim.core.phrases import quantity
from tepsim.files.writing.formats import plain
from tepsim.scenario.tables.tags import index_of
from tepsim.studies.certify.switch.safety import Safety

_MOST_CURVES = 6


def largest_thresholds(safety: Safety) -> dict[str, float]:
    """By the label of each limit and each `tune.deviation`. Infinite where any threshold will do.

    Raises `InputError` if there is neither, or if a deviation names an unknown tag.
    """
    scenario = safety.scenario
    top = scenario.origin.document.top
    thresholds = {}
    if not safety.noise_flaw:
        for exposure in safety.exposures:
            thresholds[exposure.label] = exposure.largest_threshold(scenario.tune.risk)
    for tag, allowed in scenario.tune.deviation.items():
        with top.at("tune", "deviation", tag).blame():
            index_of(tag, list(safety.gains), "output or input")
        unit = scenario.plant.signals.by_tag[tag].unit
        label = f"{tag} within {quantity(allowed, unit, 6)} of the fallback's"
        gain = safety.gains[tag]
        thresholds[label] = allowed / gain if gain else math.inf
    if not thresholds:
        raise top.at("limits").error("found none, need a limit such as [limits.y1] alarm_high = 5, or tune.deviation")
    return thresholds


def chance_curves(
    safety: Safety, largest: Mapping[str, float], thresholds: Sequence[float]
) -> dict[str, list[float | None]]:
    """For the limits with the smallest of `largest`: log10 of the certified chance at each threshold, or None for 0."""
    if safety.noise_flaw:
        return {}
    tightest_first = sorted(safety.exposures, key=lambda exposure: largest[exposure.label])
    return {
        exposure.label: plain([exposure.log_chance(threshold) / math.log(10) for threshold in thresholds])
        for exposure in tightest_first[:_MOST_CURVES]
    }
