"""Co-simulate each compared controller."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import replace

from tepsim.core.errors import InputError, shown
from tepsim.cosim.pacing import Pacer
from tepsim.execution.job import Progress, counter
from tepsim.results.run.record import Replayed, RunRecord, Trajectory
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.certify.study import certificate_for_run
from tepsim.studies.design import design_of
from tepsim.studies.simulation import run_controller

_YEAR_SECONDS = 365 * 86400


def run_scenario(scenario: Scenario, progress: Progress | None = None, realtime: float | None = None) -> RunRecord:
    """One run of each compared controller under the same noise, paced at `realtime` times real time if given."""
    rows = scenario.steps + 1
    advance = counter(progress, "Simulating", rows * len(scenario.compare))
    trajectories = {}
    for name in scenario.compare:
        pacer = None if realtime is None else Pacer(float(realtime), scenario.plant.sampling.seconds)
        run = run_controller(scenario, name, design=design_of(scenario, name), advance=advance, pacer=pacer)
        trajectories[name] = replace(run, certificate=certificate_for_run(scenario, name))
        # A run that ended early has rows left over.
        advance(rows - run.rows)
    return RunRecord(
        provenance=Provenance.of(scenario),
        plant=scenario.plant.description,
        signals=scenario.plant.signals,
        sampling=scenario.plant.sampling,
        steps=scenario.steps,
        trajectories=trajectories,
        tags=scenario.tags,
        weighed=scenario.cost.weighed_tags,
        replay=Replayed.of(scenario.experiment.replay) if scenario.experiment.replay else None,
        described=_described(scenario, trajectories.values()),
    )


def _described(scenario: Scenario, runs: Iterable[Trajectory]) -> dict[str, str]:
    named = scenario.plant.named_disturbances
    return {each.label: named[each.label] for run in runs for each in run.disturbances if each.label in named}


def paced_seconds(scenario: Scenario, factor: object) -> float:
    """How long all the runs take at this many seconds of the plant for each on the wall clock.

    Raises `InputError` unless `factor` is a number above 0 at which they end within a year.
    """
    if isinstance(factor, bool) or not isinstance(factor, numbers.Real) or not 0 < float(factor) < math.inf:
        raise InputError(f"found {shown(factor)}, need a number above 0, such as 1 for real time", key="realtime")
    seconds = len(scenario.compare) * scenario.steps * scenario.plant.sampling.seconds / float(factor)
    if seconds > _YEAR_SECONDS:
        raise InputError(f"found {factor}, at which this would take over a year; need a larger factor", key="realtime")
    return seconds
