"""The three guarantees, on every path of random linear plants under hostile primaries."""

import numpy as np
import pytest
from support import gain, guard, random_loop

import tepsim

STEPS = 300
FADING = 0.97


class Wild:
    """Ramps, holds and jumps of every size, with an answer missing now and then."""

    def __init__(self, seed, inputs):
        random = np.random.default_rng(seed)
        sizes = np.repeat(10 ** random.uniform(-3, 1.5, STEPS // 20 + 1), 20)[:, None]
        self.moves = np.cumsum(random.normal(size=(len(sizes), inputs)), axis=0) * sizes / 5
        self.moves[random.random(len(sizes)) < 0.02] = np.nan

    def step(self, sample):
        return self.moves[sample.step]


def random_case(seed):
    """Some plants are unstable, some have a direct term, and some fallbacks are not linear."""
    random = np.random.default_rng(seed)
    A, B, K0, K1 = random_loop(random)
    states, inputs = B.shape
    root = random.normal(size=(states, states))
    limits = random.uniform(3, 30, 3)
    plant = {
        "A": A,
        "B": B,
        "C": random.normal(size=(2, states)),
        "D": random.normal(size=(2, inputs)) * (seed % 2),
        "outputs": [
            {"tag": "one", "operating_point": 5, "alarm_high": 6, "trip_high": 5 + limits[0]},
            {"tag": "two", "alarm_low": -limits[1], "trip_high": limits[2]},
        ],
    }
    settings = {"slack": random.uniform(0.02, 0.3), "headroom": random.uniform(0.1, 1), "dwell": int(seed % 4 + 1)}
    primaries = {"worst": {"kind": "worst-case"}, "wild": Wild(seed, inputs), "wrong": gain(K1), "huge": gain(1e9 * K1)}
    fallback = (lambda x: K0 @ x + 0.3 * np.tanh(x[0])) if seed % 3 == 0 else gain(K0)
    guards = {f"safe-{name}": guard(name, allowance=30, **settings) for name in primaries}
    table = {
        "plant": plant,
        "steps": STEPS,
        "seed": seed,
        "noise": {"kind": "laplace"},
        "initial_state": random.normal(size=states),
        "cost": {"Q": root @ root.T, "R": random.uniform(0.01, 2)},
        "disturbances": [{"at": 100, "until": 150, "input": "u1", "step": 2}],
        "controllers": {"fallback": fallback, **primaries, **guards},
        "compare": ["fallback", *guards],
    }
    return tepsim.load(table), settings, limits


@pytest.fixture(scope="module", params=range(12))
def case(request):
    scenario, settings, limits = random_case(request.param)
    result = tepsim.run(scenario)
    guarded = [run for name, run in result.items() if name != "fallback"]
    return result["fallback"], guarded, settings, limits


def test_the_twin_is_a_true_run_of_the_fallback_alone(case):
    alone, guarded, _, _ = case
    for run in guarded:
        assert run.status == "ok"
        np.testing.assert_allclose(run.protection.twin_cost, alone.stage_cost, rtol=1e-7, atol=1e-7)


def test_the_cost_so_far_never_passes_its_bound(case):
    alone, guarded, settings, _ = case
    slack = settings["slack"]
    for run in guarded:
        excess = np.cumsum(run.stage_cost - (1 + slack) * alone.stage_cost)
        budget = run.protection.budget
        accepted = ~run.fallback
        # The ledger never holds more than the primary has really earned, and no accepted move overdraws it.
        assert (excess <= 30 - budget + 1e-6).all()
        assert (budget[accepted] >= 0).all()
        assert (excess[accepted] <= 30 + 1e-6).all()
        hand_back = (np.sqrt(budget.max()) + 2 * np.sqrt(alone.stage_cost.max() / (1 - FADING**2))) ** 2
        assert excess.max() <= 30 + (1 + 1 / slack) * hand_back


def test_no_tag_is_moved_towards_a_limit_by_more_than_its_headroom(case):
    alone, guarded, settings, limits = case
    most = settings["headroom"] * limits * (1 + 1e-9)
    for run in guarded:
        one, two = (run.outputs - alone.outputs).T
        assert ([one.max(), -two.min(), two.max()] <= most).all()


def test_the_worst_case_primary_does_use_what_the_guard_allows(case):
    alone, (worst, *_), _, _ = case
    assert worst.cost > alone.cost or np.abs(worst.outputs - alone.outputs).max() > 0.1


def test_a_limit_is_approached_to_within_a_tenth_of_its_bound():
    plant = {"A": 0.9, "B": 1, "outputs": [{"tag": "level", "trip_high": 4}]}
    controllers = {"fallback": gain(0), "primary": lambda x: 0.01 + 0.1 * x, "safe": guard(allowance=1e9)}
    run = tepsim.run({"plant": plant, "steps": 400, "noise": {"kind": "none"}, "controllers": controllers})["safe"]
    assert 1.8 < run["level"].max() <= 2


@pytest.mark.parametrize("primary", ["offset-gain", {"kind": "worst-case"}, lambda x: 0.1 * x[:4], "optimal"])
def test_on_the_papers_plant_a_bad_gain_costs_little_and_the_optimal_one_loses_nothing(primary):
    steps = 4000 if isinstance(primary, dict) else 20_000
    controllers = {"fallback": gain(0), "primary": primary, "safe": guard()}
    compare = ["primary" if primary == "optimal" else "fallback", "safe"]
    result = tepsim.run({"plant": "tennessee-eastman", "steps": steps}, controllers=controllers, compare=compare)
    assert result["safe"].cost / result[compare[0]].cost <= (1.01 if primary == "optimal" else 1.06)
