"""Certified bounds beside the estimates of a sweep of the threshold switch."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.certificates.dwell import DwellCondition
from tepsim.certificates.riccati import cost_certificate
from tepsim.noise.random import RandomNoise
from tepsim.results.sweep.record import Point
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.certify.switch.long_run import LongRun
from tepsim.studies.certify.switch.safety import Safety
from tepsim.studies.linear_switch import compiled_loop

# Beyond these, the bounds would take longer than the sweep.
_MOST_STATES = 30
_MOST_DWELLS = 8
_MOST_POINTS = 500
_CERTIFICATES = 4
# Still an upper bound, and never a 0.
_LOG_FLOOR = math.log(1e-300)


def with_bounds(scenario: Scenario, name: str, points: Sequence[Point]) -> tuple[Point, ...]:
    """The points with each bound that can be certified. Those of any other kind of protection come back unchanged."""
    safety = Safety.of(scenario, name)
    if not isinstance(safety, Safety) or safety.noise_flaw or len(safety.loop.A) > _MOST_STATES:
        return tuple(points)
    points = _with_cost_bounds(safety, points)
    return tuple(_with_long_run_bounds(scenario, name, points))


def _with_cost_bounds(safety: Safety, points: Sequence[Point]) -> Sequence[Point]:
    """These hold for any primary."""
    thresholds = [point.threshold for point in points]
    # A certificate holds at every threshold, and is near its best at those close to its own.
    spread = np.geomspace(min(thresholds), max(thresholds), _CERTIFICATES).round(12)
    attempts = [cost_certificate(safety.loop, threshold) for threshold in sorted(set(spread.tolist()))]
    certificates = [certificate for certificate in attempts if certificate]
    if not certificates:
        return points
    return [replace(point, cost_bound=min(each.bound(point.threshold) for each in certificates)) for point in points]


def _with_long_run_bounds(scenario: Scenario, name: str, points: Sequence[Point]) -> Sequence[Point]:
    """These need a primary that is a stabilising gain."""
    loop = compiled_loop(scenario, name)
    if isinstance(loop, str) or not loop.primary.stable:
        return points
    dwells = {point.dwell for point in points}
    if len(dwells) > _MOST_DWELLS or len(points) > _MOST_POINTS:
        return points
    noise = scenario.experiment.noise
    assert isinstance(noise, RandomNoise)
    condition = DwellCondition(loop)
    long_runs = {dwell: LongRun(loop=loop, noise=noise, condition=condition, dwell=dwell) for dwell in dwells}
    return [_bounded(point, long_runs[point.dwell]) for point in points]


def _bounded(point: Point, long_run: LongRun) -> Point:
    logs = long_run.at(point.threshold)
    primary_cost = long_run.loop.primary.cost
    if logs is None or logs.fraction >= 0 or not primary_cost:
        return point
    log_relative_gap = logs.gap - math.log(primary_cost)
    return replace(
        point,
        fallback_fraction_bound=math.exp(max(logs.fraction, _LOG_FLOOR)),
        relative_gap_bound=math.exp(max(log_relative_gap, _LOG_FLOOR)),
    )
