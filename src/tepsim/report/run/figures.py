"""The figures of a run. Widths and heights are in inches."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from tepsim.files.writing.names import file_stems
from tepsim.plant.signals import Signal
from tepsim.report.run.overview import overview
from tepsim.report.run.panels import charge_strip, log_panel, protection_panel, trend_panel
from tepsim.report.run.scales import Scale
from tepsim.report.run.stack import Stack
from tepsim.report.run.view import View
from tepsim.report.shared.canvas import NARROW, WIDE, Canvas, Drawings, KeyEntry
from tepsim.report.shared.style import FAINT_INK, RED, drawing
from tepsim.report.shared.table import Cell
from tepsim.results.run.metrics import worst_crossing
from tepsim.results.run.record import Trajectory

_SHEET_COLUMNS = 4
# The width of a column of trends where there are only one or two.
_ROOMY_COLUMN = 5.2
_OVERLAY_HEIGHT = 2.0
_LIMITED_TREND_HEIGHT = 1.25
_TREND_HEIGHT = 0.75
_TRENDS_BETWEEN_TIMES = 4
_MOST_STRIPS = 8
# The scale of the running cost ends at this many times the calmest controller's.
_COST_REACH = 30


def drawings(view: View) -> Drawings:
    """All but the trends take a `width`."""
    return {
        "comparison": partial(_comparison, view),
        "overview": partial(overview, view),
        **{stem: partial(_trends, view, runs) for stem, runs in sheets(view).items()},
        **{stem: partial(_switching, view, run) for stem, run in protected_runs(view).items()},
        "running-cost": partial(_running_cost, view),
    }


def protected_runs(view: View) -> dict[str, Trajectory]:
    """By the file name of their figure of the switching."""
    stems = file_stems(view.record)
    return {f"switching-{stems[name]}": run for name, run in view.record.items() if run.protection}


def _comparison(view: View, width: float = WIDE) -> Figure:
    """All controllers on shared axes: the first limited tag, the state norm, and who was in charge."""
    runs = list(view.record.values())
    limited = [signal for signal in view.signals if signal.limits]
    protected = [run for run in runs if run.protection]
    title = view.record.provenance.title
    with drawing(view.texts):
        stack = Stack(Canvas(width), view)
        if title and width > NARROW:
            stack.title(title)
        stack.key([_key_entry(view, run) for run in runs])
        if limited:
            trend_panel(stack, runs, limited[0], view.scale(limited[0]), _OVERLAY_HEIGHT)
        norms = [run.state_norm for run in runs]
        log_panel(stack, runs, norms, _OVERLAY_HEIGHT, heading="State norm ‖x‖", detail="log scale")
        for run in protected[:_MOST_STRIPS]:
            charge_strip(stack, run, named=True)
        return stack.finish()


def overlay(view: View, signals: Sequence[Signal], width: float = WIDE) -> Figure:
    """All controllers on shared axes, with a panel for each of `signals`, and who was in charge."""
    runs = list(view.record.values())
    with drawing(view.texts):
        stack = Stack(Canvas(width), view)
        stack.key([_key_entry(view, run) for run in runs])
        for signal in signals:
            trend_panel(stack, runs, signal, view.scale(signal), _LIMITED_TREND_HEIGHT)
        for run in [run for run in runs if run.protection][:_MOST_STRIPS]:
            charge_strip(stack, run, named=True)
        return stack.finish()


def _running_cost(view: View, width: float = WIDE) -> Figure:
    """Each controller's mean stage cost from the start up to each time."""
    runs = list(view.record.values())
    means = [np.cumsum(run.stage_cost) / np.arange(1, run.rows + 1) for run in runs]
    with drawing(view.texts):
        stack = Stack(Canvas(width), view)
        stack.key([_key_entry(view, run) for run in runs])
        detail = "mean since the start, log scale"
        log_panel(stack, runs, means, _OVERLAY_HEIGHT, heading="Running cost", detail=detail, reach=_COST_REACH)
        return stack.finish()


def _key_entry(view: View, run: Trajectory) -> KeyEntry:
    label = run.name if run.rows else f"{run.name} (failed at once)"
    return label, view.style(run)


def _switching(view: View, run: Trajectory, width: float = WIDE) -> Figure:
    """The trend that the run's protection acts on, over who was in charge. The run must have a protection."""
    log = run.protection
    assert log is not None
    with drawing(view.texts):
        stack = Stack(Canvas(width), view)
        stack.key([(run.name, view.style(run))])
        for kind in log.kinds:
            protection_panel(stack, run, log, kind)
        charge_strip(stack, run)
        return stack.finish()


def sheets(view: View) -> dict[str, list[Trajectory]]:
    """The controllers in even groups of up to four, by the file name of their trends."""
    runs = list(view.record.values())
    count = math.ceil(len(runs) / _SHEET_COLUMNS)
    size = math.ceil(len(runs) / count)
    groups = {}
    for sheet, start in enumerate(range(0, len(runs), size), 1):
        stem = "trends" if sheet == 1 else f"trends-{sheet}"
        groups[stem] = runs[start : start + size]
    return groups


def _trends(view: View, runs: Sequence[Trajectory]) -> Figure:
    """A column for each controller, with the same scales in all. Each column can be read alone."""
    width = NARROW if len(view.record) > 2 else _ROOMY_COLUMN
    with drawing(view.texts):
        canvas = Canvas(width * len(runs))
        scales = [view.scale_with_envelopes(signal) for signal in view.signals]
        heights = []
        for column, run in enumerate(runs):
            stack = Stack(canvas, view, left=column * width, width=width)
            _fill_column(stack, run, scales)
            heights.append(stack.close())
        return canvas.finish(max(heights))


def _fill_column(stack: Stack, run: Trajectory, scales: Sequence[Scale]) -> None:
    view = stack.view
    text, level = outcome(view, run)
    stack.nameplate(run, text, colour=RED if level else FAINT_INK)
    # If one column has a strip then all have, so that their panels stay level.
    if any(other.protection for other in view.record.values()):
        charge_strip(stack, run)
    for row, (signal, scale) in enumerate(zip(view.signals, scales, strict=True), 1):
        height = _LIMITED_TREND_HEIGHT if signal.limits else _TREND_HEIGHT
        trend_panel(stack, [run], signal, scale, height)
        rows_below = len(scales) - row
        if row % _TRENDS_BETWEEN_TIMES == 0 and rows_below > 1:
            stack.label_times()


def outcome(view: View, run: Trajectory) -> Cell:
    """The worst that happened in the whole run, whatever the view's window."""
    if run.ending:
        return Cell(f"{run.status.capitalize()} at {run.sampling.moment(run.ending.time)}", "trip")
    first = worst_crossing(view.assessment.metrics[run.name].crossings)
    if first:
        limit = "a trip limit" if first.kind == "trip" else "an alarm limit"
        return Cell(f"Crossed {limit} at {run.sampling.moment(first.time)}", first.kind)
    if run.design.unstable:
        return Cell("Unstable", "alarm")
    return Cell("Inside every limit" if run.signals.limited else "Finished")
