"""The vessel, its valves, its analyser and its PI layer, compiled. Units: kmol, kPa, m³, % and hours.

Gases A and C react to the liquid D. B is inert, and leaves only by the purge.
"""

import math
from typing import NamedTuple

import numpy as np

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Vector

VESSEL_VOLUME, FULL_LIQUID_VOLUME, LIQUID_DENSITY = 122.0, 30.0, 8.3
GAS_CONSTANT, TEMPERATURE, DOWNSTREAM_PRESSURE = 8.314, 373.0, 100.0
FEED1_CAPACITY, FEED2_CAPACITY = 3.3046, 0.2246  # kmol/h per %
PURGE_COEFFICIENT, PRODUCT_COEFFICIENT = 0.00352, 0.0417  # kmol/h per % per √kPa
VALVE_LAG = 0.00277
LEVEL_GAIN, LEVEL_BIAS = -1.4, 47.03024823457651
PRICE_OF_A, PRICE_OF_C = 2.206, 6.177  # $/kmol
TRIP_PRESSURE = 3000.0
STEP = 0.002

HOLDUP_A, HOLDUP_B, HOLDUP_C, HOLDUP_D, FEED1_VALVE, FEED2_VALVE, PURGE_VALVE, PRODUCT_VALVE = range(8)
# After the 8 states: the analyser's published and pending compositions, the PI loops' outputs and last errors
# (production, composition, pressure, override), and the commands last sent.
PUBLISHED, PENDING, LOOP_OUTPUT, LOOP_ERROR, COMMAND, MEMORY = 8, 11, 14, 18, 22, 26
FEED1_FLOW, FEED2_FLOW, PURGE_FLOW, PRODUCT_FLOW, PRESSURE, LEVEL, PURGE_A, PURGE_B, PURGE_C, COST = range(10)
OUTPUTS = 14
# Trims: the four inputs, then these set points.
PRODUCTION_SETPOINT, PRESSURE_SETPOINT, COMPOSITION_SETPOINT = 4, 5, 6


class Conditions(NamedTuple):
    """What the disturbances change."""

    feed_a: float = 0.485
    feed_b: float = 0.005
    feed2_limit: float = 100.0
    rate_constant: float = 0.00117
    order_in_c: float = 0.4


@compiled()
def soft_limit(command: float) -> float:
    """A valve's target: the command from 1 to 99 %, and never quite 0 or 100."""
    if command <= 1:
        return math.exp(command - 1)
    return 100 - math.exp(99 - command) if command >= 99 else command


@compiled()
def level(state: Vector) -> float:
    return float(100 * state[HOLDUP_D] / LIQUID_DENSITY / FULL_LIQUID_VOLUME)


@compiled()
def gas_holdup(state: Vector) -> float:
    return float(state[HOLDUP_A] + state[HOLDUP_B] + state[HOLDUP_C])


@compiled()
def pressure(state: Vector) -> float:
    return float(
        gas_holdup(state) * GAS_CONSTANT * TEMPERATURE / max(VESSEL_VOLUME - state[HOLDUP_D] / LIQUID_DENSITY, 1e-6)
    )


@compiled()
def flows(state: Vector) -> tuple[float, float, float, float]:
    """Feed 1, feed 2, purge and product."""
    drive = math.sqrt(max(pressure(state) - DOWNSTREAM_PRESSURE, 0))
    product = PRODUCT_COEFFICIENT * state[PRODUCT_VALVE] * drive if state[HOLDUP_D] > 0 else 0.0
    return (
        FEED1_CAPACITY * state[FEED1_VALVE],
        FEED2_CAPACITY * state[FEED2_VALVE],
        PURGE_COEFFICIENT * state[PURGE_VALVE] * drive,
        product,
    )


@compiled()
def derivatives(state: Vector, commands: Vector, conditions: Conditions, rates: Vector) -> None:
    """`commands` are for the three gas valves, and the set point of the built-in level controller."""
    feed1, feed2, purge, product = flows(state)
    gas, total_pressure = gas_holdup(state), pressure(state)
    share_a, share_b, share_c = state[HOLDUP_A] / gas, state[HOLDUP_B] / gas, state[HOLDUP_C] / gas
    reaction = (
        conditions.rate_constant
        * max(share_a * total_pressure, 0) ** 1.2
        * max(share_c * total_pressure, 0) ** conditions.order_in_c
    )

    rates[HOLDUP_A] = conditions.feed_a * feed1 + feed2 - share_a * purge - reaction
    rates[HOLDUP_B] = conditions.feed_b * feed1 - share_b * purge
    rates[HOLDUP_C] = (1 - conditions.feed_a - conditions.feed_b) * feed1 - share_c * purge - reaction
    rates[HOLDUP_D] = reaction - product

    targets = (
        soft_limit(commands[0]),
        min(soft_limit(commands[1]), conditions.feed2_limit),
        soft_limit(commands[2]),
        soft_limit(LEVEL_BIAS + LEVEL_GAIN * (commands[3] - level(state))),
    )
    for valve, target in enumerate(targets):
        rates[FEED1_VALVE + valve] = (target - state[FEED1_VALVE + valve]) / VALVE_LAG


@compiled()
def read(memory: Vector, sensor_errors: Vector) -> Vector:
    readings = sensor_errors.copy()
    for output, flow in enumerate(flows(memory)):
        readings[output] += flow
    readings[PRESSURE] += pressure(memory)
    readings[LEVEL] += level(memory)
    for species in range(3):
        readings[PURGE_A + species] += 100 * memory[PUBLISHED + species]
    lost = readings[PURGE_FLOW] * (PRICE_OF_A * readings[PURGE_A] + PRICE_OF_C * readings[PURGE_C]) / 100
    readings[COST] = lost / max(readings[PRODUCT_FLOW], 1e-3)  # undefined without product
    for command in range(4):
        readings[COST + 1 + command] = memory[COMMAND + command]
    return readings


@compiled()
def cycle_analyser(memory: Vector) -> None:
    """Publish the sample taken one cycle ago, and take a new one."""
    for species in range(3):
        memory[PUBLISHED + species] = memory[PENDING + species]
        memory[PENDING + species] = memory[species] / gas_holdup(memory)


@compiled()
def _pi_loop(memory: Vector, loop: int, error: float, gain: float, resets: float, low: float, high: float) -> float:
    """In velocity form. `resets` is the cycle over the integral time."""
    change = gain * (error - memory[LOOP_ERROR + loop] + error * resets)
    memory[LOOP_ERROR + loop] = error
    memory[LOOP_OUTPUT + loop] = min(max(memory[LOOP_OUTPUT + loop] + change, low), high)
    return float(memory[LOOP_OUTPUT + loop])


@compiled()
def run_pi_layer(memory: Vector, readings: Vector, trims: Vector, cycle: float) -> None:
    # The override gives up production when the purge alone cannot hold the pressure.
    cutback = _pi_loop(memory, 3, 2900 - readings[PRESSURE], 0.7, cycle / 3.0, -np.inf, 0.0)
    _pi_loop(
        memory, 0, 100 + trims[PRODUCTION_SETPOINT] + cutback - readings[PRODUCT_FLOW], 0.1, cycle / 1.0, 0.0, 100.0
    )
    _pi_loop(memory, 1, 47 + trims[COMPOSITION_SETPOINT] - readings[PURGE_A], 2.0, cycle / 3.0, 0.0, 100.0)
    _pi_loop(memory, 2, 2700 + trims[PRESSURE_SETPOINT] - readings[PRESSURE], -0.25, cycle / 1.5, 0.0, 100.0)


@compiled()
def integrate(memory: Vector, trims: Vector, level_setpoint: float, conditions: Conditions, steps: int) -> int:
    """Explicit Euler. Returns the steps taken, which are fewer if the pressure trips."""
    commands, rates = memory[COMMAND:], np.empty(8)
    for valve in range(3):
        commands[valve] = min(max(memory[LOOP_OUTPUT + valve] + trims[valve], 0.0), 100.0)
    commands[3] = level_setpoint + trims[3]
    for step in range(steps):
        derivatives(memory, commands, conditions, rates)
        for index in range(8):
            memory[index] += STEP * rates[index]
        if pressure(memory) > TRIP_PRESSURE:
            return step + 1
    return steps
