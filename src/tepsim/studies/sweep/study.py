"""Monte Carlo over a switch's threshold and dwell."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tepsim.core.errors import listed
from tepsim.core.phrases import joined, percent
from tepsim.execution.checkpoint import Checkpoints
from tepsim.execution.progress import Progress, counter
from tepsim.execution.workers import Job, Pool
from tepsim.montecarlo.moments import Moments
from tepsim.noise.fixed import Recorded
from tepsim.noise.random import RandomNoise
from tepsim.results.provenance import Provenance
from tepsim.results.sweep import LONG_RUN, NO_TRIGGER, Point, SweepRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.validate.sweep import SweepSettings
from tepsim.studies.design import design_of
from tepsim.studies.linear_switch import LONGEST_BURN_IN, compiled_loop, settling_steps
from tepsim.studies.sweep.bounds import with_bounds
from tepsim.studies.sweep.compiled import CompiledSweep
from tepsim.studies.sweep.cosimulated import FAULTED, CosimJob

_COMPILED_TRAJECTORIES, _COSIM_TRAJECTORIES = 10_000, 100
_FEW_TRIGGERS = 100


@dataclass(frozen=True)
class _Runner:
    pool: Pool
    checkpoints: Checkpoints
    progress: Progress | None

    def total(self, name: str, job: Job[Moments]) -> Moments:
        task = {"plain": "Sampling", "rare": "Sampling rare triggers", "cosim": "Co-simulating"}[name]
        return self.checkpoints.total(name, job, self.pool, name != "cosim", counter(self.progress, task, job.blocks))


def sweep_scenario(scenario: Scenario, pool: Pool, checkpoint: Path | None, progress: Progress | None) -> SweepRecord:
    name, protection = chosen_protection(scenario, scenario.sweep.controller, scenario.sweep.place.at("controller"))
    settings, provenance = scenario.sweep, Provenance.of(scenario)
    points = _grid_points(settings, protection)
    # Code that a file cannot hold could change without the fingerprint changing.
    resumable = all(entry.plan.fully_saved for entry in scenario.roster.entries.values())
    resumable = resumable and scenario.plant.fully_saved
    runner = _Runner(pool, Checkpoints(checkpoint if resumable else None, provenance.fingerprint), progress)
    costs = [design_of(scenario, part).exact_cost for part in (protection.primary, protection.fallback)]
    record = SweepRecord(
        provenance, name, "compiled", 0, scenario.steps, 0, costs[0], costs[1], tuple(points), (), protection.kind.name
    )
    loop = compiled_loop(scenario, name)
    if isinstance(loop, str):
        record = _cosimulated(record, scenario, protection, loop, runner)
    else:
        plan = CompiledSweep.plan(
            loop, scenario.experiment, points, settings.trajectories or _COMPILED_TRAJECTORIES, settings.burn_in
        )
        rows = plan.estimate(points, runner.total)
        record = replace(
            record,
            trajectories=plan.trajectories,
            burn_in=plan.burn_in,
            points=tuple(rows),
            warnings=tuple(_horizon_warning(plan, rows)),
        )
    return replace(
        record,
        points=with_bounds(scenario, name, record.points),
        warnings=(*record.warnings, *_warnings(record, scenario, protection)),
    )


def _grid_points(settings: SweepSettings, protection: ProtectionPlan) -> list[Point]:
    """Every combination of the values swept, with the first setting varying fastest. The others keep their value."""
    own = protection.settings
    for name in settings.grids:
        if name not in own:
            raise settings.place.at(name).error(f"a {protection.kind.noun} has no such setting. It has: {listed(own)}.")
    axes = []
    for name, value in own.items():
        values = settings.grids.get(name, () if value is None else (value,))
        if values:
            axes.append([(name, each) for each in values])
    return [Point(combination[::-1]) for combination in itertools.product(*reversed(axes))]


def _cosimulated(
    record: SweepRecord, scenario: Scenario, protection: ProtectionPlan, reason: str, runner: _Runner
) -> SweepRecord:
    settings, experiment = scenario.sweep, scenario.experiment
    random = isinstance(experiment.noise, RandomNoise)
    # What happens at set times, or only once, is measured from the start.
    steady = (
        random
        and scenario.plant.is_linear
        and not experiment.disturbances
        and not design_of(scenario, record.controller).swaps
    )
    burn_in = settings.burn_in or 0
    if settings.burn_in is None and steady and (fallback := scenario.roster.closed_loop(protection.fallback)):
        burn_in = settling_steps(fallback.radius, len(fallback.A)) + 2 * max(
            point.row.get("dwell", 0) for point in record.points
        )
        burn_in = min(burn_in, LONGEST_BURN_IN)
    if isinstance(experiment.noise, Recorded) and len(experiment.noise.rows) < scenario.steps + burn_in:
        raise settings.place.at("burn_in").error(f"found {burn_in}, need as many more rows of recorded noise")
    longer = replace(scenario, experiment=replace(experiment, steps=scenario.steps + burn_in))
    job = CosimJob(
        longer,
        record.controller,
        protection,
        record.points,
        settings.trajectories or (_COSIM_TRAJECTORIES if random else 2),
        burn_in,
        with_gap=not design_of(scenario, protection.primary).unstable,
    )
    moments = runner.total("cosim", job)
    rows, primary_cost = job.rows(moments, record.primary_cost if steady else None)
    warning = (
        f"This sweep ran through the co-simulation, because {reason}. "
        f"Its estimates cover only the {longer.steps:,} steps simulated."
    )
    return replace(
        record,
        engine="co-simulation",
        trajectories=job.trajectories,
        burn_in=burn_in,
        points=tuple(rows),
        primary_cost=primary_cost,
        fallback_cost=record.fallback_cost if steady else None,
        warnings=(warning, *_fault_warning(float(moments.mean[FAULTED].mean()))),
    )


def _fault_warning(share: float) -> list[str]:
    text = f"A controller failed in {percent(share)} of the runs, so these figures are not those of a working one."
    return [f"{text} tepsim run --repeats shows why."] if share else []


def _horizon_warning(plan: CompiledSweep, rows: Sequence[Point]) -> list[str]:
    dwells = [str(dwell) for dwell in dict.fromkeys(row.dwell for row in rows if row.covers != LONG_RUN)]
    if not dwells:
        return []
    if not plan.settled:
        cause = f"The loop needs about {plan.settling:,} steps to settle, more than the burn-in"
    elif plan.loop.primary.stable:
        cause = (
            f"The dwell condition is not met for dwell {joined(dwells)}, so a rare switching orbit could sustain itself"
        )
    else:
        cause = "The dwell condition needs a stabilising primary"
    return [f"{cause}: the estimates cover only the simulated horizon."]


def _warnings(record: SweepRecord, scenario: Scenario, protection: ProtectionPlan) -> list[str]:
    def where(points: list[Point]) -> str:
        setting = record.settings[0]
        values = sorted({point.row[setting.name] for point in points})
        return f"{setting.name} {joined([setting.format(value) for value in values])}"

    noise, warnings = scenario.experiment.noise, []
    if record.primary_cost is None:
        flaw = (
            "destabilises the plant"
            if design_of(scenario, protection.primary).unstable
            else "has no cost of its own here"
        )
        warnings.append(f"The primary {flaw}, so there are costs but no gap.")
    if isinstance(noise, RandomNoise) and math.isinf(noise.fourth_moment):
        warnings.append(
            "The noise has no fourth moment, so the cost has no variance: do not trust the standard errors."
        )
    if unseen := [point for point in record.points if point.method == NO_TRIGGER]:
        warnings.append(f"No trigger was seen at {where(unseen)}. The gap there is unknown, not zero.")
    if few := [point for point in record.points if 0 < (point.triggers_seen or 0) < _FEW_TRIGGERS]:
        warnings.append(
            f"Under {_FEW_TRIGGERS} triggers were seen at {where(few)}, so the standard "
            "errors there are rough. Use more trajectories."
        )
    if beyond := [point for point in record.points if point.method == "out of range"]:
        warnings.append(f"At {where(beyond)} a trigger has a chance below 1e-250, too small to estimate.")
    if ended := [point for point in record.points if point.ended_early]:
        warnings.append(f"Some runs ended early at {where(ended)}, so those points have no cost.")
    return warnings
