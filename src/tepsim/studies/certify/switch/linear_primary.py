"""What more can be said when the primary is a gain."""

import math

import numpy as np

from tepsim.certificates.gaussian import log_exceedance
from tepsim.certificates.quadratic import log_of
from tepsim.core.phrases import number
from tepsim.lti.switched import GainLoop, SwitchedLoop
from tepsim.noise.random import Gaussian
from tepsim.results.statements import NO_INFORMATION, Group, Withheld
from tepsim.studies.certify.switch.long_run import RAISE_THRESHOLD, LongRun, least_dwell


def linear_primary_group(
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
