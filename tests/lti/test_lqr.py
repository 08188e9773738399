import json

import numpy as np
import pytest
from support import random_loop, refusal, scenario

import tepsim
from tepsim.core.errors import InputError
from tepsim.lti.analysis import spectral_radius
from tepsim.lti.lqr import optimal_regulator

LQR = {"best": {"kind": "lqr"}}


def optimal_gain(plant, **keys):
    return tepsim.load(scenario(plant, LQR, **keys)).roster.entries["best"].plan.gain


def test_golden_ratio_gain_and_first_step():
    run = tepsim.run(scenario({"A": 2, "B": 1}, LQR, initial_state=1))["best"]
    assert run.inputs[0, 0] == pytest.approx(-1.618034, abs=1e-6)
    assert run.states[1, 0] == pytest.approx(0.381966, abs=1e-6)


def test_zero_state_weight_gives_the_stabilising_solution():
    assert optimal_gain({"A": 2, "B": 1}, cost={"Q": 0}) == pytest.approx(-1.5)


@pytest.mark.parametrize("B", [[0, 1], [[0], [1]]])
def test_flat_list_is_the_column_that_fits(B):
    assert optimal_gain({"A": [[0.9, 0.1], [0, 0.8]], "B": B})[0] == pytest.approx([-0.211338, -0.498706], abs=1e-6)


@pytest.mark.parametrize(
    ("A", "B", "mode"),
    [
        ([[1.1, 0], [0, 1.1]], [1, 1], "mode at 1.1,"),
        ([[1, 0], [0, 0.5]], [0, 1], "mode at 1,"),
        ([[0, -2, 0], [2, 0, 0], [0, 0, 0.5]], [0, 0, 1], "± 2j"),
    ],
)
def test_refusal_names_the_unreachable_mode(A, B, mode):
    message = refusal(scenario({"A": A, "B": B}, LQR))
    assert "cannot be stabilised" in message
    assert mode in message


def test_unreachable_jordan_block_is_found_in_any_coordinates():
    random = np.random.default_rng(0)
    for _ in range(20):
        T = random.normal(size=(3, 3))
        A = T @ [[1.2, 1, 0], [0, 1.2, 0], [0, 0, 0.5]] @ np.linalg.inv(T)
        with pytest.raises(InputError, match=r"mode at 1\.2"):
            optimal_regulator(A, T @ [[1.0], [0], [1]], np.eye(3), np.eye(1))


def test_unweighted_integrator_is_explained():
    assert "Q gives no weight to the mode at 1" in refusal(scenario({"A": 1, "B": 1}, LQR, cost={"Q": 0}))


@pytest.mark.parametrize("seed", range(10))
def test_gain_agrees_with_value_iteration_in_any_cost_unit(seed):
    A, B, _, _ = random_loop(np.random.default_rng(seed))
    Q, R = np.eye(len(A)), np.eye(B.shape[1])
    X = Q
    for _ in range(500):
        K = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)
        X = Q + K.T @ R @ K + (A + B @ K).T @ X @ (A + B @ K)
    for unit in (1e-20, 1, 1e20):
        assert optimal_regulator(A, B, unit * Q, unit * R).gain == pytest.approx(K, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "trace", "radius"),
    [
        ("darex_1_3_singular_A", None, 0.381966),
        ("darex_1_8_chemical_plant", 92.549633, 0.976994),
        ("darex_1_10_ammonia_reactor", 1189.45587, 0.960702),
        ("darex_1_11_paper_machine", 61377.975, 0.801516),
        ("darex_1_13_power_plant", 26971.5577, 0.971165),
        ("darex_2_1_uncontrollable", None, 0.9990005),
        ("darex_2_5_slow_paper_machine", None, 0.999999978),
    ],
)
def test_darex(outside_plants, name, trace, radius):
    data = json.loads((outside_plants / f"{name}.json").read_text())
    A, B, Q, R = (np.array(data[key], float) for key in "ABQR")
    K, X = optimal_regulator(A, B, Q, R)
    assert spectral_radius(A + B @ K) == pytest.approx(radius, abs=min(1e-6, (1 - radius) / 20))
    if trace:
        assert X.trace() == pytest.approx(trace, rel=1e-8)
    else:
        assert np.abs(X - data["X_exact"]).max() <= 1e-7 * np.abs(X).max()
    assert optimal_gain({"A": A, "B": B}, cost={"Q": Q, "R": R}) == pytest.approx(K)
