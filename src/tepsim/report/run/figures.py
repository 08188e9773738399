"""The figures of a run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepsim.core.arrays import Vector
from tepsim.core.phrases import number
from tepsim.protection.base import Chart, ProtectionKind
from tepsim.protection.log import ProtectionLog
from tepsim.report.run.panels import Stack
from tepsim.report.run.view import View
from tepsim.report.shared.canvas import NARROW, WIDE, Canvas
from tepsim.report.shared.style import FAINT_INK, INK, RED, Style, drawing
from tepsim.results.run import Trajectory

SHEET_COLUMNS = 4
_STRIPS = 8
_CHART_HEIGHT = 1.8
_MOST_BOUND_LABELS = 5
_MOST_TRIGGER_MARKS = 200


def _overlay(view: View, width: float, title: str | None) -> tuple[Stack, list[Trajectory]]:
    stack, runs = Stack(Canvas(width), view, 0, width), list(view.record.values())
    if title:
        stack.title(title)
    stack.key([(run.name if run.rows else f"{run.name} (failed at once)", view.style(run)) for run in runs])
    return stack, runs


def comparison(view: View, width: float = WIDE) -> Figure:
    """All controllers on shared axes: the first limited tag, the state norm, and who was in charge."""
    with drawing(view.texts):
        stack, runs = _overlay(view, width, view.record.provenance.title if width > NARROW else None)
        for signal in [signal for signal in view.signals if signal.limits][:1]:
            stack.trend(runs, signal, view.scale(signal), 2.0)
        stack.log_panel(runs, [run.state_norm for run in runs], 2.0, "State norm ‖x‖", "log scale")
        for run in [run for run in runs if run.protection][:_STRIPS]:
            stack.charge_strip(run, named=True)
        return stack.canvas.finish(stack.close())


def running_cost(view: View, width: float = WIDE) -> Figure:
    with drawing(view.texts):
        stack, runs = _overlay(view, width, None)
        means = [np.cumsum(run.stage_cost) / np.arange(1, run.rows + 1) for run in runs]
        stack.log_panel(runs, means, 2.0, "Running cost", "mean since the start, log scale", reach=30)
        return stack.canvas.finish(stack.close())


def switching(view: View, run: Trajectory, width: float = WIDE) -> Figure:
    """The trend that the run's protection acts on, over who was in charge."""
    log = run.protection
    assert log is not None
    with drawing(view.texts):
        stack = Stack(Canvas(width), view, 0, width)
        stack.key([(run.name, view.style(run))])
        for kind in log.kinds:
            axes = _chart_panel(stack, run, log, kind.chart)
            _mark_triggers(stack, axes, run, log, kind)
        stack.charge_strip(run)
        return stack.canvas.finish(stack.close())


def _chart_panel(stack: Stack, run: Trajectory, log: ProtectionLog, chart: Chart) -> Axes:
    shown = log.evidence[stack.view.rows(run)]
    bounds = np.unique(_finite(shown[chart.bound])).tolist()
    values = _finite(shown[chart.trend])
    highest_bound = max(bounds, default=1.0) or 1.0
    top = 1.1 * float(np.clip(values.max(initial=0), highest_bound, chart.reach * highest_bound))
    bottom = max(1.1 * float(values.min(initial=0)), -top)
    axes = stack.panel([run], _CHART_HEIGHT, chart.heading, chart.detail)
    stack.linear_scale(axes, bottom, top, _CHART_HEIGHT)
    stack.draw(axes, run, log.evidence[chart.trend])
    axes.plot(*stack.view.trace(run, log.evidence[chart.bound]), color=INK, linewidth=1.1, drawstyle="steps-post")
    labels = [
        ((bound - bottom) / (top - bottom), f"{chart.bound_symbol} = {number(bound)}", INK)
        for bound in bounds[:_MOST_BOUND_LABELS]
    ]
    stack.side_labels(labels, _CHART_HEIGHT)
    stack.marks[chart.bound_label] = {"color": INK}
    return axes


def _mark_triggers(stack: Stack, axes: Axes, run: Trajectory, log: ProtectionLog, kind: ProtectionKind) -> None:
    rows = stack.view.rows(run)
    trend = log.evidence[kind.chart.trend]
    triggers = np.flatnonzero((log.triggered & log.decided_by(kind))[rows]) + rows.start
    by_fault = log.faulted[triggers] | ~np.isfinite(trend[triggers])
    for label, marker, size, at in (
        ("trigger", "o", 3, triggers[~by_fault]),
        ("trigger by a fault", "x", 5, triggers[by_fault]),
    ):
        if 0 < len(at) <= _MOST_TRIGGER_MARKS:
            dots: Style = {"color": INK, "marker": marker, "markersize": size, "linestyle": ""}
            axes.plot(run.time[at], np.nan_to_num(trend[at]).clip(*axes.get_ylim()), zorder=4, clip_on=False, **dots)
            stack.marks[label] = dots


def _finite(values: Vector) -> Vector:
    return values[np.isfinite(values)]


def sheets(view: View) -> dict[str, list[Trajectory]]:
    """The controllers in even groups of up to four, by the file name of their trends."""
    runs = list(view.record.values())
    size = -(-len(runs) // -(-len(runs) // SHEET_COLUMNS))
    return {
        f"trends-{start // size + 1}" if start else "trends": runs[start : start + size]
        for start in range(0, len(runs), size)
    }


def trends(view: View, runs: Sequence[Trajectory]) -> Figure:
    """A column for each controller, with the same scales in all. Each column can be read alone."""
    width = NARROW if len(view.record) > 2 else 5.2
    with drawing(view.texts):
        canvas, scales, heights = (
            Canvas(width * len(runs)),
            [view.scale(signal) for signal in view.signals],
            [],
        )
        for column, run in enumerate(runs):
            stack = Stack(canvas, view, column * width, width)
            canvas.swatch(stack.edge, stack.top + 0.14, view.style(run))
            canvas.text(stack.edge + 0.38, stack.top + 0.14, run.name, stack.room - 0.38, 11, bold=True)
            state, abnormal = outcome(view, run)
            canvas.text(stack.edge, stack.top + 0.37, state, stack.room, 8.5, colour=RED if abnormal else FAINT_INK)
            stack.top += 0.42
            if any(other.protection for other in view.record.values()):
                stack.charge_strip(run)
            for row, (signal, scale) in enumerate(zip(view.signals, scales, strict=True), 1):
                stack.trend([run], signal, scale, 1.25 if signal.limits else 0.75)
                if row % 4 == 0 and row < len(scales) - 1:
                    stack.time_axis(named=False)
            heights.append(stack.close())
        return canvas.finish(max(heights))


def outcome(view: View, run: Trajectory) -> tuple[str, bool]:
    """How the run went in a few words, and whether that is abnormal."""
    if run.ending:
        return f"{run.status.capitalize()} at {run.sampling.format(run.ending.time)}", True
    if crossings := view.assessment.metrics[run.name].crossings:
        worst = min(crossings, key=lambda crossing: crossing.kind != "trip")
        return (
            f"Crossed {'a trip' if worst.kind == 'trip' else 'an alarm'} limit at {run.sampling.format(worst.time)}",
            True,
        )
    if run.design.unstable:
        return "Unstable", True
    return "Inside every limit" if run.signals.limited else "Finished", False
