"""The kinds of panel that the figures of a run are stacked from. Heights are in inches."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tepsim.core.arrays import Flags, Vector
from tepsim.core.phrases import number, percent
from tepsim.plant.signals import Limit, Signal
from tepsim.plant.wording import plain_name
from tepsim.protection.base import Chart, ProtectionKind
from tepsim.protection.log import ProtectionLog
from tepsim.report.run.scales import Extent, Scale
from tepsim.report.run.stack import LIMIT_STYLES, SideLabel, Stack, limit_style, reference_labels
from tepsim.report.run.view import MOST_POINTS, Envelope
from tepsim.report.shared.style import FAINT_INK, FALLBACK, GRID, INK, NORMAL_BAND, RED, Style
from tepsim.report.shared.ticks import linear_ticks, log_axis
from tepsim.results.run.metrics import beyond
from tepsim.results.run.record import Trajectory

_OPERATING_POINT: Style = {"color": FAINT_INK, "linewidth": 0.6}
_ENVELOPE: Style = {"facecolor": "#b4c6d6"}
_SETPOINT: Style = {"color": INK, "linewidth": 0.9, "linestyle": (0, (6, 2, 1, 2))}
_CROSSING_MARKERS = {"alarm": "D", "trip": "s"}
_TRIGGER: Style = {"color": INK, "marker": "o", "markersize": 3, "linestyle": ""}
_TRIGGER_BY_FAULT: Style = _TRIGGER | {"marker": "x", "markersize": 5}

# A log scale goes no lower than this share of the calmest peak, below which lies only rounding.
_LOG_DEPTH = 1e-14
_LOG_MARGIN = 1.5
_STRIP_HEIGHT = 0.17
# The least height of a bar in the strip, so that a single sample in fallback shows.
_LEAST_BAR = 0.15
_CHART_HEIGHT = 1.8
_CHART_MARGIN = 1.1
_MOST_BOUND_LABELS = 5
_MOST_TRIGGER_MARKS = 200

# What the single marks on a trace have in common.
_POINT: Style = {"linestyle": "", "markersize": 6.5, "markeredgecolor": "white", "markeredgewidth": 0.5}
_ENDED: Style = _POINT | {"color": RED, "marker": "X", "markersize": 7}

# Values are clipped this many heights of the panel away, which keeps a line's slope and spares the renderer.
_OVERSHOOT = 100
# A trace that is off the scale for more than this share of its rest would paint over the others, so it fades.
_MOSTLY = 0.3


def trend_panel(
    stack: Stack, runs: Sequence[Trajectory], signal: Signal, scale: Scale, height: float, remark: str = ""
) -> None:
    """One signal under each of `runs`, against its normal band and limits.

    A lone run shows its envelope too, where the scale holds that or a limit.
    """
    view = stack.view
    tag = signal.tag if signal.description else ""
    axes = stack.panel(runs, height, plain_name(signal), " · ".join(filter(None, (signal.unit, tag, remark))))
    _linear_scale(axes, scale, height)
    crossed = [limit for limit in signal.limits if view.is_crossed(signal, limit, runs)]
    _draw_references(stack, axes, signal, scale, crossed)
    stack.side_labels(reference_labels(signal, scale, crossed), scale, height)
    held = view.is_held(signal)
    shows_a_limit = any(scale[0] <= limit.value <= scale[1] for limit in signal.limits)
    for run in sorted(runs, key=view.layer):
        envelope = view.envelope(run, signal) if len(runs) == 1 else None
        if envelope and (shows_a_limit or _holds(scale, view.reach_of(envelope, signal))):
            _draw_envelope(stack, axes, envelope, signal.tag, held)
        tripped_at = run.ending.value if run.ending and run.ending.tag == signal.tag else None
        _draw_trace(stack, axes, run, run[signal.tag], tripped_at, drawstyle="steps-post" if held else "default")
        _mark_crossings(stack, axes, run, signal, scale)


def _holds(scale: Scale, extent: Extent) -> bool:
    return scale[0] <= extent.low and extent.high <= scale[1]


def _linear_scale(axes: Axes, scale: Scale, height: float) -> None:
    low, high = scale
    axes.set_ylim(low, high)
    linear_ticks(axes.yaxis, low, high, count=max(4, round(height * 3.5)))


def _draw_references(stack: Stack, axes: Axes, signal: Signal, scale: Scale, crossed: Sequence[Limit]) -> None:
    """The normal band, the operating point, the set points and the limits."""
    bottom, top = scale
    band = stack.view.normal_band(signal)
    low, high = band or (None, None)
    axes.axhspan(bottom if low is None else low, top if high is None else high, facecolor=NORMAL_BAND, zorder=0)
    if band:
        stack.marks["normal band"] = {"facecolor": NORMAL_BAND}
    if bottom <= signal.operating_point <= top:
        axes.axhline(signal.operating_point, zorder=1, **_OPERATING_POINT)
        stack.marks["operating point"] = _OPERATING_POINT
    for times, values in stack.view.setpoint_lines(signal):
        axes.plot(times, values, zorder=1, **_SETPOINT)
        stack.marks["set point"] = _SETPOINT
    for limit in signal.limits:
        if bottom <= limit.value <= top:
            axes.axhline(limit.value, linewidth=1.1, zorder=2.5, **limit_style(limit, crossed))


def _draw_envelope(stack: Stack, axes: Axes, envelope: Envelope, tag: str, held: bool) -> None:
    fallback = envelope.fallback
    time, values = stack.view.trace(fallback, fallback[tag])
    low = values
    high = values
    if len(time) < len(fallback.time[stack.view.rows(fallback)]):
        # Thinned values alternate between a stretch's extremes, and the band must cover both.
        before = np.r_[values[0], values[:-1]]
        after = np.r_[values[1:], values[-1]]
        low = np.min([before, values, after], axis=0)
        high = np.max([before, values, after], axis=0)
    bottom, top = axes.get_ylim()
    lowest = bottom if envelope.below is None else low - envelope.below
    highest = top if envelope.above is None else high + envelope.above
    axes.fill_between(time, lowest, highest, step="post" if held else None, linewidth=0, zorder=0.4, **_ENVELOPE)
    stack.marks["guaranteed envelope around the fallback's trend"] = _ENVELOPE


def _mark_crossings(stack: Stack, axes: Axes, run: Trajectory, signal: Signal, scale: Scale) -> None:
    """Where the signal is first past each of its limits, within the window."""
    rows = stack.view.rows(run)
    for limit in signal.limits:
        flags = beyond(run[signal.tag][rows], limit)
        if flags.any() and scale[0] <= limit.value <= scale[1]:
            mark = {"marker": _CROSSING_MARKERS[limit.kind], "color": LIMIT_STYLES[limit.kind]["color"], **_POINT}
            axes.plot(run.time[rows][flags.argmax()], limit.value, zorder=5, **mark)
            stack.marks[f"first past {limit.kind}"] = mark


def log_panel(
    stack: Stack,
    runs: Sequence[Trajectory],
    series: Sequence[Vector],
    height: float,
    heading: str,
    detail: str,
    reach: float = 1e6,
) -> None:
    """A series for each of `runs`, on a log scale that ends at `reach` times the calmest one's peak."""
    axes = stack.panel(runs, height, heading, detail)
    drawable = []
    for run, values in zip(runs, series, strict=True):
        shown = _finite(values[stack.view.rows(run)])
        positive = shown[shown > 0]
        if positive.size:
            drawable.append(positive)
    peaks = [float(values.max()) for values in drawable] or [1.0]
    troughs = [float(values.min()) for values in drawable] or [1.0]
    high = min(max(peaks), reach * min(peaks))
    low = max(min(troughs), _LOG_DEPTH * min(peaks))
    log_axis(axes, "y", low / _LOG_MARGIN, high * _LOG_MARGIN, count=max(3, round(height * 3)))
    for run, values in zip(runs, series, strict=True):
        # Zero has no place on a log scale, so it is drawn just under the edge.
        _draw_trace(stack, axes, run, np.maximum(values, low / 2))


def charge_strip(stack: Stack, run: Trajectory, named: bool = False) -> None:
    """Who was in charge. Where a pixel holds many samples, the bar's height is the fallback's share."""
    heading = f"In charge: {run.name}" if named else "In charge"
    if not run.rows:
        detail = "it failed at once"
    elif run.protection:
        detail = f"fallback {percent(run.fallback_fraction)} of the run"
    else:
        detail = "no switch"
    axes = stack.panel([run], _STRIP_HEIGHT, heading, detail)
    axes.set(ylim=(0, 1), yticks=[], facecolor=NORMAL_BAND)
    axes.patch.set(edgecolor=GRID, linewidth=0.8)
    axes.grid(False)
    rows = stack.view.rows(run)
    if run.fallback is not None and run.fallback[rows].size:
        heights, edges = _bars(run.fallback[rows], run.time[rows], float(run.sampling.period))
        axes.fill_between(edges, np.r_[heights, 0], step="post", color=FALLBACK, linewidth=0)
        stack.marks["fallback in charge"] = {"facecolor": FALLBACK}


def _bars(flags: Flags, time: Vector, period: float) -> tuple[Vector, Vector]:
    """The heights and edges of bars that each show the share of true flags in a few rows."""
    starts = np.arange(0, len(flags), math.ceil(len(flags) / MOST_POINTS))
    lengths = np.diff(np.r_[starts, len(flags)])
    shares = np.add.reduceat(flags.astype(float), starts) / lengths
    heights = np.where(shares > 0, shares.clip(_LEAST_BAR), 0)
    edges = np.r_[time[starts], time[-1] + period]
    return heights, edges


def protection_panel(stack: Stack, run: Trajectory, log: ProtectionLog, kind: ProtectionKind) -> None:
    """The trend that one kind of protection acts on, against its bound, with a mark at each trigger."""
    chart = kind.chart
    shown = log.evidence[stack.view.rows(run)]
    bounds = np.unique(_finite(shown[chart.bound])).tolist()
    scale = _chart_scale(chart, _finite(shown[chart.trend]), bounds)
    axes = stack.panel([run], _CHART_HEIGHT, chart.heading, chart.detail)
    _linear_scale(axes, scale, _CHART_HEIGHT)
    _draw_trace(stack, axes, run, log.evidence[chart.trend])
    axes.plot(*stack.view.trace(run, log.evidence[chart.bound]), color=INK, linewidth=1.1, drawstyle="steps-post")
    # A bound that keeps growing is labelled where it ends.
    labelled = bounds if len(bounds) <= _MOST_BOUND_LABELS else bounds[-1:]
    labels = [SideLabel(bound, f"{chart.bound_symbol} = {number(bound)}", INK) for bound in labelled]
    stack.side_labels(labels, scale, _CHART_HEIGHT)
    stack.marks[chart.bound_label] = {"color": INK}
    _mark_triggers(stack, axes, run, log, kind)


def _chart_scale(chart: Chart, values: Vector, bounds: Sequence[float]) -> Scale:
    """It holds zero and every bound, and the trend as far as the chart's reach."""
    highest_bound = max(bounds, default=1.0) or 1.0
    peak = np.clip(values.max(initial=0), highest_bound, chart.reach * highest_bound)
    top = _CHART_MARGIN * float(peak)
    bottom = max(_CHART_MARGIN * float(values.min(initial=0)), -top)
    return bottom, top


def _mark_triggers(stack: Stack, axes: Axes, run: Trajectory, log: ProtectionLog, kind: ProtectionKind) -> None:
    rows = stack.view.rows(run)
    trend = log.evidence[kind.chart.trend]
    own = log.triggered & log.decided_by(kind)
    triggers = rows.start + np.flatnonzero(own[rows])
    by_fault = log.faulted[triggers] | ~np.isfinite(trend[triggers])
    groups = (("trigger", _TRIGGER, triggers[~by_fault]), ("trigger by a fault", _TRIGGER_BY_FAULT, triggers[by_fault]))
    for label, style, marked in groups:
        if 0 < len(marked) <= _MOST_TRIGGER_MARKS:
            heights = np.nan_to_num(trend[marked]).clip(*axes.get_ylim())
            axes.plot(run.time[marked], heights, zorder=4, clip_on=False, **style)
            stack.marks[label] = style


def _finite(values: Vector) -> Vector:
    return values[np.isfinite(values)]


def _draw_trace(
    stack: Stack,
    axes: Axes,
    run: Trajectory,
    series: Vector,
    tripped_at: float | None = None,
    drawstyle: str = "default",
) -> None:
    """Draw `series`, which has a value for each row, on axes whose scale is set.

    `tripped_at` is its value at the moment of a trip, which no row holds.
    """
    view = stack.view
    time, values = view.trace(run, series)
    if run.ending and tripped_at is not None:
        time = np.r_[time, run.ending.time]
        values = np.r_[values, tripped_at]
    style: Style = view.style(run) | {"linewidth": stack.line_width, "drawstyle": drawstyle}
    low, high = axes.get_ylim()
    outside = values > high
    if axes.get_yscale() == "linear":
        outside |= values < low
    leaves = int(outside.argmax()) if outside.any() else len(values)
    axes.plot(time[: leaves + 1], _near(values[: leaves + 1], low, high), **style)
    if outside.any():
        _draw_rest(axes, time[leaves:], values[leaves:], outside[leaves:], style)
        _mark_leaving(stack, axes, max(time[leaves], view.start), values[leaves], style["color"])
    if run.ending and len(values) and view.start <= run.ending.time <= view.stop:
        last = np.nan_to_num(values[-1], nan=low).clip(low, high)
        axes.plot(run.ending.time, last, clip_on=False, zorder=6, **_ENDED)
        stack.marks["run ended early"] = _ENDED


def _near(values: Vector, low: float, high: float) -> Vector:
    far = _OVERSHOOT * (high - low)
    return values.clip(low - far, high + far)


def _draw_rest(axes: Axes, time: Vector, values: Vector, outside: Flags, style: Style) -> None:
    """The trace from where it first left the scale, under the others. A faded one runs along the panel's edge."""
    low, high = axes.get_ylim()
    if outside.mean() > _MOSTLY:
        inset = _OVERSHOOT * (high - low) / 6000
        axes.plot(time, values.clip(low + inset, high - inset), alpha=0.28, zorder=1.9, **style)
    else:
        axes.plot(time, _near(values, low, high), alpha=1, zorder=1.9, **style)


def _mark_leaving(stack: Stack, axes: Axes, time: float, value: float, colour: str) -> None:
    low, high = axes.get_ylim()
    edge = high if value > high else low
    marker = "^" if value > high else "v"
    axes.plot(time, edge, marker=marker, color=colour, clip_on=False, zorder=5, **_POINT)
    stack.marks["leaves the scale"] = {"marker": "^", "color": FAINT_INK, **_POINT}
