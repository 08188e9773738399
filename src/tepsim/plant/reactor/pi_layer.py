"""Three PI loops in velocity form, and an override that gives up production to hold the pressure."""

import math
from typing import NamedTuple

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Vector
from tepsim.plant.reactor import layout as at


class ReactorLoop(NamedTuple):
    """`setpoint` is in the unit of the measurement. The loop's output stays between `low` and `high`."""

    slot: int  # its place among the loops in the memory
    setpoint: float
    gain: float
    integral_time: float  # h
    low: float = 0.0
    high: float = 100.0


PRODUCTION = ReactorLoop(at.PRODUCTION_LOOP, setpoint=100.0, gain=0.1, integral_time=1.0)
COMPOSITION = ReactorLoop(at.COMPOSITION_LOOP, setpoint=47.0, gain=2.0, integral_time=3.0)
PRESSURE = ReactorLoop(at.PRESSURE_LOOP, setpoint=2700.0, gain=-0.25, integral_time=1.5)
#: Its output, in kmol/h, lowers the production's set point when the purge alone cannot hold the pressure.
OVERRIDE = ReactorLoop(at.OVERRIDE_LOOP, setpoint=2900.0, gain=0.7, integral_time=3.0, low=-math.inf, high=0.0)


@compiled()
def _run_loop(memory: Vector, loop: ReactorLoop, error: float, cycle: float) -> float:
    """Returns the loop's new output."""
    output = at.LOOP_OUTPUT + loop.slot
    last_error = at.LOOP_ERROR + loop.slot
    resets = cycle / loop.integral_time
    change = loop.gain * (error - memory[last_error] + error * resets)
    memory[last_error] = error
    memory[output] = min(max(memory[output] + change, loop.low), loop.high)
    return float(memory[output])


@compiled()
def scan(memory: Vector, readings: Vector, trims: Vector, cycle: float) -> None:
    """Run each loop once, with its set point trimmed. `cycle` is the time between scans, in hours."""
    cutback = _run_loop(memory, OVERRIDE, OVERRIDE.setpoint - readings[at.PRESSURE], cycle)
    production = PRODUCTION.setpoint + trims[at.PRODUCTION_SETPOINT] + cutback
    composition = COMPOSITION.setpoint + trims[at.COMPOSITION_SETPOINT]
    pressure = PRESSURE.setpoint + trims[at.PRESSURE_SETPOINT]
    _run_loop(memory, PRODUCTION, production - readings[at.PRODUCT_FLOW], cycle)
    _run_loop(memory, COMPOSITION, composition - readings[at.PURGE_A], cycle)
    _run_loop(memory, PRESSURE, pressure - readings[at.PRESSURE], cycle)
