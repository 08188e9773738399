"""Choose a threshold between the largest that is certified safe and the smallest that is cheap enough."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepsim.certificates.dwell import DwellCondition
from tepsim.core.phrases import quantity
from tepsim.execution.runner import Runner
from tepsim.files.writing.formats import plain
from tepsim.lti.switched import SwitchedLoop
from tepsim.results.shared.provenance import Provenance
from tepsim.results.shared.statements import Withheld, rounded
from tepsim.results.sweep.record import Point
from tepsim.results.tune import TuningRecord, on_threshold
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.tables.positions import index_of
from tepsim.studies.certify.switch.long_run import least_dwell
from tepsim.studies.certify.switch.safety import MODEL_ASSUMED, Safety
from tepsim.studies.design import design_of
from tepsim.studies.linear_switch import compiled_loop
from tepsim.studies.tune.cheap_side import ThresholdSearch, cheapest_threshold, coarse_grid

_POINTS_PER_CURVE = 200
_MOST_CURVES = 6


class _Dwell(NamedTuple):
    """The dwell to set, the least found to meet the dwell condition, and a sentence that says so."""

    chosen: int
    least: int | None
    sentence: str


def tune_scenario(scenario: Scenario, runner: Runner) -> TuningRecord:
    """Raises `InputError` unless the scenario has a threshold switch that can be certified, and a limit to keep.

    `runner` must keep no checkpoints, because the thresholds that are tried are no part of the scenario's fingerprint.
    """
    settings = scenario.tune
    name, switch, safety = _certifiable_switch(scenario)
    limits = _largest_thresholds(safety)
    binding = min(limits, key=limits.__getitem__)
    is_bound = limits[binding] < math.inf
    safe = rounded(limits[binding], up=False) if is_bound else math.inf
    safe_threshold = safe if 0 < safe < math.inf else None

    loop = compiled_loop(scenario, name)
    compiled = isinstance(loop, SwitchedLoop)
    dwell = _choose_dwell(loop, switch.dwell)
    unstable = design_of(scenario, switch.primary).unstable
    grid = coarse_grid(scenario, loop, anchor=safe_threshold or switch.threshold)
    points: list[Point] = []
    # The co-simulation is too slow to run unless a loss is to be checked.
    if not unstable and (compiled or settings.loss):
        points = ThresholdSearch(
            scenario=scenario, name=name, dwell=dwell.chosen, compiled=compiled, runner=runner
        ).run(grid)
    cheap = cheapest_threshold(points, settings.loss)

    chance_thresholds = np.geomspace(grid[0], grid[-1], _POINTS_PER_CURVE).tolist()
    record = TuningRecord(
        provenance=Provenance.of(scenario),
        controller=name,
        risk=settings.risk,
        loss=settings.loss,
        threshold=safe_threshold if is_bound else cheap or switch.threshold,
        dwell=dwell.chosen,
        least_dwell=dwell.least,
        safe_threshold=safe_threshold,
        cheap_threshold=cheap,
        meets=_sides_meet(points, settings.loss, cheap, safe),
        binding=binding if is_bound else None,
        limits=plain(limits),
        chance_thresholds=chance_thresholds,
        chances=_chance_curves(safety, limits, chance_thresholds),
        points=tuple(points),
        verdict=(),
    )
    return replace(record, verdict=(*on_threshold(record, unstable), dwell.sentence, *_assumptions(safety)))


def _certifiable_switch(scenario: Scenario) -> tuple[str, SwitchPlan, Safety]:
    settings = scenario.tune
    place = scenario.origin.document.top.at("tune")
    if not scenario.plant.is_linear:
        raise place.error("no threshold can be certified, since the plant is nonlinear. Use sweep, or run --repeats.")
    chosen = settings.controller or scenario.sweep.controller
    name, switch = chosen_protection(scenario, chosen, place.at("controller"), preferred=SwitchPlan.kind)
    if not isinstance(switch, SwitchPlan):
        noun = switch.kind.noun
        raise place.error(f"found the {noun} {name!r}, need a threshold switch. Use sweep for a {noun}'s settings.")
    refusal = f"no threshold of {name!r} can be certified."
    safety = Safety.of(scenario, name)
    if isinstance(safety, Withheld):
        raise place.error(f"{refusal} {safety.reason}")
    if safety.noise_flaw and not settings.deviation:
        raise place.error(f"{refusal} {safety.noise_flaw.reason}")
    return name, switch, safety


def _choose_dwell(loop: SwitchedLoop | str, present: int) -> _Dwell:
    if isinstance(loop, str) or not loop.primary.stable:
        return _Dwell(present, None, f"The dwell stays at {present}: the limits are certified for any dwell.")
    condition = DwellCondition(loop)
    least = least_dwell(condition, present)
    if condition.holds(present):
        return _Dwell(present, least, f"The dwell of {present} meets the dwell condition; the least found is {least}.")
    outcome = f"{least} does" if least else "none was found that does"
    return _Dwell(least or present, least, f"The dwell of {present} does not meet the dwell condition, and {outcome}.")


def _sides_meet(points: Sequence[Point], loss: float | None, cheap: float | None, safe: float) -> bool | None:
    """None if no loss was stated, or no gap could be estimated."""
    if loss is None or all(point.relative_gap is None for point in points):
        return None
    return cheap is not None and cheap <= safe


def _assumptions(safety: Safety) -> list[str]:
    sentences = []
    if safety.noise_flaw and safety.exposures:
        sentences.append(f"Limits are left out. {safety.noise_flaw.reason}")
    sentences.append(f"Assumed: {MODEL_ASSUMED}")
    return sentences


def _largest_thresholds(safety: Safety) -> dict[str, float]:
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


def _chance_curves(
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
