"""The figures of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter

from tepsim.core.arrays import Flags, Vector
from tepsim.protection.base import Setting
from tepsim.report.shared.canvas import LEFT, NARROW, WIDE, Canvas, linear_ticks, log_axis, tick_label
from tepsim.report.shared.style import FAINT_INK, PAPER, Style, drawing, line_style
from tepsim.results.sweep import SweepRecord

_MOST_CURVES = 6
_HEIGHT = 2.9
_BOUND: Style = {"color": FAINT_INK, "linewidth": 2.5, "alpha": 0.35, "marker": "_", "markersize": 7}
_REFERENCE: Style = {"color": FAINT_INK, "linewidth": 0.9, "linestyle": (0, (4, 2))}


@dataclass(frozen=True, eq=False)
class _Curve:
    label: str
    record: SweepRecord
    rows: Flags
    along: Setting

    def __getitem__(self, column: str) -> Vector:
        return self.record[column][self.rows]


def _curves(label: str, record: SweepRecord) -> list[_Curve]:
    """Along the first setting that varies: one for each combination of the others, or for a few of them."""
    along = (record.varied or record.settings)[0]
    others = [setting for setting in record.settings if setting != along]
    names = np.array(
        [", ".join(f"{each.name} {each.format(point.row[each.name])}" for each in others) for point in record.points]
    )
    distinct = list(dict.fromkeys(names))
    shown = np.unique(np.linspace(0, len(distinct) - 1, _MOST_CURVES).round().astype(int))
    return [_Curve(f"{label}{distinct[index]}", record, names == distinct[index], along) for index in shown]


def has_gap(record: SweepRecord) -> bool:
    return bool(np.nan_to_num(record["relative_gap"]).any())


def curves(records: Mapping[str, SweepRecord], title: str, width: float = WIDE) -> Figure:
    """Relative gap (or cost) and fallback share on log-log axes, with 95 % intervals."""
    lines = [curve for label, record in records.items() for curve in _curves(f"{label}, " if label else "", record)]
    gaps = all(map(has_gap, records.values()))
    panels = [
        ("relative_gap", "Size of the relative cost gap") if gaps else ("cost", "Cost"),
        ("fallback_fraction", "Share of time in fallback"),
    ]
    beside = width > NARROW
    with drawing([title, *records]):
        canvas, marks, top = Canvas(width), dict[str, Style](), 0.08
        if beside:
            canvas.text(0.1, 0.22, title, width - 0.2, 11, bold=True)
            top += 0.3
        top = canvas.key(0.1, top, width - 0.2, [(curve.label, _style(index)) for index, curve in enumerate(lines)])
        room = width / 2 if beside else width
        for index, (column, heading) in enumerate(panels):
            left, panel_top = (index * room, top) if beside else (0, top + index * (_HEIGHT + 0.8))
            canvas.text(left + 0.1, panel_top + 0.19, heading, room - 0.2, 8.5, bold=True)
            axes = canvas.axes(left + LEFT, panel_top + 0.3, room - LEFT - 0.25, _HEIGHT)
            marks |= _draw(axes, lines, column)
            label = lines[0].along.axis
            canvas.text(
                left + (room + LEFT - 0.25) / 2,
                panel_top + _HEIGHT + 0.62,
                label,
                room,
                8.5,
                False,
                FAINT_INK,
                "center",
            )
        marks["95 % interval"] = {"color": FAINT_INK, "marker": "|", "linestyle": "", "markersize": 8}
        return canvas.finish(canvas.key(0.1, panel_top + _HEIGHT + 0.78, width - 0.2, list(marks.items()), 7.5) + 0.08)


def _style(index: int) -> Style:
    # The solid line first, since there is often only one.
    return line_style({0: 2, 2: 0}.get(index, index))


def _draw(axes: Axes, lines: Sequence[_Curve], column: str) -> dict[str, Style]:
    marks: dict[str, Style] = {}
    fallback_cost = lines[0].record.fallback_cost if column == "cost" else None
    sizes = np.abs(np.concatenate([[fallback_cost or np.nan], *(curve[column] for curve in lines)]))
    bounds = np.concatenate([curve[f"{column}_bound"] for curve in lines])
    sizes = np.r_[sizes, bounds[bounds < 30 * np.nan_to_num(sizes).max()]]
    sizes = sizes[sizes > 0] if (sizes > 0).any() else np.ones(1)
    places = np.concatenate([curve[curve.along.name] for curve in lines])
    margin = max((sizes.max() / sizes.min()) ** 0.07, 1.05)
    log_axis(axes, "x", places.min() / 1.1, places.max() * 1.1)
    log_axis(axes, "y", sizes.min() / margin, sizes.max() * margin, 8)
    axes.grid(True)
    if fallback_cost:
        axes.axhline(fallback_cost, **_REFERENCE)
        marks["the fallback alone"] = _REFERENCE
    for index, curve in enumerate(lines):
        x, y, reach, style = curve[curve.along.name], curve[column], 1.96 * curve[f"{column}_se"], _style(index)
        size = np.where(y == 0, np.nan, np.abs(y))
        axes.plot(x, size, linewidth=1.1, **style)
        axes.vlines(x, (size - reach).clip(sizes.min() / margin), size + reach, color=style["color"], linewidth=1)
        if (curve[f"{column}_bound"] <= sizes.max()).any():
            axes.plot(x, curve[f"{column}_bound"], **_BOUND | {"color": style["color"]})
            marks["certified upper bound"] = _BOUND
        conditional = curve["method"] == "conditional"
        kinds: dict[str, tuple[Flags, Style]] = {
            "sampled directly": (~conditional & (y > 0), {"marker": "o"}),
            "conditional sampling": (conditional & (y > 0), {"marker": "o", "markerfacecolor": PAPER}),
            f"negative: the {curve.record.kind.noun} saves cost": (y < 0, {"marker": "v", "markersize": 6}),
        }
        for label, (rows, marker) in kinds.items():
            if rows.any():
                marks[label] = {"linestyle": "", "markersize": 3.8, "color": FAINT_INK} | marker
                axes.plot(x[rows], size[rows], **marks[label] | {"color": style["color"]})
    return marks


def has_map(record: SweepRecord) -> bool:
    return len(record.varied) == 2


def settings_map(record: SweepRecord, width: float = WIDE) -> Figure:
    column, heading = ("relative_gap", "Size of the relative cost gap") if has_gap(record) else ("cost", "Cost")
    across, up = record.varied
    across_values = np.unique(record[across.name])
    up_values = np.unique(record[up.name])
    values = record[column].reshape(len(up_values), len(across_values))
    powers = np.ma.log10(np.ma.masked_invalid(np.abs(values)))
    low, high = (float(powers.min()), float(powers.max())) if powers.count() else (0.0, 1.0)
    scale = Normalize(low - 1e-3, high + 1e-3)
    colours = ScalarMappable(scale, "GnBu")
    with drawing():
        canvas, room = Canvas(width), width - LEFT - 1.05
        canvas.text(0.1, 0.22, f"{heading} by {across.name} (across) and {up.name} (up)", width - 0.2, 8.5, bold=True)
        axes = canvas.axes(LEFT, 0.4, room, _HEIGHT)
        axes.imshow(powers, origin="lower", aspect="auto", interpolation="nearest", norm=scale, cmap=colours.cmap)
        for axis, labels, most in ((axes.xaxis, across_values, int(room / 0.55)), (axes.yaxis, up_values, 12)):
            axis.set_ticks(
                range(0, len(labels), stride := -(-len(labels) // most)),
                [tick_label(each, 4) for each in labels[::stride]],
            )
        saving: Style = {"marker": "v", "linestyle": "", "color": "black", "markerfacecolor": "white", "markersize": 4}
        axes.plot(*np.nonzero(values < 0)[::-1], **saving)
        bar = canvas.figure.colorbar(colours, cax=canvas.axes(LEFT + room + 0.12, 0.4, 0.16, _HEIGHT)).ax.yaxis
        if high - low > 2:
            bar.set_major_locator(FixedLocator(np.arange(np.ceil(low), high, np.ceil((high - low) / 7)).tolist()))
        else:
            linear_ticks(bar, low - 1e-3, high + 1e-3, 5)
        bar.set_major_formatter(FuncFormatter(lambda power, _: tick_label(10**power, 3)))
        key = [(f"negative: the {record.kind.noun} saves cost", saving)] * bool((values < 0).any())
        key += [("no estimate", {"facecolor": axes.get_facecolor()})] * bool(np.ma.is_masked(powers))
        return canvas.finish(canvas.key(0.1, _HEIGHT + 0.68, width - 0.2, key, 7.5))
