"""The controller and the baseline under the same noise, as a row of trial.csv."""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.execution.job import Split
from tepsim.execution.storage import Row
from tepsim.plant.signals import Limit, Signal, operating_points
from tepsim.results.run.metrics import Metrics, measure
from tepsim.results.run.record import Trajectory
from tepsim.results.run.responses import ignored_setpoints
from tepsim.results.trial.record import VARIABILITY
from tepsim.scenario.build.scenario import Scenario, with_seed
from tepsim.studies.trial.engine import block_size, run_variants
from tepsim.studies.trial.set_up import SetUp

#: Starts the name of each of the baseline's columns.
BASELINE = "baseline_"
#: Starts the name of each column with the share of the time that the fallback had for one cause.
CAUSE = "fallback for "


class _Upset(NamedTuple):
    """A trip: its tag, or "diverged", and its time."""

    what: str
    time: float


@dataclass(frozen=True, eq=False)
class PairJob:
    """Gives a row for each case and seed, in that order."""

    set_up: SetUp

    @cached_property
    def _splits(self) -> list[Split]:
        return [Split(self.set_up.seeds, block_size(each.scenario, runs_each=2)) for each in self.set_up.situations]

    @cached_property
    def _first_blocks(self) -> list[int]:
        return [0, *itertools.accumulate(split.blocks for split in self._splits)]

    @property
    def blocks(self) -> int:
        """How many there are. None spans two cases."""
        return self._first_blocks[-1]

    def run(self, block: int, check: Callable[[], None]) -> list[Row]:
        """The rows of that block's seeds."""
        index = bisect.bisect_right(self._first_blocks, block) - 1
        situation = self.set_up.situations[index]
        numbers = self._splits[index].items_in(block - self._first_blocks[index])
        variants = [with_seed(situation.scenario, situation.seed(number)) for number in numbers]
        pairs = run_variants(variants, situation.scenario.compare, check)
        return [pair_row(variant, *pair) for variant, pair in zip(variants, pairs, strict=True)]


def pair_row(scenario: Scenario, baseline: Trajectory, run: Trajectory) -> Row:
    """What a trial keeps of two runs of `scenario`, which is in a case."""
    own = _cells(scenario, run)
    others = _cells(scenario, baseline)
    is_comparable = others["status"] != "failed"
    row: Row = {"case": scenario.case, "seed": scenario.seed}
    row["added_trip"] = int(own["tripped"] and is_comparable and not others["tripped"])
    for name, value in own.items():
        row[name] = value
        row[BASELINE + name] = others[name]
    if any(each.output is not None for each in run.disturbances):
        row["ignored_setpoint"] = int(bool(ignored_setpoints(run, [baseline])))
    replay = scenario.experiment.replay
    if replay:
        inputs = run.inputs - operating_points(run.signals.inputs)
        outputs = run.outputs - operating_points(run.signals.outputs)
        row["beyond_log"] = int(bool(replay.caution(run.signals, inputs, outputs)))
    if run.protection:
        row["fallback_fraction"] = run.fallback_fraction
        row["switches"] = run.switches
        row |= {CAUSE + cause: share for cause, share in _fallback_causes(run).items()}
    return row


def extreme_column(signal: Signal, limit: Limit) -> str:
    """The name of the column with that signal's furthest value on the side of `limit`."""
    return f"{limit.side}est {signal.tag}"


def _upset_of(run: Trajectory, metrics: Metrics) -> _Upset | None:
    """A linear plant never shuts down, so passing a trip limit counts as a trip, and so does divergence."""
    passed = [crossing for crossing in metrics.crossings if crossing.kind == "trip"]
    if passed:
        return _Upset(passed[0].tag, passed[0].time)
    if run.ending and run.status != "failed":
        return _Upset(run.ending.tag or run.status, run.ending.time)
    overflowed = run.status == "ok" and run.cost is None
    return _Upset("diverged", float(run.time[-1])) if overflowed else None


def _cells(scenario: Scenario, run: Trajectory) -> Row:
    metrics = measure(run)
    upset = _upset_of(run, metrics)
    cells = {
        "status": "failed" if _has_failed(scenario, run) else run.status,
        "tripped": int(upset is not None),
        "trip": upset.what if upset else None,
        "trip_time": upset.time if upset else None,
        "cost": run.cost,
        "fault": run.first_fault,
    }
    if run.signals.in_role("running cost"):
        cells["running_cost"] = metrics.running_cost
    if run.signals.in_role("production"):
        cells["production"] = metrics.production
    for signal in run.signals.all:
        if signal.has_tolerance:
            cells[VARIABILITY + signal.tag] = metrics.variability.get(signal.tag)
    for signal in run.signals.limited:
        for limit in signal.limits:
            cells[extreme_column(signal, limit)] = metrics.peaks.get(signal.tag, {}).get(limit.side)
    return cells


def _has_failed(scenario: Scenario, run: Trajectory) -> bool:
    """A protection hides its primary's faults. Only over a slow or lossy link are some of them to be expected."""
    if run.status == "failed":
        return True
    if not run.protection or not run.protection.faults:
        return False
    controllers = scenario.controllers
    has_link = any(controllers.is_timed(part) for part in controllers.within(run.name))
    return bool(run.protection.faulted.all()) or not has_link


def _fallback_causes(run: Trajectory) -> dict[str, float]:
    """Each sample in fallback is put down to the last trigger before it."""
    log = run.protection
    assert log is not None
    in_fallback = log.fallback[run.applied_rows]
    triggers = np.flatnonzero(log.triggered[run.applied_rows])
    if not triggers.size:
        return {}
    samples_after = np.add.reduceat(in_fallback.astype(int), triggers)
    samples: Counter[str] = Counter()
    for kind in log.kinds:
        own = log.decided_by(kind)[triggers]
        for cause, count in zip(kind.causes(log.evidence[triggers[own]], run.signals), samples_after[own], strict=True):
            samples[cause] += int(count)
    return {cause: count / len(in_fallback) for cause, count in samples.items()}
