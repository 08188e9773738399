"""One sample of the guard, as plain functions of arrays: `observe`, then the two controllers, then `decide`.

docs/guard.md gives the reason for each rule. links/export/templates/guard.c.jinja is the same in C.
"""

import math
from typing import Any

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Matrix, Vector
from tepsim.protection.guard import tuning
from tepsim.protection.guard.layout import Design, Effects, Limits, Memory, Prices, Rule, Valves

_NO_SIGNAL = -1
# Sums may be reordered, so that they run in vector registers. Infinities and NaN keep their meaning.
# Nothing here allocates, and counting references to so many arrays would take longer than the arithmetic.
_kernel = compiled(fastmath={"reassoc", "contract"}, _nrt=False)


@_kernel
def observe(effects: Effects, memory: Memory, applied: Vector, readings: Vector, twin: Vector) -> None:
    """Move the effect on by the input `applied` at the last sample, and fill `twin` with the readings less that."""
    _follow(effects, memory, applied)
    for i in range(len(memory.effect)):
        memory.effect[i] = memory.following[i]
    for i in range(len(readings)):
        first, stop = effects.readout_spans[i]
        twin[i] = readings[i] - _dot(effects.readout[i, first:stop], memory.effect[first:stop])


@_kernel
def decide(
    design: Design,
    memory: Memory,
    readings: Vector,
    twin: Vector,
    setpoints: Vector,
    last_input: Vector,
    trusted: Vector,
    u: Vector,
) -> tuple[int, int, bool, float, float, float]:
    """Judge the primary's input `u`, which is NaN if there is none, and leave in `u` the input to apply.

    `trusted` is the fallback's answer to `twin`. Readings are against their `setpoints`. Returns the rule that keeps
    the primary out (0 if it is in charge), that rule's signal, whether it refused just now, the budget, the
    allowance, and the twin's stage cost.
    """
    effects, prices, _, valves = design
    state = memory.scalars[0]
    answered = _is_finite(u)
    for i in range(len(u)):
        memory.trusted[i] = _within_range(effects, i, trusted[i])
        u[i] = _within_range(effects, i, u[i])
    twin_cost = _stage_cost(prices, twin, memory.trusted)
    _credit(state, twin_cost)
    _track_twin(prices, memory, twin)
    _track_demands(valves, memory, readings, setpoints, last_input)
    _track_swing(design, memory, twin)

    refused = False
    if state.locked_for == 0:
        if answered:
            state.rule, state.culprit = _first_objection(design, memory, readings, twin, setpoints, last_input, u)
        else:
            state.rule = Rule.ANSWER
            state.culprit = _NO_SIGNAL
        refused = state.rule != Rule.NONE
        if refused:
            _lock_out(state)
        else:
            _leave_in_charge(state)
    _track_restlessness(memory, u, state.locked_for == 0)
    if state.locked_for > 0:
        state.locked_for -= 1
        _hand_back(design, memory, u)
    state.budget -= _stage_cost(prices, readings, u)
    return state.rule, state.culprit, refused, state.budget, state.allowance, twin_cost


@_kernel
def _first_objection(
    design: Design, memory: Memory, readings: Vector, twin: Vector, setpoints: Vector, last_input: Vector, u: Vector
) -> tuple[int, int]:
    """The first rule that `u` breaks, and its signal. It leaves the effect that `u` would have in `following`."""
    effects, prices, limits, valves = design
    state = memory.scalars[0]
    first_input = len(readings)
    distance, leading = _weighted_difference(u, memory.trusted, memory.scale, -2)
    if not distance < state.threshold and state.threshold < math.inf:
        return Rule.THRESHOLD.value, first_input + leading
    if state.unexplained != _NO_SIGNAL:
        return Rule.MODEL.value, state.unexplained
    _follow(effects, memory, u)
    rule, culprit = _limit_objection(limits, memory, twin, setpoints)
    if rule != Rule.NONE:
        return rule, culprit
    left = state.budget - _stage_cost(prices, readings, u)
    # Written so that an overflow refuses.
    if not (left >= 0 and left >= _hand_back_cost(prices, memory)):
        _, dearest = _weighted_difference(u, memory.trusted, prices.of_moves, 1)
        return Rule.COST.value, first_input + dearest
    for i in range(len(u)):
        rule = _valve_objection(valves, memory, last_input, u, i)
        if rule != Rule.NONE:
            return rule, first_input + i
    return Rule.NONE.value, _NO_SIGNAL


@_kernel
def _hand_back_cost(prices: Prices, memory: Memory) -> float:
    """What a hand-back from `following` is expected to add to the twin's cost. It may be negative."""
    cross = 0.0
    for i in range(len(memory.smoothed)):
        cross += memory.smoothed[i] * _dot(prices.cross[i], memory.following)
    state = memory.scalars[0]
    state.effect_cost = _quadratic(prices.to_go, memory.following)
    return float(state.effect_cost + 2 * cross)


@_kernel
def _limit_objection(limits: Limits, memory: Memory, twin: Vector, setpoints: Vector) -> tuple[int, int]:
    """Whether the move, or a hand-back after it, would take a signal too far towards a limit."""
    for i, signal in enumerate(limits.watched):
        place = twin[signal] + setpoints[signal] if signal < len(twin) else memory.trusted[signal - len(twin)]
        share = tuning.SATURATION_SHARE if limits.is_saturation[i] else memory.scalars[0].headroom
        up = share * max(limits.above[i] - max(place, 0.0), 0.0)
        down = share * max(limits.below[i] + min(place, 0.0), 0.0)
        inside = -down <= _dot(limits.at_once[i], memory.moved) <= up
        for row in limits.ahead[i]:
            inside = inside and -down <= _dot(row, memory.following) <= up
        if inside:
            of_steps = _length(limits.tail[i, 0], memory.following)
            of_sums = _length(limits.tail[i, 1], memory.following)
            inside = math.sqrt(of_steps * of_sums) <= min(up, down)
        if not inside:
            return (Rule.REACH.value if limits.is_saturation[i] else Rule.LIMIT.value), signal
    return Rule.NONE.value, _NO_SIGNAL


@_kernel
def _valve_objection(valves: Valves, memory: Memory, last_input: Vector, u: Vector, i: int) -> int:
    """Whether input `i` would go where the linear model is false."""
    travel = valves.travel[i]
    if min(abs(u[i] - last_input[i]), abs(u[i] - memory.trusted[i])) > tuning.LONGEST_JUMP * travel:
        return Rule.REACH.value
    trim = u[i] - memory.trusted[i]
    if valves.commands[i] < 0 or abs(trim) <= tuning.SMALL_TRIM * travel:
        return Rule.NONE.value
    if valves.needs_room[i] and (
        abs(trim) > tuning.REACH * travel or memory.restlessness[i] > tuning.MOST_RESTLESS * travel
    ):
        return Rule.REACH.value
    command = memory.demand[i] + u[i]
    if command >= travel if trim > 0 else command <= 0:
        return Rule.RANGE.value
    # The layer answers a trim by moving its own demand the other way.
    room = memory.lowest_demand[i] if trim > 0 else travel - memory.highest_demand[i]
    if valves.needs_room[i] and abs(trim) > tuning.SMALL_TRIM * travel + tuning.TRIM_PER_DEMAND * room:
        return Rule.ROOM.value
    return Rule.NONE.value


@_kernel
def _credit(state: Any, twin_cost: float) -> None:
    """Add the twin's cost and the slack on it to the budget, and let old savings fade."""
    if state.allowance_follows and twin_cost > state.allowance:
        state.budget += twin_cost - state.allowance
        state.allowance = twin_cost
    state.usual_cost += tuning.USUAL_COST_RATE * (twin_cost - state.usual_cost)
    full = state.first_allowance + tuning.SLACK_SAVED * state.slack * state.usual_cost
    if state.budget > full:
        state.budget -= (state.budget - full) / tuning.FORGETTING
    else:
        state.budget = min(state.budget + state.slack * twin_cost, full)
    state.budget += twin_cost


@_kernel
def _lock_out(state: Any) -> None:
    state.locked_for = state.lock_out
    if state.in_charge_for > 0:
        state.lock_out = max(min(2 * state.lock_out, tuning.LONGEST_LOCK_OUT), state.dwell)
    state.in_charge_for = 0


@_kernel
def _leave_in_charge(state: Any) -> None:
    state.in_charge_for += 1
    if state.in_charge_for >= tuning.PROBATION:
        state.lock_out = state.dwell
    # The larger the effect, the less a hand-back can be trusted to land on the twin.
    if state.effect_cost > state.steadying * state.usual_cost:
        state.steadying = min(state.effect_cost / state.usual_cost, 1.0)


@_kernel
def _hand_back(design: Design, memory: Memory, u: Vector) -> None:
    """The fallback's input, plus what steers the effect to zero, or to minus a fading share of the twin's swing."""
    effects, _, _, valves = design
    share = tuning.STEADIED_SHARE * memory.scalars[0].steadying
    for i in range(len(u)):
        gain = effects.hand_back[i]
        steering = _dot(gain, memory.effect) + share * _dot(memory.swing, gain)
        last = memory.effect[len(effects.transition) + i]
        most = abs(last) + tuning.REACH * valves.travel[i]
        if valves.commands[i] >= 0:
            position = memory.demand[i] / valves.travel[i]
            if not tuning.AT_THE_END < position < 1 - tuning.AT_THE_END:
                most = (1 - tuning.RELEASE_RATE) * abs(last)
        u[i] = _within_range(effects, i, memory.trusted[i] + min(max(steering, -most), most))


@_kernel
def _track_twin(prices: Prices, memory: Memory, twin: Vector) -> None:
    tags = len(prices.weighed)
    for i in range(len(memory.smoothed)):
        value = twin[prices.weighed[i]] if i < tags else memory.trusted[i - tags]
        memory.smoothed[i] += tuning.SMOOTHING_RATE * (value - memory.smoothed[i])


@_kernel
def _track_demands(valves: Valves, memory: Memory, readings: Vector, setpoints: Vector, last_input: Vector) -> None:
    """Each extreme follows the demand outwards at once, and back slowly."""
    for i in range(len(last_input)):
        command = valves.commands[i]
        if command >= 0:
            demand = valves.rest[i] + readings[command] + setpoints[command] - last_input[i]
            memory.demand[i] = demand
            lowest = memory.lowest_demand[i]
            highest = memory.highest_demand[i]
            memory.lowest_demand[i] = min(demand, lowest + tuning.DEMAND_RATE * (demand - lowest))
            memory.highest_demand[i] = max(demand, highest + tuning.DEMAND_RATE * (demand - highest))


@_kernel
def _track_restlessness(memory: Memory, u: Vector, in_charge: bool) -> None:
    first_trim = len(memory.effect) - len(u)
    for i in range(len(u)):
        change = abs(u[i] - memory.trusted[i] - memory.effect[first_trim + i]) if in_charge else 0.0
        memory.restlessness[i] += tuning.RESTLESSNESS_RATE * (change - memory.restlessness[i])


@_kernel
def _track_swing(design: Design, memory: Memory, twin: Vector) -> None:
    """One step of a Kalman filter on the twin's tags, from which their slow part is taken first."""
    swing = memory.swing
    if not len(swing):
        return
    memory.scalars[0].steadying *= 1 - 1 / tuning.STEADYING_SAMPLES
    predicted = memory.predicted
    for i in range(len(swing)):
        predicted[i] = _dot(swing, design.effects.transition[i])
    for i in range(len(swing)):
        swing[i] = predicted[i]
    for tag, reading in enumerate(design.prices.weighed):
        memory.slow_part[tag] += tuning.SLOW_PART_RATE * (twin[reading] - memory.slow_part[tag])
        surprise = twin[reading] - memory.slow_part[tag] - _dot(predicted, design.effects.readout[reading])
        for i in range(len(swing)):
            swing[i] += design.valves.swing_correction[i, tag] * surprise


@_kernel
def _follow(effects: Effects, memory: Memory, u: Vector) -> None:
    """Fill `moved` with (e, δ) for the input `u`, and `following` with the effect a sample later."""
    states = len(effects.transition)
    changed = False
    for i in range(len(memory.moved)):
        value = memory.effect[i] if i < states else u[i - states] - memory.trusted[i - states]
        changed |= value != memory.moved[i]
        memory.moved[i] = value
    # A move that was accepted has been followed already.
    if changed:
        for i in range(len(memory.moved)):
            memory.following[i] = _dot(effects.transition[i], memory.moved) if i < states else memory.moved[i]


@_kernel
def _within_range(effects: Effects, i: int, value: float) -> float:
    return float(min(max(value, effects.lowest_input[i]), effects.highest_input[i]))


@_kernel
def _stage_cost(prices: Prices, readings: Vector, u: Vector) -> float:
    cost = _quadratic(prices.R, u)
    for i, row in enumerate(prices.weighed):
        for j, column in enumerate(prices.weighed):
            cost += readings[row] * prices.W[i, j] * readings[column]
    return cost


@_kernel
def _weighted_difference(u: Vector, trusted: Vector, weights: Vector, power: int) -> tuple[float, int]:
    """The root of Σ weights^power (u − trusted)², and the input that adds most to it."""
    total = 0.0
    largest = 0.0
    leading = 0
    for i in range(len(u)):
        term = weights[i] ** power * (u[i] - trusted[i]) ** 2
        total += term
        if term > largest:
            largest = term
            leading = i
    return math.sqrt(total), leading


@_kernel
def _is_finite(vector: Vector) -> bool:
    finite = True
    for value in vector:
        finite = finite and math.isfinite(value)
    return finite


@_kernel
def _quadratic(symmetric: Matrix, vector: Vector) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * (symmetric[i, i] * vector[i] + 2 * _dot(symmetric[i, :i], vector))
    return total


@_kernel
def _length(matrix: Matrix, vector: Vector) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += _dot(matrix[i], vector) ** 2
    return math.sqrt(total)


@_kernel
def _dot(first: Vector, second: Vector) -> float:
    """Over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
