"""The plant with an averaged PI layer and averaged analysers: a time-invariant map that can be linearised.

Every loop runs each second, in position form, so that a loop without reset has no state. An analyser's result is
1.5 cycles old on average, and becomes two equal lags. Braatz's loops on an analyser read a cycle later, which is a
third. Noise, sticking and limits are left out, and so is an override that is not active at rest.
"""

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import ricker_smooth
from tepsim.plant.downs_vogel.computed import all_outputs
from tepsim.plant.downs_vogel.instruments import CYCLES
from tepsim.plant.downs_vogel.layout import (
    BRAATZ,
    CONTINUOUS,
    MEASUREMENTS,
    NO_LAYER,
    POSITIONS,
    RICKER,
    STATES,
    VALVES,
    Record,
    kernel,
)
from tepsim.plant.downs_vogel.operation import Operation, true_values
from tepsim.plant.downs_vogel.pi_layer import COUNT, GAINS, MEASURED, MOVED, RESETS
from tepsim.plant.downs_vogel.stepping import STEP, evaluate
from tepsim.plant.downs_vogel.valves import travel_rate
from tepsim.plant.process import SmoothModel

_ANALYSED = MEASUREMENTS - CONTINUOUS
_CYCLES_PER_LAG = 0.75
# For each loop, whether it reads an analyser and whether it has an integral.
_SLOW = MEASURED >= CONTINUOUS
_INTEGRATES = np.isfinite(RESETS)

# Where each part of z starts, after the plant's own state. The last two parts are those of Braatz's layer.
_IN_ANALYSIS = STATES  # the analysers' first lag
_PUBLISHED = _IN_ANALYSIS + _ANALYSED  # their second
_SENT = _PUBLISHED + _ANALYSED  # the valve commands
_LAYER = _SENT + VALVES
_SEEN = _LAYER  # the third lag, of the slow loops
_INTEGRALS = _SEEN + int(_SLOW.sum())
# Each loop's own entry, if it has one.
_SEEN_AT = _SEEN + np.cumsum(_SLOW) - 1
_INTEGRAL_AT = _INTEGRALS + np.cumsum(_INTEGRATES) - 1


@kernel
def _run_loops(z: Vector, values: Vector, base: Vector, moves: Vector) -> None:
    """Adds each loop's output to `moves`, which are the demands as deviations. Outer loops go first."""
    for loop in range(COUNT - 1, -1, -1):
        measured = MEASURED[loop]
        reading = values[measured]
        if _SLOW[loop]:
            reading = z[_SEEN_AT[loop]]
            published = z[_PUBLISHED + measured - CONTINUOUS]
            z[_SEEN_AT[loop]] += (published - reading) / CYCLES[measured]
        error = base[measured] + moves[VALVES + loop] - reading
        moves[MOVED[loop]] += GAINS[loop] * error
        if _INTEGRATES[loop]:
            z[_INTEGRAL_AT[loop]] += error / RESETS[loop]
            moves[MOVED[loop]] += GAINS[loop] * z[_INTEGRAL_AT[loop]]


@kernel
def _lag_analysers(z: Vector, values: Vector) -> None:
    for i in range(_ANALYSED):
        lag = _CYCLES_PER_LAG * CYCLES[CONTINUOUS + i]
        z[_PUBLISHED + i] += (z[_IN_ANALYSIS + i] - z[_PUBLISHED + i]) / lag
        z[_IN_ANALYSIS + i] += (values[CONTINUOUS + i] - z[_IN_ANALYSIS + i]) / lag


@kernel
def _step(run: Record, z: Vector, seconds: int, trims: Vector, base: Vector, positions: Vector) -> None:
    """Moves z on by `seconds`.

    `run` is room to work in. `base` has the measurements at rest, `positions` the valves.
    """
    moves = run.layer.demands
    for _ in range(seconds):
        for i in range(STATES):
            run.state[i] = z[i]
        evaluate(run)
        for i in range(len(trims)):
            moves[i] = trims[i]
        if run.layer_kind == BRAATZ:
            _run_loops(z, run.values, base, moves)
        elif run.layer_kind == RICKER:
            for i in range(MEASUREMENTS):
                run.readings[i] = run.values[i] if i < CONTINUOUS else z[_PUBLISHED + i - CONTINUOUS]
            ricker_smooth.run_loops(run.ricker, z[_LAYER:], run.readings, moves)
        for valve in range(VALVES):
            z[_SENT + valve] = positions[valve] + moves[valve]
            run.rates[POSITIONS + valve] = travel_rate(valve, z[_SENT + valve], z[POSITIONS + valve])
        _lag_analysers(z, run.values)
        for i in range(STATES):
            z[i] += STEP * run.rates[i]


def smooth_model(seconds: int, operation: Operation) -> SmoothModel:
    """The map over a sample of `seconds`, at rest in the operation's mode."""
    # The loops aim at the steady state itself, not at rounded set points, so that it is their resting point.
    base = operation.measurements
    positions = np.array(operation.positions)
    analysed = base[CONTINUOUS:]
    at_rest = operation.at_rest()
    layer_states = {
        NO_LAYER: [],
        BRAATZ: [base[MEASURED[_SLOW]], np.zeros(_INTEGRATES.sum())],
        RICKER: [np.zeros(ricker_smooth.integrals_of(at_rest[0]["ricker"]))],
    }
    rest = np.concatenate([operation.state, analysed, analysed, positions, *layer_states[operation.layer]])

    def advance(state: Vector, trims: Vector) -> Vector:
        every_trim = np.zeros(VALVES + COUNT)
        every_trim[: len(trims)] = trims
        z = np.array(state, float)
        _step(at_rest.copy()[0], z, seconds, every_trim, base, positions)
        return z

    def readings(state: Vector) -> Vector:
        continuous = true_values(state[:STATES])[:CONTINUOUS]
        return all_outputs(np.concatenate([continuous, state[_PUBLISHED:_SENT]]), state[_SENT:_LAYER])

    return SmoothModel(rest, advance, readings)
