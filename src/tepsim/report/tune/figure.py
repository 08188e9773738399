"""Both sides of the choice of a threshold. Lengths are in inches."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepsim.core.phrases import number, percent
from tepsim.report.shared.canvas import DETAIL_SIZE, LEFT, MARGIN, NARROW, OVERHANG, PADDING, WIDE, Canvas, KeyEntry
from tepsim.report.shared.style import AMBER, INK, INTERVAL_ERRORS, NORMAL_BAND, Style, drawing, line_style
from tepsim.report.shared.ticks import log_axis
from tepsim.results.tune import TuningRecord

_TITLE_HEIGHT = 0.32
_HEIGHT = 2.0
_ACCEPTED: Style = {"color": AMBER, "linestyle": (0, (5, 2)), "linewidth": 1.1}
_SAFE: Style = {"color": INK, "linewidth": 1.2}
_CHEAP: Style = {"color": INK, "linewidth": 1.2, "linestyle": (0, (1, 1.5))}

# The scale of chances ends no lower than this. What is lower still is drawn just under it, and within a float's range.
_LOWEST_CHANCE = 1e-305
_LOWEST_POWER = -307


def both_sides(record: TuningRecord, width: float = WIDE) -> Figure:
    """The certified risk over the estimated loss, both against the threshold, with the acceptable range shaded."""
    panels = {
        "Safety: certified chance per step of passing": _draw_risk,
        "Performance: relative cost gap": _draw_loss,
    }
    with drawing([record.provenance.title, *record.limits]):
        canvas = Canvas(width)
        top = 0.0
        if width > NARROW:
            canvas.title(record.provenance.title)
            top = _TITLE_HEIGHT
        for heading, draw in panels.items():
            axes = _threshold_panel(canvas, top, heading, record)
            key = draw(axes, record)
            top = canvas.key(MARGIN, top + _HEIGHT + 0.76, canvas.room, key, DETAIL_SIZE)
        key = [(f"{label}: {threshold:g}", style) for label, threshold, style in _marked_thresholds(record)]
        if _has_acceptable_range(record):
            key.append(("acceptable", {"facecolor": NORMAL_BAND}))
        bottom = canvas.key(MARGIN, top + 0.05, canvas.room, key, DETAIL_SIZE)
        return canvas.finish(bottom + PADDING)


def _has_acceptable_range(record: TuningRecord) -> bool:
    return record.threshold is not None and record.meets is not False


def _marked_thresholds(record: TuningRecord) -> list[tuple[str, float, Style]]:
    """The label, value and line of each end of the acceptable range that is known."""
    marked = []
    if record.safe_threshold:
        marked.append(("largest safe", record.safe_threshold, _SAFE))
    if record.cheap_threshold:
        marked.append(("smallest cheap enough", record.cheap_threshold, _CHEAP))
    return marked


def _threshold_panel(canvas: Canvas, top: float, heading: str, record: TuningRecord) -> Axes:
    """Axes along the threshold, with what both panels show."""
    width = canvas.width
    lowest = record.chance_thresholds[0]
    highest = record.chance_thresholds[-1]
    canvas.heading(MARGIN, top + 0.22, heading, canvas.room)
    axes = canvas.axes(LEFT, top + 0.36, width - LEFT - OVERHANG, _HEIGHT)
    log_axis(axes, "x", lowest, highest, count=9 if width > NARROW else 5)
    axes.grid(True)
    if _has_acceptable_range(record):
        axes.axvspan(record.cheap_threshold or lowest, record.safe_threshold or highest, color=NORMAL_BAND, zorder=0)
    for _, threshold, style in _marked_thresholds(record):
        axes.axvline(threshold, **style)
    canvas.axis_label((width + LEFT - OVERHANG) / 2, top + _HEIGHT + 0.66, "Threshold M", width)
    return axes


def _draw_risk(axes: Axes, record: TuningRecord) -> list[KeyEntry]:
    """A curve for each limit, and the accepted risk. Returns their key."""
    well_below_risk = min(record.risk**2, record.risk * 1e-4)
    log_axis(axes, "y", low=max(well_below_risk, _LOWEST_CHANCE), high=3)
    key: list[KeyEntry] = []
    for index, (label, logarithms) in enumerate(record.chances.items()):
        powers = np.nan_to_num(np.array(logarithms, dtype=float), nan=_LOWEST_POWER).clip(_LOWEST_POWER)
        style = line_style(index + 2)
        axes.plot(record.chance_thresholds, 10**powers, linewidth=1.3, **style)
        key.append((label, style))
    axes.axhline(record.risk, **_ACCEPTED)
    key.append((f"accepted risk: {number(record.risk)}", _ACCEPTED))
    return key


def _draw_loss(axes: Axes, record: TuningRecord) -> list[KeyEntry]:
    """The estimated gaps, and the accepted loss if one was stated. Returns their key."""
    points = [point for point in record.points if point.relative_gap]
    thresholds = np.array([point.threshold for point in points], dtype=float)
    gaps = np.array([point.relative_gap for point in points], dtype=float)
    reach = INTERVAL_ERRORS * np.array([point.relative_gap_se or 0 for point in points], dtype=float)
    low = min(record.loss or 1e-3, 1e-2) * 1e-3
    high = 2 * max(gaps.max(initial=0.5), record.loss or 0)
    log_axis(axes, "y", low, high)
    # A negative gap has no place on a log scale, so it is drawn well under the edge.
    under = low / 100
    style: Style = line_style(1) | {"marker": "o", "markersize": 3.5}
    axes.plot(thresholds, gaps.clip(under), **style)
    axes.vlines(thresholds, (gaps - reach).clip(under), (gaps + reach).clip(under), color=style["color"])
    key: list[KeyEntry] = [("estimate, with 95 % interval" if points else "no gap was estimated", style)]
    if record.loss:
        axes.axhline(record.loss, **_ACCEPTED)
        key.append((f"accepted loss: {percent(record.loss)}", _ACCEPTED))
    return key
