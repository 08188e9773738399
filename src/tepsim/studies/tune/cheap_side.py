"""The smallest threshold at which the switch costs little, found by sweeping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tepsim.certificates.quadratic import largest_eigenvalue
from tepsim.execution.runner import Runner
from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.random import Gaussian
from tepsim.results.shared.statements import rounded
from tepsim.results.sweep.record import Point
from tepsim.scenario.build.scenario import Scenario

_COARSE_POINTS = 16
_FINE_POINTS = 8
_COMPILED_TRAJECTORIES = 4000
_COSIM_TRAJECTORIES = 30

# The ends of the coarse grid, in standard deviations of the distance.
_NEARLY_ALWAYS = 0.3
_NEARLY_NEVER_WITH_HEAVY_TAILS = 60
_GAUSSIAN_MARGIN = 4
# The grid reaches this loss if none is stated.
_SMALL_LOSS = 1e-3


@dataclass(frozen=True)
class ThresholdSearch:
    """Sweeps the threshold of the switch `name` at one dwell. `compiled` says which engine will take it."""

    scenario: Scenario
    name: str
    dwell: int
    compiled: bool
    runner: Runner

    def run(self, grid: list[float]) -> list[Point]:
        """The points of the rising `grid`, and more just below the cheapest of them, in order of threshold."""
        points = self._sweep(grid)
        cheap = cheapest_threshold(points, self.scenario.tune.loss)
        if cheap is not None and cheap > grid[0]:
            too_dear = grid[grid.index(cheap) - 1]
            between = np.linspace(too_dear, cheap, _FINE_POINTS + 2)[1:-1]
            untried = {rounded(value, up=True) for value in between} - set(grid)
            points += self._sweep(sorted(untried))
        return sorted(points, key=lambda point: point.threshold)

    def _sweep(self, thresholds: list[float]) -> list[Point]:
        # The sweep loads numba, which `certify` and a tuning without a search can do without.
        from tepsim.studies.sweep.study import sweep_scenario

        if not thresholds:
            return []
        usual_trajectories = _COMPILED_TRAJECTORIES if self.compiled else _COSIM_TRAJECTORIES
        settings = replace(
            self.scenario.sweep,
            controller=self.name,
            grids={"threshold": tuple(thresholds), "dwell": (self.dwell,)},
            trajectories=self.scenario.tune.trajectories or usual_trajectories,
        )
        record = sweep_scenario(replace(self.scenario, sweep=settings), self.runner)
        return list(record.points)


def cheapest_threshold(points: Sequence[Point], loss: float | None) -> float | None:
    """The least threshold from which on every estimated gap is within the loss by two standard errors."""
    if not loss:
        return None
    cheapest = None
    for point in reversed(points):
        if point.relative_gap is None:
            continue
        if point.relative_gap + 2 * (point.relative_gap_se or 0) > loss:
            break
        cheapest = point.threshold
    return cheapest


def coarse_grid(scenario: Scenario, loop: SwitchedLoop | str, anchor: float) -> list[float]:
    """Rising thresholds from where the fallback nearly always acts to where it nearly never does, and `anchor`."""
    deviation = _distance_deviation(loop)
    if deviation:
        low = _NEARLY_ALWAYS * deviation
        high = _nearly_never(scenario) * deviation
    else:
        low = anchor / 30
        high = anchor * 10
    # The anchor has neighbours on both sides.
    low = min(low, anchor / 2)
    high = max(high, anchor * 1.5)
    spread = [rounded(value, up=True, digits=3) for value in np.geomspace(low, high, _COARSE_POINTS)]
    return sorted({anchor, *spread})


def _distance_deviation(loop: SwitchedLoop | str) -> float | None:
    """The standard deviation of primary − fallback in its widest direction, under a stabilising gain alone."""
    if isinstance(loop, str) or not loop.primary.stable:
        return None
    L = loop.difference
    return math.sqrt(max(largest_eigenvalue(L @ loop.primary.covariance @ L.T), 0))


def _nearly_never(scenario: Scenario) -> float:
    """So many standard deviations out, triggers should cost less than the loss."""
    if not isinstance(scenario.experiment.noise, Gaussian):
        return _NEARLY_NEVER_WITH_HEAVY_TAILS
    loss = scenario.tune.loss or _SMALL_LOSS
    return _GAUSSIAN_MARGIN + math.sqrt(2 * max(-math.log(loss), 0))
