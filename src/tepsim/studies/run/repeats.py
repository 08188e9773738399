"""`run --repeats`: the same comparison under many noise realisations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
from scipy.special import betaincinv, stdtrit

from tepsim.core import limits
from tepsim.core.errors import InputError, shown
from tepsim.cosim.recording import Status
from tepsim.execution.progress import Progress, counter
from tepsim.execution.workers import open_pool
from tepsim.plant.signals import Limit
from tepsim.results.metrics import measure
from tepsim.results.run import Design, Estimate, Repeats, RunRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.run.study import run_controller

_STEPS_PER_BLOCK = 20_000
# Below this, starting worker processes takes longer than the work.
_STEPS_WORTH_WORKERS = 150_000
_MEANS = ("cost", "time_in_alarm", "fallback_fraction", "switches")

Outcome = dict[str, Any]


def limit_label(tag: str, limit: Limit) -> str:
    return f"{tag} {limit.side} {limit.kind}"


@dataclass(frozen=True, eq=False)
class _RepeatJob:
    scenario: Scenario
    repeats: int

    @property
    def block_size(self) -> int:
        return max(1, _STEPS_PER_BLOCK // ((self.scenario.steps + 100) * len(self.scenario.compare)))

    @property
    def blocks(self) -> int:
        return -(-self.repeats // self.block_size)

    def run(self, block: int, check: Callable[[], None]) -> list[Outcome]:
        repeats = range(self.repeats)[block * self.block_size :][: self.block_size]
        return [self._outcome(name, repeat) for repeat in repeats for name in self.scenario.compare]

    def _outcome(self, name: str, repeat: int) -> Outcome:
        run = run_controller(self.scenario, name, Design(kind=""), repeat)
        metrics = measure(run)
        crossed = {limit_label(on.tag, Limit(on.kind, on.side, on.limit)) for on in metrics.crossings}
        labels = [limit_label(signal.tag, limit) for signal in run.signals.limited for limit in signal.limits]
        roster, learned = self.scenario.roster, dict[str, Any]()
        if roster.entries[name].plan.varies and (loop := roster.closed_loop(name, repeat=repeat)):
            learned = {"spectral_radius": loop.radius, "exact_cost": roster.exact_cost(name, repeat)}
        return {
            "repeat": repeat,
            "controller": name,
            "status": run.status,
            "cost": run.cost,
            "time_in_alarm": metrics.time_in_alarm,
            "fallback_fraction": run.fallback_fraction,
            "switches": run.switches,
            **{f"crossed {label}": int(label in crossed) for label in labels},
            **learned,
            **({"fault": run.first_fault} if run.first_fault else {}),
        }


def check_repeats(repeats: object) -> None:
    if type(repeats) is not int or not 1 <= repeats <= limits.REPEATS:
        raise InputError(f"found {shown(repeats)}, need a whole number from 1 to {limits.REPEATS:,}", key="repeats")


def with_repeats(
    record: RunRecord, scenario: Scenario, repeats: int, workers: int | None, progress: Progress | None
) -> RunRecord:
    """Repeat 0 is the run that `record` holds."""
    job = _RepeatJob(scenario, repeats)
    small = repeats * (scenario.steps + 100) * len(scenario.compare) < _STEPS_WORTH_WORKERS
    advance, outcomes = counter(progress, "Repeating", job.blocks), []
    with open_pool(1 if workers is None and small else workers) as pool:
        for block in pool.results(job, 0, threads=False):
            outcomes += block
            advance(1)
    trajectories = {
        name: replace(run, repeats=_summed_up([outcome for outcome in outcomes if outcome["controller"] == name]))
        for name, run in record.items()
    }
    return replace(record, trajectories=trajectories)


def _summed_up(outcomes: Sequence[Mapping[str, Any]]) -> Repeats:
    def share(flags: Sequence[object]) -> Estimate:
        """With Clopper and Pearson's interval, which is honest about a count of zero."""
        hits, count = sum(map(bool, flags)), len(flags)
        low = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
        high = float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0
        return Estimate(hits / count, math.sqrt(hits * (count - hits) / count**3), low, high)

    def mean(values: Sequence[float]) -> Estimate:
        centre, error = float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values))
        reach = float(stdtrit(len(values) - 1, 0.975)) * error
        return Estimate(centre, error, max(centre - reach, 0.0), centre + reach)

    keys = dict.fromkeys(key for outcome in outcomes for key in outcome)
    columns = {key: [outcome.get(key) for outcome in outcomes] for key in keys if key != "controller"}
    known = {key: [value for value in columns[key] if value is not None] for key in _MEANS}
    status = {status: share([each == status for each in columns["status"]]) for status in get_args(Status)}
    if "spectral_radius" in columns:
        status["destabilised"] = share([radius is not None and radius >= 1 for radius in columns["spectral_radius"]])
    return Repeats(
        count=len(outcomes),
        means={key: mean(values) for key, values in known.items() if len(values) > 1},
        median_cost=float(np.median(known["cost"])) if known["cost"] else None,
        status=status,
        crossed={
            key.removeprefix("crossed "): share(flags) for key, flags in columns.items() if key.startswith("crossed ")
        },
        rows=columns,
    )
