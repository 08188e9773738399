"""The chains of random curves behind the disturbances that wander or pulse. Time is in seconds."""

import functools
import math
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from tepsim.compiled.normal import BulkRandom
from tepsim.core.arrays import Matrix
from tepsim.plant.downs_vogel.layout import SECONDS_PER_HOUR, kernel


class _Drift(NamedTuple):
    """The time from one knot to the next is uniform, within `spread_hours` of `mean_hours`."""

    disturbance: str
    amplitude: float | None  # None for a pulse, which climbs to 1
    mean_hours: float
    spread_hours: float


# The row of each in the table below, and in the curves.
A_IN_AC_FEED, B_IN_AC_FEED, D_FEED_TEMPERATURE, AC_FEED_TEMPERATURE, REACTOR_WATER, CONDENSER_WATER = range(6)
G_RATE, H_RATE, STEAM, COIL, CONDENSER, OUTLET = range(6, 12)
A_FEED_TEMPERATURE, E_FEED_TEMPERATURE, SUPPLIES = range(12, 15)
_DRIFTS = (
    _Drift("idv8", amplitude=0.03, mean_hours=0.5, spread_hours=0.2),
    _Drift("idv8", amplitude=0.003, mean_hours=1.0, spread_hours=0.7),
    _Drift("idv9", amplitude=10, mean_hours=0.5, spread_hours=0.25),
    _Drift("idv10", amplitude=10, mean_hours=1.0, spread_hours=0.7),
    _Drift("idv11", amplitude=10, mean_hours=0.25, spread_hours=0.15),
    _Drift("idv12", amplitude=10, mean_hours=0.25, spread_hours=0.15),
    _Drift("idv13", amplitude=0.25, mean_hours=2, spread_hours=1),
    _Drift("idv13", amplitude=0.25, mean_hours=2, spread_hours=1),
    _Drift("idv16", amplitude=0.25, mean_hours=0.5, spread_hours=0.4),
    _Drift("idv17", amplitude=None, mean_hours=2, spread_hours=1.5),
    _Drift("idv18", amplitude=None, mean_hours=3, spread_hours=2),
    _Drift("idv20", amplitude=None, mean_hours=2, spread_hours=1.5),
    # From Bathelt, Ricker and Jelali's revision of the model (2015).
    _Drift("idv21", amplitude=10, mean_hours=0.25, spread_hours=0.15),
    _Drift("idv22", amplitude=10, mean_hours=0.5, spread_hours=0.25),
    _Drift("idv23", amplitude=0.05, mean_hours=0.25, spread_hours=0.15),
    _Drift("idv24", amplitude=0.05, mean_hours=0.5, spread_hours=0.25),
    _Drift("idv25", amplitude=0.05, mean_hours=0.5, spread_hours=0.25),
    _Drift("idv26", amplitude=0.05, mean_hours=1.0, spread_hours=0.7),
    _Drift("idv27", amplitude=0.05, mean_hours=0.2, spread_hours=0.1),
    _Drift("idv28", amplitude=0.05, mean_hours=0.2, spread_hours=0.1),
)
_ORIGINAL = A_FEED_TEMPERATURE
REVISED = frozenset(drift.disturbance for drift in _DRIFTS[_ORIGINAL:])
#: For each drift, the time of its last knot and then a cubic in the time since, constant first.
CURVES_SHAPE = (len(_DRIFTS), 5)

_FIRST_KNOT = 360.0
# A pulse that stands above this height at a knot falls back to zero, in this time.
_PULSE_IS_UP = 0.1
_PULSE_RETURN = 360.0

Uniform = BulkRandom | np.random.Generator


@functools.cache
def _drifts_of(active: frozenset[str]) -> frozenset[int]:
    return frozenset(index for index, drift in enumerate(_DRIFTS) if drift.disturbance in active)


def _length(drift: _Drift, draw: float) -> float:
    """Seconds to the next knot, for a `draw` between −1 and 1."""
    return SECONDS_PER_HOUR * (drift.mean_hours + drift.spread_hours * draw)


def _next_piece(drift: _Drift, value: float, on: bool, random: Uniform) -> tuple[float, float, float]:
    """How long the next piece of a curve lasts, and the value and slope with which it arrives."""
    if drift.amplitude is not None:
        timing, aim = random.uniform(-1, 1, 2).tolist()
        amplitude = drift.amplitude if on else 0.0
        return _length(drift, timing), amplitude * aim, 0.0
    if value > _PULSE_IS_UP:
        return _PULSE_RETURN, 0.0, 0.0
    length = _length(drift, random.uniform(-1, 1))
    height = 1.0 if on else 0.0
    # With this slope at its end, the pulse climbs as a parabola.
    return length, height, 2 * height / length


class Drifts:
    """Keeps `curves`, which has the shape `CURVES_SHAPE`, up to date.

    Knots keep coming, and draw the same numbers, while a disturbance is off. It acts from the next knot. The drifts of
    the revised model have a generator of their own, so that the others' numbers do not depend on them.
    """

    def __init__(self, curves: Matrix, random: BulkRandom) -> None:
        self.original = _Chain(curves, range(_ORIGINAL), random)
        self._revised = _Chain(curves, range(_ORIGINAL, len(_DRIFTS)), random.spawn(1)[0])
        self._active = frozenset[str]()

    def switch_on(self, second: int, active: frozenset[str]) -> None:
        """After `second`, exactly these disturbances are on. Earlier knots belong to those that were on then."""
        self.original.renew(second, self._active)
        if active & REVISED != self._active & REVISED:
            self._revised.renew(second, self._active)
        self._active = active

    @property
    def next_change(self) -> float:
        """The next knot that alters a curve, or infinity. Those of a drift that is off and at rest can wait."""
        return min(self.original.next_change(self._active), self._revised.next_change(self._active))

    def renew(self, second: int) -> None:
        """Bring the curves up to `second`."""
        for chain in (self.original, self._revised):
            if chain.next_change(self._active) <= second:
                chain.renew(second, self._active)


class _Chain:
    """The drifts with these `rows`, which share one generator."""

    def __init__(self, curves: Matrix, rows: range, random: Uniform) -> None:
        self._curves = curves
        self._random = random
        self._rows = frozenset(rows)
        self._knots = dict.fromkeys(rows, _FIRST_KNOT)
        self._arrivals = dict.fromkeys(rows, (0.0, 0.0))  # value and slope at the next knot
        self._moving: set[int] = set()

    @property
    def next_knot(self) -> int:
        """The first whole second at which any drift needs a new piece."""
        return math.ceil(min(self._knots.values()))

    def next_change(self, active: frozenset[str]) -> float:
        live = _drifts_of(active) & self._rows | self._moving
        if not live:
            return math.inf
        return math.ceil(min(self._knots[index] for index in live))

    def renew(self, second: int, active: Set[str]) -> None:
        """Draw a new piece at every knot up to and including `second`, in the order in which they fall due."""
        due = self.next_knot
        while due <= second:
            for index, knot in self._knots.items():
                if knot <= due:
                    self._extend(index, _DRIFTS[index].disturbance in active)
            due = self.next_knot

    def _extend(self, index: int, on: bool) -> None:
        value, slope = self._arrivals[index]
        length, target, final_slope = _next_piece(_DRIFTS[index], value, on, self._random)

        # The cubic with these values and slopes at its ends.
        mean_slope = (target - value) / length
        square = (3 * mean_slope - 2 * slope - final_slope) / length
        cube = (slope + final_slope - 2 * mean_slope) / length**2
        self._curves[index] = (self._knots[index], value, slope, square, cube)

        if value or slope or target:
            self._moving.add(index)
        else:
            self._moving.discard(index)
        self._knots[index] += length
        self._arrivals[index] = (target, final_slope)


@kernel
def drift_at(curves: Matrix, index: int, second: int) -> float:
    """The value of one drift, at a `second` before its next knot."""
    t = second - curves[index, 0]
    return float(curves[index, 1] + t * (curves[index, 2] + t * (curves[index, 3] + t * curves[index, 4])))
