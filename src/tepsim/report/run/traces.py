"""One controller's line in a panel, with marks where it leaves the scale and where its run ends."""

import numpy as np
from matplotlib.axes import Axes

from tepsim.core.arrays import Flags, Vector
from tepsim.report.run.stack import Stack
from tepsim.report.shared.style import FAINT_INK, RED, Style
from tepsim.results.run import Trajectory

#: What the single marks on a trace have in common.
POINT: Style = {"linestyle": "", "markersize": 6.5, "markeredgecolor": "white", "markeredgewidth": 0.5}
_ENDED: Style = POINT | {"color": RED, "marker": "X", "markersize": 7}

# Values are clipped this many heights of the panel away, which keeps a line's slope and spares the renderer.
_OVERSHOOT = 100
# A trace that is off the scale for more than this share of its rest would paint over the others, so it fades.
_MOSTLY = 0.3


def draw_trace(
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
    axes.plot(time, edge, marker=marker, color=colour, clip_on=False, zorder=5, **POINT)
    stack.marks["leaves the scale"] = {"marker": "^", "color": FAINT_INK, **POINT}
