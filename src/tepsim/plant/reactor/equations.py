"""The vessel, its valves and its instruments, compiled. Units: kmol, kPa, m³, % and hours.

Gases A and C react to the liquid D. B is inert, and leaves only by the purge.
"""

import math
from typing import NamedTuple

import numpy as np

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Vector
from tepsim.plant.reactor import layout as at

#: Of the integrator.
STEP = 0.002
TRIP_PRESSURE = 3000.0
#: The position of the product valve while the level is at its set point.
LEVEL_BIAS = 47.03024823457651
_LEVEL_GAIN = -1.4

_VESSEL_VOLUME = 122.0
_FULL_LIQUID_VOLUME = 30.0
_LIQUID_DENSITY = 8.3  # kmol/m³
_GAS_CONSTANT = 8.314  # kPa m³ / (kmol K)
_TEMPERATURE = 373.0  # K
_ORDER_IN_A = 1.2

_DOWNSTREAM_PRESSURE = 100.0
_FEED1_CAPACITY = 3.3046  # kmol/h per %
_FEED2_CAPACITY = 0.2246
_PURGE_COEFFICIENT = 0.00352  # kmol/h per % per √kPa
_PRODUCT_COEFFICIENT = 0.0417
_VALVE_LAG = 0.00277

_PRICE_OF_A = 2.206  # $/kmol
_PRICE_OF_C = 6.177

# These keep the pressure finite in a vessel full of liquid, and the cost finite without product.
_LEAST_GAS_VOLUME = 1e-6
_LEAST_PRODUCT_FLOW = 1e-3


class Conditions(NamedTuple):
    """What the disturbances change. The defaults hold while none is on."""

    feed_a: float = 0.485  # mole fractions in the main feed, whose rest is C
    feed_b: float = 0.005
    feed2_limit: float = 100.0  # how far the valve for pure A can open
    rate_constant: float = 0.00117
    order_in_c: float = 0.4


@compiled()
def _soft_limit(command: float) -> float:
    """A valve's target: the command from 1 to 99 %, and never quite 0 or 100."""
    if command <= 1:
        return math.exp(command - 1)
    if command >= 99:
        return 100 - math.exp(99 - command)
    return command


@compiled()
def _level(state: Vector) -> float:
    return float(100 * state[at.HOLDUP_D] / _LIQUID_DENSITY / _FULL_LIQUID_VOLUME)


@compiled()
def _gas_holdup(state: Vector) -> float:
    return float(state[at.HOLDUP_A] + state[at.HOLDUP_B] + state[at.HOLDUP_C])


@compiled()
def pressure(state: Vector) -> float:
    """In kPa, of an ideal gas in the room that the liquid leaves."""
    liquid_volume = state[at.HOLDUP_D] / _LIQUID_DENSITY
    gas_volume = max(_VESSEL_VOLUME - liquid_volume, _LEAST_GAS_VOLUME)
    return float(_gas_holdup(state) * _GAS_CONSTANT * _TEMPERATURE / gas_volume)


@compiled()
def _flows(state: Vector) -> tuple[float, float, float, float]:
    """Feed 1, feed 2, purge and product, in kmol/h."""
    root_drop = math.sqrt(max(pressure(state) - _DOWNSTREAM_PRESSURE, 0))
    feed1 = _FEED1_CAPACITY * state[at.FEED1_VALVE]
    feed2 = _FEED2_CAPACITY * state[at.FEED2_VALVE]
    purge = _PURGE_COEFFICIENT * state[at.PURGE_VALVE] * root_drop
    product = _PRODUCT_COEFFICIENT * state[at.PRODUCT_VALVE] * root_drop if state[at.HOLDUP_D] > 0 else 0.0
    return feed1, feed2, purge, product


@compiled()
def derivatives(state: Vector, commands: Vector, conditions: Conditions, rates: Vector) -> None:
    """Fills in `rates`, the change of each state per hour.

    `commands` are for the three gas valves, and the set point of the built-in level controller.
    """
    feed1, feed2, purge, product = _flows(state)
    gas = _gas_holdup(state)
    share_a = state[at.HOLDUP_A] / gas
    share_b = state[at.HOLDUP_B] / gas
    share_c = state[at.HOLDUP_C] / gas

    total_pressure = pressure(state)
    pressure_a = max(share_a * total_pressure, 0)
    pressure_c = max(share_c * total_pressure, 0)
    reaction = conditions.rate_constant * pressure_a**_ORDER_IN_A * pressure_c**conditions.order_in_c

    feed_c = 1 - conditions.feed_a - conditions.feed_b
    rates[at.HOLDUP_A] = conditions.feed_a * feed1 + feed2 - share_a * purge - reaction
    rates[at.HOLDUP_B] = conditions.feed_b * feed1 - share_b * purge
    rates[at.HOLDUP_C] = feed_c * feed1 - share_c * purge - reaction
    rates[at.HOLDUP_D] = reaction - product

    level_error = commands[at.LEVEL_SETPOINT] - _level(state)
    targets = (
        _soft_limit(commands[0]),
        min(_soft_limit(commands[1]), conditions.feed2_limit),
        _soft_limit(commands[2]),
        _soft_limit(LEVEL_BIAS + _LEVEL_GAIN * level_error),
    )
    for valve, target in enumerate(targets):
        position = at.FEED1_VALVE + valve
        rates[position] = (target - state[position]) / _VALVE_LAG


@compiled()
def read(memory: Vector, sensor_errors: Vector) -> Vector:
    """Every output with its sensor's error, in a new array. The cost is worked out from those readings."""
    readings = sensor_errors.copy()
    for output, flow in enumerate(_flows(memory)):
        readings[output] += flow
    readings[at.PRESSURE] += pressure(memory)
    readings[at.LEVEL] += _level(memory)
    for gas in range(at.GASES):
        readings[at.PURGE_A + gas] += 100 * memory[at.PUBLISHED + gas]

    price_of_100_kmol = _PRICE_OF_A * readings[at.PURGE_A] + _PRICE_OF_C * readings[at.PURGE_C]
    lost_per_hour = readings[at.PURGE_FLOW] * price_of_100_kmol / 100
    readings[at.COST] = lost_per_hour / max(readings[at.PRODUCT_FLOW], _LEAST_PRODUCT_FLOW)

    for command in range(at.INPUTS):
        readings[at.SENT + command] = memory[at.COMMAND + command]
    return readings


@compiled()
def cycle_analyser(memory: Vector) -> None:
    """Publish the sample taken one cycle ago, and take a new one."""
    for gas in range(at.GASES):
        memory[at.PUBLISHED + gas] = memory[at.PENDING + gas]
        memory[at.PENDING + gas] = memory[at.HOLDUP_A + gas] / _gas_holdup(memory)


@compiled()
def integrate(memory: Vector, trims: Vector, level_setpoint: float, conditions: Conditions, steps: int) -> int:
    """Send the trimmed commands, and hold them for `steps` of explicit Euler.

    Returns the steps taken, which are fewer if the pressure trips.
    """
    commands = memory[at.COMMAND :]
    for valve in range(at.GAS_VALVES):
        trimmed = memory[at.LOOP_OUTPUT + valve] + trims[valve]
        commands[valve] = min(max(trimmed, 0.0), 100.0)
    commands[at.LEVEL_SETPOINT] = level_setpoint + trims[at.LEVEL_SETPOINT]

    rates = np.empty(at.STATES)
    for step in range(steps):
        derivatives(memory, commands, conditions, rates)
        for index in range(at.STATES):
            memory[index] += STEP * rates[index]
        if pressure(memory) > TRIP_PRESSURE:
            return step + 1
    return steps
