"""The figures of a run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from tepsim.core.phrases import number
from tepsim.report.run.panels import Stack
from tepsim.report.run.view import View
from tepsim.report.shared.canvas import NARROW, WIDE, Canvas
from tepsim.report.shared.style import FAINT_INK, INK, RED, Style, drawing
from tepsim.results.run import Trajectory

SHEET_COLUMNS = 4
_STRIPS = 8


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
        for run in [run for run in runs if run.switch][:_STRIPS]:
            stack.charge_strip(run, named=True)
        return stack.canvas.finish(stack.close())


def running_cost(view: View, width: float = WIDE) -> Figure:
    with drawing(view.texts):
        stack, runs = _overlay(view, width, None)
        means = [np.cumsum(run.stage_cost) / np.arange(1, run.rows + 1) for run in runs]
        stack.log_panel(runs, means, 2.0, "Running cost", "mean since the start, log scale", reach=30)
        return stack.canvas.finish(stack.close())


def switching(view: View, run: Trajectory, width: float = WIDE) -> Figure:
    """The distance between the two proposals against the threshold, over who was in charge."""
    log = run.switch
    assert log is not None
    with drawing(view.texts):
        stack, height, rows = Stack(Canvas(width), view, 0, width), 1.8, view.rows(run)
        stack.key([(run.name, view.style(run))])
        thresholds = np.unique(log.threshold[rows][np.isfinite(log.threshold[rows])]).tolist()
        axes = stack.panel([run], height, "Distance", "between the primary's input and the fallback's")
        distances = log.distance[rows][np.isfinite(log.distance[rows])]
        highest = max(thresholds, default=1.0)
        top = 1.1 * float(np.clip(distances.max(initial=0), highest, 12 * highest))
        stack.linear_scale(axes, 0, top, height)
        stack.draw(axes, run, log.distance)
        axes.plot(*view.trace(run, log.threshold), color=INK, linewidth=1.1, drawstyle="steps-post")
        stack.side_labels([(value / top, f"M = {number(value)}", INK) for value in thresholds[:5]], height)
        stack.marks["threshold M"] = {"color": INK}
        triggers = np.flatnonzero(log.triggered[rows]) + rows.start
        compared = np.isfinite(log.distance[triggers])
        for label, marker, size, at in (
            ("trigger", "o", 3, triggers[compared]),
            ("trigger by a fault", "x", 5, triggers[~compared]),
        ):
            if 0 < len(at) <= 200:
                dots: Style = {"color": INK, "marker": marker, "markersize": size, "linestyle": ""}
                axes.plot(run.time[at], np.nan_to_num(log.distance[at]).clip(max=top), zorder=4, clip_on=False, **dots)
                stack.marks[label] = dots
        stack.charge_strip(run)
        return stack.canvas.finish(stack.close())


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
            if any(other.switch for other in view.record.values()):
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
