"""Certified bounds beside a sweep's estimates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.certificates.dwell import DwellCondition
from tepsim.certificates.riccati import cost_certificate
from tepsim.noise.random import RandomNoise
from tepsim.results.sweep import Point
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.certify.any_primary import Safety
from tepsim.studies.certify.linear_primary import LongRun
from tepsim.studies.linear_switch import compiled_loop

# Beyond these, the bounds would take longer than the sweep.
_MOST_STATES, _MOST_DWELLS, _MOST_POINTS = 30, 8, 500
_CERTIFICATES = 4
# Still an upper bound, and never a 0.
_LOG_FLOOR = math.log(1e-300)


def with_bounds(scenario: Scenario, name: str, points: Sequence[Point]) -> tuple[Point, ...]:
    safety, noise = Safety.of(scenario, name), scenario.experiment.noise
    if not isinstance(safety, Safety) or safety.noise_flaw or len(safety.loop.A) > _MOST_STATES:
        return tuple(points)
    thresholds, dwells = [point.threshold for point in points], {point.dwell for point in points}
    # A certificate holds at every threshold, and is near its best at those close to its own.
    spread = set(np.geomspace(min(thresholds), max(thresholds), _CERTIFICATES).round(12).tolist())
    certificates = [found for threshold in sorted(spread) if (found := cost_certificate(safety.loop, threshold))]
    points = [
        replace(point, cost_bound=min((each.bound(point.threshold) for each in certificates), default=None))
        for point in points
    ]
    loop = compiled_loop(scenario, name)
    if isinstance(loop, str) or not loop.primary.stable or len(dwells) > _MOST_DWELLS or len(points) > _MOST_POINTS:
        return tuple(points)
    assert isinstance(noise, RandomNoise)
    condition = DwellCondition(loop)
    long_runs = {dwell: LongRun(loop, noise, condition, dwell) for dwell in dwells}

    def bounded(point: Point) -> Point:
        bounds = long_runs[point.dwell].at(point.threshold)
        if bounds is None or bounds.fraction >= 0 or not loop.primary.cost:
            return point
        return replace(
            point,
            fallback_fraction_bound=math.exp(max(bounds.fraction, _LOG_FLOOR)),
            relative_gap_bound=math.exp(max(bounds.gap - math.log(loop.primary.cost), _LOG_FLOOR)),
        )

    return tuple(map(bounded, points))
