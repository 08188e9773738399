"""The compiled loop. Within a sample it keeps the order of `cosim.loop`, and its controllers do as theirs do."""

import math
from typing import NamedTuple

from tepsim.batch.program import Guards, Law, Program, Threshold
from tepsim.compiled.jit import compiled
from tepsim.controllers.mischief import depart
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.plant.downs_vogel import lanes
from tepsim.plant.downs_vogel.lanes import WIDTH, Draws
from tepsim.plant.downs_vogel.layout import Records
from tepsim.protection.guard.layout import Memory
from tepsim.protection.guard.step import decide, observe

#: A row of decisions has these two flags, and then the columns of the protection's kind.
IN_FALLBACK = 0
TRIGGERED = 1
EVIDENCE = 2

_kernel = compiled(_nrt=False)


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
    """Room for one lane's sample."""

    readings: Vector
    twin: Vector
    last_input: Vector
    trusted: Vector
    departure: Vector
    trims: Vector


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
        for lane in range(WIDTH):
            if rows.lengths[lane] <= step:
                continue
            _control(program, guards, wiring, stretch, rows, scratch, lane, step)
            for i in range(len(scratch.trims)):
                scratch.trims[i] = stretch.trim_offset[i]
            for i, process_input in enumerate(wiring.chosen):
                scratch.trims[process_input] += rows.inputs[lane, step, i]
            lanes.set_trims(plants, lane, scratch.trims)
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
def _control(
    program: Program,
    guards: Guards | None,
    wiring: Wiring,
    stretch: Stretch,
    rows: Rows,
    scratch: Scratch,
    lane: int,
    step: int,
) -> None:
    readings = scratch.readings
    u = rows.inputs[lane, step]
    for i in range(len(readings)):
        readings[i] = rows.readings[lane, step, i] - stretch.setpoints[i]
    for i in range(len(u)):
        scratch.last_input[i] = rows.inputs[lane, step - 1, i] if step else 0.0

    _step_law(program.primary, lane, readings, scratch.last_input, u)
    departures = program.departures
    depart(departures.moves[lane], departures.most[lane], departures.scale[lane], step, readings, scratch.departure)
    for i in range(len(u)):
        u[i] += scratch.departure[i]

    decision = rows.decisions[lane, step]
    if guards is not None:
        _guard(guards, program.fallback, lane, stretch.setpoints, scratch, u, decision)
    elif program.switch.dwell:
        _step_law(program.fallback, lane, readings, scratch.last_input, scratch.trusted)
        _switch(program.switch, lane, scratch.trusted, u, decision)
    for i in range(len(u)):
        u[i] = min(max(u[i], wiring.lowest_input[i]), wiring.highest_input[i])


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
    if switch.remaining[lane] == 0 and not distance < switch.size:
        decision[TRIGGERED] = 1
        switch.remaining[lane] = switch.dwell
    if switch.remaining[lane]:
        decision[IN_FALLBACK] = 1
        switch.remaining[lane] -= 1
        for i in range(len(u)):
            u[i] = trusted[i]


@_kernel
def _guard(
    guards: Guards, fallback: Law, lane: int, setpoints: Vector, scratch: Scratch, u: Vector, decision: Vector
) -> None:
    memory = _memory_of(guards.memories, lane)
    observe(guards.design.effects, memory, scratch.last_input, scratch.readings, scratch.twin)
    _step_law(fallback, lane, scratch.twin, memory.trusted, scratch.trusted)
    rule, culprit, refused, budget, allowance, twin_cost = decide(
        guards.design, memory, scratch.readings, scratch.twin, setpoints, scratch.last_input, scratch.trusted, u
    )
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
        lowest_demand=memories.lowest_demand[lane],
        highest_demand=memories.highest_demand[lane],
        swing=memories.swing[lane],
        slow_part=memories.slow_part[lane],
        scale=memories.scale[lane],
        moved=memories.moved[lane],
        following=memories.following[lane],
        predicted=memories.predicted[lane],
    )
