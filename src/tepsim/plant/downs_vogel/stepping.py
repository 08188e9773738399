"""The compiled loop: explicit Euler at 1 s, with the valves, the instruments and the control layer."""

import numpy as np

from tepsim.compiled.lanes import choose
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import braatz_layer, ricker_layer
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.balances import solve
from tepsim.plant.downs_vogel.disturbances import (
    DESCRIPTIONS,
    FAULT21,
    SUPPLIES,
    apply_supply_pressures,
    fill_conditions,
    finish_revised,
)
from tepsim.plant.downs_vogel.drifts import CURVES_SHAPE
from tepsim.plant.downs_vogel.instruments import CYCLES, measure, tripped_by
from tepsim.plant.downs_vogel.layout import Record, Records, kernel
from tepsim.plant.downs_vogel.valves import STICTION, travel_rate, within_travel

STEP = 1 / at.SECONDS_PER_HOUR  # h
# In the published timing a loop reads 2 s before its period ends, and the valve hears 1 s later.
_SCAN_LEAD = 2
# Every analyser's cycle is a multiple of this many seconds.
_ANALYSER_TICK = int(np.gcd.reduce(CYCLES[at.CONTINUOUS :]))
# How many measurements have each cycle.
_CHANNELS = {int(cycle): int(np.sum(cycle == CYCLES)) for cycle in np.unique(CYCLES)}

#: All that a run remembers. Between calls, `flowsheet`, `rates`, `values` and `readings` belong to `second`.
RUN = np.dtype(
    [
        ("second", np.int64),
        ("tripped_by", float),  # the measurement's number, or 0
        ("state", float, (at.STATES,)),
        ("rates", float, (at.STATES,)),
        ("flowsheet", at.FLOWSHEET),
        ("conditions", at.CONDITIONS),
        ("curves", float, CURVES_SHAPE),
        ("values", float, (at.MEASUREMENTS,)),  # true, without noise or dead time
        ("in_analysis", float, (at.MEASUREMENTS,)),  # what each analyser will publish next
        ("noise_size", float, (at.MEASUREMENTS,)),
        ("readings", float, (at.MEASUREMENTS,)),
        ("sent", float, (at.VALVES,)),  # the commands, trimmed and limited
        ("accepted", float, (at.VALVES,)),  # the last of those that each valve obeyed
        ("true_positions", float, (SUPPLIES,)),
        ("stuck_at", float),  # the A/C feed valve, under fault21
        ("layer", braatz_layer.LAYER),  # whose demands serve under any layer, or none
        ("ricker", ricker_layer.LAYER),
        ("layer_kind", np.uint8),
        ("revised_drifts", bool),  # whether any of idv21 to idv28 has ever been on
        ("sticking", np.uint8, (at.VALVES,)),
        ("idv", np.uint8, (len(DESCRIPTIONS) + 1,)),
    ],
    align=True,
)


def draws_between(start: int, end: int) -> int:
    """How many readings are taken after second `start`, up to and including `end`."""
    draws = 0
    for cycle, channels in _CHANNELS.items():
        draws += channels * (end // cycle - start // cycle)
    return draws


@kernel
def evaluate(run: Record) -> None:
    """Works out all that follows from the state: conditions, flowsheet, rates, true values and any trip.

    For idv21 to idv28, the caller puts `apply_supply_pressures` and `finish_revised` around it.
    """
    fill_conditions(run.conditions, run.idv, run.curves, run.second)
    solve(run.flowsheet, run.state, run.conditions, run.rates)
    measure(run.flowsheet, run.state, run.values)
    run.tripped_by = tripped_by(run.values)


@kernel
def _command_valves(run: Record, trims: Vector) -> None:
    """Sends each valve the layer's demand plus its trim, and fills in the rate of its position."""
    demands = run.layer.demands
    for valve in range(at.VALVES):
        command = demands[valve] + trims[valve]
        run.sent[valve] = within_travel(command)
        if run.sticking[valve] and run.second > 0:
            obeys = abs(command - run.accepted[valve]) > STICTION
            run.accepted[valve] = choose(obeys, run.sent[valve], run.accepted[valve])
        else:
            run.accepted[valve] = run.sent[valve]
        run.rates[at.POSITIONS + valve] = travel_rate(valve, run.accepted[valve], run.state[at.POSITIONS + valve])
        # The layer limits its own demand, and knows nothing of the trim.
        demands[valve] = within_travel(demands[valve])


@kernel
def _read(run: Record, noise: Vector) -> int:
    """Renews the continuous readings, and those of the analysers that are due. Returns how much `noise` it used."""
    for i in range(at.CONTINUOUS):
        noisy = run.values[i] + run.noise_size[i] * noise[i]
        run.readings[i] = choose(run.tripped_by == 0, noisy, run.values[i])
    used = at.CONTINUOUS
    if run.second % _ANALYSER_TICK == 0:
        for i in range(at.CONTINUOUS, at.MEASUREMENTS):
            if run.second % CYCLES[i] == 0:
                run.readings[i] = run.in_analysis[i] + run.noise_size[i] * noise[used]
                run.in_analysis[i] = run.values[i]
                used += 1
    return used


@kernel
def step(run: Record, trims: Vector, noise: Vector) -> int:
    """One second on. Returns how much `noise` it used."""
    if run.layer_kind == at.RICKER and run.second % ricker_layer.SCAN == 0:
        ricker_layer.scan(run.ricker, run.readings, run.sent, trims, run.second, run.layer.demands)
    if run.idv[FAULT21]:
        run.layer.demands[at.AC_FEED] = run.stuck_at - trims[at.AC_FEED]
    _command_valves(run, trims)
    clock = run.second + _SCAN_LEAD
    if run.layer_kind == at.BRAATZ and clock % braatz_layer.SCAN == 0:
        braatz_layer.scan(run.layer, run.readings, trims, clock)
    for i in range(at.STATES):
        run.state[i] += STEP * run.rates[i]
    run.second += 1
    apply_supply_pressures(run)
    evaluate(run)
    finish_revised(run)
    return _read(run, noise)


@kernel
def step_until(runs: Records, end: int, trims: Vector, noise: Vector) -> bool:
    """Steps on to second `end`, or to a trip. Returns whether it tripped.

    `noise` has a standard normal number for each reading, in the order taken.
    `runs` has one entry: numba takes an array from Python at once, and a bare record only after 20 µs.
    """
    run = runs[0]
    used = 0
    while run.second < end and not run.tripped_by:
        used += step(run, trims, noise[used:])
    return bool(run.tripped_by)
