"""A scenario's switch as matrices, for the compiled engine and the certificates."""

import math

import numpy as np

from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.random import RandomNoise
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan

LONGEST_BURN_IN = 100_000


def compiled_loop(scenario: Scenario, name: str) -> SwitchedLoop | str:
    """The switch as the compiled engine takes it, or why it cannot."""
    switch, experiment = scenario.roster.entries[name].plan, scenario.experiment
    if not isinstance(switch, SwitchPlan):
        return "only the threshold switch is compiled"
    if not isinstance(experiment.noise, RandomNoise):
        return "the noise is not random"
    if experiment.disturbances:
        return "there are disturbances"
    if reason := scenario.roster.inexact(name):
        return reason
    if timed := next(filter(scenario.roster.is_timed, scenario.roster.within(name)), None):
        return f"{timed} has a period, delay or loss"
    primary, fallback = (scenario.roster.gain_loop(part, switch.scale) for part in (switch.primary, switch.fallback))
    if primary is None or fallback is None:
        return f"{switch.primary if primary is None else switch.fallback} is not a plain gain"
    return SwitchedLoop(fallback, primary)


def settling_steps(radius: float, states: int, start: float = 0.0) -> int:
    """Steps until a start `start` noise levels from rest has died away to a thousandth of one."""
    return states + math.ceil(math.log(1e3 * max(start, 1)) / -math.log(min(max(radius, 1e-3), 1 - 1e-12)))


def long_run_burn_in(loop: SwitchedLoop, threshold: float, dwell: int, start: float) -> int:
    """Both loops must settle. A primary that is slow or unstable need only have had time to trigger."""
    primary, L, states = loop.primary, loop.difference, len(loop.primary.A)
    primary_steps = settling_steps(primary.radius, states, start) if primary.stable else 2 * LONGEST_BURN_IN
    steps = 1
    with np.errstate(over="ignore", invalid="ignore"):
        while 8 * steps < primary_steps and np.trace(L @ primary.covariance_after(steps) @ L.T) < (2 * threshold) ** 2:
            steps *= 2
    return max(settling_steps(loop.fallback.radius, states, start), min(primary_steps, 8 * steps)) + 2 * dwell
