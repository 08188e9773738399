import control
import numpy as np
import pytest
from support import refusal, scenario

import tepsim


def test_a_continuous_system_follows_its_closed_form():
    system = control.nlsys(lambda t, x, u, params: -(x**2) + u, states=1, inputs=1, outputs=1)
    run = tepsim.run(scenario({"system": system, "sample_time": 0.5}, initial_state=2))["zero"]
    assert run["y1"] == pytest.approx(2 / (1 + 2 * run.time), rel=1e-7)


def test_lqr_on_a_tank_is_that_of_its_linearisation():
    tank = control.nlsys(
        lambda t, x, u, params: u - np.sqrt(x),
        lambda t, x, u, params: 10 * x,
        states=1,
        inputs=["inflow"],
        outputs=["level"],
    )
    plant = {
        "system": tank,
        "sample_time": 1,
        "states": [{"operating_point": 4}],
        "inputs": [{"tag": "inflow", "operating_point": 2}],
    }
    linear = {"A": -0.25, "B": 1, "continuous": True}
    runs = [tepsim.run(scenario(each, {"k": {"kind": "lqr"}}, initial_state=1e-3))["k"] for each in (plant, linear)]
    assert runs[0].states == pytest.approx(runs[1].states, abs=1e-6)
    assert runs[0]["level"][0] == pytest.approx(40.01)


def test_a_discrete_system_takes_noise_trips_and_diverges():
    doubling = control.nlsys(lambda t, x, u, params: 2 * x + u, states=1, inputs=1, outputs=1, dt=0.1)
    limited = tepsim.run(scenario(doubling, initial_state=1, limits={"y1": {"trip_high": 10}}))["zero"]
    assert (limited.rows, limited.ending.time, limited.ending.value) == (4, 0.4, 16)
    noisy = [
        tepsim.run(scenario(plant, noise={"covariance": 1}))["zero"].states for plant in (doubling, {"A": 2, "B": 1})
    ]
    assert noisy[0] == pytest.approx(noisy[1])
    escaping = control.nlsys(lambda t, x, u, params: x**2 + u, states=1, inputs=1, outputs=1)
    assert tepsim.run(scenario(escaping, initial_state=0.7))["zero"].status == "diverged"


def test_mistakes():
    broken = control.nlsys(lambda t, x, u, params: [1, 2], states=1, inputs=1, outputs=1)
    with pytest.raises(tepsim.InputError, match="its dynamics failed"):
        tepsim.run(scenario(broken))
    tepsim.run(scenario(control.nlsys(lambda t, x, u, params: u - x, states=1, inputs=1, outputs=1))).save(
        "out", plots=False
    )
    assert "Pass it again" in refusal("out/scenario.toml")
