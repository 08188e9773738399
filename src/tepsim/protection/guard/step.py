"""The order of one sample of the guard: `core.observe`, then the two controllers, then `decide`; or else `coast`.

Only here do the core and the policy for valves meet. links/export/c/guard.c is the same in C.
"""

from tepsim.core.arrays import Vector
from tepsim.protection.guard import core, valves
from tepsim.protection.guard.arithmetic import is_finite, kernel
from tepsim.protection.guard.kind import NO_SIGNAL, Rule
from tepsim.protection.guard.layout import GuardDesign, Memory


@kernel
def decide(
    design: GuardDesign,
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
    state = memory.scalars[0]
    answered = is_finite(u)
    for i in range(len(u)):
        memory.trusted[i] = core.within_range(design.effects, i, trusted[i])
        u[i] = core.within_range(design.effects, i, u[i])
    twin_cost = core.credit(design.prices, memory, twin)
    core.smooth_twin(design.prices, memory, twin)
    valves.track_demands(design.valves, memory, readings, setpoints, last_input)
    valves.track_swing(design, memory, twin)

    refused = False
    if state.locked_for == 0:
        state.rule = Rule.ANSWER
        state.culprit = NO_SIGNAL
        if answered:
            state.rule, state.culprit = core.objection(design, memory, readings, twin, setpoints, u)
        if state.rule == Rule.NONE:
            state.rule, state.culprit = valves.objection(design.valves, memory, last_input, u, len(readings))
        refused = state.rule != Rule.NONE
        if refused:
            core.lock_out(state)
        else:
            core.leave_in_charge(state)
            valves.raise_steadying(state)
    valves.track_restlessness(memory, u, state.locked_for == 0)
    if state.locked_for > 0:
        state.locked_for -= 1
        _hand_back(design, memory, u)
    state.budget -= core.stage_cost(design.prices, readings, u)
    return state.rule, state.culprit, refused, state.budget, state.present_allowance, twin_cost


@kernel
def coast(design: GuardDesign, memory: Memory, last_input: Vector, u: Vector) -> None:
    """A sample without measurements: the model alone goes on. It fills `u` with the hand-back."""
    state = memory.scalars[0]
    state.rule = Rule.MEASUREMENT
    state.culprit = NO_SIGNAL
    state.locked_for = max(state.locked_for, state.dwell)
    state.in_charge_for = 0
    # Steadying takes measurements.
    state.steadying = 0.0
    core.move_effect_on(design.effects, memory, last_input)
    _hand_back(design, memory, u)


@kernel
def _hand_back(design: GuardDesign, memory: Memory, u: Vector) -> None:
    for i in range(len(u)):
        steering = valves.tempered(design, memory, i, core.steering(design.effects, memory, i))
        u[i] = core.within_range(design.effects, i, memory.trusted[i] + steering)
