"""The tables of a trial, for both the page and the terminal."""

from collections.abc import Mapping, Sequence

from tepsim.core.phrases import amount, number, percent
from tepsim.report.shared.table import Cell, TableRow, with_unit
from tepsim.results.trial.record import Approach, CaseResult, Figure, TrialRecord, varying_tag

_NO_VALUE = Cell("–")
_MOST_CAUSES = 2
_MONEY_HEADINGS = {"running_cost": "Running cost", "production": "Production"}
#: The level of alarm of each outcome that is not "clear".
LEVELS = dict.fromkeys(("added trip", "failed", "worse", "set point ignored"), "trip")
LEVELS |= dict.fromkeys(("baseline failed", "open"), "alarm")


def case_table(trial: TrialRecord, whole: bool) -> tuple[list[str], list[TableRow]]:
    """The headings after the first, and a row for each case. Unless `whole`, it is narrow enough for a terminal."""
    rows = {name: _cells(trial, case, whole) for name, case in trial.cases.items()}
    first = next(iter(rows.values()))
    headings = [heading for heading in first if any(cells[heading] for cells in rows.values())]
    return headings, _rows(rows, headings)


def limit_table(trial: TrialRecord) -> tuple[list[str], list[TableRow]]:
    """For each case and limit, the closest approach, with the baseline's in brackets."""
    cells = {
        name: {_limit_name(trial, each): _approach_cell(each) for each in case.closest}
        for name, case in trial.cases.items()
    }
    headings = list(dict.fromkeys(heading for own in cells.values() for heading in own))
    return headings, _rows(cells, headings)


def figure_table(trial: TrialRecord, whole: bool) -> tuple[list[str], list[TableRow]]:
    """For each case: running cost, production and variability, with the baseline's in brackets. It may be empty."""
    units = {name: figure.unit for case in trial.cases.values() for name, figure in case.figures.items()}
    headings = [_heading(name, unit, trial) for name, unit in units.items()]
    rows = [
        TableRow(name, [_figure_cell(case.figures.get(column), whole) for column in units])
        for name, case in trial.cases.items()
    ]
    return headings, rows


def _rows(cases: Mapping[str, Mapping[str, Cell | None]], headings: Sequence[str]) -> list[TableRow]:
    return [TableRow(name, [cells.get(heading) or _NO_VALUE for heading in headings]) for name, cells in cases.items()]


def _heading(column: str, unit: str, trial: TrialRecord) -> str:
    tag = varying_tag(column)
    name = f"Variability of {trial.in_plain_words(tag)}" if tag else _MONEY_HEADINGS.get(column, column)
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
    cells = {
        "Outcome": Cell(case.outcome, LEVELS.get(case.outcome, "")),
        "Trips": Cell(str(case.trips)),
        "Baseline's": Cell(str(case.baseline_trips)),
        "Added": Cell(str(case.added_trips), "trip" if case.added_trips else ""),
        "Prevented": Cell(str(case.prevented_trips)) if case.baseline_trips else None,
        "Cost ratio": None if case.cost_ratio is None else Cell(_ratio(case)),
        "In fallback": None if case.fallback_fraction is None else Cell(percent(case.fallback_fraction)),
    }
    if whole:
        causes = [f"{trial.in_plain_words(cause)} {percent(share)}" for cause, share in case.fallback_causes.items()]
        near = case.nearest
        cells["Mostly for"] = Cell(", ".join(causes[:_MOST_CAUSES])) if causes else None
        cells["Nearest limit"] = Cell(f"{trial.in_plain_words(near.tag)} {percent(near.share)}") if near else None
        cells["Cost"] = None if case.cost is None else Cell(amount(case.cost))
        cells["Baseline's cost"] = None if case.baseline_cost is None else Cell(amount(case.baseline_cost))
    return cells


def _ratio(case: CaseResult) -> str:
    text = amount(case.cost_ratio, digits=3)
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
