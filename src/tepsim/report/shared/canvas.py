"""Figures laid out by hand, in inches from the top left. matplotlib's layout engines would triple the time."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from matplotlib.transforms import Affine2D

from tepsim.core.phrases import number
from tepsim.report.shared.style import FAINT_INK, INK, fitted, text_width

DPI = 150
WIDE, NARROW = 10.0, 4.2
LEFT = 0.62
KEY_ROW = 0.2

#: A label, and the style of its line; a style with "facecolor" is a patch.
KeyEntry = tuple[str, dict[str, Any]]


class Canvas:
    """The height need not be known until `finish`."""

    def __init__(self, width: float) -> None:
        self.width = width
        self.figure = Figure(figsize=(width, 1), dpi=DPI)
        FigureCanvasAgg(self.figure)
        self._boxes: list[tuple[Axes, tuple[float, float, float, float]]] = []
        self._artists: list[Any] = []

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._boxes.append((axes, (left, top, width, height)))
        axes.spines[:].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_locator(NullLocator())
            axis.set_label_coords(0, 0)  # or matplotlib measures every tick to place an empty label
        return axes

    def text(
        self,
        left: float,
        middle: float,
        text: str,
        room: float,
        size: float = 9,
        bold: bool = False,
        colour: str = INK,
        align: Literal["left", "right", "center"] = "left",
    ) -> float:
        """Write one line within `room` inches, and return its width."""
        measured = size * (1.13 if bold else 1)
        text = fitted(text, room, measured)
        self._artists.append(
            self.figure.text(
                left,
                middle,
                text,
                fontsize=size,
                color=colour,
                ha=align,
                va="center_baseline",
                fontweight="bold" if bold else "normal",
            )
        )
        return text_width(text, measured)

    def swatch(self, left: float, middle: float, style: dict[str, Any]) -> None:
        artist: Any
        if "facecolor" in style:
            artist = Rectangle((left, middle - 0.05), 0.3, 0.1, edgecolor=FAINT_INK, linewidth=0.4)
        else:
            points = [left, left + 0.3] if style.get("linestyle") != "" else [left + 0.15]
            artist = Line2D(points, [middle] * len(points), linewidth=1.5)
        artist.set(**style)
        self._artists.append(self.figure.add_artist(artist))

    def key(self, left: float, top: float, room: float, entries: Sequence[KeyEntry], size: float = 8.5) -> float:
        """A legend outside every axes, flowing over as many rows as it needs. Returns its bottom."""
        x = 0.0
        for label, style in entries:
            if x and x + 0.36 + text_width(label, size) > room:
                x, top = 0.0, top + KEY_ROW
            self.swatch(left + x, top + KEY_ROW / 2, style)
            x += 0.5 + self.text(left + x + 0.36, top + KEY_ROW / 2, label, room - 0.36, size)
        return top + KEY_ROW

    def finish(self, height: float) -> Figure:
        self.figure.set_size_inches(self.width, height)
        for axes, (left, top, wide, high) in self._boxes:
            axes.set_position((left / self.width, 1 - (top + high) / height, wide / self.width, high / height))
        from_top_left = Affine2D().scale(1 / self.width, -1 / height).translate(0, 1) + self.figure.transFigure
        for artist in self._artists:
            artist.set_transform(from_top_left)
        return self.figure


def tick_label(value: float, digits: int = 5) -> str:
    """The shorter of 2,000,000 and 2e6."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if value and not -4 <= int(exponent) < 6:
        return min(number(value, digits), f"{float(mantissa):.{digits}g}e{int(exponent)}", key=len)
    return number(value, digits)


def linear_ticks(axis: Any, low: float, high: float, count: int, labelled: bool = True) -> None:
    """Plain labels: an operator should not have to add an offset or a power of ten from the corner."""
    # A label at the very top would touch the heading above it.
    top = high - 0.04 * (high - low) * (axis.axis_name == "y")
    ticks = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    ticks = [tick * (abs(tick) > 1e-9 * (high - low)) for tick in ticks if low <= tick <= top]
    digits = 3 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low) * count))
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda tick, _: tick_label(tick, min(max(digits, 6), 15)) * labelled))


def log_axis(axes: Axes, side: Literal["x", "y"], low: float, high: float, count: int = 6) -> None:
    """A log scale whose labels need no mathtext."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    axes.set(**{f"{side}scale": "log", f"{side}lim": (low, high)})
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    span = math.log10(high) - math.log10(low)
    top = high / 10 ** (0.035 * span * (side == "y"))
    stride = max(1, math.ceil(span / count))
    multiples = (1,) if span > count / 2.5 else (1, 2, 5) if span > count / 6 else (1, 1.5, 2, 3, 4, 5, 7)
    ticks = [
        multiple * 10.0**power
        for power in range(first, min(last, 307) + 1)
        if power % stride == 0
        for multiple in multiples
        if low <= multiple * 10.0**power <= top
    ]
    if len(ticks) < 2:
        linear_ticks(axis, low, high, count - 2)
    else:
        axis.set_major_locator(FixedLocator(ticks))
        axis.set_major_formatter(FuncFormatter(lambda tick, _: tick_label(tick)))
    axis.set_minor_locator(NullLocator())
