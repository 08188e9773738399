"""The part of the guard that docs/guard.md proves: the twin, the budget, the limits and the hand-back.

It knows nothing of valves or layers. links/export/c/core.c is the same in C.
"""

import math
from typing import Any

from tepsim.core.arrays import Vector
from tepsim.protection.guard.arithmetic import dot, kernel, length, quadratic, weighted_distance
from tepsim.protection.guard.kind import NO_SIGNAL, Rule
from tepsim.protection.guard.layout import Effects, GuardDesign, Limits, Memory, Prices

# The exported C is given these too. Counts are in samples.
FORGETTING = 500  # savings fade over this long
SLACK_SAVED = 40  # slack that is not used piles up for no longer
USUAL_COST_RATE = 0.1
SMOOTHING_RATE = 0.3
SATURATION_SHARE = 0.8  # of what an input has left, a hand-back on an unstable plant may take this much
LONGEST_LOCK_OUT = 160
PROBATION = 80


@kernel
def move_effect_on(effects: Effects, memory: Memory, applied: Vector) -> None:
    """By one sample, in which the plant had the input `applied`."""
    _follow(effects, memory, applied)
    for i in range(len(memory.effect)):
        memory.effect[i] = memory.following[i]


@kernel
def observe(effects: Effects, memory: Memory, applied: Vector, readings: Vector, twin: Vector) -> None:
    """Move the effect on by the input `applied` at the last sample, and fill `twin` with the readings less that."""
    move_effect_on(effects, memory, applied)
    for i in range(len(readings)):
        first, stop = effects.readout_spans[i]
        twin[i] = readings[i] - dot(effects.readout[i, first:stop], memory.effect[first:stop])


@kernel
def credit(prices: Prices, memory: Memory, twin: Vector) -> float:
    """Add the twin's stage cost and the slack on it to the budget, and let old savings fade. Returns that cost."""
    state = memory.scalars[0]
    twin_cost = stage_cost(prices, twin, memory.trusted)
    if state.allowance_follows and twin_cost > state.present_allowance:
        state.budget += twin_cost - state.present_allowance
        state.present_allowance = twin_cost
    state.usual_cost += USUAL_COST_RATE * (twin_cost - state.usual_cost)
    full = state.allowance + SLACK_SAVED * state.slack * state.usual_cost
    if state.budget > full:
        state.budget -= (state.budget - full) / FORGETTING
    else:
        state.budget = min(state.budget + state.slack * twin_cost, full)
    state.budget += twin_cost
    return twin_cost


@kernel
def smooth_twin(prices: Prices, memory: Memory, twin: Vector) -> None:
    """The forecast of a hand-back starts from this, and not from one noisy sample."""
    tags = len(prices.weighed)
    for i in range(len(memory.smoothed)):
        value = twin[prices.weighed[i]] if i < tags else memory.trusted[i - tags]
        memory.smoothed[i] += SMOOTHING_RATE * (value - memory.smoothed[i])


@kernel
def objection(
    design: GuardDesign, memory: Memory, readings: Vector, twin: Vector, setpoints: Vector, u: Vector
) -> tuple[int, int]:
    """The first rule that `u` breaks, and its signal. It leaves the effect that `u` would have in `following`."""
    effects, prices, limits, _ = design
    state = memory.scalars[0]
    first_input = len(readings)
    distance, leading = weighted_distance(u, memory.trusted, memory.scale, -2)
    if not distance < state.threshold and state.threshold < math.inf:
        return Rule.THRESHOLD.value, first_input + leading
    if state.unexplained != NO_SIGNAL:
        return Rule.MODEL.value, state.unexplained
    _follow(effects, memory, u)
    rule, culprit = _limit_objection(limits, memory, twin, setpoints)
    if rule != Rule.NONE:
        return rule, culprit
    left = state.budget - stage_cost(prices, readings, u)
    # Written so that an overflow refuses.
    if not (left >= 0 and left >= _hand_back_cost(prices, memory)):
        _, dearest = weighted_distance(u, memory.trusted, prices.of_moves, 1)
        return Rule.COST.value, first_input + dearest
    return Rule.NONE.value, NO_SIGNAL


@kernel
def lock_out(state: Any) -> None:
    """Each refusal that ends a spell in charge makes the next lock-out twice as long."""
    state.locked_for = state.lock_out
    if state.in_charge_for > 0:
        state.lock_out = max(min(2 * state.lock_out, LONGEST_LOCK_OUT), state.dwell)
    state.in_charge_for = 0


@kernel
def leave_in_charge(state: Any) -> None:
    """A long enough spell in charge wipes out the earlier refusals."""
    state.in_charge_for += 1
    if state.in_charge_for >= PROBATION:
        state.lock_out = state.dwell


@kernel
def steering(effects: Effects, memory: Memory, i: int) -> float:
    """What the hand-back adds to the fallback's input `i`, to steer the effect to zero."""
    return dot(effects.hand_back[i], memory.effect)


@kernel
def within_range(effects: Effects, i: int, value: float) -> float:
    """`value`, or the end of the range of input `i` that it is beyond."""
    return float(min(max(value, effects.lowest_input[i]), effects.highest_input[i]))


@kernel
def stage_cost(prices: Prices, readings: Vector, u: Vector) -> float:
    """z'Wz + u'Ru, where z is the weighed ones of the `readings`."""
    cost = quadratic(prices.R, u)
    for i, row in enumerate(prices.weighed):
        for j, column in enumerate(prices.weighed):
            cost += readings[row] * prices.W[i, j] * readings[column]
    return cost


@kernel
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
            memory.following[i] = dot(effects.transition[i], memory.moved) if i < states else memory.moved[i]


@kernel
def _limit_objection(limits: Limits, memory: Memory, twin: Vector, setpoints: Vector) -> tuple[int, int]:
    """Whether the move, or a hand-back after it, would take a signal too far towards a limit."""
    for i, signal in enumerate(limits.watched):
        place = twin[signal] + setpoints[signal] if signal < len(twin) else memory.trusted[signal - len(twin)]
        share = SATURATION_SHARE if limits.is_saturation[i] else memory.scalars[0].headroom
        up = share * max(limits.above[i] - max(place, 0.0), 0.0)
        down = share * max(limits.below[i] + min(place, 0.0), 0.0)
        inside = -down <= dot(limits.at_once[i], memory.moved) <= up
        for row in limits.ahead[i]:
            inside = inside and -down <= dot(row, memory.following) <= up
        if inside:
            of_steps = length(limits.tail[i, 0], memory.following)
            of_sums = length(limits.tail[i, 1], memory.following)
            inside = math.sqrt(of_steps * of_sums) <= min(up, down)
        if not inside:
            return (Rule.REACH.value if limits.is_saturation[i] else Rule.LIMIT.value), signal
    return Rule.NONE.value, NO_SIGNAL


@kernel
def _hand_back_cost(prices: Prices, memory: Memory) -> float:
    """What a hand-back from `following` is expected to add to the twin's cost. It may be negative."""
    cross = 0.0
    for i in range(len(memory.smoothed)):
        cross += memory.smoothed[i] * dot(prices.cross[i], memory.following)
    state = memory.scalars[0]
    state.effect_cost = quadratic(prices.to_go, memory.following)
    return float(state.effect_cost + 2 * cross)
