"""The tables of a trial, for both the page and the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tepsim.core.phrases import amount, number, percent
from tepsim.report.shared.table import Cell, TableRow, with_unit
from tepsim.results.trial.record import (
    AT_SAME_PRODUCTION,
    NO_GO_OUTCOMES,
    Approach,
    CaseResult,
    Figure,
    Outcome,
    TrialRecord,
)

_NO_VALUE = Cell("–")
_MOST_CAUSES = 2
_HEADINGS = {
    "running_cost": "Running cost",
    "production": "Production",
    AT_SAME_PRODUCTION: "Running cost at the same production",
}
_OUTCOME_WORDS = {"worse": "less steady", "dearer": "dearer to run"}
#: The level of alarm of each outcome that stands in the way of a go, or shows nothing.
LEVELS: dict[str, str] = dict.fromkeys(NO_GO_OUTCOMES, "trip")
LEVELS |= dict.fromkeys(("baseline failed", "open", "not compared", "fallback only"), "alarm")


def in_words(outcome: Outcome) -> str:
    """An outcome as tables and figures show it."""
    return _OUTCOME_WORDS.get(outcome, outcome)


def label_of(trial: TrialRecord, name: str) -> str:
    """A case's plain name, with the short one by which it is typed."""
    case = trial.cases[name]
    return (
        name if case.title in ("", name) else f"{name}: {case.title}" if case.wrong_model else f"{case.title} ({name})"
    )


def case_table(trial: TrialRecord, whole: bool) -> tuple[list[str], list[TableRow]]:
    """The headings after the first, and a row for each case. Unless `whole`, it is narrow enough for a terminal."""
    rows = {name: _cells(trial, case, whole) for name, case in trial.cases.items()}
    first = next(iter(rows.values()))
    headings = [heading for heading in first if any(cells[heading] for cells in rows.values())]
    return headings, _rows(trial, rows, headings)


def trip_table(trial: TrialRecord) -> tuple[list[str], list[TableRow]]:
    """A row for each run in which the controller tripped the plant, the added trips first."""
    runs = [dict(zip(trial.runs, values, strict=True)) for values in zip(*trial.runs.values(), strict=True)]
    moment = trial.worst[0].record.sampling.moment

    def trip(run: Mapping[str, Any], side: str) -> Cell:
        if not run[side + "tripped"]:
            return Cell("no trip")
        text = f"{trial.in_plain_words(run[side + 'trip'])}, at {moment(run[side + 'trip_time'])}"
        return Cell(f"added: {text}", "trip") if run["added_trip"] else Cell(text)

    tripped = sorted((run for run in runs if run["tripped"]), key=lambda run: not run["added_trip"])
    rows = [
        TableRow(label_of(trial, run["case"]), [Cell(str(run["seed"])), trip(run, ""), trip(run, "baseline_")])
        for run in tripped
    ]
    return ["Seed", "Under the controller", "Under the baseline"], rows


def limit_table(trial: TrialRecord) -> tuple[list[str], list[TableRow]]:
    """For each limit, the closest approach in any case that the controller survives, or else in any at all."""
    survived = {name: case for name, case in trial.cases.items() if case.trips < case.runs} or trial.cases
    nearest: dict[str, tuple[str, Approach]] = {}
    for name, case in survived.items():
        for approach in case.closest:
            limit = _limit_name(trial, approach)
            if limit not in nearest or _reach(approach) > _reach(nearest[limit][1]):
                nearest[limit] = name, approach
    rows = [
        TableRow(limit, [_approach_cell(approach), Cell(label_of(trial, name))])
        for limit, (name, approach) in nearest.items()
    ]
    return ["Furthest value (baseline's)", "In the case"], rows


def _reach(approach: Approach) -> float:
    if approach.closest is None:
        return -math.inf
    return approach.closest if approach.side == "high" else -approach.closest


def figure_table(trial: TrialRecord, whole: bool) -> tuple[list[str], list[TableRow]]:
    """For each case: running cost, production and variability, with the baseline's in brackets. It may be empty."""
    units = {name: figure.unit for case in trial.cases.values() for name, figure in case.figures.items()}
    if not whole or "production" not in units:
        units.pop(AT_SAME_PRODUCTION, None)
    headings = [_heading(name, unit, trial) for name, unit in units.items()]
    rows = []
    for name, case in trial.cases.items():
        label = label_of(trial, name) if whole and not case.wrong_model else name
        if case.figures:
            rows.append(TableRow(label, [_figure_cell(case.figures.get(column), whole) for column in units]))
    return headings, rows


def _rows(
    trial: TrialRecord, cases: Mapping[str, Mapping[str, Cell | None]], headings: Sequence[str]
) -> list[TableRow]:
    return [
        TableRow(label_of(trial, name), [cells.get(heading) or _NO_VALUE for heading in headings])
        for name, cells in cases.items()
    ]


def _heading(column: str, unit: str, trial: TrialRecord) -> str:
    name = _HEADINGS.get(column) or trial.in_plain_words(column[0].upper() + column[1:])
    return with_unit(name, unit)


def _figure_cell(figure: Figure | None, whole: bool) -> Cell:
    if figure is None:
        return _NO_VALUE
    text = f"{number(figure.value)} ({number(figure.baseline)})"
    if whole and figure.low is not None and figure.low != figure.high:
        text += f": {number(figure.low, 2)} to {number(figure.high, 2)}"
    return Cell(text)


def _cells(trial: TrialRecord, case: CaseResult, whole: bool) -> dict[str, Cell | None]:
    """By heading, with None where the case has no such figure."""
    has_trips = any(each.trips or each.baseline_trips for each in trial.cases.values())
    has_alarms = any(each.alarms or each.baseline_alarms for each in trial.cases.values())
    is_extended = any(each.runs != trial.seeds for each in trial.cases.values())
    trips = _counts(case.trips, case.baseline_trips, case.added_trips, case.prevented_trips, "trip")
    alarms = _counts(case.alarms, case.baseline_alarms, case.added_alarms, case.prevented_alarms, "alarm")
    cells = {
        "Outcome": Cell(in_words(case.outcome), LEVELS.get(case.outcome, "")),
        "Runs": Cell(f"{case.runs:,}") if is_extended else None,
        "Trips": trips if has_trips else None,
        "Alarms": alarms if has_alarms else None,
        "Unsteadiness": None if case.cost_ratio is None else Cell(_ratio(case)),
        "In fallback": None if case.fallback_fraction is None else Cell(percent(case.fallback_fraction)),
    }
    if whole:
        causes = [f"{_cause(trial, cause)} {percent(share)}" for cause, share in case.fallback_causes.items()]
        near = case.nearest
        cells["Mostly for"] = Cell(", ".join(causes[:_MOST_CAUSES])) if causes else None
        cells["Nearest limit"] = Cell(f"{trial.in_plain_words(near.tag)} {percent(near.share)}") if near else None
    return cells


def _counts(own: int | None, baseline: int | None, added: int | None, prevented: int | None, level: str) -> Cell:
    text = f"{own} ({baseline})"
    changes = [f"{count} {what}" for what, count in (("added", added), ("prevented", prevented)) if count]
    return Cell(f"{text}: {', '.join(changes)}" if changes else text, level if added else "")


def _cause(trial: TrialRecord, cause: str) -> str:
    """A cause is a rule's name and then a tag. The rule `cost` is about the guard's budget, and not about money."""
    rule, space, tag = cause.partition(" ")
    return trial.in_plain_words(("budget" if rule == "cost" else rule) + space + tag)


def _ratio(case: CaseResult) -> str:
    text = f"{amount(case.cost_ratio, digits=3)} ×"
    if case.noisy and case.cost_ratio_high is not None:
        text += f" ({number(case.cost_ratio_low, 3)} to {number(case.cost_ratio_high, 3)})"
    return text if case.compared == case.runs else f"{text}, of {case.compared}"


def _limit_name(trial: TrialRecord, approach: Approach) -> str:
    limit = amount(approach.limit, approach.unit)
    return f"{trial.in_plain_words(approach.tag)}: {approach.side} {approach.kind} at {limit}"


def _approach_cell(approach: Approach) -> Cell:
    text = f"{number(approach.closest)} ({number(approach.baseline_closest)})"
    is_past = approach.share is not None and approach.share > 1
    return Cell(f"past: {text}", approach.kind) if is_past else Cell(text)
