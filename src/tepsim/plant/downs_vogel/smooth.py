"""The plant with an averaged PI layer and averaged analysers: a time-invariant map that can be linearised.

Every loop runs each second, in position form, so that a loop without reset has no state. An analyser's result is
1.5 cycles old on average, and becomes two equal lags. A loop on an analyser reads a cycle later, which is a third.
Noise, sticking, valve limits and the purge override are left out.
"""

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel.instruments import CYCLES
from tepsim.plant.downs_vogel.layout import CONTINUOUS, MEASUREMENTS, POSITIONS, STATES, VALVES, Record, blank, kernel
from tepsim.plant.downs_vogel.pi_layer import COUNT, GAINS, MEASURED, MOVED, RESETS
from tepsim.plant.downs_vogel.stepping import RUN, STEP, evaluate
from tepsim.plant.downs_vogel.tags import BASE_STATE
from tepsim.plant.downs_vogel.valves import BASE_POSITIONS, travel_rate
from tepsim.plant.process import SmoothModel

_ANALYSED = MEASUREMENTS - CONTINUOUS
_CYCLES_PER_LAG = 0.75
# For each loop, whether it reads an analyser and whether it has an integral.
_SLOW = MEASURED >= CONTINUOUS
_INTEGRATES = np.isfinite(RESETS)

# Where each part of z starts, after the plant's own state. The last two parts exist only with the PI layer.
_IN_ANALYSIS = STATES  # the analysers' first lag
_PUBLISHED = _IN_ANALYSIS + _ANALYSED  # their second
_SENT = _PUBLISHED + _ANALYSED  # the valve commands
_SEEN = _SENT + VALVES  # the third lag, of the slow loops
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
def _step(run: Record, z: Vector, seconds: int, trims: Vector, base: Vector) -> None:
    """Moves z on by `seconds`. `run` is only room to work in, and `base` holds the measurements at rest."""
    moves = run.layer.demands
    for _ in range(seconds):
        for i in range(STATES):
            run.state[i] = z[i]
        evaluate(run)
        for i in range(len(trims)):
            moves[i] = trims[i]
        if run.has_layer:
            _run_loops(z, run.values, base, moves)
        for valve in range(VALVES):
            z[_SENT + valve] = BASE_POSITIONS[valve] + moves[valve]
            run.rates[POSITIONS + valve] = travel_rate(valve, z[_SENT + valve], z[POSITIONS + valve])
        _lag_analysers(z, run.values)
        for i in range(STATES):
            z[i] += STEP * run.rates[i]


def _true_values(state: Vector) -> Vector:
    run = blank(RUN)
    run["state"] = state
    evaluate(run)
    return np.array(run["values"])


def smooth_model(seconds: int, base_layer: bool) -> SmoothModel:
    """The map over a sample of `seconds`, at rest in the base case."""
    # The loops aim at the base case itself, not at its rounded set points, so that it is their resting point.
    base = _true_values(BASE_STATE)
    analysed = base[CONTINUOUS:]
    rest = np.concatenate([BASE_STATE, analysed, analysed, BASE_POSITIONS])
    if base_layer:
        seen = base[MEASURED[_SLOW]]
        integrals = np.zeros(_INTEGRATES.sum())
        rest = np.concatenate([rest, seen, integrals])

    def advance(state: Vector, trims: Vector) -> Vector:
        run = blank(RUN)
        run["has_layer"] = base_layer
        every_trim = np.zeros(VALVES + COUNT)
        every_trim[: len(trims)] = trims
        z = np.array(state, float)
        _step(run, z, seconds, every_trim, base)
        return z

    def readings(state: Vector) -> Vector:
        continuous = _true_values(state[:STATES])[:CONTINUOUS]
        published_and_sent = state[_PUBLISHED:_SEEN]
        return np.concatenate([continuous, published_and_sent])

    return SmoothModel(rest, advance, readings)
