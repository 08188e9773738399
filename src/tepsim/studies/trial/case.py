"""From the runs of one case to its result."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepsim.execution.storage import Row
from tepsim.plant.signals import Limit, Signal, Signals
from tepsim.results.shared.order import Concern, Finding, Weighing, together, weigh
from tepsim.results.trial.record import NO_GO_OUTCOMES, Approach, CaseResult, Outcome
from tepsim.scenario.validate.schemas import TrialTable
from tepsim.studies.trial.checks import ERROR, CaseRuns, Check, checks_of, has_finished, is_at_rest
from tepsim.studies.trial.evidence import Leaning, ratio_interval
from tepsim.studies.trial.pairs import (
    BASELINE,
    CAUSE,
    alarm_columns,
    alarm_named,
    extreme_column,
    has_added_alarm,
    has_prevented_alarm,
)
from tepsim.studies.trial.seeds import Unsettled, seeds_that_settle
from tepsim.studies.trial.worth import case_figures

#: A protection whose fallback acts for this share of the time has not tried its primary.
KEPT_OUT = 0.9


class JudgedCase(NamedTuple):
    """`unsettled` is what keeps it open. With `may_change`, more runs could give it another outcome."""

    result: CaseResult
    unsettled: Unsettled | None
    may_change: bool


def judge_case(runs: CaseRuns, signals: Signals, table: TrialTable, cases: int, looks: int) -> JudgedCase:
    """One of so many `cases`, each of which is judged up to `looks` times as its runs grow."""
    checks = checks_of(runs, table, cases, looks)
    weighing = _weighed(checks)
    outcome = _outcome(runs, checks, weighing)
    result = _counted(runs, signals, outcome)
    result = replace(
        result,
        gained=tuple(map(str, weighing.gained)),
        given=tuple(map(str, weighing.given)),
        unsure=_unsure(checks, weighing),
    )
    if outcome == "open":
        unsettled = Unsettled(len(runs.rows), _leanings(checks, weighing))
        result = replace(result, seeds_needed=seeds_that_settle([unsettled]))
        return JudgedCase(result, unsettled, may_change=True)
    firm = [check for check in checks if check.is_firm]
    is_provisional = outcome in NO_GO_OUTCOMES and _outcome(runs, firm, _weighed(firm)) not in NO_GO_OUTCOMES
    return JudgedCase(result, None, is_provisional)


def _weighed(checks: Sequence[Check]) -> Weighing:
    by_concern: dict[Concern, list[Finding]] = {}
    for check in checks:
        by_concern.setdefault(check.concern, []).append(check.judgement.finding)
    return weigh({concern: together(findings) for concern, findings in by_concern.items()})


def _outcome(runs: CaseRuns, checks: Sequence[Check], weighing: Weighing) -> Outcome:
    """The first that holds."""
    lost = [
        check for check in checks if check.concern in weighing.deciding and check.judgement.finding == Finding.WORSE
    ]
    rules: list[tuple[Outcome, bool]] = [
        *((check.outcome, check.concern == Concern.TRIPS) for check in lost),
        ("failed", bool(_faults(runs.rows))),
        *((check.outcome, True) for check in lost),
        ("set point ignored", 2 * runs.count("ignored_setpoint") > len(runs.rows)),
        ("baseline failed", bool(_faults(runs.rows, BASELINE))),
        ("open", weighing.finding == Finding.OPEN),
        ("not compared", runs.is_unstable or _shows_nothing(runs, weighing)),
        ("fallback only", (_mean(runs.rows, "kept_out") or 0) >= KEPT_OUT),
        ("trade-off", bool(weighing.given)),
    ]
    return next((outcome for outcome, holds in rules if holds), "clear")


def _shows_nothing(runs: CaseRuns, weighing: Weighing) -> bool:
    return not runs.prevented_trips and (not runs.compared or (is_at_rest(runs) and not weighing.gained))


def _unsure(checks: Sequence[Check], weighing: Weighing) -> tuple[str, ...]:
    """Those that keep it open; or else those that are open beneath a gain."""
    if weighing.finding == Finding.OPEN:
        return tuple(map(str, weighing.deciding))
    return tuple(dict.fromkeys(str(check.concern) for check in checks if check.judgement.finding == Finding.OPEN))


def _leanings(checks: Sequence[Check], weighing: Weighing) -> tuple[Leaning | None, ...]:
    unsure = (Finding.OPEN, Finding.HOPEFUL)
    deciding = [check.judgement for check in checks if check.concern in weighing.deciding]
    return tuple(judgement.leaning for judgement in deciding if judgement.finding in unsure)


def _counted(runs: CaseRuns, signals: Signals, outcome: Outcome) -> CaseResult:
    rows = runs.rows
    costs, baseline = runs.pair("cost")
    low, high = ratio_interval(costs, baseline, ERROR / 2)
    faults = _faults(rows)
    baseline_faults = _faults(rows, BASELINE)
    alarms = alarm_columns(rows[0])
    added = {alarm_named(column): sum(has_added_alarm(row, column) for row in rows) for column in alarms}
    return CaseResult(
        outcome=outcome,
        runs=len(rows),
        trips=runs.count("tripped"),
        baseline_trips=runs.count(BASELINE + "tripped"),
        added_trips=runs.count("added_trip"),
        prevented_trips=runs.prevented_trips,
        trip_time=_mean(runs.both_tripped, "trip_time"),
        baseline_trip_time=_mean(runs.both_tripped, BASELINE + "trip_time"),
        alarms=sum(any(row[column] is not None for column in alarms) for row in rows),
        baseline_alarms=sum(any(row[BASELINE + column] is not None for column in alarms) for row in rows),
        added_alarms=runs.count("added_alarm"),
        prevented_alarms=sum(any(has_prevented_alarm(row, column) for column in alarms) for row in rows),
        added_by_alarm={key: count for key, count in Counter(added).most_common() if count},
        failures=len(faults),
        baseline_failures=len(baseline_faults),
        fault=next(iter(faults + baseline_faults), None),
        compared=len(runs.compared),
        cost=_mean(runs.compared or [row for row in rows if has_finished(row)], "cost"),
        baseline_cost=_mean(runs.compared or [row for row in rows if has_finished(row, BASELINE)], BASELINE + "cost"),
        cost_ratio=float(costs.sum() / baseline.sum()) if baseline.any() else None,
        cost_ratio_low=low,
        cost_ratio_high=high,
        fallback_fraction=_mean(rows, "fallback_fraction"),
        kept_out=_mean(rows, "kept_out"),
        fallback_causes=_causes(rows),
        closest=tuple(_approach(rows, signal, limit) for signal in signals.limited for limit in signal.limits),
        noisy=runs.is_noisy,
        unstable=runs.is_unstable,
        seeds_needed=None,
        figures=case_figures(runs, signals),
    )


def _faults(rows: Sequence[Row], side: str = "") -> list[str | None]:
    return [row[side + "fault"] for row in rows if row[side + "status"] == "failed"]


def _known(rows: Sequence[Row], column: str) -> list[float]:
    return [row[column] for row in rows if row.get(column) is not None]


def _mean(rows: Sequence[Row], column: str) -> float | None:
    values = _known(rows, column)
    return float(np.mean(values)) if values else None


def _causes(rows: Sequence[Row]) -> dict[str, float]:
    """The commonest first."""
    totals: Counter[str] = Counter()
    for row in rows:
        totals.update({name.removeprefix(CAUSE): share for name, share in row.items() if name.startswith(CAUSE)})
    return {cause: total / len(rows) for cause, total in totals.most_common()}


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
