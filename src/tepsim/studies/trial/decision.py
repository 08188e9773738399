"""From the rows of a trial to each case's result, and from those to one decision."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepsim.core import limits
from tepsim.execution.storage import Row
from tepsim.plant.signals import Limit, Signal, Signals
from tepsim.results.shared.money import Units
from tepsim.results.trial.record import VARIABILITY, Approach, CaseResult, Decision, Figure, Outcome
from tepsim.studies.trial.evidence import (
    Judgement,
    chance_bound,
    difference_interval,
    judge_costs,
    judge_trips,
    ratio_interval,
    runs_for_bound,
)
from tepsim.studies.trial.pairs import BASELINE, CAUSE, extreme_column

_ERROR = 0.05


class Ruling(NamedTuple):
    """The fields of a `TrialRecord` that follow from its cases."""

    decision: Decision
    more_seeds: int | None
    independent_runs: int
    added_trip_bound: float | None


def case_result(rows: Sequence[Row], signals: Signals, margin: float, cases: int, is_exact: bool) -> CaseResult:
    """Of one of so many `cases`, which share the chance of an error between them and between their two sides.

    `is_exact` says that one run is all that there is to know, as of a replayed log.
    """
    error = _ERROR / (2 * cases)
    paired = [row for row in rows if row["cost"] is not None and row[BASELINE + "cost"] is not None]
    costs = np.array([row["cost"] for row in paired])
    baseline = np.array([row[BASELINE + "cost"] for row in paired])
    if is_exact:
        costs = np.repeat(costs, 2)
        baseline = np.repeat(baseline, 2)
    low, high = ratio_interval(costs, baseline, error)
    on_costs = judge_costs(costs, baseline, margin, error) if paired else Judgement("within")
    on_trips = _judge_added_trips(rows, margin, error)
    outcome = _outcome(rows, on_trips, on_costs)
    failed = [row["fault"] for row in rows if row["status"] == "failed"]
    baseline_failed = [row[BASELINE + "fault"] for row in rows if row[BASELINE + "status"] == "failed"]
    return CaseResult(
        outcome=outcome,
        runs=len(rows),
        trips=_count(rows, "tripped"),
        baseline_trips=_count(rows, BASELINE + "tripped"),
        added_trips=_count(rows, "added_trip"),
        prevented_trips=_prevented(rows),
        failures=len(failed),
        baseline_failures=len(baseline_failed),
        fault=next(iter(failed + baseline_failed), None),
        compared=len(paired),
        cost=_mean(paired or rows, "cost"),
        baseline_cost=_mean(paired or rows, BASELINE + "cost"),
        cost_ratio=float(costs.sum() / baseline.sum()) if baseline.any() else None,
        cost_ratio_low=low,
        cost_ratio_high=high,
        fallback_fraction=_mean(rows, "fallback_fraction"),
        fallback_causes=_causes(rows),
        closest=tuple(_approach(rows, signal, limit) for signal in signals.limited for limit in signal.limits),
        noisy=not is_exact and _is_noisy(rows),
        seeds_needed=_seeds_needed(on_trips, on_costs, len(rows), len(paired)) if outcome == "open" else None,
        figures=_figures(paired, signals),
    )


def decide(cases: Mapping[str, CaseResult], seeds: int, risk: float | None) -> Ruling:
    """Any case can make a no-go. A go needs every case clear, and enough runs for the `risk` if there is one."""
    outcomes = {case.outcome for case in cases.values()}
    clean = [case for case in cases.values() if not case.added_trips and not case.baseline_failures]
    noisy = sum(case.noisy for case in clean)
    # A case without noise counts once, however often it is run.
    independent = noisy * seeds + len(clean) - noisy
    bound = chance_bound(independent, _ERROR) if noisy else None
    if outcomes & {"added trip", "failed", "worse", "set point ignored"}:
        return Ruling("no-go", None, independent, None)
    nothing_to_go_by = all(case.trips and not case.compared for case in cases.values())
    if "baseline failed" in outcomes or (nothing_to_go_by and "open" not in outcomes):
        return Ruling("undecided", None, independent, bound)
    needs = [case.seeds_needed for case in cases.values() if case.outcome == "open"]
    if risk is not None and bound is not None and bound > risk:
        needs.append(seeds + math.ceil((runs_for_bound(risk, _ERROR) - independent) / noisy))
    if not needs:
        return Ruling("go", None, independent, bound)
    most = max(need or math.inf for need in needs)
    more = int(most) - seeds if most * len(cases) <= limits.TRIAL_RUNS else None
    return Ruling("undecided", more, independent, bound)


def _judge_added_trips(rows: Sequence[Row], margin: float, error: float) -> Judgement:
    """Only where the baseline trips too may an added trip be chance."""
    added = _count(rows, "added_trip")
    if not added:
        return Judgement("within")
    if not _count(rows, BASELINE + "tripped"):
        return Judgement("beyond")
    return judge_trips(added, _prevented(rows), len(rows), margin, error)


def _outcome(rows: Sequence[Row], on_trips: Judgement, on_costs: Judgement) -> Outcome:
    """The first that holds."""
    rules: dict[Outcome, bool] = {
        "added trip": on_trips.finding == "beyond",
        "failed": any(row["status"] == "failed" for row in rows),
        "worse": on_costs.finding == "beyond",
        "set point ignored": 2 * sum(_known(rows, "ignored_setpoint")) > len(rows),
        "baseline failed": any(row[BASELINE + "status"] == "failed" for row in rows),
        "open": "open" in (on_trips.finding, on_costs.finding),
    }
    return next((outcome for outcome, holds in rules.items() if holds), "clear")


def _seeds_needed(on_trips: Judgement, on_costs: Judgement, runs: int, compared: int) -> int | None:
    """To settle all that is open. None if no number would. Only the `compared` runs tell anything of the costs."""
    needs = []
    if on_trips.finding == "open":
        needs.append(on_trips.runs_needed)
    if on_costs.finding == "open":
        needs.append(on_costs.runs_needed and math.ceil(on_costs.runs_needed * runs / compared))
    return None if None in needs else max(filter(None, needs))


def _count(rows: Sequence[Row], column: str) -> int:
    return sum(row[column] for row in rows)


def _prevented(rows: Sequence[Row]) -> int:
    return sum(bool(row[BASELINE + "tripped"]) and not row["tripped"] and row["status"] == "ok" for row in rows)


def _known(rows: Sequence[Row], column: str) -> list[float]:
    return [row[column] for row in rows if row.get(column) is not None]


def _mean(rows: Sequence[Row], column: str) -> float | None:
    values = _known(rows, column)
    return float(np.mean(values)) if values else None


def _is_noisy(rows: Sequence[Row]) -> bool:
    """One run alone must be taken to be."""
    first, *others = ({**row, "seed": None} for row in rows)
    return not others or any(other != first for other in others)


def _causes(rows: Sequence[Row]) -> dict[str, float]:
    """The commonest first."""
    totals: Counter[str] = Counter()
    for row in rows:
        totals.update({name.removeprefix(CAUSE): share for name, share in row.items() if name.startswith(CAUSE)})
    return {cause: total / len(rows) for cause, total in totals.most_common()}


def _figures(paired: Sequence[Row], signals: Signals) -> dict[str, Figure]:
    money = Units.of(signals)
    units = {"running_cost": money.cost, "production": money.production}
    units |= {VARIABILITY + signal.tag: signal.unit for signal in signals.all if signal.has_tolerance}
    figures = {}
    for column, unit in units.items():
        if paired and column in paired[0]:
            own = np.array([row[column] for row in paired])
            baseline = np.array([row[BASELINE + column] for row in paired])
            interval = difference_interval(own - baseline, _ERROR / 2)
            figures[column] = Figure(unit, float(own.mean()), float(baseline.mean()), *interval)
    return figures


def _approach(rows: Sequence[Row], signal: Signal, limit: Limit) -> Approach:
    furthest = max if limit.side == "high" else min
    column = extreme_column(signal, limit)
    closest = furthest(_known(rows, column), default=None)
    way = limit.value - signal.operating_point
    return Approach(
        tag=signal.tag,
        kind=limit.kind,
        side=limit.side,
        limit=limit.value,
        unit=signal.unit,
        closest=closest,
        baseline_closest=furthest(_known(rows, BASELINE + column), default=None),
        share=(closest - signal.operating_point) / way if closest is not None and way else None,
    )
