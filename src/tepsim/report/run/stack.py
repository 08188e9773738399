"""The layout of a run's figures: panels one under another, on one time axis. Lengths are in inches."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepsim.core.phrases import number
from tepsim.plant.signals import Limit, Signal
from tepsim.plant.wording import reading
from tepsim.report.run.scales import Scale
from tepsim.report.run.view import View, changes_in
from tepsim.report.shared.canvas import (
    DETAIL_SIZE,
    LABEL_SIZE,
    LEFT,
    MARGIN,
    PADDING,
    SMALL_SIZE,
    TITLE_SIZE,
    Canvas,
    KeyEntry,
)
from tepsim.report.shared.style import AMBER, FAINT_INK, INK, RED, Style, text_width
from tepsim.report.shared.ticks import date_ticks, span_ticks
from tepsim.results.run.record import Trajectory

#: The line of a limit, by its kind.
LIMIT_STYLES: dict[str, Style] = {
    "alarm": {"color": AMBER, "linestyle": (0, (5, 2))},
    "trip": {"color": RED, "linestyle": "-"},
}
_CHANGE: Style = {"color": INK, "linewidth": 0.8, "linestyle": (0, (1, 2))}
_GAP: Style = {"color": FAINT_INK, "linewidth": 1.6, "linestyle": "-"}
_FILLED: Style = {"color": INK, "linewidth": 0.8, "linestyle": "-"}

_DATE_WIDTH = 0.95
_TITLE_HEIGHT = 0.3
_HEADING_HEIGHT = 0.3
_TICK_LABEL_HEIGHT = 0.16
_AXIS_LABEL_HEIGHT = 0.28
_LEAST_RIGHT_MARGIN = 0.78
_SIDE_LABEL_SIZE = 7
_SIDE_LABEL_HEIGHT = 0.115
_TIME_WIDTH = 0.72
_MOST_TIME_TICKS = 10


class SideLabel(NamedTuple):
    """A text in the right margin of a panel, level with `value` on its scale."""

    value: float
    text: str
    colour: str


class Stack:
    """A column of panels on `canvas`, filled from the top down. `marks` collects what its key must explain.

    Without a `width` it fills the canvas. Between the panels and their side labels is a `gutter`.
    """

    def __init__(
        self,
        canvas: Canvas,
        view: View,
        left: float = 0,
        width: float = 0,
        line_width: float = 0.8,
        gutter: float = 0.0,
    ) -> None:
        width = width or canvas.width
        self._gutter = gutter
        self.line_width = line_width
        self.canvas = canvas
        self.view = view
        self.marks: dict[str, Style] = {}
        self._top = PADDING
        self._text_left = left + MARGIN
        self._text_room = width - 2 * MARGIN
        left_margin, right_margin = _margins(view, width)
        self._axes_left = left + left_margin
        self._axes_width = width - left_margin - right_margin - gutter
        self._right_margin = right_margin
        self._last: Axes | None = None

    def title(self, text: str) -> None:
        """Head the stack with a line of large text."""
        self.canvas.text(self._text_left, self._top + 0.14, text, room=self._text_room, size=TITLE_SIZE, bold=True)
        self._top += _TITLE_HEIGHT

    def nameplate(self, run: Trajectory, outcome: str, colour: str) -> None:
        """Head the stack with one controller's line and name, and its `outcome` in `colour` under them."""
        left = self._text_left
        room = self._text_room
        indent = 0.38
        self.canvas.swatch(left, self._top + 0.14, self.view.style(run))
        self.canvas.text(left + indent, self._top + 0.14, run.name, room=room - indent, size=TITLE_SIZE, bold=True)
        self.canvas.text(left, self._top + 0.37, outcome, room=room, size=LABEL_SIZE, colour=colour)
        self._top += 0.42

    def key(self, entries: Sequence[KeyEntry], size: float = LABEL_SIZE) -> None:
        """Add a legend across the stack."""
        self._top = self.canvas.key(self._text_left, self._top, self._text_room, entries, size)

    def panel(self, runs: Sequence[Trajectory], height: float, heading: str, detail: str = "") -> Axes:
        """Add axes over the view's window, empty but for a line at each swap and disturbance of `runs`."""
        self._heading(heading, detail)
        axes = self.canvas.axes(self._axes_left, self._top + _HEADING_HEIGHT, self._axes_width, height)
        self._last = axes
        self._top += _HEADING_HEIGHT + height
        axes.set_xlim(self.view.start, self.view.stop)
        self._time_ticks(axes, labelled=False)
        axes.grid(True)
        for time in {time for run in runs for time in changes_in(run)}:
            if self.view.start < time < self.view.stop:
                axes.axvline(time, zorder=4, **_CHANGE)
                self.marks["swap or disturbance"] = _CHANGE
        self._mark_gaps(axes)
        return axes

    def side_labels(self, labels: Sequence[SideLabel], scale: Scale, height: float) -> None:
        """Write labels beside the last panel, which has this scale and height, pushed apart where they would touch."""
        low, high = scale
        ordered = sorted(((value - low) / (high - low), text, colour) for value, text, colour in labels)
        places = _spread([share for share, _, _ in ordered], gap=_SIDE_LABEL_HEIGHT / height)
        left = self._axes_left + self._axes_width + self._gutter + 0.04
        room = self._right_margin - 0.05
        for place, (_, text, colour) in zip(places, ordered, strict=True):
            middle = self._top - place * height
            self.canvas.text(left, middle, text, room=room, size=_SIDE_LABEL_SIZE, colour=colour)

    def range_bars(self, bars: Sequence[tuple[Scale, Style]]) -> None:
        """Stand a bar for each range in the gutter of the last panel."""
        assert self._last is not None
        bottom, top = self._last.get_ylim()
        for place, (ends, style) in enumerate(bars, 1):
            across = 1 + self._gutter * place / (len(bars) + 0.5) / self._axes_width
            heights = [min(max(end, bottom), top) for end in ends]
            transform = self._last.get_yaxis_transform()
            self._last.plot([across, across], heights, transform=transform, clip_on=False, **style)

    def label_times(self) -> None:
        """Write the times under the last panel."""
        assert self._last is not None
        self._time_ticks(self._last, labelled=True)
        self._top += _TICK_LABEL_HEIGHT

    def close(self) -> float:
        """End with the time axis and the key to the marks. Returns the height used."""
        self.label_times()
        centre = self._axes_left + self._axes_width / 2
        sampling = self.view.record.sampling
        label = "Time since the start"
        if sampling.calendar:
            label = f"{sampling.moment(self.view.start)} to {sampling.moment(self.view.stop)}"
        self.canvas.axis_label(centre, self._top + _AXIS_LABEL_HEIGHT / 2, label, self._axes_width)
        self._top += _AXIS_LABEL_HEIGHT
        if self.marks:
            self.key(list(self.marks.items()), SMALL_SIZE)
        return self._top + PADDING

    def finish(self) -> Figure:
        """Close a stack that is alone on its canvas."""
        return self.canvas.finish(self.close())

    def _heading(self, heading: str, detail: str) -> None:
        """Both on one line, of which a long heading leaves the detail up to half."""
        left = self._text_left
        room = self._text_room
        middle = self._top + _HEADING_HEIGHT - 0.11
        reserved = min(text_width(detail, DETAIL_SIZE) + 0.08, room / 2)
        used = self.canvas.heading(left, middle, heading, room - reserved) + 0.06
        self.canvas.text(left + used, middle, detail, room=room - used, size=DETAIL_SIZE, colour=FAINT_INK)

    def _mark_gaps(self, axes: Axes) -> None:
        """Those of a replayed log."""
        replay = self.view.record.replay
        if replay is None:
            return
        time_of = self.view.record.sampling.time_of
        for label, rows, style in (
            ("gap in the log", replay.starts[1:], _GAP),
            ("filled in", [first for first, _ in replay.bridged], _FILLED),
        ):
            times = [time_of(row) for row in rows if self.view.start <= time_of(row) <= self.view.stop]
            if times:
                axes.vlines(times, 0, 1 if style is _GAP else 0.08, transform=axes.get_xaxis_transform(), **style)
                self.marks[label] = style

    def _time_ticks(self, axes: Axes, labelled: bool) -> None:
        sampling = self.view.record.sampling
        if sampling.calendar:
            date_ticks(
                axes.xaxis, sampling, self.view.start, self.view.stop, int(self._axes_width / _DATE_WIDTH), labelled
            )
            return
        count = min(int(self._axes_width / _TIME_WIDTH), _MOST_TIME_TICKS)
        span_ticks(axes.xaxis, sampling, self.view.start, self.view.stop, count, labelled)


def reference_labels(signal: Signal, scale: Scale, crossed: Collection[Limit]) -> list[SideLabel]:
    """The limits on the scale, and the nearest beyond each of its edges. Only the `crossed` have a colour."""
    low, high = scale
    above = min((limit.value for limit in signal.limits if limit.value > high), default=None)
    below = max((limit.value for limit in signal.limits if limit.value < low), default=None)
    labels = []
    for limit in signal.limits:
        colour = limit_style(limit, crossed)["color"]
        if limit.value in (above, below):
            arrow, edge = ("▲", high) if limit.value == above else ("▼", low)
            labels.append(SideLabel(edge, f"{arrow} {_limit_label(signal, limit)}", colour))
        elif low <= limit.value <= high:
            labels.append(SideLabel(limit.value, _limit_label(signal, limit), colour))
    return labels


def limit_style(limit: Limit, crossed: Collection[Limit]) -> Style:
    """Its line, which is grey unless it is among the `crossed`."""
    return LIMIT_STYLES[limit.kind] | ({} if limit in crossed else {"color": FAINT_INK})


def _limit_label(signal: Signal, limit: Limit) -> str:
    return f"{limit.kind} {reading(signal, limit.value, with_unit=False)}"


def _margins(view: View, width: float) -> tuple[float, float]:
    """Room on the left for the tick labels of every signal in the view, and on the right for its side labels."""
    labels = [f"▲ {_limit_label(signal, limit)}" for signal in view.signals for limit in signal.limits]
    widest_tick = max(text_width(number(signal.operating_point, 7), DETAIL_SIZE) for signal in view.signals)
    widest_label = max((text_width(label, _SIDE_LABEL_SIZE) for label in labels), default=0.0)
    left = max(LEFT, widest_tick + 0.2)
    right = max(_LEAST_RIGHT_MARGIN, widest_label + 0.06)
    return min(left, width / 4), min(right, width / 3)


def _spread(shares: Sequence[float], gap: float) -> list[float]:
    """Ascending shares of a height, pushed up until they are `gap` apart, and then down until none is above 1."""
    pushed_up = []
    below = -math.inf
    for share in shares:
        below = max(share, below + gap)
        pushed_up.append(below)
    last = len(shares) - 1
    return [min(place, 1 - gap * (last - index)) for index, place in enumerate(pushed_up)]
