"""`make_env`: Gymnasium's checks, and agreement with `run`."""

import copy
import math
import re
import subprocess
import sys

import control
import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT, gain, scenario, switch

import tepsim

pytestmark = pytest.mark.filterwarnings("ignore:.*(Box|spec|random actions):UserWarning")


def episode(env, policy, seed=None):
    (observation, _), rewards, infos, over = env.reset(seed=seed), [], [], False
    while not over:
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        rewards, infos, over = [*rewards, reward], [*infos, info], terminated or truncated
    return np.array(rewards), infos, terminated


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bad-update", {}),
        ("bad-update", {"shield": True, "period": "1.2 h", "delay": "0.2 h", "loss": 0.2}),
        ("reactor-trim", {"shield": "good-switched", "feedback": ["pressure"], "inputs": ["purge_valve"]}),
        ("downs-vogel-faults", {"feedback": ["xmeas7", "xmeas9"], "action_limit": 1}),
    ],
)
def test_check_env(name, options):
    check_env(tepsim.make_env(name, **options))


@pytest.mark.parametrize("timing", [{}, {"period": 3, "delay": 1}])
@pytest.mark.parametrize("shield", [False, True])
def test_an_episode_is_the_run_of_the_same_policy(shield, timing):
    controllers = {"fallback": gain(0), "primary": gain(-0.7, feedback=["y1"], **timing), "s": switch(dwell=3)}
    keys = {"steps": 50, "seed": 4, "noise": {"measurement": 0.1}, "cost": {"tags": ["y1"]}}
    source = scenario(None, controllers, setpoints=[{"at": 20, "output": "y1", "value": 1}], **keys)
    run = tepsim.run(source, repeats=2)["s" if shield else "primary"]
    env = tepsim.make_env(source, shield=shield, feedback=["y1"], **timing)
    rewards, infos, terminated = episode(env, lambda y: -0.7 * y, seed=4)
    starts = np.arange(0, 50, timing.get("period", 1))
    assert -rewards == pytest.approx(np.add.reduceat(run.stage_cost[:-1], starts))
    assert not terminated
    if shield:
        assert [info["intervened"] for info in infos] == np.logical_or.reduceat(run.fallback[:-1], starts).tolist()
        assert sum(info["triggered"] for info in infos) == run.switches > 0
    assert -episode(env, lambda y: -0.7 * y)[0].sum() / 50 == pytest.approx(run.repeats.rows["cost"][1])
    assert np.array_equal(episode(env, lambda y: -0.7 * y, seed=4)[0], rewards)


def test_the_shield_reports_a_bad_action_and_what_it_applied():
    env = tepsim.make_env(
        scenario(None, {"fallback": gain(-0.1), "primary": gain(0), "s": switch()}, initial_state=2), shield="s"
    )
    env.reset()
    info = env.step([math.nan])[4]
    assert (info["intervened"], info["applied"].tolist(), info["fault"]) == (
        True,
        [-0.2],
        "it returned a value that is not finite",
    )
    info = env.step([0.5])[4]
    assert (info["intervened"], info["applied"].tolist(), info["distance"]) == (False, [0.5], pytest.approx(0.58))


def test_a_trip_ends_the_episode_and_does_not_pay():
    env = tepsim.make_env("reactor-trim", inputs=["feed1_valve"])
    rewards, infos, terminated = episode(env, lambda x: [40])
    assert (terminated, infos[-1]["status"]) == (True, "tripped")
    assert rewards.sum() < episode(env, lambda x: [0])[0].sum()
    with pytest.raises(tepsim.TepsimError, match="call reset"):
        env.step([0])


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env, twin = (tepsim.make_env(scenario(noise={})) for _ in range(2))
    for each in (env, twin):
        each.reset()
    for action in ([1, 2], [math.nan], None):
        with pytest.raises(tepsim.InputError, match="action: found"):
            env.step(action)
    assert env.step([0])[0] != twin.step([0])[0]
    assert np.array_equal(episode(copy.deepcopy(env), abs, seed=1)[0], episode(env, abs, seed=1)[0])


def test_spaces_and_mistakes():
    env = tepsim.make_env(scenario(limits={"u1": {"minimum": -2}}), action_limit=5)
    assert (env.action_space.low.tolist(), env.action_space.high.tolist(), env.action_tags) == ([-2], [5], ["u1"])
    assert env.observation_tags == ["x1"]
    for options in ({"shield": True}, {"shield": "gone"}, {"action_limit": 0}, {"feedback": ["y9"]}):
        with pytest.raises(tepsim.InputError):
            tepsim.make_env(scenario(), **options)


def test_the_example_trains_a_policy_that_beats_the_fallback():
    example = [sys.executable, "-B", ROOT / "controllers/train_policy.py", "10"]
    printed = subprocess.run(example, capture_output=True, text=True, check=True).stdout
    costs = {name: float(cost) for name, cost in re.findall(r"(\w+): cost (\S+)", printed)}
    assert costs["optimal"] < costs["switched"] < 0.8 * costs["fallback"]


def test_a_useful_range_behind_a_shield_and_a_warning_without():
    def share_of_fallback(env):
        env.action_space.seed(5)
        return np.mean([info["intervened"] for info in episode(env, lambda x: env.action_space.sample(), seed=5)[1]])

    with pytest.warns(UserWarning, match='action_limit="shield"'):
        assert share_of_fallback(tepsim.make_env("custom-policy", shield="switched")) == 1
    env = tepsim.make_env("custom-policy", shield="switched", action_limit="shield")
    assert share_of_fallback(env) < 0.2
    assert env.action_space.high.min() > 1
    with pytest.raises(tepsim.InputError, match="together with a shield"):
        tepsim.make_env("custom-policy", action_limit="shield")


def test_an_action_is_clipped():
    env = tepsim.make_env(scenario(), action_limit=2)
    env.reset()
    observation, reward, *_, info = env.step([50])
    assert (observation.tolist(), reward, info["applied"].tolist()) == ([2], -4, [2])


@pytest.mark.parametrize("seed", range(8))
def test_a_trip_never_pays_and_is_the_last_observation(seed):
    random = np.random.default_rng(seed)
    pole, load, limit = random.uniform(0.5, 1), random.uniform(0.3, 1), random.uniform(1.5, 4)
    system = control.nlsys(lambda t, x, u, _: pole * x + u + load, None, states=1, inputs=1, outputs=1, dt=1)
    keys = {"limits": {"x1": {"trip_high": limit}}, "cost": {"R": random.choice([0.01, 1, 10])}}
    env = tepsim.make_env(scenario({"system": system}, steps=int(random.integers(5, 200)), **keys), action_limit=5)
    # The dearest way to stay just inside the limit.
    rewards, _, terminated = episode(env, lambda x: 0.99 * limit - pole * x - load)
    assert not terminated
    env.reset()
    observation, reward, terminated, *_ = env.step([limit])
    assert terminated
    assert observation == pytest.approx([limit + load])
    assert reward < rewards.sum()


def test_a_set_point_that_the_agent_cannot_see_is_told():
    source = scenario(setpoints=[{"at": 0, "output": "y1", "value": 3}])
    with pytest.warns(UserWarning, match=r"feedback=\['y1'\]"):
        tepsim.make_env(source)
    assert tepsim.make_env(source, feedback=["y1"]).reset()[0].tolist() == [-3]


def test_gymnasium_makes_and_renders_it():
    env = gymnasium.make("tepsim.envs:tepsim/Scenario-v0", scenario=scenario(), render_mode="ansi")
    env.reset()
    env.step(np.array([2.0]))
    assert env.render() == "1 s:  x1 2  u1 2"
    env = tepsim.make_env(scenario(), render_mode="rgb_array")
    env.reset()
    before = env.render()
    env.step([2])
    assert before.shape == (480, 640, 3)
    assert (env.render() != before).any()
    with pytest.raises(tepsim.InputError, match="render_mode"):
        tepsim.make_env(scenario(), render_mode="video")
