"""The figures of a sweep: curves along one setting, and a map over two. Lengths are in inches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter

from tepsim.core.arrays import Flags, Vector
from tepsim.protection.base import Setting
from tepsim.report.shared.canvas import (
    LEFT,
    MARGIN,
    NARROW,
    OVERHANG,
    PADDING,
    SMALL_SIZE,
    WIDE,
    Canvas,
    Drawings,
    KeyEntry,
)
from tepsim.report.shared.style import FAINT_INK, INTERVAL_ERRORS, PAPER, Style, drawing, line_style
from tepsim.report.shared.ticks import linear_ticks, log_axis, tick_label
from tepsim.results.sweep.record import CONDITIONAL, SweepRecord, setting_in_words

_HEADINGS = {
    "relative_gap": "Size of the relative cost gap",
    "cost": "Cost",
    "fallback_fraction": "Share of time in fallback",
}
_HEIGHT = 2.9
_TITLE_HEIGHT = 0.3
_MOST_CURVES = 6
# A bound this many times above every estimate would flatten them, so it is left off the scale.
_BOUND_REACH = 30

_BOUND: Style = {"color": FAINT_INK, "linewidth": 2.5, "alpha": 0.35, "marker": "_", "markersize": 7}
_REFERENCE: Style = {"color": FAINT_INK, "linewidth": 0.9, "linestyle": (0, (4, 2))}
_INTERVAL: Style = {"color": FAINT_INK, "marker": "|", "linestyle": "", "markersize": 8}
_DIRECT: Style = {"linestyle": "", "markersize": 3.8, "color": FAINT_INK, "marker": "o"}
_CONDITIONAL: Style = _DIRECT | {"markerfacecolor": PAPER}
_SAVING: Style = _DIRECT | {"marker": "v", "markersize": 6}
_SAVING_ON_MAP: Style = {"marker": "v", "linestyle": "", "color": "black", "markerfacecolor": "white", "markersize": 4}

_MAP_TOP = 0.4
_COLOUR_BAR_ROOM = 1.05
# In powers of ten. It gives the colours a range even if all points are equal.
_COLOUR_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class _Curve:
    """The `rows` of a sweep in which only the setting `along` varies."""

    label: str
    record: SweepRecord
    rows: Flags
    along: Setting

    def __getitem__(self, column: str) -> Vector:
        return self.record[column][self.rows]

    @property
    def places(self) -> Vector:
        return self[self.along.name]


def drawings(record: SweepRecord) -> Drawings:
    """Each takes a `width`. A map needs two settings that vary."""
    figures: Drawings = {"sweep": partial(curves, {"": record}, record.provenance.title)}
    if len(record.varied) == 2:
        figures["sweep-map"] = partial(_settings_map, record)
    return figures


def curves(records: Mapping[str, SweepRecord], title: str, width: float = WIDE) -> Figure:
    """Relative gap (or cost) and fallback share on log-log axes, with 95 % intervals.

    The keys of `records` label their curves, and may be empty. On a phone, one panel stands under the other.
    """
    lines = [curve for label, record in records.items() for curve in _curves_of(label, record)]
    columns = [_cost_column(*records.values()), "fallback_fraction"]
    beside = width > NARROW
    room = width / 2 if beside else width
    with drawing([title, *records]):
        canvas = Canvas(width)
        top = PADDING
        if beside:
            canvas.title(title)
            top += _TITLE_HEIGHT
        top = canvas.key(MARGIN, top, canvas.room, [(curve.label, _style(index)) for index, curve in enumerate(lines)])
        marks: dict[str, Style] = {}
        for index, column in enumerate(columns):
            left = index * room if beside else 0
            panel_top = top if beside else top + index * (_HEIGHT + 0.8)
            axes = _panel(canvas, left, panel_top, room, heading=_HEADINGS[column], axis_label=lines[0].along.axis)
            marks |= _draw_curves(axes, lines, column)
        marks["95 % interval"] = _INTERVAL
        bottom = canvas.key(MARGIN, panel_top + _HEIGHT + 0.78, canvas.room, list(marks.items()), SMALL_SIZE)
        return canvas.finish(bottom + PADDING)


def _cost_column(*records: SweepRecord) -> str:
    """The gap if every sweep has one, and otherwise the cost itself."""
    have_gaps = all(np.nan_to_num(record["relative_gap"]).any() for record in records)
    return "relative_gap" if have_gaps else "cost"


def _saving_label(record: SweepRecord) -> str:
    return f"negative: the {record.kind.noun} saves cost"


def _curves_of(label: str, record: SweepRecord) -> list[_Curve]:
    """Along the first setting that varies: one for each combination of the others, or for a few of them."""
    along = (record.varied or record.settings)[0]
    others = [setting for setting in record.settings if setting != along]
    held = [tuple(point.row[setting.name] for setting in others) for point in record.points]
    distinct = list(dict.fromkeys(held))
    evenly_spaced = np.linspace(0, len(distinct) - 1, _MOST_CURVES).round().astype(int)
    prefix = f"{label}, " if label else ""
    lines = []
    for index in np.unique(evenly_spaced):
        rows = np.array([values == distinct[index] for values in held])
        name = ", ".join(setting_in_words(setting, record.points[rows.argmax()]) for setting in others)
        lines.append(_Curve(label=prefix + name, record=record, rows=rows, along=along))
    return lines


def _style(index: int) -> Style:
    # The solid line first, since there is often only one.
    swapped = {0: 2, 2: 0}
    return line_style(swapped.get(index, index))


def _panel(canvas: Canvas, left: float, top: float, width: float, heading: str, axis_label: str) -> Axes:
    canvas.heading(left + MARGIN, top + 0.19, heading, width - 2 * MARGIN)
    canvas.axis_label(left + (width + LEFT - OVERHANG) / 2, top + _HEIGHT + 0.62, axis_label, width)
    return canvas.axes(left + LEFT, top + 0.3, width - LEFT - OVERHANG, _HEIGHT)


def _draw_curves(axes: Axes, lines: Sequence[_Curve], column: str) -> dict[str, Style]:
    """The size of `column` along each curve, with its intervals and bounds. Returns the marks for the key."""
    marks: dict[str, Style] = {}
    fallback_cost = lines[0].record.fallback_cost if column == "cost" else None
    smallest, largest = _range_of_sizes(lines, column, fallback_cost)
    margin = max((largest / smallest) ** 0.07, 1.05)
    bottom = smallest / margin
    places = np.concatenate([curve.places for curve in lines])
    log_axis(axes, "x", places.min() / 1.1, places.max() * 1.1)
    log_axis(axes, "y", bottom, largest * margin, count=8)
    axes.grid(True)
    if fallback_cost:
        axes.axhline(fallback_cost, **_REFERENCE)
        marks["the fallback alone"] = _REFERENCE
    for index, curve in enumerate(lines):
        style = _style(index)
        colour = style["color"]
        sizes = np.where(curve[column] == 0, np.nan, np.abs(curve[column]))
        reach = INTERVAL_ERRORS * curve[f"{column}_se"]
        axes.plot(curve.places, sizes, linewidth=1.1, **style)
        axes.vlines(curve.places, (sizes - reach).clip(bottom), sizes + reach, color=colour, linewidth=1)
        bounds = curve[f"{column}_bound"]
        if (bounds <= largest).any():
            axes.plot(curve.places, bounds, **_BOUND | {"color": colour})
            marks["certified upper bound"] = _BOUND
        for label, rows, marker in _kinds_of_point(curve, column):
            if rows.any():
                axes.plot(curve.places[rows], sizes[rows], **marker | {"color": colour})
                marks[label] = marker
    return marks


def _range_of_sizes(lines: Sequence[_Curve], column: str, reference: float | None) -> tuple[float, float]:
    """The smallest and largest size above zero among the estimates, the `reference`, and the bounds near them."""
    estimates = np.concatenate([curve[column] for curve in lines])
    sizes = np.abs(np.r_[reference or np.nan, estimates])
    bounds = np.concatenate([curve[f"{column}_bound"] for curve in lines])
    near = bounds < _BOUND_REACH * np.nan_to_num(sizes).max()
    sizes = np.r_[sizes, bounds[near]]
    positive = sizes[sizes > 0]
    if not positive.size:
        return 1.0, 1.0
    return positive.min(), positive.max()


def _kinds_of_point(curve: _Curve, column: str) -> list[tuple[str, Flags, Style]]:
    """The label, rows and marker of each."""
    positive = curve[column] > 0
    conditional = curve["method"] == CONDITIONAL
    return [
        ("sampled directly", positive & ~conditional, _DIRECT),
        ("conditional sampling", positive & conditional, _CONDITIONAL),
        (_saving_label(curve.record), curve[column] < 0, _SAVING),
    ]


def _settings_map(record: SweepRecord, width: float = WIDE) -> Figure:
    """The size of the relative gap (or the cost) as a colour on a log scale, over the two settings that vary."""
    column = _cost_column(record)
    across, up = record.varied
    across_values = np.unique(record[across.name])
    up_values = np.unique(record[up.name])
    values = record[column].reshape(len(up_values), len(across_values))
    powers = np.ma.log10(np.ma.masked_invalid(np.abs(values)))
    low, high = (float(powers.min()), float(powers.max())) if powers.count() else (0.0, 1.0)
    scale = Normalize(low - _COLOUR_MARGIN, high + _COLOUR_MARGIN)
    colours = ScalarMappable(scale, "GnBu")
    heading = f"{_HEADINGS[column]} by {across.name} (across) and {up.name} (up)"
    map_width = width - LEFT - _COLOUR_BAR_ROOM
    with drawing():
        canvas = Canvas(width)
        canvas.heading(MARGIN, 0.22, heading, canvas.room)
        axes = canvas.axes(LEFT, _MAP_TOP, map_width, _HEIGHT)
        axes.imshow(powers, origin="lower", aspect="auto", interpolation="nearest", norm=scale, cmap=colours.cmap)
        _label_cells(axes.xaxis, across_values, most=int(map_width / 0.55))
        _label_cells(axes.yaxis, up_values, most=12)
        saving_up, saving_across = np.nonzero(values < 0)
        axes.plot(saving_across, saving_up, **_SAVING_ON_MAP)
        bar_axes = canvas.axes(LEFT + map_width + 0.12, _MAP_TOP, width=0.16, height=_HEIGHT)
        canvas.figure.colorbar(colours, cax=bar_axes)
        _label_powers(bar_axes.yaxis, low, high)
        key: list[KeyEntry] = []
        if saving_up.size:
            key.append((_saving_label(record), _SAVING_ON_MAP))
        if np.ma.is_masked(powers):
            key.append(("no estimate", {"facecolor": axes.get_facecolor()}))
        return canvas.finish(canvas.key(MARGIN, _HEIGHT + 0.68, canvas.room, key, SMALL_SIZE))


def _label_cells(axis: Axis, values: Vector, most: int) -> None:
    stride = math.ceil(len(values) / most)
    labels = [tick_label(value, 4) for value in values[::stride]]
    axis.set_ticks(range(0, len(values), stride), labels)


def _label_powers(axis: Axis, low: float, high: float) -> None:
    """Label an axis of powers of ten with the values themselves: at whole powers, if it spans more than two."""
    if high - low > 2:
        stride = np.ceil((high - low) / 7)
        axis.set_major_locator(FixedLocator(np.arange(np.ceil(low), high, stride).tolist()))
    else:
        linear_ticks(axis, low - _COLOUR_MARGIN, high + _COLOUR_MARGIN, count=5)
    axis.set_major_formatter(FuncFormatter(lambda power, _: tick_label(10**power, 3)))
