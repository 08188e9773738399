"""`tepsim.Guarded` in a loop of the user's."""

import control
import numpy as np
import pytest
from support import gain, guard

import tepsim

PLANT = {"A": [[0.8, 0.1], [0, 0.5]], "B": [[0], [1]], "C": [[1, 0]], "outputs": [{"tag": "level", "trip_high": 3}]}
A = np.array(PLANT["A"])
B = np.array(PLANT["B"])


def test_it_decides_as_the_same_guard_in_a_scenario():
    noise = np.random.default_rng(0).normal(size=(200, 2))
    np.savetxt("noise.csv", noise, delimiter=",")
    controllers = {"fallback": gain(0), "primary": gain([1, 0.3]), "safe": guard(slack=0.1)}
    table = {"plant": PLANT, "steps": 200, "noise": {"kind": "recorded", "file": "noise.csv"}}
    expected = tepsim.run(table, controllers=controllers)["safe"]
    own = tepsim.Guarded(lambda x: x[0] + 0.3 * x[1], 0, PLANT, slack=0.1)
    for _ in range(2):
        own.reset()
        x = np.zeros(2)
        for row, w in enumerate(noise):
            u = own(x)
            assert u == pytest.approx(expected.inputs[row])
            assert own.in_fallback == expected.fallback[row] == (own.reason is not None)
            assert own.budget == pytest.approx(expected.protection.budget[row])
            x = A @ x + B @ u + w
        assert own.switches == expected.switches > 0
    passed = tepsim.run(table, controllers={"safe": own})["safe"]
    np.testing.assert_array_equal(passed.fallback, expected.fallback)


def test_it_works_from_outputs_and_set_points_and_follows_the_applied_input():
    model = control.ss(A, B, [[1, 0]], 0, dt=1, outputs=["level"])
    own = tepsim.Guarded(lambda error: 5.0, [[-1.0]], model, feedback=["level"], cost={"tags": ["level"], "R": 0})
    x = np.zeros(2)
    alone = np.zeros(2)
    applied = np.zeros(1)
    for step in range(60):
        u = own.step(tepsim.Sample(step, step, x[:1], applied), setpoints={"level": 2})
        assert own.twin_cost == pytest.approx((alone[0] - 2) ** 2)
        applied = np.round(u, 1)
        x = A @ x + B @ applied
        alone = A @ alone + B @ [2 - alone[0]]


def test_the_users_object_is_the_one_that_is_stepped_and_its_crash_hands_over():
    class Policy:
        answer = 0.0

        def step(self, sample):
            return [self.answer]

    policy = Policy()
    own = tepsim.Guarded(policy, 0, PLANT)
    own([1, 1])
    assert not own.in_fallback
    policy.answer = np.nan
    assert own([1, 1]) == 0
    assert own.in_fallback
    assert "not finite" in own.fault


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: tepsim.Guarded(0, 0, PLANT, slack=0), "slack"),
        (lambda: tepsim.Guarded([1, 2, 3], 0, PLANT), "primary"),
        (lambda: tepsim.Guarded(0, [9, 9], PLANT), "does not stabilise"),
        (lambda: tepsim.Guarded("optimal", 0, PLANT), "need a gain"),
        (lambda: tepsim.Guarded(0, 0, PLANT, feedback=["level"]), "must read x1, x2"),
        (lambda: tepsim.Guarded(0, 0, "reactor"), "must read feed1_flow"),
        (lambda: tepsim.Guarded(0, 0, PLANT)([1]), "found 1 numbers, need 2"),
        (lambda: tepsim.Guarded(0, 0, PLANT)([1, np.nan]), "not finite"),
        (lambda: tepsim.Guarded(0, 0, PLANT)([1, 1], setpoints={"levl": 1}), "Did you mean 'level'"),
    ],
)
def test_bad_input_gets_a_clear_error(attempt, message):
    with pytest.raises(tepsim.InputError, match=message):
        attempt()
