"""The guard's policy for valves: it keeps moves where a linear model is roughly true, and tempers the hand-back.

Nothing here is proved. It works from what the plant declares, its `travel`, its `layer` and each input's `total`, and
does nothing on a plant that declares none. links/export/c/valves.c is the same in C.
"""

from typing import Any

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import is_stable, spectral_radius, square_root
from tepsim.lti.lqr import kalman_gain
from tepsim.plant.base import Plant
from tepsim.plant.signals import Signal, tags_of
from tepsim.protection.guard.arithmetic import dot, kernel
from tepsim.protection.guard.kind import NO_SIGNAL, Rule
from tepsim.protection.guard.layout import GuardDesign, Memory, Valves
from tepsim.protection.guard.problem import GuardProblem

# The exported C is given these too. Sizes are shares of the travel.
SMALL_TRIM = 0.01
TRIM_PER_DEMAND = 9.0  # a trim may be this many times what the layer has left to cancel it with
DEMAND_RATE = 0.1
LONGEST_JUMP = 0.15  # the layer may saturate between samples, unseen, as it answers a longer one
REACH = 0.3
MOST_RESTLESS = 0.03  # fast swings have a mean effect that no linear model shows
RESTLESSNESS_RATE = 0.1
AT_THE_END = 0.005
RELEASE_RATE = 0.2  # how fast a hand-back lets go of a valve that the layer can no longer move
STEADIED_SHARE = 0.8
STEADYING_SAMPLES = 400
SLOW_PART_RATE = 0.02


def design_valves(problem: GuardProblem, move_prices: Vector) -> Valves:
    """From what the plant declares. `move_prices` are those of `Prices.of_moves`."""
    plant = problem.plant
    inputs = plant.signals.inputs
    readable = tags_of(plant.signals.readable)
    travel, rest = np.transpose([_stroke(plant, signal) for signal in inputs])
    return Valves(
        travel=travel,
        commands=np.array([readable.index(signal.total) if signal.total else NO_SIGNAL for signal in inputs]),
        rest=rest,
        needs_room=np.full(len(inputs), not problem.uses_copies),
        swing_correction=_swing_correction(problem, move_prices),
    )


def _stroke(plant: Plant, signal: Signal) -> tuple[float, float]:
    """The length of an input's travel, and how far along that it rests. A nonlinear plant's range stands in for it."""
    if signal.tag in plant.travel:
        low, high = plant.travel[signal.tag]
        return high - low, plant.signals.by_tag[signal.total or signal.tag].operating_point - low
    if plant.is_linear or signal.minimum is None or signal.maximum is None:
        return np.inf, 0.0
    return signal.maximum - signal.minimum, signal.operating_point - signal.minimum


def _swing_correction(problem: GuardProblem, move_prices: Vector) -> Matrix:
    """The filter takes the twin to be pushed about at its inputs and misread in its tags, each at a cost of 1.

    There is none under a layer that cancels trims: steadying against it takes large ones, and so can run away.
    """
    model = problem.model
    layer = problem.plant.layer
    can_steady = layer is not None and not layer.cancels_trims and not problem.uses_copies
    if not can_steady or not is_stable(spectral_radius(model.A)):
        return np.zeros((0, len(problem.weighed)))
    root = square_root(problem.cost.weight)
    pushes = model.B / move_prices @ model.B.T
    return np.asarray(kalman_gain(model.A, root @ model.C[problem.weighed], pushes, np.eye(len(root))) @ root)


@kernel
def track_demands(valves: Valves, memory: Memory, readings: Vector, setpoints: Vector, last_input: Vector) -> None:
    """Find what the layer asks of each valve. Each extreme follows that outwards at once, and back slowly."""
    for i in range(len(last_input)):
        command = valves.commands[i]
        if command != NO_SIGNAL:
            demand = valves.rest[i] + readings[command] + setpoints[command] - last_input[i]
            memory.demand[i] = demand
            lowest = memory.lowest_demand[i]
            highest = memory.highest_demand[i]
            memory.lowest_demand[i] = min(demand, lowest + DEMAND_RATE * (demand - lowest))
            memory.highest_demand[i] = max(demand, highest + DEMAND_RATE * (demand - highest))


@kernel
def track_swing(design: GuardDesign, memory: Memory, twin: Vector) -> None:
    """One step of a Kalman filter on the twin's tags, from which their slow part is taken first."""
    swing = memory.swing
    if not len(swing):
        return
    memory.scalars[0].steadying *= 1 - 1 / STEADYING_SAMPLES
    predicted = memory.predicted
    for i in range(len(swing)):
        predicted[i] = dot(swing, design.effects.transition[i])
    for i in range(len(swing)):
        swing[i] = predicted[i]
    for tag, reading in enumerate(design.prices.weighed):
        memory.slow_part[tag] += SLOW_PART_RATE * (twin[reading] - memory.slow_part[tag])
        surprise = twin[reading] - memory.slow_part[tag] - dot(predicted, design.effects.readout[reading])
        for i in range(len(swing)):
            swing[i] += design.valves.swing_correction[i, tag] * surprise


@kernel
def track_restlessness(memory: Memory, u: Vector, in_charge: bool) -> None:
    """Smooth how far `u` moves each trim. That counts as 0 while the primary is kept out."""
    first_trim = len(memory.effect) - len(u)
    for i in range(len(u)):
        change = abs(u[i] - memory.trusted[i] - memory.effect[first_trim + i]) if in_charge else 0.0
        memory.restlessness[i] += RESTLESSNESS_RATE * (change - memory.restlessness[i])


@kernel
def objection(valves: Valves, memory: Memory, last_input: Vector, u: Vector, first_input: int) -> tuple[int, int]:
    """The first rule that `u` breaks, and its signal, which counts the inputs from `first_input`."""
    for i in range(len(u)):
        rule = _objection_to_one(valves, memory, last_input, u, i)
        if rule != Rule.NONE:
            return rule, first_input + i
    return Rule.NONE.value, NO_SIGNAL


@kernel
def _objection_to_one(valves: Valves, memory: Memory, last_input: Vector, u: Vector, i: int) -> int:
    """Whether input `i` would go where the linear model is false."""
    travel = valves.travel[i]
    trim = u[i] - memory.trusted[i]
    if min(abs(u[i] - last_input[i]), abs(trim)) > LONGEST_JUMP * travel:
        return Rule.REACH.value
    if valves.commands[i] == NO_SIGNAL or abs(trim) <= SMALL_TRIM * travel:
        return Rule.NONE.value
    is_too_large = abs(trim) > REACH * travel
    is_restless = memory.restlessness[i] > MOST_RESTLESS * travel
    if valves.needs_room[i] and (is_too_large or is_restless):
        return Rule.REACH.value
    command = memory.demand[i] + u[i]
    if command >= travel if trim > 0 else command <= 0:
        return Rule.RANGE.value
    # The layer answers a trim by moving its own demand the other way.
    room = memory.lowest_demand[i] if trim > 0 else travel - memory.highest_demand[i]
    if valves.needs_room[i] and abs(trim) > SMALL_TRIM * travel + TRIM_PER_DEMAND * room:
        return Rule.ROOM.value
    return Rule.NONE.value


@kernel
def raise_steadying(state: Any) -> None:
    """After an accepted move. The larger its effect, the less a hand-back can be trusted to land on the twin."""
    if state.effect_cost > state.steadying * state.usual_cost:
        state.steadying = state.effect_cost / state.usual_cost if state.effect_cost < state.usual_cost else 1.0


@kernel
def tempered(design: GuardDesign, memory: Memory, i: int, steering: float) -> float:
    """The hand-back's `steering` of input `i`, also against the twin's swing, and no larger than the valve can give."""
    effects, _, _, valves = design
    share = STEADIED_SHARE * memory.scalars[0].steadying
    steering += share * dot(memory.swing, effects.hand_back[i])
    last = abs(memory.effect[len(effects.transition) + i])
    most = last + REACH * valves.travel[i]
    if valves.commands[i] != NO_SIGNAL:
        position = memory.demand[i] / valves.travel[i]
        if not AT_THE_END < position < 1 - AT_THE_END:
            most = (1 - RELEASE_RATE) * last
    return float(min(max(steering, -most), most))
