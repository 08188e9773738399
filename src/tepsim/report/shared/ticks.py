"""Ticks with plain labels: an operator should not have to add an offset or a power of ten from the corner."""

import math
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from tepsim.core.phrases import number
from tepsim.core.times import SECONDS, Sampling, spelled

# This share of a vertical axis stays free of ticks, since a label at the very top would touch the heading above it.
_LINEAR_HEADROOM = 0.04
_LOG_HEADROOM = 0.035
# A tick within this share of the span from zero is zero, but for rounding.
_ROUNDING = 1e-9
_FEWEST_DIGITS = 6
_MOST_DIGITS = 15
_HIGHEST_POWER = 307
# After a gap, a date may stand nearer to the last than the others do.
_CLOSEST = 0.8
_HOUR = 3600
_DAY = 86_400
_ROUND_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, *(hours * _HOUR for hours in (1, 2, 3, 6, 12)))


def tick_label(value: float, digits: int = 5) -> str:
    """The shorter of 2,000,000 and 2e6."""
    ordinary = number(value, digits)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if not value or -4 <= int(exponent) < 6:
        return ordinary
    scientific = f"{float(mantissa):.{digits}g}e{int(exponent)}"
    return min(ordinary, scientific, key=len)


def linear_ticks(axis: Any, low: float, high: float, count: int, labelled: bool = True) -> None:
    """Put about `count` ticks at round values, with enough digits to tell them apart."""
    span = high - low
    top = high - _LINEAR_HEADROOM * span if axis.axis_name == "y" else high
    candidates = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    ticks = [tick if abs(tick) > _ROUNDING * span else 0.0 for tick in candidates if low <= tick <= top]
    largest = max(abs(low), abs(high))
    needed = 3 + math.ceil(math.log10(largest / span * count))
    digits = min(max(needed, _FEWEST_DIGITS), _MOST_DIGITS)
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda tick, _: tick_label(tick, digits) if labelled else ""))


def date_ticks(axis: Any, sampling: Sampling, low: float, high: float, count: int, labelled: bool) -> None:
    """Put at most `count` ticks at round dates, on an axis of times between `low` and `high`."""
    calendar = sampling.calendar
    assert calendar is not None
    unit = sampling.seconds / float(sampling.period)
    needed = (high - low) * unit / max(count, 1)
    spacing = next((each for each in _ROUND_SECONDS if each >= needed), math.ceil(needed / _DAY) * _DAY)
    starts = [sampling.time_of(step) for step in calendar.steps]
    ticks: list[float] = []
    for start, end, seconds in zip(starts, [*starts[1:], math.inf], calendar.seconds, strict=True):
        since = max(start, low)
        tick = since + (-(seconds + (since - start) * unit) % spacing) / unit
        while tick < end and tick <= high:
            if not ticks or (tick - ticks[-1]) * unit >= _CLOSEST * needed:
                ticks.append(tick)
            tick += spacing / unit
    # Of "2024-03-01 14:30:00": the month and day, then the minutes too, or else only the time.
    shown = slice(5, 10) if spacing >= _DAY else slice(5, 16) if spacing >= _HOUR else slice(11, 19)
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda tick, _: sampling.moment(tick)[shown] if labelled else ""))


def span_ticks(axis: Any, sampling: Sampling, low: float, high: float, count: int, labelled: bool) -> None:
    """Put about `count` ticks at round times since the start, labelled as in "1 h 30 min"."""
    unit = float(SECONDS[sampling.unit])
    needed = (high - low) * unit / max(count, 2)
    with_days = sampling.unit == "d"
    if needed < 1:
        spacing = _round_above(needed)
    elif needed <= _ROUND_SECONDS[-1]:
        spacing = next(each for each in _ROUND_SECONDS if each >= needed)
    else:
        largest_unit = _DAY if with_days else _HOUR
        spacing = largest_unit * _round_above(needed / largest_unit)
    first = math.ceil(low * unit / spacing - _ROUNDING)
    last = math.floor(high * unit / spacing + _ROUNDING)
    seconds = [multiple * spacing for multiple in range(first, last + 1)]
    labels = {each / unit: spelled(each, with_days) if each else "0" for each in seconds}
    axis.set_major_locator(FixedLocator(list(labels)))
    axis.set_major_formatter(FuncFormatter(lambda tick, _: labels.get(tick, "") if labelled else ""))


def _round_above(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= value)


def log_axis(axes: Axes, side: Literal["x", "y"], low: float, high: float, count: int = 6) -> None:
    """Give one side a log scale from `low` to `high`, with about `count` labels that need no mathtext."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    axes.set(**{f"{side}scale": "log", f"{side}lim": (low, high)})
    decades = math.log10(high) - math.log10(low)
    top = high / 10 ** (_LOG_HEADROOM * decades) if side == "y" else high
    stride = max(1, math.ceil(decades / count))
    first = math.floor(math.log10(low))
    last = min(math.ceil(math.log10(high)), _HIGHEST_POWER)
    powers = [power for power in range(first, last + 1) if power % stride == 0]
    candidates = [multiple * 10.0**power for power in powers for multiple in _multiples(decades, count)]
    ticks = [tick for tick in candidates if low <= tick <= top]
    if len(ticks) < 2:
        linear_ticks(axis, low, high, count - 2)
    else:
        axis.set_major_locator(FixedLocator(ticks))
        axis.set_major_formatter(FuncFormatter(lambda tick, _: tick_label(tick)))
    axis.set_minor_locator(NullLocator())


def _multiples(decades: float, count: int) -> tuple[float, ...]:
    """Where the ticks stand within a decade: the fewer the decades, the more in each."""
    if decades > count / 2.5:
        return (1,)
    if decades > count / 6:
        return (1, 2, 5)
    return (1, 1.5, 2, 3, 4, 5, 7)
