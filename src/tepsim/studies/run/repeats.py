"""`run --repeats`: the same comparison under many noise realisations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from scipy.special import betaincinv, stdtrit

from tepsim.core import limits
from tepsim.core.errors import InputError, shown
from tepsim.cosim.recording import Status
from tepsim.execution.job import Split
from tepsim.execution.runner import Runner, Task
from tepsim.execution.storage import Row, RowStorage, as_columns
from tepsim.results.run.metrics import Metrics, measure
from tepsim.results.run.ranking import judged_cells
from tepsim.results.run.record import Estimate, Repeats, RunRecord, Trajectory, limit_key
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.simulation import STEPS_WORTH_WORKERS, run_controller, split_repeats, work_in_steps

_AVERAGED = ("cost", "time_in_alarm", "fallback_fraction", "switches")
# Only some plants have these, and they may be negative.
_EARNINGS = ("running_cost", "production")
# Starts the name of each column that says whether a limit was crossed.
_CROSSED = "crossed "
# The ends of a 95 % interval.
_LOW_QUANTILE = 0.025
_HIGH_QUANTILE = 0.975


def check_repeats(repeats: object) -> None:
    """Raises `InputError` unless it is a whole number within the size limits."""
    if type(repeats) is not int or not 1 <= repeats <= limits.REPEATS:
        raise InputError(f"found {shown(repeats)}, need a whole number from 1 to {limits.REPEATS:,}", key="repeats")


def worth_workers(scenario: Scenario, repeats: int) -> bool:
    """Whether so many repeats end sooner in worker processes than in this one."""
    return work_in_steps(scenario, repeats * len(scenario.compare)) >= STEPS_WORTH_WORKERS


def with_repeats(record: RunRecord, scenario: Scenario, repeats: int, runner: Runner) -> RunRecord:
    """The record with each trajectory's `repeats` filled in. Repeat 0 is the run that it holds."""
    job = _RepeatJob(scenario, split_repeats(scenario, repeats, runs_each=len(scenario.compare)))
    # The number of repeats is no part of the scenario, and so none of its fingerprint.
    task: Task[list[Row]] = Task(name=f"repeats{repeats}", label="Repeating", storage=RowStorage())
    rows = runner.total(task, job)
    trajectories = {}
    for name, run in record.items():
        own_rows = [row for row in rows if row["controller"] == name]
        trajectories[name] = replace(run, repeats=_summed_up(own_rows))
    return replace(record, trajectories=trajectories)


@dataclass(frozen=True, eq=False)
class _RepeatJob:
    """Gives a row for each repeat and compared controller."""

    scenario: Scenario
    repeats: Split

    @property
    def blocks(self) -> int:
        return self.repeats.blocks

    def run(self, block: int, check: Callable[[], None]) -> list[Row]:
        return [self._row(name, repeat) for repeat in self.repeats.items_in(block) for name in self.scenario.compare]

    def _row(self, name: str, repeat: int) -> Row:
        run = run_controller(self.scenario, name, repeat=repeat)
        metrics = measure(run)
        row = {
            "repeat": repeat,
            "controller": name,
            "status": run.status,
            "cost": run.cost,
            "time_in_alarm": metrics.time_in_alarm,
            "fallback_fraction": run.fallback_fraction,
            "switches": run.switches,
            **_limit_cells(run, metrics),
            **self._learned_cells(name, repeat),
            **judged_cells(run, metrics),
        }
        if run.first_fault:
            row["fault"] = run.first_fault
        return row

    def _learned_cells(self, name: str, repeat: int) -> Row:
        """What the model says of a linear law that differs from repeat to repeat."""
        controllers = self.scenario.controllers
        if not controllers.entries[name].plan.varies or self.scenario.cost is not controllers.cost:
            return {}
        loop = controllers.closed_loop(name, repeat=repeat)
        if loop is None:
            return {}
        return {"spectral_radius": loop.radius, "exact_cost": controllers.exact_cost(name, repeat)}


def _limit_cells(run: Trajectory, metrics: Metrics) -> Row:
    """1 for each limit that the run crossed, and 0 for each other."""
    crossed = {(crossing.tag, crossing.side, crossing.kind) for crossing in metrics.crossings}
    cells = {}
    for signal in run.signals.limited:
        for limit in signal.limits:
            cells[_CROSSED + limit_key(signal.tag, limit)] = int((signal.tag, limit.side, limit.kind) in crossed)
    return cells


def _summed_up(rows: Sequence[Row]) -> Repeats:
    """Of one controller's rows."""
    columns = as_columns(rows)
    del columns["controller"]
    known = {name: [row[name] for row in rows if row.get(name) is not None] for name in _AVERAGED + _EARNINGS}
    statuses = {status: _share_of([each == status for each in columns["status"]]) for status in get_args(Status)}
    if "spectral_radius" in columns:
        unstable = [radius is not None and radius >= 1 for radius in columns["spectral_radius"]]
        statuses["destabilised"] = _share_of(unstable)
    limit_columns = [name for name in columns if name.startswith(_CROSSED)]
    return Repeats(
        count=len(rows),
        means={
            name: _mean_of(values, -math.inf if name in _EARNINGS else 0.0)
            for name, values in known.items()
            if len(values) > 1
        },
        median_cost=float(np.median(known["cost"])) if known["cost"] else None,
        status=statuses,
        crossed={name.removeprefix(_CROSSED): _share_of(columns[name]) for name in limit_columns},
        rows=columns,
    )


def _share_of(flags: Sequence[object]) -> Estimate:
    """The share that are true, with Clopper and Pearson's interval, which is honest about a count of zero."""
    count = len(flags)
    hits = sum(map(bool, flags))
    misses = count - hits
    return Estimate(
        mean=hits / count,
        se=math.sqrt(hits * misses / count**3),
        low=float(betaincinv(hits, misses + 1, _LOW_QUANTILE)) if hits else 0.0,
        high=float(betaincinv(hits + 1, misses, _HIGH_QUANTILE)) if misses else 1.0,
    )


def _mean_of(values: Sequence[float], least: float) -> Estimate:
    """Of two or more values, with Student's interval cut off at the `least` that they can be."""
    mean = float(np.mean(values))
    error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    reach = float(stdtrit(len(values) - 1, _HIGH_QUANTILE)) * error
    return Estimate(mean=mean, se=error, low=max(mean - reach, least), high=mean + reach)
