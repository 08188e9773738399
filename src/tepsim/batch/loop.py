"""The compiled loop. Within a sample it keeps the order of `cosim.loop`, and its controllers do as theirs do."""

import math
from typing import NamedTuple

from tepsim.batch.program import Guards, Law, Program, Threshold
from tepsim.compiled.jit import compiled, inlined
from tepsim.controllers.mischief import depart
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.plant.downs_vogel import lanes
from tepsim.plant.downs_vogel.lanes import WIDTH, Draws
from tepsim.plant.downs_vogel.layout import Records
from tepsim.protection.guard.core import observe
from tepsim.protection.guard.layout import Memory
from tepsim.protection.guard.step import decide
from tepsim.protection.switch.rule import switch_rule

#: A row of decisions has these two flags, and then the columns of the protection's kind.
IN_FALLBACK = 0
TRIGGERED = 1
EVIDENCE = 2

_kernel = compiled(_nrt=False)
_switch_rule = inlined(switch_rule)


class Stretch(NamedTuple):
    """The samples from `first` up to `stop`, in which no disturbance or set point changes."""

    first: int
    stop: int
    seconds: int  # in a sample
    setpoints: Vector  # for each reading
    trim_offset: Vector  # for each input of the process


class Wiring(NamedTuple):
    """From the process to deviations, and from the controllers' inputs back to it."""

    rest: Vector  # for each reading
    chosen: Indices
    lowest_input: Vector
    highest_input: Vector


class Rows(NamedTuple):
    """Lanes x samples x columns. `lengths` counts the rows of each lane, whose last may have only readings."""

    readings: Matrix
    inputs: Matrix
    decisions: Matrix
    lengths: Indices


class Scratch(NamedTuple):
    """Room for one sample. The matrices have a row for each lane."""

    readings: Matrix
    twin: Matrix
    last_input: Matrix
    trusted: Matrix
    departure: Vector
    trims: Vector
    lanes: Indices


@_kernel
def run_stretch(
    plants: Records,
    wiring: Wiring,
    program: Program,
    guards: Guards | None,
    stretch: Stretch,
    draws: Draws,
    rows: Rows,
    scratch: Scratch,
) -> None:
    """Step each lane that has not tripped. After the last row of all, the plants are not advanced."""
    used = 0
    knot = 0
    for step in range(stretch.first, stretch.stop):
        running = scratch.lanes[: _list_running(rows, step, scratch.lanes)]
        # Each stage takes all lanes in turn, so that its matrices stay in the cache.
        for lane in running:
            _propose(program, stretch, rows, scratch, lane, step)
        if guards is not None:
            _guard(guards, program.fallback, stretch.setpoints, rows, scratch, running, step)
        elif program.switch.dwell:
            for lane in running:
                trusted = scratch.trusted[lane]
                _step_law(program.fallback, lane, scratch.readings[lane], scratch.last_input[lane], trusted)
                _switch(program.switch, lane, trusted, rows.inputs[lane, step], rows.decisions[lane, step])
        for lane in running:
            _apply(plants, wiring, stretch, rows.inputs[lane, step], scratch.trims, lane)
        if step + 1 == rows.inputs.shape[1]:
            return
        used, knot = lanes.advance(plants, stretch.seconds, draws, used, knot)
        for lane in range(WIDTH):
            if not lanes.has_tripped(plants, lane):
                read_row(plants, wiring, rows, lane)


@_kernel
def read_row(plants: Records, wiring: Wiring, rows: Rows, lane: int) -> None:
    """Begin that lane's next row with its readings."""
    readings = rows.readings[lane, rows.lengths[lane]]
    lanes.read(plants, lane, readings)
    for i in range(len(readings)):
        readings[i] -= wiring.rest[i]
    rows.lengths[lane] += 1


@_kernel
def _list_running(rows: Rows, step: int, room: Indices) -> int:
    """Put the lanes that have not tripped before that sample in `room`. Returns how many there are."""
    count = 0
    for lane in range(WIDTH):
        if rows.lengths[lane] > step:
            room[count] = lane
            count += 1
    return count


@_kernel
def _propose(program: Program, stretch: Stretch, rows: Rows, scratch: Scratch, lane: int, step: int) -> None:
    """Put the primary's input in that lane's row."""
    readings = scratch.readings[lane]
    last_input = scratch.last_input[lane]
    u = rows.inputs[lane, step]
    for i in range(len(readings)):
        readings[i] = rows.readings[lane, step, i] - stretch.setpoints[i]
    for i in range(len(u)):
        last_input[i] = rows.inputs[lane, step - 1, i] if step else 0.0

    _step_law(program.primary, lane, readings, last_input, u)
    departures = program.departures
    depart(departures.moves[lane], departures.most[lane], departures.scale[lane], step, readings, scratch.departure)
    for i in range(len(u)):
        u[i] += scratch.departure[i]


@_kernel
def _apply(plants: Records, wiring: Wiring, stretch: Stretch, u: Vector, trims: Vector, lane: int) -> None:
    """Saturate `u`, and send it to that lane's plant with the disturbances added."""
    for i in range(len(trims)):
        trims[i] = stretch.trim_offset[i]
    for i, process_input in enumerate(wiring.chosen):
        u[i] = min(max(u[i], wiring.lowest_input[i]), wiring.highest_input[i])
        trims[process_input] += u[i]
    lanes.set_trims(plants, lane, trims)


@compiled(_nrt=False, fastmath={"reassoc", "contract"})
def _step_law(law: Law, lane: int, readings: Vector, last_input: Vector, u: Vector) -> None:
    state = law.states[lane]
    stacked = law.stacked
    for i in range(len(state)):
        stacked[i] = state[i]
    for i, reading in enumerate(law.reads):
        stacked[len(state) + i] = readings[reading]
    for i, moved in enumerate(law.moves):
        stacked[len(state) + len(law.reads) + i] = last_input[moved]
    u[:] = 0.0
    for i in range(len(law.matrix)):
        row = law.matrix[i]
        total = 0.0
        for j in range(len(row)):
            total += row[j] * stacked[j]
        if i < len(law.moves):
            u[law.moves[i]] = total
        else:
            state[i - len(law.moves)] = total


@_kernel
def _switch(switch: Threshold, lane: int, trusted: Vector, u: Vector, decision: Vector) -> None:
    square = 0.0
    largest = 0.0
    leading = 0
    for i in range(len(u)):
        term = ((u[i] - trusted[i]) / switch.scale[i]) ** 2
        square += term
        if term > largest:
            largest = term
            leading = i
    distance = math.sqrt(square)
    decision[EVIDENCE] = distance
    decision[EVIDENCE + 1] = switch.size
    decision[EVIDENCE + 2] = leading
    triggered, in_fallback, remaining = _switch_rule(distance, switch.size, switch.remaining[lane], switch.dwell)
    switch.remaining[lane] = remaining
    decision[TRIGGERED] = triggered
    decision[IN_FALLBACK] = in_fallback
    if in_fallback:
        for i in range(len(u)):
            u[i] = trusted[i]


@_kernel
def _guard(
    guards: Guards, fallback: Law, setpoints: Vector, rows: Rows, scratch: Scratch, running: Indices, step: int
) -> None:
    readings, twin, last_input, trusted = scratch[:4]
    for lane in running:
        memory = _memory_of(guards.memories, lane)
        observe(guards.design.effects, memory, last_input[lane], readings[lane], twin[lane])
        _step_law(fallback, lane, twin[lane], memory.trusted, trusted[lane])
    for lane in running:
        memory = _memory_of(guards.memories, lane)
        u = rows.inputs[lane, step]
        rule, culprit, refused, budget, allowance, twin_cost = decide(
            guards.design, memory, readings[lane], twin[lane], setpoints, last_input[lane], trusted[lane], u
        )
        decision = rows.decisions[lane, step]
        decision[IN_FALLBACK] = rule != 0
        decision[TRIGGERED] = refused
        decision[EVIDENCE] = budget
        decision[EVIDENCE + 1] = allowance
        decision[EVIDENCE + 2] = twin_cost - guards.sensor_cost
        decision[EVIDENCE + 3] = rule
        decision[EVIDENCE + 4] = culprit


@_kernel
def _memory_of(memories: Memory, lane: int) -> Memory:
    return Memory(
        scalars=memories.scalars[lane],
        effect=memories.effect[lane],
        trusted=memories.trusted[lane],
        smoothed=memories.smoothed[lane],
        demand=memories.demand[lane],
        lowest_demand=memories.lowest_demand[lane],
        highest_demand=memories.highest_demand[lane],
        restlessness=memories.restlessness[lane],
        swing=memories.swing[lane],
        slow_part=memories.slow_part[lane],
        scale=memories.scale[lane],
        moved=memories.moved[lane],
        following=memories.following[lane],
        predicted=memories.predicted[lane],
    )
