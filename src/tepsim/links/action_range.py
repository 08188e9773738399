"""How wide a range of actions a shield lets through, found by trying random ones behind it."""

import contextlib
from collections.abc import Callable

from tepsim.core.arrays import Vector
from tepsim.links.environment import ScenarioEnv

_STEPS_TRIED = 100
_TOLERATED_SHARE = 0.1
_NARROWER = 0.7
_MOST_TRIES = 16


def fallback_share(env: ScenarioEnv) -> float:
    """The share of steps on which the fallback acts, early in an episode of random actions. It uses `env` up."""
    intervened = []
    with contextlib.closing(env):
        env.reset(seed=0)
        env.action_space.seed(0)
        for _ in range(_STEPS_TRIED):
            _, _, terminated, truncated, info = env.step(env.action_space.sample())
            intervened.append(info["intervened"])
            if terminated or truncated:
                break
    return sum(intervened) / len(intervened)


def useful_limit(with_limit: Callable[[Vector], ScenarioEnv], widest: Vector) -> Vector:
    """About the widest limit, up to `widest`, at which the fallback seldom acts; or else where it acts least."""
    shares = []
    for narrowings in range(_MOST_TRIES):
        shares.append(fallback_share(with_limit(widest * _NARROWER**narrowings)))
        if shares[-1] <= _TOLERATED_SHARE:
            break
    return widest * _NARROWER ** shares.index(min(shares))
