"""What `pi` has beyond two terms, against the same loops as transfer functions in python-control."""

import control
import numpy as np
import pytest
from support import refusal, scenario

import tepsim

STEPS = 80
Z = control.tf("z")
SLOPE = (Z - 1) / Z
INNER = 0.3 / (Z - 0.7)
OUTER = 0.1 / (Z - 0.9)
# x1 follows the valve, x2 follows x1 and the load x3.
PLANT = {
    "A": [[0.7, 0, 0], [0.1, 0.9, 0.1], [0, 0, 0]],
    "B": [[0.3, 0], [0, 0], [0, 1]],
    "inputs": ["valve", "upset"],
    "outputs": ["flow", "level", "load"],
}
LEVEL = {"measure": "level", "gain": 1.5, "integral_time": 10}
FLOW = {"measure": "flow", "input": "valve", "gain": 1, "integral_time": 3}
NEW_LEVEL = {"setpoints": [{"at": 1, "output": "level", "value": 1}]}


def table_of(*loops, plant=PLANT, **keys):
    return scenario(plant, {"pid": {"kind": "pi", "loops": list(loops)}}, steps=STEPS, **keys)


def run_of(*loops, **keys):
    return tepsim.run(table_of(*loops, **keys))["pid"]


def step_at_one(system):
    return control.forced_response(control.minreal(system, verbose=False), U=np.r_[0, np.ones(STEPS)]).outputs


def test_derivative_and_set_point_weight():
    run = run_of(
        LEVEL | {"input": "valve", "derivative_time": 2, "filter_time": 0.5, "setpoint_weight": 0.4}, **NEW_LEVEL
    )
    on_setpoint = 1.5 * (0.4 + 1 / (10 * SLOPE))
    on_reading = 1.5 * (1 + 1 / (10 * SLOPE) + 2 * SLOPE / (0.5 * SLOPE + 1))
    assert np.allclose(run["level"], step_at_one(on_setpoint * control.feedback(INNER * OUTER, on_reading)), atol=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_cascade_in_either_order(order):
    run = run_of(*[LEVEL | {"cascade": "flow"}, FLOW][::order], **NEW_LEVEL)
    inner = control.feedback((1 + 1 / (3 * SLOPE)) * INNER)
    whole = control.feedback(1.5 * (1 + 1 / (10 * SLOPE)) * inner * OUTER)
    assert np.allclose(run["level"], step_at_one(whole), atol=1e-6)


def test_feedforward_with_lead_and_lag():
    ahead = {"measure": "load", "gain": -1, "lead": 3, "lag": 0.5}
    run = run_of(
        LEVEL | {"input": "valve", "feedforward": ahead}, disturbances=[{"at": 1, "input": "upset", "step": 1}]
    )
    left_over = 1 - INNER * (3 * SLOPE + 1) / (0.5 * SLOPE + 1)
    expected = left_over / Z * control.feedback(OUTER, INNER * 1.5 * (1 + 1 / (10 * SLOPE)))
    assert np.allclose(run["level"], step_at_one(expected), atol=1e-6)


def test_a_rate_limit_holds_and_does_not_wind_the_loop_up():
    free = run_of(LEVEL | {"input": "valve"}, **NEW_LEVEL)
    run = run_of(LEVEL | {"input": "valve", "rate_limit": 0.05}, **NEW_LEVEL)
    assert np.abs(np.diff(run["valve"])).max() == pytest.approx(0.05)
    assert run["level"].max() <= free["level"].max()
    assert run["level"][-1] == pytest.approx(1, abs=0.01)


def test_an_outer_loop_does_not_wind_up_while_the_inner_is_at_its_limit():
    setpoints = [{"at": 1, "output": "level", "value": 2}, {"at": 50, "output": "level", "value": 0}]
    run = run_of(LEVEL | {"cascade": "flow"}, FLOW | {"maximum": 0.5}, setpoints=setpoints)
    assert run["valve"][49] == 0.5
    assert run["valve"][50] < 0


@pytest.mark.parametrize(
    ("loops", "words"),
    [
        ([LEVEL | {"cascade": "flow"}, {"measure": "flow", "gain": 1, "cascade": "level"}], "this cascade loops"),
        ([LEVEL | {"cascade": "level"}], "this cascade loops"),
        ([LEVEL | {"cascade": "load"}, FLOW], "no loops measure"),
        ([FLOW | {"cascade": "level"}], "both input and cascade"),
        ([FLOW | {"minimum": 2, "maximum": 1}], "above the maximum"),
        ([FLOW | {"filter_time": 1}], "needs a derivative_time"),
        ([FLOW | {"feedforward": {"measure": "laod", "gain": 1}}], "load"),
        ([FLOW | {"rate_limit": 0}], "rate_limit"),
    ],
)
def test_mistakes(loops, words):
    assert words in refusal(table_of(*loops))
