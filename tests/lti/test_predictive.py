"""The design of an MPC, against simulations, least squares over a long horizon, and Riccati's recursion."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from tepsim.core.errors import InputError
from tepsim.lti.model import Model, step_response
from tepsim.lti.predictive import MpcProblem, design, predictions

A = np.array([[1.05, 0.3], [-0.1, 0.6]])
B = np.array([[0.4, 0.1], [0.5, -0.7]])
C = np.array([[1, 0.2], [0.5, -1], [0.3, 0.6], [-0.4, 1.5]])
D = np.array([[0.1, 0], [0.3, -0.2], [0, 0.4], [0.2, 0.1]])
READS = np.array([0, 2, 3])
WEIGHED = np.array([0, 1])
PLAIN = MpcProblem(
    model=Model(A, B, C, D, continuous=False),
    reads=READS,
    weighed=WEIGHED,
    limited=np.zeros(0, int),
    weight=np.array([[2, 0.5], [0.5, 1]]),
    R=np.array([[0.3, 0.1], [0.1, 0.5]]),
    S=np.diag([0.7, 0.2]),
    W=np.array([[0.2, 0.05], [0.05, 0.1]]),
    V=np.diag([0.1, 0.4, 0.3]),
    disturbed=False,
    tracked=np.zeros(0, int),
)
# Its three readings tell apart a load on each input, and an offset on the first of them.
DISTURBED = replace(PLAIN, disturbed=True)
ON_STATE = np.c_[B, [0, 0]]
ON_OUTPUTS = np.c_[D, [1, 0, 0, 0]]


def test_z_holds_the_state_the_last_input_and_the_disturbances():
    found = design(DISTURBED)
    x, last, d, u = np.array([1.0, -2]), np.array([0.5, 3]), np.array([0.7, -1, 2]), np.array([4.0, -5])
    z = np.r_[x, last, d]
    assert_allclose(z[found.last_input], last)
    assert_allclose(found.A @ z + found.B @ u, np.r_[A @ x + B @ u + ON_STATE @ d, u, d])
    assert_allclose(found.C @ z, C @ x + D @ last + ON_OUTPUTS @ d)


def cost_terms(z, inputs):
    """The numbers whose squares add up to the cost of these inputs."""
    x, last, d = np.split(np.pad(z, (0, 7 - len(z))), [2, 4])
    signals = []
    for u in inputs:
        signals.append(np.r_[(C @ x + D @ u + ON_OUTPUTS @ d)[WEIGHED], u, u - last])
        x, last = A @ x + B @ u + ON_STATE @ d, u
    return (np.array(signals) @ np.linalg.cholesky(scipy.linalg.block_diag(PLAIN.weight, PLAIN.R, PLAIN.S))).ravel()


@pytest.mark.parametrize(("problem", "z"), [(PLAIN, [1, -2, 0.5, 3]), (DISTURBED, [1, -2, 0.5, 3, 0.7, -1, 2])])
def test_the_gain_begins_the_cheapest_long_plan(problem, z):
    steps = 25
    effects = np.column_stack([cost_terms([0], each.reshape(steps, 2)) for each in np.eye(2 * steps)])
    plan = np.linalg.lstsq(effects, -cost_terms(z, np.zeros((steps, 2))), rcond=None)[0]
    assert_allclose(design(problem).gain @ z, plan[:2], atol=1e-5)


def test_a_plan_costs_its_squared_length():
    found = design(PLAIN)
    plan = np.zeros((40, 2))
    plan[:3] = [[1, -2], [0, 0.5], [3, 1]]
    z = np.zeros(4)
    inputs = []
    for w in plan:
        inputs.append(found.gain @ z + found.root @ w)
        z = found.A @ z + found.B @ inputs[-1]
    assert np.sum(cost_terms([0], inputs) ** 2) == pytest.approx(np.sum(plan**2))


def test_tracked_readings_come_to_rest_at_zero():
    found = design(replace(DISTURBED, tracked=np.array([0, 2])))
    rest = np.linalg.matrix_power(found.A + found.B @ found.gain, 500) @ [1, -2, 0.5, 3, 0.7, -1, 2]
    assert_allclose((found.C @ rest)[[0, 3]], 0, atol=1e-9)


def test_predictions_are_what_a_simulation_gives():
    found = design(DISTURBED)
    random = np.random.default_rng(0)
    on_this, on_next = random.normal(size=(2, 3, 7))
    z, plan = random.normal(size=7), random.normal(size=(4, 2))
    on_start, on_plan = predictions(found, on_this, on_next, horizon=4)
    foreseen = on_start @ z + on_plan @ plan.ravel()
    for rows, w in zip(foreseen.reshape(4, 3), plan, strict=True):
        following = found.A @ z + found.B @ (found.gain @ z + found.root @ w)
        assert_allclose(rows, on_this @ z + on_next @ following)
        z = following


def plain_filter(A, C, W, V):
    """The Kalman gain, and the covariance of the surprises."""
    P = W
    for _ in range(400):
        surprises = C @ P @ C.T + V
        L = P @ C.T @ np.linalg.inv(surprises)
        P = A @ (P - L @ surprises @ L.T) @ A.T + W
    return L, surprises


def test_the_estimator_is_kalmans_and_leaves_the_last_input_alone():
    L, _ = plain_filter(A, C[READS], PLAIN.W, PLAIN.V)
    assert_allclose(design(PLAIN).L, np.vstack([L, np.zeros((2, 3))]), atol=1e-7)


def test_disturbances_drift_by_a_fifteenth_of_what_would_surprise_a_filter_that_knows_of_none():
    L, covariance = plain_filter(A, C[READS], PLAIN.W, PLAIN.V)
    error = np.zeros((2, 3))
    for _ in range(200):
        surprises = C[READS] @ error + ON_OUTPUTS[READS]
        error = A @ (error - L @ surprises) + ON_STATE
    information = surprises.T @ np.diag(1 / np.diag(covariance)) @ surprises
    drift = np.linalg.inv(information + 0.003 * np.diag(np.diag(information))) / 15**2
    with_disturbances = np.block([[A, ON_STATE], [np.zeros((3, 2)), np.eye(3)]])
    W = scipy.linalg.block_diag(PLAIN.W, drift)
    expected, _ = plain_filter(with_disturbances, np.c_[C, ON_OUTPUTS][READS], W, PLAIN.V)
    assert_allclose(np.delete(design(DISTURBED).L, [2, 3], axis=0), expected, atol=1e-6)


def test_a_higher_set_point_lowers_its_own_reading_for_good():
    found = design(DISTURBED)
    assert_allclose(found.A @ found.jump, found.jump, atol=1e-9)
    assert_allclose(found.C[READS] @ found.jump, -np.eye(3), atol=1e-9)


def test_without_disturbances_a_set_point_does_not_move_the_estimate():
    assert design(PLAIN).jump.tolist() == np.zeros((4, 3)).tolist()


def test_readings_that_hide_a_lasting_mode_are_refused():
    blind = Model(np.diag([1.2, 0.5]), B, C * [0, 1], D, continuous=False)
    with pytest.raises(InputError, match=r"does not show the plant's mode at 1\.2"):
        design(replace(PLAIN, model=blind))


def test_a_held_input_and_the_noise_add_up_over_the_period():
    held = PLAIN.held_for(3)
    assert_allclose(held.model.A, A @ A @ A)
    assert_allclose(held.model.B, B + A @ B + A @ A @ B)
    assert_allclose(held.W, sum(power @ PLAIN.W @ power.T for power in (np.eye(2), A, A @ A)))


def with_lags(poles, B, C, W):
    return replace(PLAIN, model=Model(np.diag(poles), B, C, np.ones((len(C), B.shape[1])), continuous=False), W=W)


@pytest.mark.parametrize("noise", [0, 1e-6, 1e6])
def test_a_reduced_model_is_the_balanced_truncation_in_which_all_signals_count_alike(noise):
    random = np.random.default_rng(1)
    poles = np.array([0.9, 0.7, 0.4, 0.1, -0.5])
    B = random.normal(size=(5, 2)) * [1e-4, 1e3]
    C = random.normal(size=(3, 5)) * [[1e5], [1], [1e-3]]
    spreads = np.array([0.5, 0.2, 1, 0.3, 0.6])
    W = np.diag(noise * spreads**2)
    small = with_lags(poles, B, C, W).reduced(3)

    driven = np.c_[B / np.linalg.norm(B, axis=0), np.diag(spreads) * bool(noise)]
    seen = C / np.linalg.norm(C, axis=1, keepdims=True)
    reach, sight = (each / (1 - np.outer(poles, poles)) for each in (driven @ driven.T, seen.T @ seen))
    values, vectors = np.linalg.eig(reach @ sight)
    kept = np.argsort(-values)[:3]
    left, right = np.linalg.inv(vectors)[kept], vectors[:, kept]
    expected = Model(left * poles @ right, left @ B, C @ right, np.ones((3, 2)), continuous=False)
    assert_allclose(step_response(small.model, 8), step_response(expected, 8), rtol=1e-6)
    assert_allclose(small.model.C @ small.W @ small.model.C.T, expected.C @ left @ W @ left.T @ expected.C.T, rtol=1e-6)


@pytest.mark.parametrize(
    ("poles", "shown", "most", "left"),
    [
        ([1, 0.9, 0.1], [1, 1, 1], 1, 2),
        ([1, 0.9, 0.1], [1, 1, 0], 5, 2),
        ([0.5, 0.5], [1, 1.4e-8], 5, 2),
        ([0.5, 0.5], [1, 0.7e-8], 5, 1),
        ([1, 0.5], [1, 0], 5, 1),
    ],
)
def test_reducing_keeps_lasting_modes_and_drops_states_that_do_nothing(poles, shown, most, left):
    count = len(poles)
    # Each state has an input of its own, and `shown` says how much the outputs show of it.
    C = np.array([shown, np.multiply(shown, [1, -1, 1][:count])], float)
    small = with_lags(np.array(poles, float), np.eye(count), C, np.zeros((count, count))).reduced(most).model
    assert small.order == left
    assert np.linalg.eigvals(small.A).max() == pytest.approx(poles[0])
