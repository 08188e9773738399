"""The MPC against the LQR, and against the same problem written out plainly for another solver."""

import control
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from support import ROOT, gain, guard, notes_of, random_loop, refusal, scenario

import tepsim

A = np.array([[1.05, 0.3], [0, 0.8]])
B = np.array([[0.1, 0.0], [0.5, 0.2]])
PLANT = {"A": A.tolist(), "B": B.tolist()}
COLUMN = {
    "plant": "wood-berry",
    "duration": 400,
    "noise": {"kind": "none"},
    "setpoints": [{"at": 5, "output": "top", "value": 97}],
    "disturbances": [{"at": 150, "input": "feed", "step": 0.34}],
}


def mpc(**keys):
    return {"kind": "mpc", **keys}


@pytest.mark.parametrize("seed", range(5))
def test_without_limits_it_is_the_lqr(seed):
    A, B, _, _ = random_loop(np.random.default_rng(seed))
    table = scenario({"A": A.tolist(), "B": B.tolist()}, {"mpc": mpc(horizon=100), "lqr": {"kind": "lqr"}}, steps=40)
    result = tepsim.run(table | {"noise": {"kind": "gaussian"}})
    K = control.dlqr(A, B, np.eye(len(A)), np.eye(B.shape[1]))[0]
    assert np.allclose(result["mpc"].inputs, -result["mpc"].states @ K.T, atol=1e-7)
    assert np.allclose(result["mpc"].inputs, result["lqr"].inputs, atol=1e-7)


def first_move(x, last, horizon, most, rate):
    """The textbook problem over the inputs themselves, with the LQR's cost at its end."""
    X = control.dare(A, B, np.eye(2), np.eye(2))[0]

    def cost(plan):
        state, total = x, 0.0
        for u in plan.reshape(horizon, 2):
            total += state @ state + u @ u
            state = A @ state + B @ u
        return total + state @ X @ state

    moves = np.eye(2 * horizon) - np.eye(2 * horizon, k=-2)
    start = np.pad(last, (0, 2 * horizon - 2))
    answer = minimize(
        cost,
        np.tile(last, horizon),
        jac="3-point",
        method="SLSQP",
        bounds=[(-most, most)] * (2 * horizon),
        constraints=LinearConstraint(moves, start - rate, start + rate),
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return answer.x[:2]


def test_with_limits_it_matches_another_solver():
    controller = mpc(horizon=8, minimum=-0.6, maximum=0.6, rate_limit=0.25)
    run = tepsim.run(scenario(PLANT, {"mpc": controller}, steps=25, initial_state=[4, -1]))["mpc"]
    before = np.vstack([np.zeros(2), run.inputs[:-1]])
    assert np.abs(run.inputs).max() == pytest.approx(0.6)
    assert np.abs(run.inputs - before).max() == pytest.approx(0.25)
    for x, last, u in zip(run.states, before, run.inputs, strict=True):
        assert u == pytest.approx(first_move(x, last, 8, 0.6, 0.25), abs=1e-5)


def test_it_leaves_no_offset_under_a_load_and_with_a_wrong_model():
    table = COLUMN | {"controllers": {"mpc": mpc(move_weight=5)}}
    run = tepsim.run(table)["mpc"]
    assert (run["top"][-1], run["bottom"][-1]) == pytest.approx((97, 0.5), abs=1e-3)
    case = {"name": "stronger", "set": {"plant.elements[1].numerator": [15]}}
    other = tepsim.run(table | {"trial": {"cases": [case]}, "case": "stronger"})["mpc"]
    assert not np.allclose(other.inputs[-1], run.inputs[-1], atol=0.01)
    assert (other["top"][-1], other["bottom"][-1]) == pytest.approx((97, 0.5), abs=1e-3)


def test_an_alarm_is_a_soft_limit():
    def run_with(alarm, start):
        plant = PLANT | {"states": ["x1", {"tag": "x2", "alarm_low": alarm}]}
        return tepsim.run(scenario(plant, {"mpc": mpc(minimum=-2, maximum=2)}, steps=60, initial_state=start))["mpc"]

    assert run_with(-100, [3, 0])["x2"].min() < -1.2
    assert run_with(-0.9, [3, 0])["x2"].min() > -0.9
    from_beyond = run_with(-0.9, [0, -9])
    assert from_beyond.status == "ok"
    assert from_beyond["x2"][6:].min() > -0.9


def test_a_late_solve_is_a_fault_that_a_guard_handles():
    controllers = {"fallback": {"kind": "lqr"}, "primary": mpc(maximum=0.1, timeout="1e-9 s"), "safe": guard()}
    result = tepsim.run(scenario(PLANT, controllers, steps=30, initial_state=[-3, 0]))
    assert result["primary"].status == "failed"
    assert "timeout" in result["safe"].first_fault
    assert result["safe"].status == "ok"


@pytest.mark.parametrize(
    "plant",
    [path.stem for path in sorted((ROOT / "plant").glob("*.toml"))]
    + [{"use": "downs-vogel", "layer": "ricker", "mode": 3}],
    ids=str,
)
def test_it_needs_no_settings_on_a_shipped_plant(plant):
    controllers = {"mpc": mpc(), "none": gain(0)}
    table = {"plant": plant, "steps": 300, "noise": {"kind": "gaussian"}, "controllers": controllers}
    # With sensor noise alone there is nothing to gain.
    upsets = list(tepsim.load(table).plant.named_disturbances)[:1]
    result = tepsim.run(table | {"disturbances": [{"at": 0, "name": name} for name in upsets]})
    assert result["mpc"].status == "ok"
    assert result["mpc"].cost < result["none"].cost


def test_a_large_model_is_reduced():
    poles = np.linspace(0.1, 0.95, 210)
    plant = {"A": np.diag(poles).tolist(), "B": np.ones((210, 1)).tolist(), "C": [list((1 - poles) / 210)]}
    table = scenario(plant, {"mpc": mpc()}, steps=200, cost={"tags": ["y1"], "R": 0.01})
    table["setpoints"] = [{"at": 1, "output": "y1", "value": 2}]
    assert "reduced from 210 states" in notes_of(table)
    assert tepsim.run(table)["mpc"]["y1"][-1] == pytest.approx(2, abs=1e-3)


def test_at_a_longer_period_it_keeps_its_rate_and_still_tracks():
    run = tepsim.run(COLUMN | {"controllers": {"mpc": mpc(period=3, rate_limit=0.01, move_weight=5)}})["mpc"]
    assert np.abs(np.diff(run.inputs, axis=0)).max() == pytest.approx(0.03)
    assert run["top"][-1] == pytest.approx(97, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"minimum": 2.2, "maximum": 2}, "above its maximum"),
        ({"maximum": {"reflux": 1}}, "above its maximum"),
        ({"horizon": 100_000}, "longer period"),
        ({"horizon": 0}, "horizon"),
        ({"rate_limit": 0}, "above 0"),
        ({"rate_limit": {"refux": 1}}, "reflux"),
        ({"minimum": [1, 1, 1]}, "each input"),
        ({"timeout": 0}, "above 0"),
    ],
)
def test_mistakes(keys, words):
    assert words in refusal(COLUMN | {"controllers": {"mpc": mpc(**keys)}})
