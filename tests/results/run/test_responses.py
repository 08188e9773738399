"""Error, overshoot, settling time and money, against closed forms."""

import math

import numpy as np
import pytest
from support import gain, refusal, scenario

import tepsim

PERIOD = 0.01


def response_of(denominator, **keys):
    """Of 1 / denominator, whose input is stepped just as its set point is."""
    plant = {"numerator": [1], "denominator": denominator, "sample_time": PERIOD}
    table = scenario(
        plant,
        duration=31,
        cost={"tags": ["y1"]},
        disturbances=[{"at": 1, "input": "u1", "step": 2}],
        setpoints=[{"at": 1, "output": "y1", "value": 2}],
    )
    responses = tepsim.run(table | keys).assessment.responses["zero"]
    return next(each for each in responses if each.kind == "set point")


def test_a_first_order_lag():
    response = response_of([3, 1])
    assert response.iae == pytest.approx(2 * 3, rel=0.005)
    assert response.overshoot == 0
    assert response.settling_time == pytest.approx(3 * math.log(50), abs=PERIOD)


def test_a_second_order_overshoot():
    damping = 0.3
    overshoot = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    assert response_of([1, 2 * damping, 1]).overshoot == pytest.approx(overshoot, rel=1e-4)


def test_an_oscillation_never_settles():
    assert response_of([1, 0, 1]).settling_time is None


def test_a_load_under_integral_action():
    """The error's integral is the load times the integral time over the gain, and it keeps one sign."""
    loops = {"kind": "pi", "loops": [{"measure": "y1", "input": "u1", "gain": 0.5, "integral_time": 4}]}
    plant = {"numerator": [1], "denominator": [1, 1], "sample_time": 0.1}
    table = scenario(plant, {"pi": loops}, duration=200, disturbances=[{"at": 1, "input": "u1", "step": 3}])
    [response] = tepsim.run(table).assessment.responses["pi"]
    assert response.kind == "load"
    assert response.iae == pytest.approx(3 * 4 / 0.5, rel=1e-4)
    assert response.overshoot == pytest.approx(0, abs=1e-6)


MILL = {
    "A": 0,
    "B": 1,
    "C": [[10], [1]],
    "outputs": [
        {"tag": "bill", "unit": "€/h", "operating_point": 100},
        {"tag": "paper", "unit": "t/h", "operating_point": 20, "relative_tolerance": 0.05},
    ],
    "running_cost": "bill",
    "production": "paper",
}


def test_any_plant_can_name_its_running_cost_and_a_saving_is_told_with_production():
    result = tepsim.run(scenario(MILL, steps=100), controllers={"zero": gain(0), "less": lambda x: np.array([-2.0])})
    metrics = result.assessment.metrics["less"]
    assert (metrics.running_cost, metrics.production) == pytest.approx((100 - 20 * 0.99, 20 - 2 * 0.99))
    assert metrics.time_off_spec == {"paper": 100}
    assert "80.2 €/h" in " ".join(result.verdict)
    assert "9.9 % less" in " ".join(result.verdict)


def test_a_running_cost_must_be_an_output():
    assert "bill" in refusal(scenario(MILL | {"running_cost": "bil"}))
