"""The switch's certificate: what it guarantees whatever its primary does, and what more if that is a gain."""

import math
from typing import Any

import numpy as np

from tepsim.certificates.gaussian import log_exceedance
from tepsim.certificates.quadratic import log_of
from tepsim.certificates.riccati import cost_certificate
from tepsim.core.phrases import number
from tepsim.lti.switched import GainLoop, SwitchedLoop
from tepsim.noise.random import Gaussian
from tepsim.results.shared.statements import NO_INFORMATION, Findings, Group, Withheld, rounded
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.studies.certify.switch.long_run import RAISE_THRESHOLD, LongRun, least_dwell
from tepsim.studies.certify.switch.paper import paper_group
from tepsim.studies.certify.switch.safety import MODEL_ASSUMED, Exposure, Safety
from tepsim.studies.linear_switch import compiled_loop

# Where a limit's chance cannot be bounded, the remedy names the threshold that gives this one.
_SUGGESTED_RISK = 0.01


def certify_switch(scenario: Scenario, name: str, *, whole: bool) -> Findings:
    """What holds for any primary. If `whole`, also what holds for this one, and the paper's own results."""
    switch = scenario.controllers.entries[name].plan
    assert isinstance(switch, SwitchPlan)
    safety = Safety.of(scenario, name)
    values: dict[str, Any] = {"threshold": switch.threshold, "dwell": switch.dwell}
    groups = _any_primary_groups(safety, switch.threshold, values)
    if not whole:
        return Findings(values, groups)
    if not isinstance(safety, Safety):
        values["published"] = {"cost_bound": None}
        return Findings(values, groups)
    loop = compiled_loop(scenario, name)
    long_run = LongRun.of(loop, scenario.experiment.noise, switch.dwell)
    primary = _linear_primary_group(
        loop, long_run, threshold=switch.threshold, steps=scenario.steps, cost_bound=values["cost_bound"]
    )
    paper = paper_group(safety, long_run, switch.threshold)
    values["primary"] = primary.values
    values["published"] = paper.values
    return Findings(values, [*groups, primary, paper])


def _any_primary_groups(safety: Safety | Withheld, threshold: float, values: dict[str, Any]) -> list[Group]:
    """The deviations, then the cost and the limits. Their figures go into `values`."""
    values |= {"cost_bound": None, "output_deviation": {}, "input_deviation": {}, "limit_chance": {}}
    if isinstance(safety, Withheld):
        group = Group(title="Whatever the primary does", assumes=MODEL_ASSUMED, values=values)
        group.withhold(("cost_bound",), "Every guarantee", safety)
        return [group]
    return [_deviations(safety, threshold, values), _risks(safety, threshold, values)]


def _deviations(safety: Safety, threshold: float, values: dict[str, Any]) -> Group:
    group = Group(
        title="How far any primary can move each signal from where the fallback would have held it",
        assumes=f"{MODEL_ASSUMED} It holds at all times, for any noise.",
        values=values,
    )
    signals = safety.scenario.plant.signals
    for key, members in (("output_deviation", signals.outputs), ("input_deviation", signals.inputs)):
        for signal in members:
            group.at_most((key, signal.tag), signal.tag, threshold * safety.gains[signal.tag], signal.unit)
    return group


def _risks(safety: Safety, threshold: float, values: dict[str, Any]) -> Group:
    assumes = "The same, and the noise is as stated, independent, and unseen by the primary until it acts."
    if safety.scenario.experiment.initial_state.any():
        assumes += " Chances hold once the initial state has died away."
    group = Group(title="Cost and limits under any primary", assumes=assumes, values=values)
    cost_bound = _cost_bound(safety, threshold)
    group.at_most(("cost_bound",), "Long-run cost", cost_bound)
    if not isinstance(cost_bound, Withheld):
        group.put(("fallback_cost",), safety.loop.cost)
    for exposure in safety.exposures:
        key = ("limit_chance", exposure.signal.tag, f"{exposure.limit.kind}_{exposure.limit.side}")
        log_chance = safety.noise_flaw or exposure.log_chance(threshold)
        group.log_at_most(key, f"Chance per step of passing {exposure.label}", log_chance, _remedy(exposure))
    return group


def _cost_bound(safety: Safety, threshold: float) -> float | Withheld:
    if safety.noise_flaw:
        return safety.noise_flaw
    certificate = cost_certificate(safety.loop, threshold)
    if certificate is None:
        return Withheld(
            "Rounding kept the Riccati inequality from being verified. Rescale the states, or use a faster fallback."
        )
    return certificate.bound(threshold)


def _remedy(exposure: Exposure) -> str:
    threshold = rounded(exposure.largest_threshold(_SUGGESTED_RISK), up=False, digits=3)
    if not threshold:
        return "Noise alone comes too near this limit. Widen it, or use a better fallback."
    return (
        "The primary may use all the room to the limit. "
        f"A threshold of {threshold:g} would bring it to {_SUGGESTED_RISK}."
    )


def _linear_primary_group(
    loop: SwitchedLoop | str, long_run: LongRun | Withheld, *, threshold: float, steps: int, cost_bound: float | None
) -> Group:
    """Its stability and cost alone, and bounds on what the switch adds. `cost_bound` is that for any primary."""
    group = Group(
        title="This primary",
        assumes="The same, and the primary is exactly this gain. The gap is the cost that the switch adds.",
        values={},
    )
    if isinstance(loop, SwitchedLoop):
        _state_stability(group, loop.primary)
    if isinstance(long_run, Withheld):
        group.put(("fraction_bound",), None)
        group.withhold(("gap_bound",), "Fallback share and cost gap", long_run)
        return group
    primary_cost = long_run.loop.primary.cost
    group.put(("exact_cost",), primary_cost)
    group.say("Exact cost alone", number(primary_cost, 6))
    _state_dwell_condition(group, long_run)
    if isinstance(long_run.noise, Gaussian):
        _state_first_trigger(group, long_run.loop, threshold, steps)
    _state_long_run(group, long_run, threshold, cost_bound)
    return group


def _state_stability(group: Group, primary: GainLoop) -> None:
    group.put(("stabilises",), primary.stable)
    group.put(("spectral_radius",), primary.radius)
    answer = "yes" if primary.stable else "no"
    group.say("Stabilises the plant alone", f"{answer}: spectral radius {primary.radius:.9g}")


def _state_dwell_condition(group: Group, long_run: LongRun) -> None:
    met = long_run.condition.holds(long_run.dwell)
    least = least_dwell(long_run.condition, long_run.dwell)
    group.put(("dwell_condition",), met)
    group.put(("least_dwell",), least)
    answer = "met" if met else "not shown"
    group.say(f"Dwell condition at {long_run.dwell}", f"{answer}; least dwell found: {least or 'none'}")


def _state_first_trigger(group: Group, loop: SwitchedLoop, threshold: float, steps: int) -> None:
    log_chance_per_step = float(log_exceedance(loop, np.array([threshold]))[0])
    log_chance = math.log(steps) + log_chance_per_step
    label = f"Chance of any trigger in {steps:,} steps from rest"
    group.log_at_most(("first_trigger_chance",), label, log_chance, RAISE_THRESHOLD)


def _state_long_run(group: Group, long_run: LongRun, threshold: float, cost_bound: float | None) -> None:
    logs = long_run.at(threshold)
    # Without a bound, a share is still at most 1, whose logarithm is 0.
    log_fraction = logs.fraction if logs else long_run.flaw or 0.0
    group.log_at_most(("fraction_bound",), "Long-run share of time in fallback", log_fraction, RAISE_THRESHOLD)
    log_gaps = []
    if logs:
        log_gaps.append(logs.gap)
    if cost_bound is not None:
        log_gaps.append(log_of(cost_bound - long_run.loop.primary.cost))
    log_gap = min(log_gaps) if log_gaps else long_run.flaw or Withheld(RAISE_THRESHOLD, NO_INFORMATION)
    group.log_at_most(("gap_bound",), "Long-run cost gap", log_gap)
