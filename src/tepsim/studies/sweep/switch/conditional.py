"""Points at which triggers are so rare that every sample is made to hold one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import FieldStorage
from tepsim.montecarlo import rare
from tepsim.montecarlo.moments import Moments
from tepsim.noise.random import Gaussian
from tepsim.results.sweep import Point
from tepsim.studies.sweep.burn_in import LONGEST_BURN_IN
from tepsim.studies.sweep.caveats import OUT_OF_RANGE
from tepsim.studies.sweep.switch.set_up import Setup

_TASK = Task(name="rare", label="Sampling rare triggers", storage=FieldStorage(Moments), releases_gil=True)
_TRAJECTORIES_PER_SAMPLE = 10
_FEWEST_SAMPLES = 2500
_SETTLINGS_PER_WINDOW = 3
_MOST_EXCEEDANCES_PER_WINDOW = 0.5
# One conditional sample is about as informative as this many exceedances that are met by chance.
_EXCEEDANCES_PER_SAMPLE = 8


def window_steps(setup: Setup) -> int:
    """The length of one conditional sample."""
    return _SETTLINGS_PER_WINDOW * setup.settling


def rare_chances(setup: Setup, points: Sequence[Point]) -> dict[Point, float]:
    """The points where conditional sampling is the more accurate, with their chance per step of an exceedance."""
    applies = isinstance(setup.noise, Gaussian) and setup.loop.primary.stable and setup.settling <= LONGEST_BURN_IN
    if not applies:
        return {}
    exceedance = rare.Exceedance(setup.loop)
    thresholds = {point.threshold for point in points}
    chances = {threshold: exceedance.chance(threshold) for threshold in thresholds}
    rare_in_a_window = _MOST_EXCEEDANCES_PER_WINDOW / window_steps(setup)
    break_even = _EXCEEDANCES_PER_SAMPLE * _samples(setup) / setup.steps_measured
    highest = min(rare_in_a_window, break_even)
    return {point: chances[point.threshold] for point in points if chances[point.threshold] < highest}


def sample_conditionally(setup: Setup, chances: Mapping[Point, float], runner: Runner) -> dict[Point, Point]:
    """Each blank point's row. Where the chance is too small even for this, the cost is the primary's own."""
    if not chances:
        return {}
    unswitched_cost = setup.unswitched_cost()
    rows = {point: replace(point, cost=unswitched_cost, method=OUT_OF_RANGE) for point in chances}
    points = [point for point, chance in chances.items() if chance >= rare.SMALLEST_CHANCE]
    if not points:
        return rows
    scales = np.array([chances[point] for point in points])
    job = rare.RareJob(
        loop=setup.loop,
        thresholds=np.array([point.threshold for point in points]),
        dwells=np.array([point.dwell for point in points]),
        scales=scales,
        burn_in=setup.settling,
        window=window_steps(setup),
        samples=_samples(setup),
        seed=setup.experiment.seed,
    )
    moments = runner.total(_TASK, job)
    gaps, fractions = (moments.mean * scales).tolist()
    gap_errors, fraction_errors = (moments.standard_error * scales).tolist()
    primary_cost = setup.loop.primary.cost
    for column, point in enumerate(points):
        rows[point] = replace(
            point,
            cost=unswitched_cost + gaps[column],
            cost_se=gap_errors[column],
            fallback_fraction=fractions[column],
            fallback_fraction_se=fraction_errors[column],
            relative_gap=gaps[column] / primary_cost if primary_cost else None,
            relative_gap_se=gap_errors[column] / primary_cost if primary_cost else None,
            method="conditional",
        )
    return rows


def _samples(setup: Setup) -> int:
    return max(setup.trajectories // _TRAJECTORIES_PER_SAMPLE, _FEWEST_SAMPLES)
