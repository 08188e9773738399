import control
import numpy as np
import pytest
from support import gain, random_loop, refusal, scenario, switch

import tepsim

LAG = {"A": 0.8, "B": 0.2}


def pi(**keys):
    return {"kind": "pi", "loops": [{"measure": "y1", "input": "u1", "gain": 1.5, "integral_time": 4} | keys]}


def test_pi_follows_a_set_point_as_its_transfer_function_says():
    run = tepsim.run(scenario(LAG, {"pi": pi()}, steps=30, setpoints=[{"at": 0, "output": "y1", "value": 2}]))["pi"]
    z = control.tf([1, 0], 1, 1)
    loop = control.feedback(1.5 * (1 + z / (z - 1) / 4) * 0.2 / (z - 0.8))
    assert run["y1"] == pytest.approx(2 * control.step_response(loop, np.arange(31)).outputs, abs=1e-9)


@pytest.mark.parametrize(
    "keys", [{"controllers": {"pi": pi(maximum=1)}}, {"controllers": {"pi": pi()}, "limits": {"u1": {"maximum": 1}}}]
)
def test_pi_leaves_its_limit_at_once(keys):
    setpoints = [{"at": 0, "output": "y1", "value": 1.2}, {"at": 200, "output": "y1", "value": 0.5}]
    run = tepsim.run(scenario(LAG, steps=260, setpoints=setpoints) | keys)["pi"]
    assert run["u1"].max() == run["u1"][199] == 1
    assert run["u1"][200] < 0.5
    assert run["y1"][-1] == pytest.approx(0.5, abs=1e-3)


def test_input_limits_hold_for_any_controller_and_withdraw_the_certificate():
    table = scenario(
        LAG, {"primary": gain(-3), "safe": switch(threshold=9)}, initial_state=2, limits={"u1": {"minimum": -1}}
    )
    run = tepsim.run(table)["safe"]
    assert (run["u1"][0], run.states[1, 0]) == pytest.approx((-1, 1.4))
    assert "inputs saturate" in tepsim.certify(table).verdict[0]


def test_a_pi_fallback_never_tracks_and_is_certified():
    """A primary that creeps in steps under the threshold must still be caught."""
    controllers = {
        "fallback": pi(),
        "primary": type("Creep", (), {"step": lambda self, sample: sample.last_input + 0.05})(),
        "safe": switch(),
    }
    result = tepsim.run(scenario(LAG, controllers, steps=300, noise={"covariance": 1e-4}))
    assert result["primary"]["y1"][-1] > 10
    assert result["safe"].switches > 0
    assert (
        np.abs(result["safe"]["y1"] - result["fallback"]["y1"]).max()
        <= result["safe"].certificate["output_deviation"]["y1"]
        < 1.5
    )
    assert "does not stabilise" in refusal(scenario(LAG, controllers | {"fallback": pi(gain=-1)}))


def test_a_pi_primary_does_not_wind_up_while_the_fallback_acts():
    table = scenario(
        LAG,
        {"primary": pi(), "safe": switch(threshold=2, dwell=50)},
        steps=120,
        disturbances=[{"at": 0, "until": 30, "input": "u1", "step": 9}],
    )
    assert not tepsim.run(table)["safe"].fallback[60:].any()


def test_scale_is_a_change_of_units():
    A, B, K0, K1 = random_loop(np.random.default_rng(2), 3, 2)
    scale = np.array([1, 50.0])

    def results(B, K0, K1, R, **keys):
        controllers = {
            "fallback": gain(K0),
            "primary": gain(K1),
            "worst": {"kind": "worst-case"},
            "safe": switch(threshold=2, dwell=2, **keys),
            "hostile": switch("worst", threshold=2, **keys),
        }
        table = scenario(
            {"A": A, "B": B},
            controllers,
            noise={},
            steps=100,
            cost={"R": R},
            sweep={"controller": "safe", "trajectories": 64},
        )
        result = tepsim.run(table)
        certificate = result["safe"].certificate
        return [
            result["safe"].cost,
            result["safe"].switches,
            result["hostile"].cost,
            certificate["cost_bound"],
            certificate["output_deviation"]["y1"],
            tepsim.sweep(table).points[0].cost,
        ]

    scaled = results(B / scale, scale[:, None] * K0, scale[:, None] * K1, scale**-2, scale={"u2": 50})
    assert scaled == pytest.approx(results(B, K0, K1, 1), rel=1e-6)
    assert tepsim.Switched([[1], [90]], 0, 3, 1, scale=scale)([1]).tolist() == [1, 90]


@pytest.mark.parametrize("D", [0, 0.5])
def test_lqr_from_noisy_outputs_has_the_lqg_cost(D):
    A, B, C, V = np.array([[1.05, 0.3], [0, 0.7]]), np.array([[0], [1.0]]), np.array([[1.0, 0]]), 0.5
    table = scenario(
        {"A": A, "B": B, "C": C, "D": D},
        {"lqg": {"kind": "lqr", "feedback": ["y1"]}},
        noise={"measurement": V},
        steps=30_000,
    )
    run = tepsim.run(table)["lqg"]
    K, X, _ = control.dlqr(A, B, np.eye(2), 1)
    prior = control.dlqe(A, np.eye(2), C, np.eye(2), V)[1]
    posterior = prior - prior @ C.T @ C @ prior / (C @ prior @ C.T + V)
    expected = X.trace() + np.trace(K.T @ (1 + B.T @ X @ B) @ K @ posterior)
    assert run.design.exact_cost == pytest.approx(expected, rel=1e-6)
    assert run.cost == pytest.approx(expected, rel=0.05)
    assert "does not show the plant's mode at 1.05" in refusal(table, set={"plant.C": [0, 1]})


def test_a_cost_on_tags():
    plant = {"A": [0.5, 0.9], "B": [1, 1], "C": [2, 3]}
    runs = [
        tepsim.run(scenario(plant, {"k": {"kind": "lqr"}}, noise={}, cost=cost))["k"]
        for cost in ({"tags": "y1"}, {"Q": [[4, 6], [6, 9]]})
    ]
    assert runs[0].cost == pytest.approx(runs[1].cost)
