"""The vertical scale of a trend: it fits the data. explorer/series.js follows the same rules as the window moves."""

from collections.abc import Iterable
from typing import NamedTuple

from tepsim.plant.signals import Signal

#: A trace that runs away, or ends early, may widen the scale of the others this many times.
RUNAWAY = 2
#: Any other may, unless it is this many times larger than the rest and than the way to the limits.
DWARFS = 8
#: A limit is on the scale if it was crossed, or is within this share of the traces' range from them.
NEAR = 0.35
MARGIN = 0.07
# A range below this share of the operating point is only rounding.
_FLAT = 1e-12

#: The lowest and highest value of a vertical axis.
Scale = tuple[float, float]


class Extent(NamedTuple):
    """What one trace covers. One that `runs_away` need not be seen whole."""

    low: float
    high: float
    runs_away: bool


def fitted_scale(signal: Signal, extents: Iterable[Extent], envelopes: Iterable[Extent] = ()) -> Scale:
    """One range for all these traces of `signal`, and for the `envelopes` that are not much wider."""
    rest = signal.operating_point

    def size_of(extent: Extent) -> float:
        return max(extent.high - rest, rest - extent.low)

    ordered = sorted(extents, key=lambda extent: (extent.runs_away, size_of(extent)))
    to_limits = max((abs(limit.value - rest) for limit in signal.limits), default=0.0)
    held: list[float] = []
    widest = 0.0
    for extent in ordered:
        allowed = RUNAWAY * widest if extent.runs_away else DWARFS * max(widest, to_limits)
        if not widest or size_of(extent) <= allowed:
            held += [extent.low, extent.high]
            widest = max(widest, size_of(extent))
    held += [edge for each in envelopes if size_of(each) <= RUNAWAY * widest for edge in (each.low, each.high)]
    low = min(held, default=rest)
    high = max(held, default=rest)
    near = NEAR * (high - low)
    limits = [
        limit.value
        for limit in signal.limits
        if low - near <= limit.value <= high + near or any(each.low <= limit.value <= each.high for each in ordered)
    ]
    return _with_margin(min([low, *limits]), max([high, *limits]), rest)


def _with_margin(low: float, high: float, centre: float) -> Scale:
    has_height = high - low > _FLAT * abs(centre)
    margin = MARGIN * (high - low) if has_height else max(abs(centre) * 0.05, 1.0)
    return low - margin, high + margin
