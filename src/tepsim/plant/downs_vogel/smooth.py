"""The plant with an averaged PI layer and averaged analysers: a time-invariant map that can be linearised.

Every loop runs each second, in position form, so that a loop without reset has no state. An analyser's result is
1.5 cycles old on average, and becomes two equal lags. Braatz's loops on an analyser read a cycle later, which is a
third. Noise, sticking and limits are left out, and so is an override that is not active at rest. Of Ricker's that
leaves only the one that closes the recycle valve, without which modes 3 and 6 are unstable.
"""

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel import ricker_loops as ricker
from tepsim.plant.downs_vogel.braatz_layer import COUNT, GAINS, MEASURED, MOVED, RESETS
from tepsim.plant.downs_vogel.instruments import CYCLES, all_outputs, feed_ratios
from tepsim.plant.downs_vogel.layout import Record, kernel
from tepsim.plant.downs_vogel.operation import Operation, true_values
from tepsim.plant.downs_vogel.ricker_loops import D_MASS, E_MASS, FLOW_PER_INDEX, feed_shares
from tepsim.plant.downs_vogel.stepping import STEP, evaluate
from tepsim.plant.downs_vogel.valves import travel_rate
from tepsim.plant.process import SmoothModel

_ANALYSED = at.MEASUREMENTS - at.CONTINUOUS
_CYCLES_PER_LAG = 0.75
# For each loop, whether it reads an analyser and whether it has an integral.
_SLOW = MEASURED >= at.CONTINUOUS
_INTEGRATES = np.isfinite(RESETS)

# Where each part of z starts, after the plant's own state. The last two parts are those of Braatz's layer.
_IN_ANALYSIS = at.STATES  # the analysers' first lag
_PUBLISHED = _IN_ANALYSIS + _ANALYSED  # their second
_SENT = _PUBLISHED + _ANALYSED  # the valve commands
_LAYER = _SENT + at.VALVES
_SEEN = _LAYER  # the third lag, of the slow loops
_INTEGRALS = _SEEN + int(_SLOW.sum())
# Each loop's own entry, if it has one.
_SEEN_AT = _SEEN + np.cumsum(_SLOW) - 1
_INTEGRAL_AT = _INTEGRALS + np.cumsum(_INTEGRATES) - 1


@kernel
def _run_braatz(z: Vector, values: Vector, base: Vector, moves: Vector) -> None:
    """Adds each loop's output to `moves`, which are the demands as deviations. Outer loops go first."""
    for loop in range(COUNT - 1, -1, -1):
        measured = MEASURED[loop]
        reading = values[measured]
        if _SLOW[loop]:
            reading = z[_SEEN_AT[loop]]
            published = z[_PUBLISHED + measured - at.CONTINUOUS]
            z[_SEEN_AT[loop]] += (published - reading) / CYCLES[measured]
        error = base[measured] + moves[at.VALVES + loop] - reading
        moves[MOVED[loop]] += GAINS[loop] * error
        if _INTEGRATES[loop]:
            z[_INTEGRAL_AT[loop]] += error / RESETS[loop]
            moves[MOVED[loop]] += GAINS[loop] * z[_INTEGRAL_AT[loop]]


def _ricker_integrals(steady: Record) -> int:
    """The length of that layer's state: the integral part of each loop's output, and last that of the override."""
    return ricker.OVERRIDES + int(steady["errors"][ricker.CLOSING] < 0)


@kernel
def _move(integrals: Vector, which: int, error: float) -> float:
    """How far that loop's output is from its steady value."""
    integrals[which] += ricker.GAINS[which] * error / ricker.RESETS[which]
    return float(ricker.GAINS[which] * error + integrals[which])


@kernel
def _run_ricker(steady: Record, integrals: Vector, readings: Vector, moves: Vector) -> None:
    """One second. `moves` has the trims of the valves and then of the set points; the valves' get the loops' added.

    `steady` is the layer at rest, whose `working` set points serve as room.
    """
    aims = steady.working
    for i in range(len(aims)):
        aims[i] = steady.aims[i] + moves[at.VALVES + i]
    rest = steady.outputs
    y_a, y_ac = feed_ratios(readings)
    errors = (
        (
            ricker.TRIM,
            aims[ricker.AIM_PRODUCTION] - readings[ricker.FLOWS[ricker.PRODUCT_FLOW]],
        ),
        (ricker.STRIPPER_LEVEL, aims[ricker.AIM_STRIPPER] - readings[at.STRIPPER_LEVEL]),
        (ricker.SEPARATOR_LEVEL, readings[at.STRIPPER_LEVEL] - readings[at.SEPARATOR_LEVEL]),
        (ricker.REACTOR_LEVEL, aims[ricker.AIM_LEVEL] - readings[at.REACTOR_LEVEL]),
        (ricker.PRESSURE, aims[ricker.AIM_PRESSURE] - readings[at.REACTOR_PRESSURE]),
        (ricker.SWAP, aims[ricker.AIM_G] - readings[at.G_IN_PRODUCT]),
        (ricker.Y_A, aims[ricker.AIM_Y_A] - y_a),
        (ricker.Y_AC, aims[ricker.AIM_Y_AC] - y_ac),
    )
    # The layer's remembered errors have no use in this form, and serve as room too.
    outer = steady.errors
    for which, error in errors:
        outer[which] = rest[which] + _move(integrals, which, error)

    untrimmed = aims[ricker.AIM_PRODUCTION] / FLOW_PER_INDEX
    index = untrimmed + outer[ricker.TRIM]
    d_share, e_share = feed_shares(aims[ricker.AIM_G])
    flows = (
        outer[ricker.Y_A] * index,
        d_share * index - D_MASS * outer[ricker.SWAP],
        e_share * index + E_MASS * outer[ricker.SWAP],
        (outer[ricker.Y_AC] - (outer[ricker.Y_A] - rest[ricker.Y_A])) * index,
        outer[ricker.PRESSURE] * untrimmed,
        outer[ricker.SEPARATOR_LEVEL] * untrimmed,
        outer[ricker.STRIPPER_LEVEL] * untrimmed,
    )
    for flow in range(len(flows)):
        moves[ricker.FLOW_VALVES[flow]] += _move(integrals, flow, flows[flow] - readings[ricker.FLOWS[flow]])

    too_cold = aims[ricker.AIM_TEMPERATURE] - readings[at.REACTOR_TEMPERATURE]
    moves[at.REACTOR_WATER] += _move(integrals, ricker.TEMPERATURE, too_cold)
    too_cold = outer[ricker.REACTOR_LEVEL] - readings[at.SEPARATOR_TEMPERATURE]
    more_water = _move(integrals, ricker.SEPARATOR_TEMPERATURE, too_cold)
    moves[at.CONDENSER_WATER] += more_water
    moves[at.SPILLBACK] += moves[at.VALVES + ricker.AIM_RECYCLE]
    if len(integrals) > ricker.OVERRIDES:
        integrals[-1] -= ricker.GAINS[ricker.CLOSING] * more_water / ricker.RESETS[ricker.CLOSING]
        moves[at.SPILLBACK] += integrals[-1]
    moves[at.STEAM] += moves[at.VALVES + ricker.AIM_STEAM]
    moves[at.AGITATOR] += moves[at.VALVES + ricker.AIM_AGITATOR]


@kernel
def _lag_analysers(z: Vector, values: Vector) -> None:
    for i in range(_ANALYSED):
        lag = _CYCLES_PER_LAG * CYCLES[at.CONTINUOUS + i]
        z[_PUBLISHED + i] += (z[_IN_ANALYSIS + i] - z[_PUBLISHED + i]) / lag
        z[_IN_ANALYSIS + i] += (values[at.CONTINUOUS + i] - z[_IN_ANALYSIS + i]) / lag


@kernel
def _step(run: Record, z: Vector, seconds: int, trims: Vector, base: Vector, positions: Vector) -> None:
    """Moves z on by `seconds`.

    `run` is room to work in. `base` has the measurements at rest, `positions` the valves.
    """
    moves = run.layer.demands
    for _ in range(seconds):
        for i in range(at.STATES):
            run.state[i] = z[i]
        evaluate(run)
        for i in range(len(trims)):
            moves[i] = trims[i]
        if run.layer_kind == at.BRAATZ:
            _run_braatz(z, run.values, base, moves)
        elif run.layer_kind == at.RICKER:
            for i in range(at.MEASUREMENTS):
                run.readings[i] = run.values[i] if i < at.CONTINUOUS else z[_PUBLISHED + i - at.CONTINUOUS]
            _run_ricker(run.ricker, z[_LAYER:], run.readings, moves)
        for valve in range(at.VALVES):
            z[_SENT + valve] = positions[valve] + moves[valve]
            run.rates[at.POSITIONS + valve] = travel_rate(valve, z[_SENT + valve], z[at.POSITIONS + valve])
        _lag_analysers(z, run.values)
        for i in range(at.STATES):
            z[i] += STEP * run.rates[i]


def smooth_model(seconds: int, operation: Operation) -> SmoothModel:
    """The map over a sample of `seconds`, at rest in the operation's mode."""
    # The loops aim at the steady state itself, not at rounded set points, so that it is their resting point.
    base = operation.measurements
    positions = np.array(operation.positions)
    analysed = base[at.CONTINUOUS :]
    at_rest = operation.at_rest()
    layer_states = {
        at.NO_LAYER: [],
        at.BRAATZ: [base[MEASURED[_SLOW]], np.zeros(_INTEGRATES.sum())],
        at.RICKER: [np.zeros(_ricker_integrals(at_rest[0]["ricker"]))],
    }
    rest = np.concatenate([operation.state, analysed, analysed, positions, *layer_states[operation.layer]])

    def advance(state: Vector, trims: Vector) -> Vector:
        every_trim = np.zeros(at.VALVES + COUNT)
        every_trim[: len(trims)] = trims
        z = np.array(state, float)
        _step(at_rest.copy()[0], z, seconds, every_trim, base, positions)
        return z

    def readings(state: Vector) -> Vector:
        continuous = true_values(state[: at.STATES])[: at.CONTINUOUS]
        return all_outputs(np.concatenate([continuous, state[_PUBLISHED:_SENT]]), state[_SENT:_LAYER])

    return SmoothModel(rest, advance, readings)
