"""Plants that differ from their model, against closed forms and against the same plant typed with other numbers."""

import pickle
from dataclasses import replace

import control
import numpy as np
import pytest
import scipy.signal
from support import gain, scenario
from wood_berry import COLUMN, ELEMENTS, LOOPS, SITUATION

import tepsim
from tepsim.plant.model_error import error_size
from tepsim.scenario.cases import base_cases, in_case, wrong_case
from tepsim.studies.simulation import run_controller

WIDE = {"gain": 2, "lag": 2, "delay": 1.5}
TIME = np.arange(41.0)
STEP = {"c": {"kind": "hostile", "moves": [{"input": "u1", "shape": "step", "size": 1}]}}


def with_error(loaded, error, scale=1.0):
    case = wrong_case(loaded, base_cases(loaded)[0], error, "wrong", 1)
    return in_case(loaded, replace(case, scale=scale))


def stepped(plant, uncertainty, error, scale=1.0):
    """The outputs after a unit step at time 0."""
    loaded = tepsim.load(scenario(plant | {"uncertainty": uncertainty}, STEP))
    wrong = pickle.loads(pickle.dumps(with_error(loaded, error, scale).plant))
    u = np.ones(1)
    rest = np.zeros(len(wrong.signals.states))
    run = wrong.start(rest, False, np.random.default_rng(0))
    rows = []
    for _ in TIME:
        rows.append(run.measure(u))
        run.advance(u, rest)
    return np.array(rows)


def transfer(numerator, denominator, **keys):
    return {"numerator": numerator, "denominator": denominator, "sample_time": 1, **keys}


def exact(numerator, denominator, delay):
    """By python-control, on a grid that has the dead time on it."""
    fine = np.arange(0, 40.25, 0.25)
    response = control.step_response(control.tf(numerator, denominator), fine).outputs
    return np.interp(TIME - delay, fine, response, left=0)


@pytest.mark.parametrize(
    ("model", "error", "true"),
    [
        (([3], [5, 1], 2), (1, -1, 1), ([6], [2.5, 1], 3.5)),
        (([3], [5, 1], 1), (-1, 1, -1), ([1.5], [10, 1], 0)),
        (([-4, 1], [6, 5, 1], 0), (0, 1, 0.5), ([-8, 1], [24, 10, 1], 0.75)),
        (([0.2], [5, 1, 0], 0), (0, 1, 0), ([0.2], [10, 1, 0], 0)),
        (([0.2], [5, 1, 0, 0], 0), (1, -1, 0), ([0.4], [2.5, 1, 0, 0], 0)),
        (([2, 1], [5, 1], 2), (1, 1, -1), ([8, 2], [10, 1], 0.5)),
        (([1], [20, -1], 0), (0, -1, 0), ([1], [10, -1], 0)),
    ],
    ids=["lag", "no dead time below 0", "inverse response", "integrator", "two integrators", "lead", "unstable"],
)
def test_a_transfer_function_errs_as_python_control_says(model, error, true):
    numerator, denominator, delay = model
    found = stepped(transfer(numerator, denominator, delay=delay), WIDE, error)
    assert found[:, 0] == pytest.approx(exact(*true), rel=1e-8, abs=1e-9)


def test_a_scale_widens_the_range():
    found = stepped(transfer([3], [5, 1]), WIDE, (1, -1, 1), scale=2)
    assert found[:, 0] == pytest.approx(exact([12], [1.25, 1], 3))


def test_a_discrete_model_errs_as_the_lag_behind_it():
    pole = np.exp(-1 / 5)
    plant = transfer([3 * (1 - pole)], [1, -pole], continuous=False, delay=3)
    found = stepped(plant, {"gain": 2, "lag": 2, "delay": 2}, (1, 1, -0.6))
    assert found[:, 0] == pytest.approx(exact([6], [10, 1], 2), abs=1e-9)


def test_discrete_poles_that_are_no_lags_stay():
    pole = np.exp(-1 / 5)
    late = transfer([3 * (1 - pole)], [1, -pole, 0, 0], continuous=False)
    assert stepped(late, {"lag": 2}, [1])[:, 0] == pytest.approx(exact([3], [10, 1], 2), abs=1e-9)
    ringing = transfer([1], np.poly([0.49, -0.3]), continuous=False)
    found = stepped(ringing, {"lag": 2}, [1])[:, 0]
    # With the new poles filtered out, only the steady gain is left, which is as it was.
    assert np.convolve(found, np.poly([0.7, -0.3]), "valid") == pytest.approx(0.3 / 0.51)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("A", [[[0, 0], [1, -1]], [[-0.5, 0.5], [0.5, -0.5]]], ids=["in series", "joined tanks"])
def test_a_lag_error_leaves_the_rate_of_a_ramp(A, continuous):
    B = [[1.0], [0]]
    model = (A, B) if continuous else scipy.signal.cont2discrete((np.array(A), np.array(B), np.eye(2), 0), 1)[:2]
    plant = {"A": model[0], "B": model[1], "continuous": continuous, "sample_time": 1}
    right, slow = (stepped(plant, {"lag": 2}, [share]) for share in (0, 1))
    assert slow[-1] - slow[-2] == pytest.approx(right[-1] - right[-2], rel=1e-6)
    apart = 1 if A[0][0] else 2
    assert slow[:, 0] - slow[:, 1] == pytest.approx(apart * (1 - np.exp(-TIME / 2)), abs=1e-7)


def test_modes_side_by_side_err_as_one_path():
    plant = {"A": [[-1, 0], [0, -0.5]], "B": [[1], [1]], "C": [[-1, 1]], "continuous": True, "sample_time": 1}
    assert stepped(plant, WIDE, (1, 1, 0))[:, 0] == pytest.approx(exact([2], [8, 6, 1], 0))


def test_integrators_that_share_an_input_take_a_gain_and_a_longer_dead_time():
    elements = [{"input": 1, "output": each, "numerator": [1], "denominator": [1, 0], "delay": each} for each in (1, 2)]
    found = stepped({"elements": elements, "sample_time": 1}, {"gain": 2, "delay": 1}, (1, 1))
    assert found == pytest.approx(2 * np.maximum(TIME[:, None] - [2, 3], 0))


def column_with(error):
    gains, lags, delays = np.reshape(error, (3, -1))
    # Routes go by input, and then by dead time.
    ordered = sorted(ELEMENTS, key=lambda each: (["reflux", "steam", "feed"].index(each[0]), each[4]))
    elements = [
        {
            "input": each[0],
            "output": each[1],
            "numerator": [each[2] * 2 ** gains[ordered.index(each)]],
            "denominator": [each[3] * 2 ** lags[index], 1],
            "delay": max(round(each[4] + 1.5 * delays[ordered.index(each)], 6), 0),
        }
        for index, each in enumerate(ELEMENTS)
    ]
    return COLUMN | {"elements": elements}


@pytest.mark.parametrize("timing", [{}, {"delay": 0.4}], ids=["at samples", "between samples"])
def test_each_path_of_the_column_errs_by_itself_and_loads_go_the_wrong_way(timing):
    error = np.random.default_rng(0).uniform(-1, 1, 18).round(2)
    situation = SITUATION | {
        "duration": 250,
        "noise": {"inputs": {"feed": 0.01}},
        "controllers": {"pi": LOOPS | timing},
    }
    wrong = with_error(tepsim.load(situation | {"plant": COLUMN | {"uncertainty": WIDE}}), error)
    found = run_controller(wrong, "pi")
    # The newest stored feed is the load of the sample before.
    loads = found.states[1:, -9]
    events = [{"at": at, "until": at + 1, "input": "feed", "step": float(size)} for at, size in enumerate(loads)]
    typed = situation | {"plant": column_with(error), "noise": {"kind": "none"}, "disturbances": events}
    assert np.std(loads[:200]) == pytest.approx(0.1, rel=0.2)
    assert found.outputs == pytest.approx(run_controller(tepsim.load(typed), "pi").outputs, abs=1e-9)


def test_state_feedback_keeps_its_gain_and_feels_the_error():
    def loaded(pace, push, controller, **keys):
        plant = {"A": np.array([[-1, 0.5], [0.3, -0.4]]) * pace, "B": [[push * pace], [0]], "continuous": True, **keys}
        plant["sample_time"] = 0.5
        return tepsim.load(scenario(plant, {"c": controller}, noise={"covariance": 0.1}, steps=50))

    designed = loaded(1, 1, {"kind": "lqr"}, uncertainty={"gain": 2, "lag": 2})
    model = designed.plant.linear_model
    same_gain = gain(-control.dlqr(model.A, model.B, np.eye(2), 1)[0])
    found = run_controller(with_error(designed, (1, 1)), "c")
    assert found.stage_cost == pytest.approx(run_controller(loaded(0.5, 2, same_gain), "c").stage_cost)


@pytest.mark.parametrize("name", ["bad-update-guarded", "column-mpc"])
def test_no_error_is_the_model(name):
    loaded = tepsim.load(name, set={"plant.uncertainty": WIDE, "duration": 60})
    right = in_case(loaded, base_cases(loaded)[0])
    unchanged = with_error(loaded, [0] * error_size(loaded.plant))
    name = loaded.compare[-1]
    assert run_controller(unchanged, name).outputs == pytest.approx(run_controller(right, name).outputs, abs=1e-7)


def test_states_of_a_huge_scale_do_not_pass_for_divergence():
    plant = transfer([1], np.poly([-1e-4] * 4) * 1e16, sample_time=5000, uncertainty={"gain": 1.1})
    table = scenario(plant, STEP, steps=40, noise={"kind": "none"})
    assert run_controller(with_error(tepsim.load(table), [1]), "c").ending is None


def test_a_replay_adds_the_wrong_plants_response_to_the_log():
    logged = np.sin(TIME)
    np.savetxt("log.csv", np.c_[TIME, -np.ones(41), logged], delimiter=",", header="time,u1,y1", comments="")
    plant = transfer([3], [5, 1], delay=1, replay="log.csv", uncertainty=WIDE)
    table = {"plant": plant, "cost": {"tags": ["y1"]}, "controllers": {"c": gain(0, feedback=["y1"])}}
    found = run_controller(with_error(tepsim.load(table), (1, -1, 1)), "c")
    assert found.outputs[:, 0] == pytest.approx(logged + exact([6], [2.5, 1], 2.5))


def test_a_nonlinear_plant_gets_its_inputs_larger_and_later_but_within_their_range():
    tank = control.nlsys(lambda t, x, u, p: (u - x) / 5, None, states=1, inputs=1, outputs=1)
    plant = {"kind": "nonlinear", "object": tank, "sample_time": 1, "uncertainty": {"gain": 2, "delay": 1.5}}
    for most, size in ((9, 2), (1.5, 1.5)):
        limited = plant | {"inputs": [{"tag": "u1", "maximum": most}]}
        table = scenario(limited, STEP, steps=40, noise={"kind": "none"})
        found = run_controller(with_error(tepsim.load(table), (1, 1)), "c")
        assert found.outputs[:, 0] == pytest.approx(exact([size], [5, 1], 1.5), abs=1e-4)
