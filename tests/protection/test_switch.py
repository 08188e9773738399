import numpy as np
import pytest
from support import gain, random_loop, reference_loop, scenario, switch

import tepsim
from tepsim.protection.switch.rule import switch_rule


@pytest.mark.parametrize(
    ("distance", "remaining", "triggered", "in_fallback", "then_remaining"),
    [
        (np.nextafter(2, 0), 0, False, False, 0),
        (2.0, 0, True, True, 2),
        (np.nan, 0, True, True, 2),
        (0.0, 2, False, True, 1),
        (0.0, 1, False, True, 0),
        (9.0, 1, False, True, 0),
    ],
)
def test_the_rule_at_a_threshold_of_2_and_a_dwell_of_3(distance, remaining, triggered, in_fallback, then_remaining):
    assert switch_rule(distance, 2.0, remaining, 3) == (triggered, in_fallback, then_remaining)


def run_switch(A, B, K0, K1, threshold, dwell, noise, **keys):
    np.save("noise.npy", noise)
    controllers = {"fallback": gain(K0), "primary": gain(K1), "safe": switch(threshold=threshold, dwell=dwell)}
    recorded = {"kind": "recorded", "file": "noise.npy"}
    return tepsim.run(
        scenario({"A": A, "B": B}, controllers, steps=len(noise), noise=recorded, compare="safe", **keys)
    )["safe"]


@pytest.mark.parametrize("dwell", [1, 2, 7])
@pytest.mark.parametrize("seed", range(6))
def test_co_simulation_equals_a_plain_loop(seed, dwell):
    random = np.random.default_rng(seed)
    A, B, K0, K1 = random_loop(random)
    noise, threshold = random.normal(size=(600, len(A))), float(np.linalg.norm(K1 - K0))
    states, inputs, fallback, triggers = reference_loop(A, B, K0, K1, threshold, dwell, noise)
    run = run_switch(A, B, K0, K1, threshold, dwell, noise)
    assert 0 < fallback.mean() < 1
    assert np.abs(run.states - states).max() < 1e-10
    assert np.abs(run.inputs - inputs).max() < 1e-10
    assert np.array_equal(run.fallback, fallback)
    assert run.switches == triggers[:-1].sum()
    assert run.fallback_fraction == fallback[:-1].mean()
    assert run.cost == pytest.approx(((states**2).sum(axis=1) + (inputs**2).sum(axis=1))[:-1].mean(), rel=1e-12)


@pytest.mark.parametrize(("threshold", "triggers"), [(5.0, True), (np.nextafter(5, 6), False)])
def test_a_distance_equal_to_the_threshold_triggers(threshold, triggers):
    A, B, K0, noise = np.eye(2) / 2, np.eye(2), -np.eye(2) / 4, np.ones((5, 2)) / 8
    run = run_switch(A, B, K0, K0 - np.eye(2), threshold, 1, noise, initial_state=[3, 4])
    assert run.fallback[0] == triggers
    assert np.abs(run.states - reference_loop(A, B, K0, K0 - np.eye(2), threshold, 1, noise, [3, 4])[0]).max() < 1e-10


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_primary_the_input_stays_near_the_fallback_and_a_trigger_lasts_one_dwell(seed):
    random = np.random.default_rng(seed)
    A, B, K0, _ = random_loop(random)
    threshold, dwell = random.uniform(0.2, 3), int(random.integers(1, 9))

    def hostile(x):
        size = random.choice([0.3, 0.3, 0.3, 0.3, 2, np.nan, np.inf, 1e200]) * threshold
        return K0 @ x + size * random.normal(size=len(K0))

    controllers = {"fallback": K0, "primary": hostile, "safe": switch(threshold=threshold, dwell=dwell)}
    run = tepsim.run(scenario({"A": A, "B": B}, controllers, steps=300, noise={}, compare="safe", seed=seed))["safe"]
    assert run.status == "ok"
    assert np.linalg.norm(run.inputs - run.states @ K0.T, axis=1).max() < threshold
    covered = np.convolve(run.switch.triggered, np.ones(dwell))[: run.rows]
    assert 0 < run.switches < 300
    assert np.array_equal(covered, run.fallback)


class Counting:
    def reset(self):
        self.calls = 0

    def step(self, sample):
        self.calls += 1
        return [self.calls]


def test_both_controllers_are_stepped_at_every_sample():
    guard = tepsim.Switched(Counting(), lambda x: x, threshold=0.5, dwell=2)
    assert [guard([x])[0] for x in (1.1, 9, 9, 4.1)] == [1, 9, 9, 4]
    guard = tepsim.Switched(lambda x: x, Counting(), threshold=0.5, dwell=1)
    assert [guard([x])[0] for x in (1.1, 2.1, 9)] == [1.1, 2.1, 3]
    assert (guard.in_fallback, guard.switches, guard.distance) == (True, 1, 6)
    guard.reset()
    assert (guard([9])[0], guard.switches) == (1, 1)


def test_guard_in_a_loop_of_ones_own_equals_the_reference():
    random = np.random.default_rng(3)
    A, B, K0, K1 = random_loop(random, 3, 2)
    states, inputs, fallback, _ = reference_loop(A, B, K0, K1, 1.5, 3, random.normal(size=(200, 3)))
    guard = tepsim.Switched(primary=lambda x: K1 @ x, fallback=K0, threshold=1.5, dwell=3)
    for x, u, flag in zip(states, inputs, fallback, strict=True):
        assert guard(x) == pytest.approx(u, abs=1e-12)
        assert guard.in_fallback == flag


def test_a_zero_fallback_takes_its_shape_from_the_primary():
    assert tepsim.Switched(Counting(), 0, 5, 1)([1, 2]).tolist() == [1]
    assert tepsim.Switched(lambda x: [9, 9, 9], 0, 5, 1)([1, 2]).tolist() == [0, 0, 0]
    assert tepsim.Switched(lambda x: 1 / 0, 0, 5, 1, inputs=2)([1]).tolist() == [0, 0]
    with pytest.raises(tepsim.InputError, match="give inputs="):
        tepsim.Switched(lambda x: 1 / 0, 0, 5, 1)([1])


@pytest.mark.parametrize(
    "primary", [lambda x: [np.nan], lambda x: [1, 2], lambda x: 1 / 0, lambda x: None, lambda x: 1j]
)
def test_a_faulty_primary_hands_over(primary):
    guard = tepsim.Switched(primary, [[0.5]], threshold=10, dwell=1)
    assert guard([2]).tolist() == [1]
    assert guard.in_fallback
    assert guard.fault


@pytest.mark.parametrize(("threshold", "dwell"), [(0, 1), (-1, 1), (np.nan, 1), ("1", 1), (1, 0), (1, 1.5), (1, True)])
def test_guard_refuses_settings_out_of_range(threshold, dwell):
    with pytest.raises(tepsim.InputError, match=r"threshold|dwell"):
        tepsim.Switched(1, 0, threshold, dwell)


def test_a_switch_can_be_the_fallback_of_another():
    controllers = {
        "a": gain(-0.1),
        "b": gain(-0.4),
        "c": gain(3),
        "inner": switch("b", "a", 0.6),
        "outer": switch("c", "inner"),
    }
    result = tepsim.run(scenario(controllers=controllers, initial_state=8, steps=3))
    assert result["outer"].inputs[:, 0] == pytest.approx([-0.8, -0.32, -0.512, 0.384])
    assert result["outer"].fallback.tolist() == [True, True, True, False]
