"""`WIDTH` runs of the plant at once, by the compiled functions of a single run.

They share the clock and the disturbances. Each lane has its own trims, sensor noise and drifts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepsim.compiled.jit import compiled
from tepsim.compiled.lanes import anywhere
from tepsim.compiled.normal import BulkRandom
from tepsim.compiled.wide_records import aligned_blank, fill_lanes, lanes_view, rows_view, widened
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.plant.downs_vogel import braatz_layer, stepping
from tepsim.plant.downs_vogel.disturbances import (
    apply_supply_pressures,
    finish_revised,
    set_disturbances,
    sudden_change,
)
from tepsim.plant.downs_vogel.drifts import CURVES_SHAPE, Drifts
from tepsim.plant.downs_vogel.instruments import fill_computed, trip_of
from tepsim.plant.downs_vogel.layout import MEASUREMENTS, STATES, VALVES, Record, Records
from tepsim.plant.process import Trip

#: One AVX2 register. With two, the step's code outgrows the processor's caches, and is slower.
WIDTH = 4

# A lane that has tripped is stepped on with the others, so what tripped it is kept apart.
_TRIP = np.dtype([("second", float), ("number", float), ("value", float)])
_PLANTS = np.dtype(
    [("run", stepping.RUN), ("trims", float, (VALVES + braatz_layer.COUNT,)), ("trip", _TRIP)], align=True
)
_in_lanes = lanes_view(_PLANTS, WIDTH)
_rows_in_lanes = rows_view(WIDTH)
_kernel = compiled(_nrt=False)


class Draws(NamedTuple):
    """All that is random in a stretch of time. From `knots[i]` on, the lane `lanes[i]` has the drifts `curves[i]`."""

    noise: Matrix  # readings taken x WIDTH
    knots: Indices  # in order, and then one that is never reached
    lanes: Indices
    curves: Matrix


class Chance:
    """The sensor noise and drifts of each lane, just as a single run draws them from the same generator.

    Lanes that are given the same generator object share its draws.
    """

    def __init__(self, randoms: Sequence[np.random.Generator]) -> None:
        self._lanes_of: dict[int, list[int]] = {}
        for lane, random in enumerate(randoms):
            self._lanes_of.setdefault(id(random), []).append(lane)
        self._randoms = [BulkRandom(randoms[lanes[0]]) for lanes in self._lanes_of.values()]
        self._curves = np.zeros((len(self._randoms), *CURVES_SHAPE))
        self._drifts = [Drifts(curves, random) for curves, random in zip(self._curves, self._randoms, strict=True)]
        self._active = frozenset[str]()
        self._second = 0
        self._noise = aligned_blank(np.dtype(float), 0).reshape(0, WIDTH)
        self._normal = np.empty((len(self._randoms), 0))
        self._sources = np.array([list(self._lanes_of).index(id(random)) for random in randoms])

    def draw(self, seconds: int, active: frozenset[str]) -> Draws:
        """For the next `seconds`, with these disturbances on. It overwrites the last call's noise."""
        end = self._second + seconds
        count = stepping.draws_between(self._second, end)
        if len(self._noise) < count:
            self._noise = aligned_blank(np.dtype(float), count * WIDTH).reshape(count, WIDTH)
            self._normal = np.empty((len(self._randoms), count))
        pieces: list[tuple[int, int, Matrix]] = [(end + 1, 0, np.zeros(CURVES_SHAPE))]
        for source, lanes in enumerate(self._lanes_of.values()):
            self._randoms[source].fill(self._normal[source, :count])
            for second, curves in self._knots(source, end, active):
                pieces += [(second, lane, curves) for lane in lanes]
        _interleave(self._normal, self._sources, self._noise[:count])
        self._second = end
        self._active = active
        knots, changed, all_curves = zip(*sorted(pieces, key=lambda piece: piece[0]), strict=True)
        return Draws(self._noise, np.array(knots), np.array(changed), np.array(all_curves))

    def _knots(self, source: int, end: int, active: frozenset[str]) -> list[tuple[int, Matrix]]:
        drifts = self._drifts[source]
        if active != self._active:
            drifts.switch_on(self._second, active)
        knots = []
        while drifts.next_change <= end:
            second = int(drifts.next_change)
            drifts.renew(second)
            knots.append((second, self._curves[source].copy()))
        return knots


def start_lanes(started: Records) -> Records:
    """An array of one record, which holds `WIDTH` copies of a run at second 0."""
    plants = aligned_blank(widened(_PLANTS, WIDTH))
    fill_lanes(plants["run"], started)
    return plants


def switch_on(plants: Records, active: frozenset[str]) -> None:
    """From now on, exactly these named disturbances are on."""
    run = plants[0]["run"]
    with sudden_change(run, lambda _: _evaluate(plants)):
        set_disturbances(run, active)


def trip_in(plants: Records, lane: int) -> Trip | None:
    """What has shut that lane down, if anything has."""
    second, number, value = (float(plants[0]["trip"][name][lane]) for name in ("second", "number", "value"))
    return trip_of(int(second), int(number), value) if number else None


@_kernel
def has_tripped(plants: Records, lane: int) -> bool:
    """Whether that lane has shut down. Its numbers then mean nothing."""
    return bool(plants[0].trip.number[lane])


@_kernel
def set_trims(plants: Records, lane: int, trims: Vector) -> None:
    """One for each valve, and then for each of the layer's set points."""
    for i in range(len(trims)):
        plants[0].trims[i, lane] = trims[i]


@_kernel
def read(plants: Records, lane: int, readings: Vector) -> None:
    """Fill `readings` with that lane's state and then its outputs."""
    run = plants[0].run
    for i in range(STATES):
        readings[i] = run.state[i, lane]
    for i in range(MEASUREMENTS):
        readings[STATES + i] = run.readings[i, lane]
    for i in range(VALVES):
        readings[STATES + MEASUREMENTS + i] = run.sent[i, lane]
    fill_computed(readings[STATES:])


@_kernel
def advance(plants: Records, seconds: int, draws: Draws, used: int, knot: int) -> tuple[int, int]:
    """Step every lane on. `used` and `knot` are the places reached in `draws`, and are returned moved on."""
    wide = _in_lanes(plants)
    noise = _rows_in_lanes(draws.noise)
    for _ in range(seconds):
        while draws.knots[knot] <= wide.run.second + 1:
            _set_curves(plants[0].run, draws.lanes[knot], draws.curves[knot])
            knot += 1
        used += stepping.step(wide.run, wide.trims, noise[used:])
        if anywhere((wide.run.tripped_by != 0) & (wide.trip.number == 0)):
            _note_trips(plants[0])
    return used, knot


@_kernel
def _evaluate(plants: Records) -> None:
    run = _in_lanes(plants).run
    apply_supply_pressures(run)
    stepping.evaluate(run)
    finish_revised(run)
    _note_trips(plants[0])


@_kernel
def _set_curves(run: Record, lane: int, curves: Matrix) -> None:
    for drift in range(CURVES_SHAPE[0]):
        for i in range(CURVES_SHAPE[1]):
            run.curves[drift, i, lane] = curves[drift, i]


@_kernel
def _note_trips(plants: Record) -> None:
    for lane in range(WIDTH):
        number = int(plants.run.tripped_by[lane])
        if number and not plants.trip.number[lane]:
            plants.trip.second[lane] = plants.run.second
            plants.trip.number[lane] = number
            plants.trip.value[lane] = plants.run.values[number - 1, lane]


@_kernel
def _interleave(normal: Matrix, sources: Indices, noise: Matrix) -> None:
    """Each lane's column of `noise` is the row of `normal` that `sources` names."""
    for row in range(len(noise)):
        for lane in range(WIDTH):
            noise[row, lane] = normal[sources[lane], row]
