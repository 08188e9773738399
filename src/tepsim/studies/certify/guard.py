"""What a scenario's guard guarantees whatever its primary does. docs/guard.md has the proofs."""

import math
from typing import Any

from tepsim.core.phrases import number, quantity
from tepsim.plant.signals import Side, Signal
from tepsim.protection.guard.limits import distance_to_limit
from tepsim.results.shared.statements import CROSS_TERM, Findings, Group, Withheld, rounded
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.guarded import GuardPlan

_ASSUMED = "The plant is linear, the guard's model is exact, and no input saturates."
_DIRECTIONS: dict[Side, str] = {"high": "upwards", "low": "downwards"}


def certify_guard(scenario: Scenario, name: str, *, whole: bool) -> Findings:
    """The bounds on the cost and on each limited tag. None depends on the primary, so `whole` adds nothing."""
    guard = scenario.controllers.entries[name].plan
    assert isinstance(guard, GuardPlan)
    values: dict[str, Any] = {setting: value for setting, value in guard.settings.items() if value is not None}
    values |= {"cost_bound": None, "output_deviation": {}, "input_deviation": {}, "deviation_by_side": {}}
    flaw = _broken_assumption(scenario, guard)
    if flaw:
        group = Group(title="Whatever the primary does", assumes=_ASSUMED, values=values)
        group.withhold(("cost_ratio_bound",), "Every guarantee", flaw)
        return Findings(values, [group])
    return Findings(values, [_costs(scenario, guard, values), _deviations(scenario, guard, values)])


def _broken_assumption(scenario: Scenario, guard: GuardPlan) -> Withheld | None:
    plant = scenario.plant
    controllers = scenario.controllers
    evidence = "Only runs can show how the guard does here."
    if not plant.is_linear:
        return Withheld(f"The plant is nonlinear, so the twin is only an estimate. {evidence}")
    if guard.stand_in is not None:
        return Withheld(f"The guard has another model than the plant's, so the twin is only an estimate. {evidence}")
    if scenario.cost.has_cross_term:
        return Withheld(CROSS_TERM)
    if plant.input_range or guard.blueprint.design.valves.is_active:
        bound = "saturate" if plant.input_range else "have a travel"
        return Withheld(f"The inputs {bound}, which may clip a hand-back. {evidence}")
    for part in controllers.within(guard.fallback):
        timing = controllers.entries[part].timing.inside(plant.sampling.period)
        if timing and (timing.period % plant.sampling.period or timing.delay % plant.sampling.period):
            return Withheld(
                f"Alone, {part!r} would move the inputs between the plant's samples, which the twin cannot follow. "
                "Give it a period and a delay of whole samples."
            )
    return None


def _costs(scenario: Scenario, guard: GuardPlan, values: dict[str, Any]) -> Group:
    assumes = f"{_ASSUMED} It holds on every path, for any fallback, noise, disturbance and set point."
    sensor_cost = guard.blueprint.sensor_cost
    if sensor_cost:
        assumes += " The ratio is that of the costs as measured, with their noise."
    group = Group(title="Cost under any primary", assumes=assumes, values=values)
    slack = guard.settings["slack"]
    ratio = 1 + slack
    group.at_most(("cost_ratio_bound",), "Long-run cost", ratio, "times the fallback's")
    fallback_cost = None if scenario.experiment.disturbances else scenario.controllers.exact_cost(guard.fallback)
    if fallback_cost is not None:
        # The slack on the noise in the readings can be spent on the plant itself.
        bound = ratio * fallback_cost + slack * sensor_cost
        group.at_most(("cost_bound",), "Under this noise", bound, f"against the fallback's {number(fallback_cost)}")
        group.put(("fallback_cost",), fallback_cost)
    group.say("A short run", "may cost more", "It can also spend the allowance, and the cost of one hand-back.")
    return group


def _deviations(scenario: Scenario, guard: GuardPlan, values: dict[str, Any]) -> Group:
    group = Group(
        title="How far any primary can move each tag towards a limit, from where the fallback would have held it",
        assumes="The same. It holds at all times.",
        values=values,
    )
    signals = scenario.plant.signals
    for signal in signals.limited:
        reaches = _reaches(signal, guard.settings["headroom"])
        key = "input_deviation" if signal in signals.inputs else "output_deviation"
        group.put((key, signal.tag), max(reaches.values()))
        group.put(("deviation_by_side", signal.tag), reaches)
        for side, reach in reaches.items():
            shown = quantity(rounded(reach, up=True), signal.unit)
            group.say(f"{signal.tag}, {_DIRECTIONS[side]}", f"at most {shown}")
    if not signals.limited:
        group.say("Any tag", "not bounded", "No tag has an alarm or a trip limit. Give it one.")
    return group


def _reaches(signal: Signal, headroom: float) -> dict[Side, float]:
    """For each side that has a limit, in the signal's unit."""
    distances = {side: distance_to_limit(signal, side) for side in _DIRECTIONS}
    return {side: headroom * distance for side, distance in distances.items() if distance < math.inf}
