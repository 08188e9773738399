"""idv1 to idv20, and the chains of random curves behind those that wander or pulse. Time is in seconds."""

import functools
import math
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from tepsim.compiled.normal import BulkRandom
from tepsim.core.arrays import Flags, Matrix
from tepsim.plant.downs_vogel.layout import Record, kernel

DESCRIPTIONS = {
    "idv1": "Step: less A and more C in the A/C feed",
    "idv2": "Step: more inert B in the A/C feed",
    "idv3": "Step: the D feed is 5 °C warmer",
    "idv4": "Step: the reactor's cooling water is 5 °C warmer",
    "idv5": "Step: the condenser's cooling water is 5 °C warmer",
    "idv6": "Step: the A feed is lost",
    "idv7": "Step: the A/C feed delivers 20 % less",
    "idv8": "The composition of the A/C feed wanders",
    "idv9": "The temperature of the D feed wanders",
    "idv10": "The temperature of the A/C feed wanders",
    "idv11": "The temperature of the reactor's cooling water wanders",
    "idv12": "The temperature of the condenser's cooling water wanders",
    "idv13": "The rates of the two main reactions drift",
    "idv14": "The reactor's cooling water valve sticks",
    "idv15": "The condenser's cooling water valve sticks",
    "idv16": "Heat transfer from the stripper's steam wanders",
    "idv17": "Heat transfer in the reactor's coil falls in pulses",
    "idv18": "Heat transfer in the condenser falls in pulses",
    "idv19": "The compressor recycle, separator liquid, product and steam valves stick",
    "idv20": "The reactor's outlet narrows in pulses",
}


class Drift(NamedTuple):
    disturbance: str
    amplitude: float | None  # None for a pulse, which climbs to 1
    mean_hours: float
    spread_hours: float


# In the order in which `fill_conditions` reads them.
DRIFTS = (
    Drift("idv8", 0.03, 0.5, 0.2),
    Drift("idv8", 0.003, 1.0, 0.7),
    Drift("idv9", 10, 0.5, 0.25),
    Drift("idv10", 10, 1.0, 0.7),
    Drift("idv11", 10, 0.25, 0.15),
    Drift("idv12", 10, 0.25, 0.15),
    Drift("idv13", 0.25, 2, 1),
    Drift("idv13", 0.25, 2, 1),
    Drift("idv16", 0.25, 0.5, 0.4),
    Drift("idv17", None, 2, 1.5),
    Drift("idv18", None, 3, 2),
    Drift("idv20", None, 2, 1.5),
)
_FIRST_KNOT = 360.0
_PULSE_RETURN = 360.0


def switches(active: Set[str]) -> Flags:
    """Entry k is true if idv k is on."""
    return np.array([False, *(name in active for name in DESCRIPTIONS)])


@functools.cache
def _drifts_of(active: frozenset[str]) -> frozenset[int]:
    return frozenset(index for index, drift in enumerate(DRIFTS) if drift.disturbance in active)


class Drifts:
    """Knots keep coming, and draw the same numbers, while a disturbance is off. It acts from the next knot."""

    def __init__(self, curves: Matrix) -> None:
        #: For each drift, the time of its last knot and then a cubic in the time since, constant first.
        self.curves = curves
        self._knots = [_FIRST_KNOT] * len(DRIFTS)
        self._arrivals = [(0.0, 0.0)] * len(DRIFTS)  # value and slope at the next knot
        self._moving: set[int] = set()

    @property
    def next_knot(self) -> int:
        return math.ceil(min(self._knots))

    def next_change(self, active: frozenset[str]) -> float:
        """The next knot that alters a curve. Those of a drift that is off and at rest can be caught up with later."""
        live = _drifts_of(active) | self._moving
        return math.ceil(min(self._knots[index] for index in live)) if live else math.inf

    def renew(self, second: int, active: Set[str], random: BulkRandom) -> None:
        while (due := self.next_knot) <= second:
            for index, knot in enumerate(self._knots):
                if knot <= due:
                    self._extend(index, DRIFTS[index].disturbance in active, random)

    def _extend(self, index: int, on: bool, random: BulkRandom) -> None:
        drift, (value, slope) = DRIFTS[index], self._arrivals[index]
        if drift.amplitude is not None:
            timing, aim = random.uniform(-1, 1, 2).tolist()
            length = 3600 * (drift.mean_hours + drift.spread_hours * timing)
            target, final_slope = on * drift.amplitude * aim, 0.0
        elif value > 0.1:
            length, target, final_slope = _PULSE_RETURN, 0.0, 0.0
        else:
            length = 3600 * (drift.mean_hours + drift.spread_hours * random.uniform(-1, 1))
            target, final_slope = float(on), 2 * on / length

        # The cubic with these values and slopes at its ends. For a climbing pulse it is a parabola.
        mean_slope = (target - value) / length
        square = (3 * mean_slope - 2 * slope - final_slope) / length
        cube = (slope + final_slope - 2 * mean_slope) / length**2
        self.curves[index] = self._knots[index], value, slope, square, cube
        (self._moving.add if value or slope or target else self._moving.discard)(index)
        self._knots[index] += length
        self._arrivals[index] = target, final_slope


@kernel
def _drift(curves: Matrix, index: int, second: int) -> float:
    t = second - curves[index, 0]
    return float(curves[index, 1] + t * (curves[index, 2] + t * (curves[index, 3] + t * curves[index, 4])))


@kernel
def fill_conditions(conditions: Record, idv: Flags, curves: Matrix, second: int) -> None:
    conditions.a_in_ac_feed = 0.485 + _drift(curves, 0, second) - 0.03 * idv[1] - 0.00243719 * idv[2]
    conditions.b_in_ac_feed = 0.005 + _drift(curves, 1, second) + 0.005 * idv[2]
    conditions.d_feed_temperature = 45 + _drift(curves, 2, second) + 5.0 * idv[3]
    conditions.ac_feed_temperature = 45 + _drift(curves, 3, second)
    conditions.reactor_water_temperature = 35 + _drift(curves, 4, second) + 5.0 * idv[4]
    conditions.condenser_water_temperature = 40 + _drift(curves, 5, second) + 5.0 * idv[5]
    conditions.g_rate_factor = 1 + _drift(curves, 6, second)
    conditions.h_rate_factor = 1 + _drift(curves, 7, second)
    conditions.steam_factor = 1 + _drift(curves, 8, second)
    conditions.coil_factor = 1 - 0.35 * _drift(curves, 9, second)
    conditions.condenser_factor = 1 - 0.25 * _drift(curves, 10, second)
    conditions.outlet_factor = 1 - 0.25 * _drift(curves, 11, second)
    conditions.a_supply_factor = 1.0 - idv[6]
    conditions.ac_supply_factor = 1 - 0.2 * idv[7]
