"""A sweep through the co-simulation, which takes any plant, any controllers and any kind of protection."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.phrases import percent
from tepsim.execution.job import Split
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import FieldStorage
from tepsim.montecarlo.moments import Moments
from tepsim.noise.fixed import Recorded
from tepsim.noise.random import RandomNoise
from tepsim.results.run.record import Trajectory
from tepsim.results.sweep.record import NO_TRIGGER, Point, SweepRecord, first_steps
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.studies.design import design_of
from tepsim.studies.simulation import run_controller, split_repeats
from tepsim.studies.sweep.burn_in import LONGEST_BURN_IN, settling_steps

_TASK = Task(name="cosim", label="Co-simulating", storage=FieldStorage(Moments))
_TRAJECTORIES = 100
# The fewest that give a standard error.
_TRAJECTORIES_WITHOUT_RANDOM_NOISE = 2
# The rows of the moments, which have a column for each point. The gap is against the primary under the same noise.
_FIGURES = 7
_COST, _GAP, _PRIMARY_COST, _FRACTION, _TRIGGERS, _FAULTED, _ENDED = range(_FIGURES)


def sweep_cosimulated(
    blank: SweepRecord, scenario: Scenario, protection: ProtectionPlan, runner: Runner, reason: str
) -> SweepRecord:
    """Fill in the record's points. `reason` says why the compiled engine could not.

    Raises `InputError` if recorded noise is too short for the burn-in.
    """
    steady = _is_steady(scenario, blank.controller)
    burn_in = _burn_in(scenario, protection, blank.points, steady)
    longer = _lengthened(scenario, burn_in)
    trajectories = _trajectories(scenario)
    job = _CosimJob(
        scenario=longer,
        name=blank.controller,
        protection=protection,
        points=blank.points,
        trajectories=split_repeats(longer, trajectories, runs_each=len(blank.points) + 1),
        burn_in=burn_in,
        with_gap=not design_of(scenario, protection.primary).unstable,
    )
    moments = runner.total(_TASK, job)
    exact_cost = blank.primary_cost if steady else None
    return replace(
        blank,
        engine="co-simulation",
        trajectories=trajectories,
        burn_in=burn_in,
        points=_estimated(blank.points, moments, exact_cost, longer.steps),
        primary_cost=_known(moments.mean[_PRIMARY_COST, 0] if exact_cost is None else exact_cost),
        fallback_cost=blank.fallback_cost if steady else None,
        warnings=_warnings(reason, longer.steps, moments),
    )


def _is_steady(scenario: Scenario, name: str) -> bool:
    """Whether there is a long run to settle into. What happens at set times, or once, is measured from the start."""
    experiment = scenario.experiment
    return (
        isinstance(experiment.noise, RandomNoise)
        and scenario.plant.is_linear
        and not experiment.disturbances
        and not design_of(scenario, name).swaps
    )


def _burn_in(scenario: Scenario, protection: ProtectionPlan, points: Sequence[Point], steady: bool) -> int:
    """As stated, or else long enough for the fallback to settle and for any count of samples to run out twice."""
    if scenario.sweep.burn_in is not None:
        return scenario.sweep.burn_in
    fallback = scenario.controllers.closed_loop(protection.fallback) if steady else None
    if fallback is None:
        return 0
    in_samples = {setting.name for setting in protection.kind.settings if setting.whole}
    counts = [int(value) for point in points for name, value in point.settings if name in in_samples]
    steps = settling_steps(fallback.radius, len(fallback.A)) + 2 * max(counts, default=0)
    return min(steps, LONGEST_BURN_IN)


def _lengthened(scenario: Scenario, burn_in: int) -> Scenario:
    steps = scenario.steps + burn_in
    noise = scenario.experiment.noise
    if isinstance(noise, Recorded) and len(noise.rows) < steps:
        raise scenario.sweep.place.at("burn_in").error(f"found {burn_in}, need as many more rows of recorded noise")
    return replace(scenario, experiment=replace(scenario.experiment, steps=steps))


def _trajectories(scenario: Scenario) -> int:
    if scenario.sweep.trajectories:
        return scenario.sweep.trajectories
    return _TRAJECTORIES if isinstance(scenario.experiment.noise, RandomNoise) else _TRAJECTORIES_WITHOUT_RANDOM_NOISE


@dataclass(frozen=True, eq=False)
class _CosimJob:
    """Trajectory i has the noise of repeat i of `run`. `scenario` is already `burn_in` steps longer."""

    scenario: Scenario
    name: str
    protection: ProtectionPlan
    points: Sequence[Point]
    trajectories: Split
    burn_in: int
    with_gap: bool

    @property
    def blocks(self) -> int:
        return self.trajectories.blocks

    def run(self, block: int, check: Callable[[], None]) -> Moments:
        repeats = self.trajectories.items_in(block)
        samples = np.empty((_FIGURES, len(self.points), len(repeats)))
        for sample, repeat in enumerate(repeats):
            primary_cost = self._primary_cost(repeat)
            for column, point in enumerate(self.points):
                samples[:, column, sample] = self._figures(point, repeat, primary_cost)
        return Moments.of(samples)

    @property
    def _measured(self) -> slice:
        return slice(self.burn_in, self.scenario.steps)

    def _cost(self, run: Trajectory) -> float:
        return math.nan if run.ending else run.stage_cost[self._measured].mean()

    def _primary_cost(self, repeat: int) -> float:
        if not self.with_gap:
            return math.nan
        return self._cost(run_controller(self.scenario, self.protection.primary, repeat=repeat))

    def _figures(self, point: Point, repeat: int, primary_cost: float) -> Vector:
        tuned = self.scenario.with_plan(self.name, self.protection.tuned(dict(point.settings)))
        run = run_controller(tuned, self.name, repeat=repeat)
        cost = self._cost(run)
        figures = np.empty(_FIGURES)
        figures[_COST] = cost
        figures[_GAP] = cost - primary_cost
        figures[_PRIMARY_COST] = primary_cost
        figures[_FAULTED] = bool(run.first_fault)
        figures[_ENDED] = math.isnan(cost)
        log = run.protection
        if log is None or not log.fallback[self._measured].size:
            figures[_FRACTION] = math.nan
            figures[_TRIGGERS] = 0
        else:
            figures[_FRACTION] = log.fallback[self._measured].mean()
            figures[_TRIGGERS] = log.triggered[self._measured].sum()
        return figures


def _estimated(points: Sequence[Point], moments: Moments, exact_cost: float | None, steps: int) -> tuple[Point, ...]:
    means = moments.mean
    errors = moments.standard_error
    gaps, gap_errors = _relative_gaps(moments, exact_cost)
    rows = []
    for column, point in enumerate(points):
        row = replace(
            point,
            cost=_known(means[_COST, column]),
            cost_se=_known(errors[_COST, column]),
            method=NO_TRIGGER,
            ended_early=_known(means[_ENDED, column]),
            ended_early_se=_known(errors[_ENDED, column]),
            covers=first_steps(steps),
            triggers_seen=round(means[_TRIGGERS, column] * moments.count),
        )
        if means[_FRACTION, column] != 0:
            row = replace(
                row,
                relative_gap=_known(gaps[column]),
                relative_gap_se=_known(gap_errors[column]),
                fallback_fraction=_known(means[_FRACTION, column]),
                fallback_fraction_se=_known(errors[_FRACTION, column]),
                method="co-simulation",
            )
        rows.append(row)
    return tuple(rows)


def _relative_gaps(moments: Moments, exact_cost: float | None) -> tuple[Vector, Vector]:
    """With their standard errors. Without an exact cost, they are relative to the primary's mean cost."""
    errors = moments.standard_error
    basis = moments.mean[_PRIMARY_COST] if exact_cost is None else exact_cost
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = moments.mean[_GAP] / basis
        variances = errors[_GAP] ** 2
        if exact_cost is None:
            # The delta method for a ratio. The covariance follows from cost = gap + primary's cost.
            covariance = (errors[_COST] ** 2 - variances - errors[_PRIMARY_COST] ** 2) / 2
            variances = variances - 2 * gaps * covariance + (gaps * errors[_PRIMARY_COST]) ** 2
        return gaps, np.sqrt(variances.clip(0)) / basis


def _warnings(reason: str, steps: int, moments: Moments) -> tuple[str, ...]:
    warnings = [
        f"This sweep ran through the co-simulation, because {reason}. "
        f"Its estimates cover only the {steps:,} steps simulated."
    ]
    faulted = float(moments.mean[_FAULTED].mean())
    if faulted:
        warnings.append(
            f"A controller failed in {percent(faulted)} of the runs, so these figures are not those of a working one. "
            "tepsim run --repeats shows why."
        )
    return tuple(warnings)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
