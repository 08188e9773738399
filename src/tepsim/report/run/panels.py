"""The panels that the figures of a run are stacked from. They share one time axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tepsim.core.arrays import Vector
from tepsim.core.phrases import number, percent
from tepsim.plant.signals import Limit, Signal
from tepsim.report.run.view import BUCKETS, View
from tepsim.report.shared.canvas import LEFT, Canvas, KeyEntry, linear_ticks, log_axis
from tepsim.report.shared.style import AMBER, FAINT_INK, FALLBACK, GRID, INK, NORMAL_BAND, RED, Style, text_width
from tepsim.results.metrics import beyond
from tepsim.results.run import Trajectory

RIGHT = 0.78
_HEADING = 0.3
_LIMIT_STYLES: dict[str, Style] = {
    "alarm": {"color": AMBER, "linestyle": (0, (5, 2))},
    "trip": {"color": RED, "linestyle": "-"},
}
_OPERATING_POINT: Style = {"color": FAINT_INK, "linewidth": 0.6}
_ENVELOPE: Style = {"facecolor": "#b4c6d6"}
_SETPOINT: Style = {"color": INK, "linewidth": 0.9, "linestyle": (0, (6, 2, 1, 2))}
_CHANGE: Style = {"color": INK, "linewidth": 0.8, "linestyle": (0, (1, 2))}
_ENDED: Style = {
    "color": RED,
    "marker": "X",
    "linestyle": "",
    "markersize": 7,
    "markeredgecolor": "white",
    "markeredgewidth": 0.5,
}
_POINT: Style = {"linestyle": "", "markersize": 6.5, "markeredgecolor": "white", "markeredgewidth": 0.5}


class Stack:
    """A column of panels on `canvas`, filled from `top` down. `marks` collects what its key must explain."""

    def __init__(self, canvas: Canvas, view: View, left: float, width: float, top: float = 0.08) -> None:
        self.canvas, self.view, self.top = canvas, view, top
        self.edge, self.room = left + 0.1, width - 0.2
        marks = [mark for signal in view.signals for mark in _reference_marks(signal)]
        self.right = min(max(RIGHT, *(text_width(text, 7) + 0.06 for _, text, _ in marks)), width / 3)
        widest_tick = max(text_width(number(value, 7), 8) for value, _, _ in marks)
        margin = min(max(LEFT, widest_tick + 0.25), width / 4)
        self.left, self.width = left + margin, width - margin - self.right
        self.marks: dict[str, Style] = {}
        self._last: Axes | None = None

    def title(self, text: str) -> None:
        self.canvas.text(self.edge, self.top + 0.14, text, self.room, 11, bold=True)
        self.top += 0.3

    def key(self, entries: Sequence[KeyEntry], size: float = 8.5) -> None:
        self.top = self.canvas.key(self.edge, self.top, self.room, entries, size)

    def panel(self, runs: Sequence[Trajectory], height: float, heading: str, detail: str = "") -> Axes:
        middle = self.top + _HEADING - 0.11
        room = self.room - min(text_width(detail, 8) + 0.08, self.room / 2)
        used = self.canvas.text(self.edge, middle, heading, room, 8.5, bold=True) + 0.06
        self.canvas.text(self.edge + used, middle, detail, self.room - used, 8, colour=FAINT_INK)
        axes = self._last = self.canvas.axes(self.left, self.top + _HEADING, self.width, height)
        self.top += _HEADING + height
        axes.set_xlim(self.view.start, self.view.stop)
        self._time_ticks(axes, labelled=False)
        axes.grid(True)
        for time in {time for run in runs for time in _changes(run)}:
            if self.view.start < time < self.view.stop:
                axes.axvline(time, zorder=4, **_CHANGE)
                self.marks["swap or disturbance"] = _CHANGE
        return axes

    def time_axis(self, named: bool = True) -> None:
        """Label the times under the last panel."""
        assert self._last is not None
        self._time_ticks(self._last, labelled=True)
        self.top += 0.16
        if named:
            label = f"Time ({self.view.record.sampling.unit})"
            self.canvas.text(
                self.left + self.width / 2,
                self.top + 0.14,
                label,
                self.width,
                8.5,
                False,
                FAINT_INK,
                "center",
            )
            self.top += 0.28

    def close(self) -> float:
        """End with the time axis and the key to the marks. Returns the height used."""
        self.time_axis()
        if self.marks:
            self.key(list(self.marks.items()), 7.5)
        return self.top + 0.08

    def trend(self, runs: Sequence[Trajectory], signal: Signal, scale: tuple[float, float], height: float) -> Axes:
        detail = (
            f"{signal.description} ({signal.unit})"
            if signal.description and signal.unit
            else signal.description or signal.unit
        )
        axes = self.panel(runs, height, signal.tag, detail)
        self.linear_scale(axes, *scale, height)
        self._reference_lines(axes, signal, scale, height)
        held = any(signal.tag in (each.tag, each.total) for each in self.view.record.signals.inputs)
        for run in runs:
            rows = self.view.rows(run)
            if len(runs) == 1 and (envelope := self.view.envelope(run, signal)):
                self._envelope(axes, *envelope, signal.tag, held)
            self.draw(
                axes,
                run,
                run[signal.tag],
                run.ending.value if run.ending and run.ending.tag == signal.tag else None,
                drawstyle="steps-post" if held else "default",
            )
            for limit in signal.limits:
                if (flags := beyond(run[signal.tag][rows], limit)).any():
                    mark = {
                        "marker": "D" if limit.kind == "alarm" else "s",
                        "color": _LIMIT_STYLES[limit.kind]["color"],
                        **_POINT,
                    }
                    axes.plot(run.time[rows][flags.argmax()], limit.value, zorder=5, **mark)
                    self.marks[f"first past {limit.kind}"] = mark
        return axes

    def linear_scale(self, axes: Axes, low: float, high: float, height: float) -> None:
        axes.set_ylim(low, high)
        linear_ticks(axes.yaxis, low, high, count=max(4, round(height * 3.5)))

    def log_panel(
        self,
        runs: Sequence[Trajectory],
        series: Sequence[Vector],
        height: float,
        heading: str,
        detail: str = "",
        reach: float = 1e6,
    ) -> Axes:
        """Traces over `reach` times the calmest one's peak are clipped."""
        axes = self.panel(runs, height, heading, detail)
        shown = [values[self.view.rows(run)] for run, values in zip(runs, series, strict=True)]
        shown = [kept for values in shown if (kept := values[np.isfinite(values) & (values > 0)]).size] or [np.ones(1)]
        peaks = [float(values.max()) for values in shown]
        high = min(max(peaks), reach * min(peaks))
        low = max(min(float(values.min()) for values in shown), 1e-14 * min(peaks))
        log_axis(axes, "y", low / 1.5, high * 1.5, count=max(3, round(height * 3)))
        for run, values in zip(runs, series, strict=True):
            self.draw(axes, run, np.maximum(values, low / 2))
        return axes

    def draw(
        self, axes: Axes, run: Trajectory, series: Vector, tripped_at: float | None = None, **options: Any
    ) -> None:
        """Draw a trace, and mark where it left the scale and where its run ended."""
        time, values = self.view.trace(run, series)
        if run.ending and tripped_at is not None:
            time, values = np.r_[time, run.ending.time], np.r_[values, tripped_at]
        style, (low, high) = self.view.style(run), axes.get_ylim()
        outside = (values > high) | ((values < low) & (axes.get_yscale() == "linear"))
        first = int(outside.argmax()) if outside.any() else len(values)
        span = 100 * (high - low)
        near = values.clip(low - span, high + span)
        axes.plot(time[: first + 1], near[: first + 1], linewidth=0.8, **style, **options)
        if outside.any():
            # A trace that is mostly off the scale from here on would paint over the others, so it fades.
            faded = outside[first:].mean() > 0.3
            rest = values.clip(low + span / 6000, high - span / 6000) if faded else near
            axes.plot(
                time[first:], rest[first:], linewidth=0.8, alpha=0.4 if faded else 1, zorder=1.9, **style, **options
            )
            above = values[first] > high
            axes.plot(
                max(time[first], self.view.start),
                high if above else low,
                marker="^" if above else "v",
                color=style["color"],
                clip_on=False,
                zorder=5,
                **_POINT,
            )
            self.marks["leaves the scale"] = {"marker": "^", "color": FAINT_INK, **_POINT}
        if run.ending and len(values) and self.view.start <= run.ending.time <= self.view.stop:
            axes.plot(
                run.ending.time,
                np.nan_to_num(values[-1], nan=low).clip(low, high),
                clip_on=False,
                zorder=6,
                **_ENDED,
            )
            self.marks["run ended early"] = _ENDED

    def charge_strip(self, run: Trajectory, named: bool = False) -> None:
        """Who was in charge. Where a pixel holds many samples, the bar's height is the fallback's share."""
        heading = f"In charge: {run.name}" if named else "In charge"
        detail = f"fallback {percent(run.fallback_fraction)} of the run" if run.protection else "no switch"
        detail = detail if run.rows else "it failed at once"
        axes = self.panel([run], 0.17, heading, detail)
        axes.set(ylim=(0, 1), yticks=[], facecolor=NORMAL_BAND)
        axes.patch.set(edgecolor=GRID, linewidth=0.8)
        axes.grid(False)
        rows = self.view.rows(run)
        if run.fallback is not None and (flags := run.fallback[rows]).size:
            starts = np.arange(0, len(flags), -(-len(flags) // (2 * BUCKETS)))
            share = np.add.reduceat(flags.astype(float), starts) / np.diff(np.r_[starts, len(flags)])
            edges = np.r_[run.time[rows][starts], run.time[rows][-1] + float(run.sampling.period)]
            axes.stairs(np.where(share > 0, share.clip(0.15), 0), edges, fill=True, color=FALLBACK, linewidth=0)
            self.marks |= {"fallback in charge": {"facecolor": FALLBACK}}

    def side_labels(self, labels: Sequence[tuple[float, str, str]], height: float) -> None:
        """Write (share of the height, text, colour) in the right margin, pushed apart where they would touch."""
        gap, below = 0.115 / height, -np.inf
        ordered = sorted(labels)
        places = [below := max(share, below + gap) for share, _, _ in ordered]
        for index in reversed(range(len(places))):
            places[index] = min(places[index], 1 - gap * (len(places) - 1 - index))
        for place, (_, text, colour) in zip(places, ordered, strict=True):
            self.canvas.text(
                self.left + self.width + 0.04, self.top - place * height, text, self.right - 0.05, 7, colour=colour
            )

    def _reference_lines(self, axes: Axes, signal: Signal, scale: tuple[float, float], height: float) -> None:
        def share(value: float) -> float:
            return (value - scale[0]) / (scale[1] - scale[0])

        if band := signal.normal or _inside(signal.limits, scale):
            axes.axhspan(*band, facecolor=NORMAL_BAND, edgecolor=GRID, linewidth=0.5, zorder=0)
            self.marks["normal band"] = {"facecolor": NORMAL_BAND}
        axes.axhline(signal.operating_point, zorder=1, **_OPERATING_POINT)
        self.marks["op.: operating point"] = _OPERATING_POINT
        signals, sampling = self.view.record.signals, self.view.record.sampling
        for change in next(iter(self.view.record.values())).disturbances:
            if change.output is not None and signals.outputs[change.output] == signal:
                span = [sampling.time_of(change.start), sampling.time_of(change.stop or self.view.record.steps)]
                axes.plot(span, [signal.operating_point + change.step] * 2, zorder=1, **_SETPOINT)
                self.marks["set point"] = _SETPOINT
        for limit in signal.limits:
            axes.axhline(limit.value, linewidth=1.1, zorder=2.5, **_LIMIT_STYLES[limit.kind])
        self.side_labels([(share(value), text, colour) for value, text, colour in _reference_marks(signal)], height)

    def _envelope(self, axes: Axes, fallback: Trajectory, reach: float, tag: str, held: bool) -> None:
        time, values = self.view.trace(fallback, fallback[tag])
        low = high = values
        if len(time) < len(fallback.time[self.view.rows(fallback)]):
            # Thinned values alternate between a stretch's extremes, and the band must cover both.
            shifted = [np.r_[values[0], values[:-1]], values, np.r_[values[1:], values[-1]]]
            low, high = np.min(shifted, axis=0), np.max(shifted, axis=0)
        axes.fill_between(
            time, low - reach, high + reach, step="post" if held else None, linewidth=0, zorder=0.4, **_ENVELOPE
        )
        self.marks["guaranteed envelope around the fallback's trend"] = _ENVELOPE

    def _time_ticks(self, axes: Axes, labelled: bool) -> None:
        per_label = max(0.55, text_width(number(self.view.stop, 5), 8) + 0.3)
        linear_ticks(axes.xaxis, self.view.start, self.view.stop, min(int(self.width / per_label) + 1, 10), labelled)


def _reference_marks(signal: Signal) -> list[tuple[float, str, str]]:
    """The value, label and colour of the operating point and of each limit."""
    return [(signal.operating_point, f"op. {number(signal.operating_point, 5)}", FAINT_INK)] + [
        (limit.value, f"{limit.kind} {number(limit.value, 5)}", _LIMIT_STYLES[limit.kind]["color"])
        for limit in signal.limits
    ]


def _inside(limits: Sequence[Limit], scale: tuple[float, float]) -> tuple[float, float] | None:
    """Without a stated normal band, it is what lies inside every limit."""
    low = max((limit.value for limit in limits if limit.side == "low"), default=scale[0])
    high = min((limit.value for limit in limits if limit.side == "high"), default=scale[1])
    return (low, high) if limits else None


def _changes(run: Trajectory) -> list[float]:
    steps = [swap.step for swap in run.design.swaps] + [step for on in run.disturbances for step in (on.start, on.stop)]
    return [run.sampling.time_of(step) for step in steps[:40] if step]
