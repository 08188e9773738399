"""Points at which triggers are common enough to count."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import FieldStorage
from tepsim.montecarlo import plain
from tepsim.montecarlo.coordinates import KernelLoop, kernel_loop
from tepsim.montecarlo.moments import Moments
from tepsim.results.sweep import NO_TRIGGER, Point
from tepsim.studies.sweep.switch.set_up import Setup

_TASK = Task(name="plain", label="Sampling", storage=FieldStorage(Moments), releases_gil=True)
# Fewer steps than this in a mode give no standard error to choose an estimator by.
_ENOUGH_STEPS = 100


def sample_directly(setup: Setup, points: Sequence[Point], runner: Runner) -> dict[Point, Point]:
    """Each blank point's row, by plain Monte Carlo with the same noise at all of them."""
    if not points:
        return {}
    loop = kernel_loop(setup.loop)
    job = plain.PlainJob(
        loop=loop,
        noise=setup.noise,
        thresholds=np.array([point.threshold for point in points], dtype=float),
        dwells=np.array([point.dwell for point in points], dtype=float),
        initial_state=setup.experiment.initial_state,
        burn_in=setup.burn_in,
        settled=setup.settled,
        steps=setup.experiment.steps,
        trajectories=setup.trajectories,
        seed=setup.experiment.seed,
    )
    moments = runner.total(_TASK, job)
    by_point = zip(points, moments.mean.T.tolist(), moments.standard_error.T.tolist(), strict=True)
    return {point: _row(setup, loop, point, means, errors) for point, means, errors in by_point}


def _row(setup: Setup, loop: KernelLoop, point: Point, means: list[float], errors: list[float]) -> Point:
    fraction = means[plain.FRACTION]
    primary_steps = (1 - fraction) * setup.steps_measured
    baseline = _better_baseline(loop, primary_steps, errors)
    excess_index = plain.EXCESS + baseline
    cost_index = excess_index + len(loop.baselines)
    row = replace(point, cost=means[cost_index], triggers_seen=round(means[plain.TRIGGER_RATE] * setup.steps_measured))
    if not fraction:
        return replace(row, cost_se=errors[cost_index] or None, method=NO_TRIGGER)
    row = replace(
        row,
        cost_se=errors[cost_index],
        fallback_fraction=fraction,
        fallback_fraction_se=errors[plain.FRACTION],
        method="plain",
    )
    primary = setup.loop.primary
    if not primary.stable or not primary.cost:
        return row
    gap = loop.baselines[baseline].cost - primary.cost + means[excess_index]
    return replace(row, relative_gap=gap / primary.cost, relative_gap_se=errors[excess_index] / primary.cost)


def _better_baseline(loop: KernelLoop, primary_steps: float, errors: list[float]) -> int:
    """Where there are two gap identities, the index of the one with less variance."""
    can_choose = len(loop.baselines) == 2 and primary_steps > _ENOUGH_STEPS
    return 1 if can_choose and errors[plain.EXCESS + 1] < errors[plain.EXCESS] else 0
