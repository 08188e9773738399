"""The figures of a trial: all cases at a glance, and the trends of single runs. Lengths are in inches."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepsim.core.errors import counted
from tepsim.core.phrases import percent
from tepsim.report.run.figures import overlay
from tepsim.report.run.view import make_view
from tepsim.report.shared.canvas import (
    DETAIL_SIZE,
    LABEL_SIZE,
    MARGIN,
    NARROW,
    PADDING,
    WIDE,
    Canvas,
    Drawings,
    KeyEntry,
)
from tepsim.report.shared.style import AMBER, FAINT_INK, INK, NORMAL_BAND, RED, Style, drawing, text_width
from tepsim.report.shared.ticks import log_axis
from tepsim.report.trial.tables import LEVELS, in_words
from tepsim.results.run.verdict import assess
from tepsim.results.trial.record import CaseResult, ShownRun, TrialRecord, shown_runs, title_of

_ROW = 0.23
_MOST_CASES = 40
_TRENDS = 4
_COLOURS = {"trip": RED, "alarm": AMBER, "": INK}
_MARKERS = {"trip": "s", "alarm": "D", "": "o"}
_SAME: Style = {"color": FAINT_INK, "linewidth": 0.9}
_MARGIN_LINE: Style = {"color": AMBER, "linewidth": 1.1, "linestyle": (0, (5, 2))}
# The scale holds every estimate, and an interval as far as this factor beyond them.
_REACH = 1.5
_LEAST_RATIO = 1e-6


def drawings(trial: TrialRecord) -> Drawings:
    """All cases, and the trends of each run that is kept. Each takes a `width`."""
    trends = {stem_of(run): partial(_run_trends, run) for run in shown_runs(trial)}
    return {"cases": partial(_overview, trial), **trends}


def stem_of(run: ShownRun) -> str:
    """The name of its figure's file."""
    return Path(run.path).name


def _run_trends(run: ShownRun, width: float = WIDE) -> Figure:
    """The tags that matter most in that run, with the controller over the baseline."""
    view = make_view(run.record, assess(run.record))
    return overlay(view, view.signals[:_TRENDS], width)


def _overview(trial: TrialRecord, width: float = WIDE) -> Figure:
    """A row for each case: its unsteadiness against the baseline's with the interval, and its trips in words."""
    cases = _worst_cases(trial)
    # The words for a wrong plant are too many for a label. The table has them.
    titles = {name: name if case.wrong_model else title_of(trial, name) for name, case in cases.items()}
    with drawing(titles.values()):
        canvas = Canvas(width)
        heading = "Unsteadiness against the baseline's"
        if len(cases) < len(trial.cases):
            heading += f", in the {len(cases)} worst cases"
        canvas.heading(MARGIN, PADDING + 0.1, heading, canvas.room)
        top = canvas.key(MARGIN, PADDING + 0.22, canvas.room, _key(trial), DETAIL_SIZE) + 0.05
        remarks = {name: _remark(case, short=width <= NARROW) for name, case in cases.items()}
        left = MARGIN + min(max(text_width(title, LABEL_SIZE) for title in titles.values()), 0.45 * width) + 0.1
        right = width - MARGIN - min(max(text_width(text, LABEL_SIZE) for text in remarks.values()), width / 4) - 0.2
        axes = canvas.axes(left, top, right - left, _ROW * len(cases))
        _frame(axes, list(cases.values()), trial.margin, ticks=int((right - left) * 1.2) + 2)
        for row, (name, case) in enumerate(cases.items()):
            middle = top + _ROW * (row + 0.5)
            level = LEVELS.get(case.outcome, "")
            canvas.text(MARGIN, middle, titles[name], room=left - MARGIN - 0.05, size=LABEL_SIZE)
            colour = _COLOURS[level] if level else FAINT_INK
            canvas.text(right + 0.1, middle, remarks[name], room=width - right - 0.1, size=LABEL_SIZE, colour=colour)
            _draw_case(axes, row, case, level)
        bottom = top + _ROW * len(cases)
        canvas.axis_label((left + right) / 2, bottom + 0.33, "times the baseline's; left is better", canvas.room)
        return canvas.finish(bottom + 0.45 + PADDING)


def _worst_cases(trial: TrialRecord) -> dict[str, CaseResult]:
    """In the trial's order."""
    cases = trial.cases
    ranked = sorted(cases, key=lambda name: (cases[name].outcome == "clear", -(cases[name].cost_ratio or 0)))
    return {name: case for name, case in cases.items() if name in ranked[:_MOST_CASES]}


def _key(trial: TrialRecord) -> list[KeyEntry]:
    return [
        ("mean, with its 95 % interval", {"color": INK, "marker": "o", "markersize": 4, "linestyle": ""}),
        ("as steady", _SAME),
        (f"margin, {percent(trial.margin)}", _MARGIN_LINE),
    ]


def _frame(axes: Axes, cases: Sequence[CaseResult], margin: float, ticks: int) -> None:
    ratios = [max(case.cost_ratio, _LEAST_RATIO) for case in cases if case.cost_ratio is not None]
    low = min([1.0, *ratios]) / _REACH
    high = max([1 + margin, *ratios]) * _REACH
    log_axis(axes, "x", low, high, ticks)
    axes.set_ylim(len(cases) - 0.5, -0.5)
    axes.set_yticks(range(len(cases)), [""] * len(cases))
    axes.tick_params(axis="y", length=0)
    axes.axvspan(low, 1 + margin, facecolor=NORMAL_BAND, zorder=0)
    axes.grid(True)
    axes.axvline(1, **_SAME)
    axes.axvline(1 + margin, **_MARGIN_LINE)


def _draw_case(axes: Axes, row: int, case: CaseResult, level: str) -> None:
    if case.cost_ratio is None:
        return
    left, right = axes.get_xlim()
    if case.noisy:
        ends = [max(case.cost_ratio_low or left, left), min(case.cost_ratio_high or right, right)]
        axes.plot(ends, [row, row], color=_COLOURS[level], linewidth=1.4, solid_capstyle="butt")
    axes.plot(max(case.cost_ratio, _LEAST_RATIO), row, color=_COLOURS[level], marker=_MARKERS[level], markersize=4.5)


def _remark(case: CaseResult, short: bool) -> str:
    """What colour says too, and every trip."""
    counts = {
        f"{counted(case.added_trips, 'trip')} added": case.added_trips,
        f"failed in {case.failures}": case.failures,
        in_words(case.outcome): case.outcome not in ("added trip", "failed", "added alarm", "clear"),
        f"{counted(case.added_alarms or 0, 'alarm')} added": case.added_alarms,
        f"{counted(case.prevented_trips, 'trip')} prevented": case.prevented_trips,
        f"both trip in {case.trips - case.added_trips}": case.trips - case.added_trips,
    }
    remarks = [text for text, count in counts.items() if count] or ["no trip"]
    return remarks[0] if short else ", ".join(remarks)
