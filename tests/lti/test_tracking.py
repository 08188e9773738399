"""Disturbance models and steady-state targets, against steady gains that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tepsim.core.errors import InputError
from tepsim.lti.model import Model
from tepsim.lti.tracking import (
    loads_and_offsets,
    tracking_gain,
    with_constants,
    with_disturbances,
    with_drifting_disturbances,
)


def model(A, B, C, D=0):
    A, B, C = (np.atleast_2d(each).astype(float) for each in (A, B, C))
    return Model(A, B, C, D + np.zeros((len(C), B.shape[1])), continuous=False)


def in_units(plant, states=1.0, inputs=1.0, readings=1.0):
    """The same plant, with each signal's numbers so many times as large."""
    states, inputs, readings = (np.reshape(each, (-1, 1)) for each in (states, inputs, readings))
    return model(
        states * plant.A / states.T,
        states * plant.B / inputs.T,
        readings * plant.C / states.T,
        readings * plant.D / inputs.T,
    )


LAGS = model([[0.5, 0.2], [0.1, 0.7]], [[1, 0.3], [-0.4, 2]], [[1, 0.5], [0, -1]], [[0.2, 0], [0.1, -0.3]])
# Two tanks that are joined, and have no drain. Their total integrates.
TANKS = model([[0.8, 0.2], [0.2, 0.8]], [[2], [0]], [[1, 0], [0, 3]], [[0.5], [0]])
# Its first input has no lasting effect: the direct term takes back what the lag gives.
WASHOUT = model(0.5, [[1, 1]], 1, [[-2, 0]])
UNITS = pytest.mark.parametrize("states", [[1, 1], [1e-7, 1e7], [1e7, 1e-7]], ids=str)


def test_constants_stay_and_add_to_the_state_and_the_readings():
    plant = with_constants(model(0.5, 2, 3, 4), np.array([[5.0, 6]]), np.array([[7.0, 8]]))
    assert plant.A.tolist() == [[0.5, 5, 6], [0, 1, 0], [0, 0, 1]]
    assert plant.B.tolist() == [[2], [0], [0]]
    assert plant.C.tolist() == [[3, 7, 8]]
    assert (plant.D.tolist(), plant.continuous) == ([[4]], False)


def test_a_stable_plant_gets_an_offset_on_each_reading():
    disturbed = with_disturbances(LAGS)
    assert_allclose(disturbed.A[:2, 2:], np.zeros((2, 2)))
    assert_allclose(disturbed.C[:, 2:], np.eye(2))


@UNITS
def test_an_integrator_gets_a_load_in_place_of_the_offset_that_it_would_hide(states):
    plant = in_units(replace(TANKS, B=np.array([[2.0, 0], [0, 4]]), D=np.array([[0.5, 0], [0, 0]])), states)
    disturbed = with_disturbances(plant)
    offset, load = np.vstack([disturbed.A[:2, 2:], disturbed.C[:, 2:]]).T
    # Both levels rise alike at rest, which the readings show as (1, 3).
    assert_allclose(offset * np.sign(offset[2]), np.array([0, 0, 3, -1]) / np.sqrt(10), atol=1e-7)
    # The least inputs that fill the tanks are in proportion to their effects.
    expected = np.vstack([plant.B, plant.D]) @ [2, 4]
    assert_allclose(load / load[0], expected / expected[0], rtol=1e-6)


@pytest.mark.parametrize(("decay", "load"), [(0.7e-10, True), (1.4e-10, False)])
def test_a_mode_that_hardly_decays_counts_as_an_integrator(decay, load):
    assert with_disturbances(model(1 - decay, 1, 1)).A[0, 1].any() == load


def test_that_decay_is_measured_against_the_fastest_mode():
    beside_a_swing = model(np.diag([1 - 1.4e-10, -0.9]), [[1], [1]], [[1, 1]])
    assert with_disturbances(beside_a_swing).A[:2, 2].any()


@pytest.mark.parametrize(
    ("plant", "chosen"),
    [
        (LAGS, ["load 0", "load 1"]),
        (in_units(LAGS, states=[1e-7, 1e7]), ["load 0", "load 1"]),
        (in_units(LAGS, states=[1e7, 1e-7]), ["load 0", "load 1"]),
        (in_units(LAGS, inputs=[1e-12, 1e12]), ["load 0", "load 1"]),
        (in_units(LAGS, readings=[-1e-12, 1e12]), ["load 0", "load 1"]),
        (model(LAGS.A, [[1, 2], [3, 6]], LAGS.C), ["load 0", "offset 0"]),
        (model(np.eye(2) / 2, [[1, 1], [0, 1e-4]], np.eye(2)), ["load 0", "offset 1"]),
        (model(np.eye(2) / 2, [[1, 1], [0, 2e-4]], np.eye(2)), ["load 0", "load 1"]),
        (TANKS, ["load 0", "offset 0"]),
        (WASHOUT, ["load 1"]),
        (in_units(model(LAGS.A, [[1], [0]], [[0, 1]], -1 / 1.3), states=[1e-7, 1e7]), ["offset 0"]),
        (model(0.5, [[1, 1]], 1, [[-2 + 2e-8, 0]]), ["load 1"]),
        (model(0.5, [[1, 1]], 1, [[-2 + 4e-8, 0]]), ["load 0"]),
        (model(0.5, 0, 1), ["offset 0"]),
    ],
)
def test_loads_are_chosen_first_as_far_as_the_readings_can_tell_them_apart(plant, chosen):
    loads, offsets = loads_and_offsets(plant)
    names = [f"load {each}" for each in range(len(loads))] + [f"offset {each}" for each in range(len(offsets))]
    assert np.vstack([loads, offsets]).T.tolist() == [[name == each for name in names] for each in chosen]
    assert len(loads) == plant.B.shape[1]


def test_a_disturbance_drifts_by_what_moves_the_readings_by_their_noise():
    delayed = model([[0, 0], [1, 0]], [[1], [0]], [[0, 2], [0, 0]])
    # A load that shows only two samples later, an offset on a reading without noise, and one that never shows.
    disturbed = with_constants(delayed, np.array([[5.0, 0, 0], [0, 0, 0]]), np.array([[0.0, 0, 0], [0, 4, 0]]))
    W = with_drifting_disturbances(disturbed, np.diag([7.0, 3]), np.diag([0.5, 0]))
    assert_allclose(W, np.diag([7, 3, (2**2 * 3 + 0.5) / (2 * 5) ** 2, 1 / 4**2, 1]))


def at_rest(disturbed, gain, disturbances):
    """The inputs and the readings at which the loop settles."""
    order = disturbed.order - len(disturbances)
    closed = disturbed.A + disturbed.B @ gain
    x = np.linalg.solve(np.eye(order) - closed[:order, :order], closed[:order, order:] @ disturbances)
    u = gain @ np.r_[x, disturbances]
    return u, disturbed.C @ np.r_[x, disturbances] + disturbed.D @ u


@UNITS
@pytest.mark.parametrize("tracked", [[0, 1], [1], []], ids=str)
def test_the_target_holds_the_tracked_readings_with_the_least_input(tracked, states):
    pushes = np.array([[0.3, 0], [-1, 0.5]])
    offsets = np.array([[0, 1], [0.2, -2]])
    disturbances = np.array([1.5, -0.7])
    disturbed = with_constants(in_units(LAGS, states), np.c_[states] * pushes, offsets)
    K = np.array([[-0.2, 0.1], [0, -0.15]]) / states
    gain = tracking_gain(disturbed, K, np.array(tracked, int))

    through_lags = LAGS.C @ np.linalg.inv(np.eye(2) - LAGS.A)
    steady_gain = through_lags @ LAGS.B + LAGS.D
    upset = (through_lags @ pushes + offsets) @ disturbances
    u, readings = at_rest(disturbed, gain, disturbances)
    assert_allclose(gain[:, :2], K)
    assert_allclose(u, np.linalg.lstsq(steady_gain[tracked], -upset[tracked], rcond=None)[0], atol=1e-7)
    assert_allclose(readings[tracked], 0, atol=1e-7)


def test_the_target_of_an_integrator_takes_back_the_load():
    disturbed = with_constants(TANKS, TANKS.B, TANKS.D)
    u, readings = at_rest(disturbed, tracking_gain(disturbed, np.array([[-0.1, -0.1]]), np.array([1])), [3.0])
    assert_allclose([*u, *readings], [-3, 0, 0], atol=1e-12)


@pytest.mark.parametrize(("inputs", "readings"), [(1e12, 1), (1e-12, 1), (1, 1e12), (1, -1e-12)])
def test_units_do_not_decide_whether_a_target_can_be_held(inputs, readings):
    plant = in_units(model(0.5, 1, 1), inputs=inputs, readings=readings)
    disturbed = with_constants(plant, np.zeros((1, 1)), np.array([[readings]]))
    assert_allclose(tracking_gain(disturbed, np.zeros((1, 1)), np.array([0])), [[0, -inputs / 2]])


@pytest.mark.parametrize(
    "plant",
    [
        model(LAGS.A, [[1], [3]], LAGS.C),
        model(LAGS.A, [[1, 2], [3, 6]], LAGS.C),
        model(0.5, 1, 1, -2),
        model(0.5, 1, 1, -2 + 2e-8),
    ],
    ids=["too few inputs", "inputs that act alike", "no steady gain", "a steady gain that is rounding"],
)
def test_a_target_that_the_inputs_cannot_hold_is_refused(plant):
    with pytest.raises(InputError, match="cannot move each of these tags"):
        tracking_gain(with_disturbances(plant), np.zeros(plant.B.T.shape), np.arange(len(plant.C)))


def test_a_small_steady_gain_that_is_no_rounding_is_used():
    gain = tracking_gain(with_disturbances(model(0.5, 1, 1, -2 + 4e-8)), np.zeros((1, 1)), np.array([0]))
    assert_allclose(gain, [[0, -1 / 4e-8]], rtol=1e-6)
