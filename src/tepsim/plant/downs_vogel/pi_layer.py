"""The nineteen loops of Russell, Chiang and Braatz, in velocity form, with the purge's pressure override."""

import math
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel.layout import CONDENSER_WATER, PURGE, VALVES, Record, blank, kernel
from tepsim.plant.downs_vogel.valves import BASE_POSITIONS


class Loop(NamedTuple):
    """It moves either the valve `xmv`, or the set point of the loop that holds the measurement `cascade`."""

    xmeas: int
    setpoint: float
    span: float
    gain: float  # % of the output's span for 1 % of this one's
    reset: float = math.inf  # s
    period: int = 3  # s
    xmv: int = 0
    cascade: int = 0


# Loops that are due together run in this order, so an inner loop sees a new set point only on its next turn.
LOOPS = (
    Loop(2, 3664.0, 5811, 1, xmv=1),  # D feed
    Loop(3, 4509.3, 8354, 1, xmv=2),  # E feed
    Loop(1, 0.25052, 1.017, 1, xmv=3),  # A feed
    Loop(4, 9.3477, 15.25, 1, xmv=4),  # A/C feed
    Loop(5, 26.902, 53, -0.083, 1, xmv=5),  # recycle flow
    Loop(10, 0.33712, 1, 1.22, xmv=6),  # purge flow
    Loop(12, 50, 70, -2.06, xmv=7),  # separator level
    Loop(15, 50, 70, -1.62, xmv=8),  # stripper level
    Loop(19, 230.31, 460, 0.41, xmv=9),  # steam flow
    Loop(21, 94.599, 150, -1.56, 1452, xmv=10),  # reactor cooling water temperature
    Loop(17, 22.949, 46, 1.09, 2600, xmv=11),  # product flow
    Loop(18, 65.731, 130, 0.169, 236, cascade=19),  # stripper temperature
    Loop(8, 75, 50, 1.11, 3168, cascade=4),  # reactor level
    Loop(9, 120.40, 150, 28.3, 982, cascade=21),  # reactor temperature
    Loop(23, 32.188, 100, 18, 3168, 360, cascade=1),  # A in the reactor feed
    Loop(26, 6.8820, 100, 8.3, 3168, 360, cascade=2),  # D in the reactor feed
    Loop(27, 18.776, 100, 2.37, 5069, 360, cascade=3),  # E in the reactor feed
    Loop(30, 13.823, 26, -5.5466666667, 6336, 360, cascade=10),  # B in the purge
    Loop(38, 0.83570, 1.6, -3.26, 12408, 900, cascade=18),  # E in the product
)
COUNT = len(LOOPS)
#: Every period is a multiple of this.
SCAN = 3

_HOLDING = {loop.xmeas: index for index, loop in enumerate(LOOPS)}
MEASURED = np.array([loop.xmeas - 1 for loop in LOOPS])
PERIODS = np.array([loop.period for loop in LOOPS])
RESETS = np.array([float(loop.reset) for loop in LOOPS])
#: What each loop moves, as an index into the demands: the valve commands, then the set points.
MOVED = np.array([loop.xmv - 1 if loop.xmv else VALVES + _HOLDING[loop.cascade] for loop in LOOPS])
#: From the measurement's unit to that of what the loop moves.
GAINS = np.array([loop.gain * (100 if loop.xmv else LOOPS[_HOLDING[loop.cascade]].span) / loop.span for loop in LOOPS])

_PURGE_LOOP = _HOLDING[10]
_PURGE_SETPOINT = LOOPS[_PURGE_LOOP].setpoint
_SEPARATOR_PRESSURE = 12
_NORMAL, _VENTING, _SHUT = range(3)

LAYER = np.dtype([("demands", float, (VALVES + COUNT,)), ("errors", float, (COUNT,)), ("purge_mode", np.int64)])


def start_layer(active: bool) -> Record:
    """A layer that is not active holds the base positions."""
    layer = blank(LAYER)
    layer["demands"] = [*BASE_POSITIONS, *(loop.setpoint for loop in LOOPS)]
    if active:
        # The published scheme starts from rounded commands.
        layer["demands"][:VALVES] = BASE_POSITIONS.round(3)
        layer["demands"][CONDENSER_WATER] = 18.114
    return layer


@kernel
def _override_purge(layer: Record, pressure: float) -> bool:
    """Holds the purge open or shut from a far pressure until it is back at normal. False if the loop may run."""
    if pressure >= 2950 or (layer.purge_mode == _VENTING and pressure >= 2633.7):
        layer.purge_mode, layer.demands[PURGE] = _VENTING, 100.0
    elif layer.purge_mode != _VENTING and (pressure <= 2300 or (layer.purge_mode == _SHUT and pressure <= 2633.7)):
        layer.purge_mode, layer.demands[PURGE] = _SHUT, 0.0
    elif layer.purge_mode != _NORMAL:
        layer.purge_mode, layer.demands[PURGE] = _NORMAL, 40.06
        layer.demands[VALVES + _PURGE_LOOP] = _PURGE_SETPOINT
        layer.errors[_PURGE_LOOP] = 0.0
    else:
        return False
    return True


@kernel
def scan(layer: Record, readings: Vector, trims: Vector, clock: int) -> None:
    """Runs the loops whose period divides `clock`. Set points have no limits, so an outer loop can wind up."""
    for loop in range(COUNT):
        if PERIODS[loop] != SCAN and clock % PERIODS[loop]:
            continue
        if loop == _PURGE_LOOP and _override_purge(layer, readings[_SEPARATOR_PRESSURE]):
            continue
        error = layer.demands[VALVES + loop] + trims[VALVES + loop] - readings[MEASURED[loop]]
        change = error - layer.errors[loop] + error * PERIODS[loop] / RESETS[loop]
        layer.demands[MOVED[loop]] += GAINS[loop] * change
        layer.errors[loop] = error
