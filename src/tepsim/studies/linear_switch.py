"""A scenario's threshold switch as matrices, for the compiled engine and the certificates."""

from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.random import RandomNoise
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan


def compiled_loop(scenario: Scenario, name: str) -> SwitchedLoop | str:
    """The switch as two gains on a linear plant under random noise, or else why it is not that."""
    controllers = scenario.controllers
    switch = controllers.entries[name].plan
    if not isinstance(switch, SwitchPlan):
        return "only the threshold switch is compiled"
    obstacle = _obstacle(scenario, name)
    if obstacle:
        return obstacle
    primary = controllers.gain_loop(switch.primary, switch.scale)
    if primary is None:
        return f"{switch.primary} is not a plain gain"
    fallback = controllers.gain_loop(switch.fallback, switch.scale)
    if fallback is None:
        return f"{switch.fallback} is not a plain gain"
    return SwitchedLoop(fallback=fallback, primary=primary)


def _obstacle(scenario: Scenario, name: str) -> str | None:
    """What keeps the loop from being x[k+1] = A x + B u + w at every sample, whatever its controllers are."""
    controllers = scenario.controllers
    if not isinstance(scenario.experiment.noise, RandomNoise):
        return "the noise is not random"
    if scenario.experiment.disturbances:
        return f"the scenario has {scenario.experiment.events_in_words}"
    inexact = controllers.inexact(name)
    if inexact:
        return inexact
    for part in controllers.within(name):
        if controllers.is_timed(part):
            return f"{part} has a period, delay or loss"
    return None
