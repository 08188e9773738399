import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REFERENCE, gain, read_csv, refusal, switch

import tepsim
from tepsim.plant.reactor import equations as model
from tepsim.plant.reactor.layout import PRESSURE
from tepsim.plant.reactor.process import Reactor, _memory_at
from tepsim.plant.signals import operating_points

STATES = ["N_A", "N_B", "N_C", "N_D", "v1", "v2", "v3", "v4"]
OUTPUTS = ["F1", "F2", "F3", "F4", "P", "level", "yA3", "yB3", "yC3", "cost"]
REST, INPUTS = (operating_points(signals) for signals in (Reactor(False).signals.states, Reactor(False).signals.inputs))


def values(row, keys):
    return np.array([float(row[key]) for key in keys])


def error(found, expected):
    return (np.abs(found - expected) / (1 + np.abs(expected))).max()


def rates(state, commands, conditions=None):
    model.derivatives(state, commands, conditions or model.Conditions(), result := np.empty(8))
    return result


def reactor(controllers=None, disturbance=None, **keys):
    on = [{"at": 0, "name": disturbance}] if disturbance else []
    return {
        "plant": "reactor",
        "duration": 30,
        "disturbances": on,
        "controllers": controllers or {"pi": gain(0)},
    } | keys


def test_derivatives_and_outputs():
    for row in read_csv(REFERENCE / "reactor/derivatives.csv"):
        state, conditions = values(row, STATES), model.Conditions(*values(row, ["zA", "zB", "v2_max", "k0", "beta"]))
        assert (
            error(
                rates(state, values(row, ["u1", "u2", "u3", "u4"]), conditions),
                values(row, [f"d{key}" for key in STATES]),
            )
            < 1e-12
        )
        assert error(model.read(_memory_at(state), np.zeros(14))[:10], values(row, OUTPUTS)) < 1e-12


def test_open_loop_steps():
    rows = read_csv(REFERENCE / "reactor/step_responses.csv")
    for first in range(0, len(rows), 3):
        case = rows[first : first + 3]
        index, step = int(case[0]["input"][1]) - 1, float(case[0]["step"])
        commands = INPUTS + step * np.eye(4)[index]
        exact = solve_ivp(
            lambda t, x, u=commands: rates(x, u), (0, 40), REST, "LSODA", [0.5, 5, 40], rtol=1e-12, atol=1e-12
        ).y.T
        expected = np.array([values(row, STATES) for row in case])
        assert error(exact, expected) < 1e-9
        stepped = [{"at": 0, "input": Reactor(False).signals.inputs[index].tag, "step": step}]
        run = tepsim.run(reactor(base_layer=False, duration=40, disturbances=stepped))["pi"]
        assert error(run.states[[5, 50, 400]] + REST, expected) < 1e-4  # explicit Euler, as the author's own runs


@pytest.mark.parametrize("name", ["feed_composition", "kinetic_drift", "production_130"])
def test_closed_loop(name):
    run = tepsim.run(reactor(disturbance=name, duration=60.1))["pi"]
    for row in (row for row in read_csv(REFERENCE / "reactor/closed_loop.csv") if row["scenario"] == name):
        step = round(float(row["t_h"]) * 10)
        assert error(run.outputs[step, :10], values(row, OUTPUTS)) < 1e-8
        assert error(run.outputs[step + 1, 10:], values(row, ["u1", "u2", "u3", "u4"])) < 1e-8


def test_the_override_holds_the_pressure_when_feed_2_is_lost():
    run = tepsim.run(reactor(disturbance="feed2_loss"))["pi"]
    assert (run["pressure"][-1], run["product_flow"][-1], run["purge_command"][-1]) == pytest.approx(
        (2900, 90.6, 100), abs=0.5
    )


def test_a_longer_sample_leaves_the_pi_layer_its_own_cycle():
    fine, coarse = (
        tepsim.run(
            tepsim.load(
                reactor(disturbance="kinetic_drift", noise={"kind": "gaussian"}), set={"plant.sample_time": time}
            )
        )["pi"]
        for time in ("72 s", "0.5 h")
    )
    assert np.array_equal(fine.outputs[::25], coarse.outputs)


def test_sensor_noise_is_optional_and_reaches_the_pi_layer():
    quiet, noisy = (tepsim.run(reactor(**keys))["pi"] for keys in ({}, {"noise": {"kind": "gaussian"}}))
    assert np.ptp(quiet["pressure"]) < 1e-3
    assert noisy["pressure"].std() == pytest.approx(1.1, abs=0.2)
    assert noisy["purge_position"].std() > 0.1


def test_a_set_point_change_is_the_named_one():
    named = tepsim.run(reactor(disturbance="production_130"))["pi"]
    typed = tepsim.run(reactor(setpoints=[{"at": 0, "output": "product_flow", "value": 130}]))["pi"]
    trimmed = tepsim.run(reactor({"pi": lambda x: 30}, plant={"use": "reactor", "inputs": ["product_flow_setpoint"]}))[
        "pi"
    ]
    assert np.array_equal(named.outputs, typed.outputs)
    assert np.array_equal(named.outputs, trimmed.outputs)
    assert typed.stage_cost[0] == pytest.approx(0.25 * 30**2)


def test_the_scenario_tells_the_whole_story():
    result = tepsim.run("reactor-trim")
    layer, good, good_switched, bad, bad_switched = result.values()
    assert layer["pressure"].max() == pytest.approx(2852, abs=1)
    assert good.cost < layer.cost / 2
    assert layer.cost - good_switched.cost > 0.9 * (layer.cost - good.cost)
    assert (bad.status, bad.cost, bad_switched.status) == ("tripped", None, "ok")
    assert bad_switched["pressure"].max() < 2900
    ending = result.summary()["controllers"]["bad"]["ending"]
    assert (ending["tag"], ending["limit"]) == ("pressure", 3000)
    assert 3000 < ending["value"] < 3005
    assert bad.time[-1] < ending["time"] <= bad.time[-1] + 0.1
    assert ending["reason"] == f"pressure reached {ending['value']:.6g} kPa, past its limit of 3000 kPa"
    assert "“bad” tripped at 1 h 47 min: reactor pressure reached its high trip limit of 3000 kPa." in result.verdict
    result.save("out", tags=["pressure"])
    assert [row["disturbances"] for row in read_csv("out/bad.csv")] == [""] * 10 + ["feed_composition"] * (
        bad.rows - 10
    )


def test_the_linearisation_predicts_small_moves():
    loaded = tepsim.load(reactor(disturbances=[{"at": 0, "input": "feed1_valve", "step": 0.01}]))
    linear, x, predicted = loaded.plant.linear_model, 0, []
    for _ in range(300):
        x = linear.A @ (x + np.zeros(linear.order)) + 0.01 * linear.B[:, 0]
        predicted.append(linear.C[PRESSURE] @ x)
    assert tepsim.run(loaded)["pi"]["pressure"][1:] - 2700 == pytest.approx(predicted, abs=2e-4)
    bare = tepsim.load(reactor(base_layer=False)).plant.linear_model
    gains = (bare.C @ np.linalg.solve(np.eye(bare.order) - bare.A, bare.B))[PRESSURE]
    assert gains == pytest.approx([46.56, -36.29, -9.145, 0], abs=0.01)


def test_lqr_and_learning_work_from_measured_tags():
    tags = ["pressure", "product_flow", "purge_a", "level"]
    controllers = {
        "pi": gain(0),
        "lqr": {"kind": "lqr"},
        "few": {"kind": "lqr", "feedback": tags, "inputs": ["feed2_valve"]},
        "learned": {"kind": "learned", "samples": 500, "feedback": tags, "history": 1},
        "safe": switch("lqr", "pi"),
    }
    table = reactor(controllers, "feed_composition")
    result = tepsim.run(table)
    assert max(result[name].cost for name in ("lqr", "few", "learned")) < result["pi"].cost
    assert "nonlinear" in tepsim.certify(table).verdict[0]
    assert tepsim.certify(table)["safe"]["cost_bound"] is None


def test_a_scenario_can_tighten_a_trip_but_not_widen_it():
    run = tepsim.run(reactor(disturbance="feed_composition", limits={"purge_a": {"trip_low": 45}}))["pi"]
    assert (run.status, run.ending.tag) == ("tripped", "purge_a")
    assert run["purge_a"].min() >= 45 > run.ending.value
    assert "within the plant's own, 3000" in refusal(reactor(limits={"pressure": {"trip_high": 3500}}))
    assert "Did you mean 'feed2_loss'?" in refusal(reactor(disturbance="feed_2_loss"))
    assert "multiple of the plant's own step, 7.2 s" in refusal(reactor(), set={"plant.sample_time": "10 s"})
