"""Gymnasium environments."""

import functools
import importlib.util
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from tepsim.api.scenarios import ScenarioSource, compared, outside_cases
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, TepsimError, lack_of, listed, shown
from tepsim.core.phrases import percent
from tepsim.core.shapes import fit_sizes, real_array
from tepsim.links.rendering import RENDER_MODES
from tepsim.scenario.build.doubts import setpoint_tags
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.loading import with_controllers
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.tables.section import FROM_PYTHON

if TYPE_CHECKING:
    import gymnasium

_NEARLY_ALWAYS = 0.8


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
    render_mode: str | None = None,
) -> "gymnasium.Env[Vector, Vector]":
    """The scenario's plant, noise and disturbances as a Gymnasium environment. It needs the extra `gym`.

    Observations and actions are what a controller with these `feedback`, `inputs`, `period`, `delay` and `loss`
    would read and return, so a trained policy runs in a scenario as it is. The reward is minus the stage cost.

    `shield` names a protection of the scenario, or is True for its only one. The agent is then the primary of that,
    and `info["intervened"]` says when the fallback acted. The action space reaches `action_limit` each way, or to
    an input's own minimum and maximum, and actions are clipped to it. `action_limit="shield"` gives a range from
    which the shield accepts most random actions. It warns if they would nearly all be refused, or if the agent
    cannot see a set point. `render_mode` is "human", "ansi" or "rgb_array".
    """
    lacking = lack_of("gymnasium", "this", "gym")
    if lacking:
        raise TepsimError(lacking)
    importlib.import_module("tepsim.envs")
    from tepsim.links.environment import ScenarioEnv, fallback_share, useful_limit

    if render_mode is not None and render_mode not in RENDER_MODES:
        raise FROM_PYTHON.at("render_mode").error(f"found {shown(render_mode)}, need one of {listed(RENDER_MODES)}")
    loaded = outside_cases(scenario)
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
    _warn_of_unseen_setpoints(loaded, agent)
    if not shield:
        return ScenarioEnv(loaded, agent, agent, _limit_for_each_input(loaded, agent, action_limit), render_mode)

    root, protection = chosen_protection(loaded, None if shield is True else shield, FROM_PYTHON.at("shield"))
    with_limit = functools.partial(ScenarioEnv, loaded.with_plan(root, replace(protection, primary=agent)), agent, root)
    if isinstance(action_limit, str) and action_limit == "shield":
        widest = protection.telling_moves(len(loaded.plant.signals.inputs))
        moves = loaded.controllers.entries[agent].moves
        return with_limit(useful_limit(with_limit, widest if moves is None else widest[moves]), render_mode)
    limit = _limit_for_each_input(loaded, agent, action_limit)
    share = fallback_share(with_limit(limit))
    if share >= _NEARLY_ALWAYS:
        warnings.warn(
            f"With random actions from this space, the fallback acts on {percent(share)} of the steps, so an agent "
            'that explores it learns little. For a range that the shield accepts, give action_limit="shield".',
            stacklevel=2,
        )
    return with_limit(limit, render_mode)


def _warn_of_unseen_setpoints(scenario: Scenario, agent: str) -> None:
    reads = scenario.controllers.entries[agent].feedback
    unseen = [tag for index, tag in setpoint_tags(scenario.experiment).items() if reads is None or index not in reads]
    if unseen:
        warnings.warn(
            f"The observation does not show the set point of {listed(unseen)}, so the agent cannot follow it. "
            f"Outputs are read against their set points: give feedback={unseen!r}, and any other tags.",
            stacklevel=3,
        )


def _unused_name(scenario: Scenario) -> str:
    name = "agent"
    while name in scenario.controllers.entries:
        name += "'"
    return name


def _limit_for_each_input(scenario: Scenario, agent: str, action_limit: ArrayLike) -> Vector:
    moves = scenario.controllers.entries[agent].moves
    count = len(scenario.plant.signals.inputs if moves is None else moves)
    with FROM_PYTHON.at("action_limit").blame():
        if isinstance(action_limit, str):
            raise InputError(f'found {shown(action_limit)}, need numbers, or "shield" together with a shield')
        return fit_sizes(real_array(action_limit), count, "one for each input")
