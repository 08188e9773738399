"""A sweep of the threshold switch on the compiled engine, which has two estimators.

Where triggers are common enough to count, it samples directly. Where they are rare, each sample is made to hold one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tepsim.certificates.dwell import DwellCondition
from tepsim.core.phrases import joined
from tepsim.cosim.loop import Experiment
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import FieldStorage
from tepsim.lti.switched import SwitchedLoop
from tepsim.montecarlo import plain, rare
from tepsim.montecarlo.coordinates import KernelLoop, kernel_loop
from tepsim.montecarlo.moments import Moments
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.results.sweep.record import CONDITIONAL, LONG_RUN, NO_TRIGGER, OUT_OF_RANGE, Point, SweepRecord, first_steps
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.sweep.burn_in import LONGEST_BURN_IN, settling_steps

_TRAJECTORIES = 10_000
# Once the distance has spread to twice the threshold, this many times as long is time enough to trigger.
_TRIGGER_MARGIN = 8

_DIRECT_TASK = Task(name="plain", label="Sampling", storage=FieldStorage(Moments), releases_gil=True)
# Fewer steps than this in a mode give no standard error to choose an estimator by.
_ENOUGH_STEPS = 100

_CONDITIONAL_TASK = Task(name="rare", label="Sampling rare triggers", storage=FieldStorage(Moments), releases_gil=True)
_TRAJECTORIES_PER_SAMPLE = 10
_FEWEST_SAMPLES = 2500
_SETTLINGS_PER_WINDOW = 3
_MOST_EXCEEDANCES_PER_WINDOW = 0.5
# One conditional sample is about as informative as this many exceedances that are met by chance.
_EXCEEDANCES_PER_SAMPLE = 8


@dataclass(frozen=True, eq=False)
class _Setup:
    """`burn_in` steps come before those that are measured. `settling` is how many the loop needs."""

    loop: SwitchedLoop
    experiment: Experiment
    noise: RandomNoise
    trajectories: int
    burn_in: int
    settling: int

    @classmethod
    def of(cls, scenario: Scenario, loop: SwitchedLoop, points: Sequence[Point]) -> Self:
        """As the [sweep] table says. The default burn-in suits the slowest of the points."""
        experiment = scenario.experiment
        noise = experiment.noise
        assert isinstance(noise, RandomNoise)
        settling = _settling(
            loop,
            threshold=max(point.threshold for point in points),
            dwell=max(point.dwell for point in points),
            start=float(np.abs(experiment.initial_state).max()) / (noise.size or 1),
        )
        burn_in = scenario.sweep.burn_in
        return cls(
            loop=loop,
            experiment=experiment,
            noise=noise,
            trajectories=scenario.sweep.trajectories or _TRAJECTORIES,
            burn_in=min(settling, LONGEST_BURN_IN) if burn_in is None else burn_in,
            settling=settling,
        )

    @property
    def settled(self) -> bool:
        """Whether the loop has forgotten its start when the burn-in ends."""
        return self.burn_in >= self.settling

    @property
    def steps_measured(self) -> int:
        """At each point, over all trajectories."""
        return self.trajectories * self.experiment.steps

    def unswitched_cost(self) -> float:
        """The primary's exact mean cost over the steps measured, with what is left of the initial state."""
        start_up = 0.0
        if not self.settled:
            steps = self.experiment.steps
            at_start = self._expected_cost_to_go(self.burn_in)
            at_end = self._expected_cost_to_go(self.burn_in + steps)
            start_up = (at_start - at_end) / steps
        return self.loop.primary.cost + start_up

    def _expected_cost_to_go(self, step: int) -> float:
        primary = self.loop.primary
        mean = np.linalg.matrix_power(primary.closed, step) @ self.experiment.initial_state
        second_moment = primary.covariance_after(step) + np.outer(mean, mean)
        return float(np.sum(primary.cost_to_go * second_moment))


def _settling(loop: SwitchedLoop, threshold: float, dwell: int, start: float) -> int:
    """Both loops must settle. A primary that is slow or unstable need only have had time to trigger."""
    primary = loop.primary
    states = len(primary.A)
    fallback_steps = settling_steps(loop.fallback.radius, states, start)
    primary_steps = settling_steps(primary.radius, states, start) if primary.stable else 2 * LONGEST_BURN_IN
    return max(fallback_steps, _steps_to_trigger(loop, threshold, most=primary_steps)) + 2 * dwell


def _steps_to_trigger(loop: SwitchedLoop, threshold: float, most: int) -> int:
    L = loop.difference

    def mean_square_distance(steps: int) -> float:
        return float(np.trace(L @ loop.primary.covariance_after(steps) @ L.T))

    steps = 1
    with np.errstate(over="ignore", invalid="ignore"):
        while _TRIGGER_MARGIN * steps < most and mean_square_distance(steps) < (2 * threshold) ** 2:
            steps *= 2
    return min(most, _TRIGGER_MARGIN * steps)


def sweep_compiled(blank: SweepRecord, scenario: Scenario, loop: SwitchedLoop, runner: Runner) -> SweepRecord:
    """Fill in the record's points, for the threshold switch between the two gains of `loop`."""
    setup = _Setup.of(scenario, loop, blank.points)
    gains_differ = loop.difference.any()
    rows = _sampled_rows(setup, blank.points, runner) if gains_differ else _exact_rows(setup, blank.points)
    return replace(
        blank,
        engine="compiled",
        trajectories=setup.trajectories,
        burn_in=setup.burn_in,
        points=tuple(rows),
        warnings=_horizon_warnings(setup, rows),
    )


def _exact_rows(setup: _Setup, points: Sequence[Point]) -> list[Point]:
    """Between equal gains the switch does nothing."""
    cost = setup.unswitched_cost()
    return [
        replace(
            point,
            cost=cost,
            cost_se=0.0,
            relative_gap=0.0,
            relative_gap_se=0.0,
            fallback_fraction=0.0,
            fallback_fraction_se=0.0,
            method="exact",
        )
        for point in points
    ]


def _sampled_rows(setup: _Setup, points: Sequence[Point], runner: Runner) -> list[Point]:
    long_run = _long_run_dwells(setup, points)
    # Conditional samples know nothing of the initial state, so it must be zero or have no lasting effect.
    at_rest = not setup.experiment.initial_state.any()
    chances = _rare_chances(setup, [point for point in points if at_rest or point.dwell in long_run])
    common = [point for point in points if point not in chances]
    rows = _sample_directly(setup, common, runner)
    rows |= _sample_conditionally(setup, chances, runner)
    for point in points:
        if point.dwell not in long_run:
            horizon = _window_steps(setup) if point in chances else setup.burn_in + setup.experiment.steps
            rows[point] = replace(rows[point], covers=first_steps(horizon))
    return [rows[point] for point in points]


def _long_run_dwells(setup: _Setup, points: Sequence[Point]) -> set[int]:
    """The dwells at which an estimate holds beyond the steps simulated."""
    if not setup.settled or not setup.loop.primary.stable:
        return set()
    # A switching orbit that sustains itself may never be entered in any run of finite length.
    condition = DwellCondition(setup.loop)
    dwells = {point.dwell for point in points}
    return {dwell for dwell in dwells if condition.holds(dwell)}


def _horizon_warnings(setup: _Setup, rows: Sequence[Point]) -> tuple[str, ...]:
    dwells = list(dict.fromkeys(str(row.dwell) for row in rows if row.covers != LONG_RUN))
    if not dwells:
        return ()
    if not setup.settled:
        cause = f"The loop needs about {setup.settling:,} steps to settle, more than the burn-in"
    elif setup.loop.primary.stable:
        cause = (
            f"The dwell condition is not met for dwell {joined(dwells)}, so a rare switching orbit could sustain itself"
        )
    else:
        cause = "The dwell condition needs a stabilising primary"
    return (f"{cause}: the estimates cover only the simulated horizon.",)


def _sample_directly(setup: _Setup, points: Sequence[Point], runner: Runner) -> dict[Point, Point]:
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
    moments = runner.total(_DIRECT_TASK, job)
    by_point = zip(points, moments.mean.T.tolist(), moments.standard_error.T.tolist(), strict=True)
    return {point: _row(setup, loop, point, means, errors) for point, means, errors in by_point}


def _row(setup: _Setup, loop: KernelLoop, point: Point, means: list[float], errors: list[float]) -> Point:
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


def _window_steps(setup: _Setup) -> int:
    """The length of one conditional sample."""
    return _SETTLINGS_PER_WINDOW * setup.settling


def _rare_chances(setup: _Setup, points: Sequence[Point]) -> dict[Point, float]:
    """The points where conditional sampling is the more accurate, with their chance per step of an exceedance."""
    applies = isinstance(setup.noise, Gaussian) and setup.loop.primary.stable and setup.settling <= LONGEST_BURN_IN
    if not applies:
        return {}
    exceedance = rare.Exceedance(setup.loop)
    thresholds = {point.threshold for point in points}
    chances = {threshold: exceedance.chance(threshold) for threshold in thresholds}
    rare_in_a_window = _MOST_EXCEEDANCES_PER_WINDOW / _window_steps(setup)
    break_even = _EXCEEDANCES_PER_SAMPLE * _samples(setup) / setup.steps_measured
    highest = min(rare_in_a_window, break_even)
    return {point: chances[point.threshold] for point in points if chances[point.threshold] < highest}


def _sample_conditionally(setup: _Setup, chances: Mapping[Point, float], runner: Runner) -> dict[Point, Point]:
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
        window=_window_steps(setup),
        samples=_samples(setup),
        seed=setup.experiment.seed,
    )
    moments = runner.total(_CONDITIONAL_TASK, job)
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
            method=CONDITIONAL,
        )
    return rows


def _samples(setup: _Setup) -> int:
    return max(setup.trajectories // _TRAJECTORIES_PER_SAMPLE, _FEWEST_SAMPLES)
