"""The nineteen loops of Russell, Chiang and Braatz, in velocity form, with the purge's pressure override."""

import math
from typing import NamedTuple

import numpy as np

from tepsim.compiled.lanes import choose
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel.layout import CONDENSER_WATER, PURGE, VALVES, Record, blank, kernel
from tepsim.plant.downs_vogel.valves import BASE_POSITIONS


class BraatzLoop(NamedTuple):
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
    BraatzLoop(2, setpoint=3664.0, span=5811, gain=1, xmv=1),  # D feed
    BraatzLoop(3, setpoint=4509.3, span=8354, gain=1, xmv=2),  # E feed
    BraatzLoop(1, setpoint=0.25052, span=1.017, gain=1, xmv=3),  # A feed
    BraatzLoop(4, setpoint=9.3477, span=15.25, gain=1, xmv=4),  # A/C feed
    BraatzLoop(5, setpoint=26.902, span=53, gain=-0.083, reset=1, xmv=5),  # recycle flow
    BraatzLoop(10, setpoint=0.33712, span=1, gain=1.22, xmv=6),  # purge flow
    BraatzLoop(12, setpoint=50, span=70, gain=-2.06, xmv=7),  # separator level
    BraatzLoop(15, setpoint=50, span=70, gain=-1.62, xmv=8),  # stripper level
    BraatzLoop(19, setpoint=230.31, span=460, gain=0.41, xmv=9),  # steam flow
    BraatzLoop(21, setpoint=94.599, span=150, gain=-1.56, reset=1452, xmv=10),  # reactor cooling water temperature
    BraatzLoop(17, setpoint=22.949, span=46, gain=1.09, reset=2600, xmv=11),  # product flow
    BraatzLoop(18, setpoint=65.731, span=130, gain=0.169, reset=236, cascade=19),  # stripper temperature
    BraatzLoop(8, setpoint=75, span=50, gain=1.11, reset=3168, cascade=4),  # reactor level
    BraatzLoop(9, setpoint=120.40, span=150, gain=28.3, reset=982, cascade=21),  # reactor temperature
    BraatzLoop(23, setpoint=32.188, span=100, gain=18, reset=3168, period=360, cascade=1),  # A in the reactor feed
    BraatzLoop(26, setpoint=6.8820, span=100, gain=8.3, reset=3168, period=360, cascade=2),  # D in the reactor feed
    BraatzLoop(27, setpoint=18.776, span=100, gain=2.37, reset=5069, period=360, cascade=3),  # E in the reactor feed
    BraatzLoop(30, setpoint=13.823, span=26, gain=-5.5466666667, reset=6336, period=360, cascade=10),  # B in the purge
    BraatzLoop(38, setpoint=0.83570, span=1.6, gain=-3.26, reset=12408, period=900, cascade=18),  # E in the product
)
COUNT = len(LOOPS)
#: Every period is a multiple of this many seconds.
SCAN = 3

# The index of the loop that holds each measurement, by the measurement's number.
_HOLDING = {loop.xmeas: index for index, loop in enumerate(LOOPS)}


def _moved_by(loop: BraatzLoop) -> int:
    return loop.xmv - 1 if loop.xmv else VALVES + _HOLDING[loop.cascade]


def _gain_in_units(loop: BraatzLoop) -> float:
    output_span = 100 if loop.xmv else LOOPS[_HOLDING[loop.cascade]].span
    return loop.gain * output_span / loop.span


# The table's columns as arrays, which compiled code can read.
MEASURED = np.array([loop.xmeas - 1 for loop in LOOPS])
_PERIODS = np.array([loop.period for loop in LOOPS])
RESETS = np.array([float(loop.reset) for loop in LOOPS])
#: What each loop moves, as an index into the demands: the valve commands, then the set points.
MOVED = np.array([_moved_by(loop) for loop in LOOPS])
#: From the measurement's unit to that of what the loop moves.
GAINS = np.array([_gain_in_units(loop) for loop in LOOPS])

# The override watches the separator's pressure, xmeas13, in kPa g.
_SEPARATOR_PRESSURE = 12
_VENT_PRESSURE = 2950
_NORMAL_PRESSURE = 2633.7
_SHUT_PRESSURE = 2300
# Its modes are floats, so that each lane has its own.
_NORMAL = 0.0
_VENTING = 1.0
_SHUT = 2.0
# When it lets go, the purge loop starts again from this valve position and set point.
_PURGE_LOOP = _HOLDING[10]
_PURGE_POSITION = 40.06
_PURGE_SETPOINT = LOOPS[_PURGE_LOOP].setpoint

#: All that the layer remembers.
LAYER = np.dtype(
    [
        ("demands", float, (VALVES + COUNT,)),
        ("errors", float, (COUNT,)),  # at each loop's last turn
        ("purge_mode", float),
    ]
)


def start_layer() -> Record:
    """A `LAYER` record in the base case."""
    layer = blank(LAYER)
    # The published scheme starts from rounded commands, and rounds one of them up.
    layer["demands"] = [*BASE_POSITIONS.round(3), *(loop.setpoint for loop in LOOPS)]
    layer["demands"][CONDENSER_WATER] = 18.114
    return layer


@kernel
def _override_purge(layer: Record, pressure: float) -> bool:
    """Holds the purge open or shut from a far pressure until it is back at normal. True if its loop may run."""
    mode = layer.purge_mode
    venting = (pressure >= _VENT_PRESSURE) | ((mode == _VENTING) & (pressure >= _NORMAL_PRESSURE))
    too_low = (pressure <= _SHUT_PRESSURE) | ((mode == _SHUT) & (pressure <= _NORMAL_PRESSURE))
    shut = (mode != _VENTING) & too_low
    layer.purge_mode = choose(venting, _VENTING, choose(shut, _SHUT, _NORMAL))

    letting_go = (mode != _NORMAL) & (layer.purge_mode == _NORMAL)
    position = choose(letting_go, _PURGE_POSITION, layer.demands[PURGE])
    layer.demands[PURGE] = choose(venting, 100.0, choose(shut, 0.0, position))
    layer.demands[VALVES + _PURGE_LOOP] = choose(letting_go, _PURGE_SETPOINT, layer.demands[VALVES + _PURGE_LOOP])
    layer.errors[_PURGE_LOOP] = choose(letting_go, 0.0, layer.errors[_PURGE_LOOP])
    runs: bool = (mode == _NORMAL) & (layer.purge_mode == _NORMAL)
    return runs


@kernel
def _turn(layer: Record, loop: int, readings: Vector, trims: Vector, runs: bool) -> None:
    setpoint = layer.demands[VALVES + loop] + trims[VALVES + loop]
    error = setpoint - readings[MEASURED[loop]]
    change = error - layer.errors[loop] + error * _PERIODS[loop] / RESETS[loop]
    demand = layer.demands[MOVED[loop]]
    layer.demands[MOVED[loop]] = choose(runs, demand + GAINS[loop] * change, demand)
    layer.errors[loop] = choose(runs, error, layer.errors[loop])


@kernel
def scan(layer: Record, readings: Vector, trims: Vector, clock: int) -> None:
    """Runs the loops whose period divides `clock`. Set points have no limits, so an outer loop can wind up."""
    for loop in range(COUNT):
        if loop == _PURGE_LOOP:
            _turn(layer, loop, readings, trims, _override_purge(layer, readings[_SEPARATOR_PRESSURE]))
        elif _PERIODS[loop] == SCAN or clock % _PERIODS[loop] == 0:
            _turn(layer, loop, readings, trims, True)
