"""Gymnasium environments."""

import importlib.util
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from tepsim.api.scenarios import ScenarioSource, as_designed, compared
from tepsim.core.arrays import Vector
from tepsim.core.errors import TepsimError
from tepsim.core.shapes import fit_sizes, real_array
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.loading import with_controllers
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.tables.section import FROM_PYTHON

if TYPE_CHECKING:
    import gymnasium


def make_env(
    scenario: Scenario | ScenarioSource,
    *,
    shield: str | bool = False,
    feedback: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    period: float | str | None = None,
    delay: float | str | None = None,
    loss: float = 0.0,
    action_limit: ArrayLike = 100.0,
) -> "gymnasium.Env[Vector, Vector]":
    """The scenario's plant, noise and disturbances as a Gymnasium environment. It needs the extra `gym`.

    Observations and actions are what a controller with these `feedback`, `inputs`, `period`, `delay` and `loss`
    would read and return, so a trained policy runs in a scenario as it is. The reward is minus the stage cost.

    `shield` names a protection of the scenario, or is True for its only one. The agent is then the primary of that,
    and `info["intervened"]` says when the fallback acted. The action space reaches `action_limit` each way, or to
    an input's own minimum and maximum.
    """
    if importlib.util.find_spec("gymnasium") is None:
        raise TepsimError("this needs Gymnasium. Install tepsim with the extra gym: pip install '.[gym]'")
    from tepsim.links.environment import ScenarioEnv

    loaded = as_designed(scenario)
    agent = _unused_name(loaded)
    # A zero gain stands in for the learner, so that its keys are checked as any controller's are.
    stand_in = {
        "kind": "linear",
        "gain": 0,
        "feedback": feedback,
        "inputs": inputs,
        "period": period,
        "delay": delay,
        "loss": loss,
    }
    wanted = [*loaded.compare, agent]
    if isinstance(shield, str) and shield in loaded.controllers.entries:
        wanted.append(shield)
    loaded = with_controllers(loaded, {agent: stand_in}, compared(wanted))
    root = agent
    if shield:
        root, protection = chosen_protection(loaded, None if shield is True else shield, FROM_PYTHON.at("shield"))
        loaded = loaded.with_plan(root, replace(protection, primary=agent))
    return ScenarioEnv(loaded, agent=agent, root=root, action_limit=_limit_for_each_input(loaded, agent, action_limit))


def _unused_name(scenario: Scenario) -> str:
    name = "agent"
    while name in scenario.controllers.entries:
        name += "'"
    return name


def _limit_for_each_input(scenario: Scenario, agent: str, action_limit: ArrayLike) -> Vector:
    moves = scenario.controllers.entries[agent].moves
    count = len(scenario.plant.signals.inputs if moves is None else moves)
    with FROM_PYTHON.at("action_limit").blame():
        return fit_sizes(real_array(action_limit), count, "one for each input")
