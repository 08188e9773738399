"""The guard on plants with dead times, growing modes, saturation and a layer of their own."""

import numpy as np
import pytest
import wood_berry
from support import gain, guard, scenario

import tepsim

NOISY = {"kind": "gaussian"}


@pytest.mark.parametrize(
    ("flaw", "most"), [({}, 0.46), ({"sign": -1}, 1.04), ({"aim": 0.05}, 0.57), ({"silent_from": 500}, 0.71)]
)
def test_on_wood_and_berrys_column(flaw, most):
    result = wood_berry.compare(wood_berry.OffsetFree(**flaw))
    guarded = result["guarded"]
    assert guarded.cost <= most * result["fallback"].cost
    assert guarded.protection_means["twin_cost"] == pytest.approx(result["fallback"].cost, rel=0.02)
    assert not guarded["feed"].any()
    if "silent_from" in flaw:
        assert guarded.fallback[500:].all()
        assert np.abs(guarded.inputs[500] - guarded.inputs[499]).max() < 0.018


@pytest.mark.parametrize("plant", ["tennessee-eastman", "three-tanks", "reactor", "downs-vogel"])
def test_the_defaults_leave_a_good_primary_in_charge_on_every_shipped_plant(plant):
    controllers = {"fallback": gain(0), "primary": {"kind": "lqr"}, "safe": guard()}
    result = tepsim.run({"plant": plant, "steps": 200, "noise": NOISY, "controllers": controllers})
    assert result["safe"].status == "ok"
    assert result["safe"].fallback_fraction < 0.1


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_the_default_allowance_follows_the_scale_of_the_plant(size):
    def flags(size):
        controllers = {"fallback": gain(0), "primary": gain(0.4), "safe": guard()}
        noise = NOISY | {"covariance": size**2}
        return tepsim.run(scenario(controllers=controllers, steps=500, noise=noise))["safe"].fallback

    assert 0.1 < flags(1).mean() < 0.99
    np.testing.assert_array_equal(flags(size), flags(1))


def test_the_default_allowance_does_not_look_at_the_future():
    controllers = {"fallback": gain(0), "primary": gain(0.4), "safe": guard()}
    calm = scenario(controllers=controllers, steps=200, noise=NOISY)
    upset = calm | {"steps": 400, "disturbances": [{"at": 200, "input": "u1", "step": 50}]}
    np.testing.assert_array_equal(tepsim.run(upset)["safe"].inputs[:201], tepsim.run(calm)["safe"].inputs)


@pytest.mark.parametrize("limits", [{}, {"minimum": -4, "maximum": 4}])
@pytest.mark.parametrize("primary", [gain(0), gain(1), lambda x: 4.0, {"kind": "worst-case"}])
def test_an_unstable_plant_is_never_lost(primary, limits):
    plant = {"A": 1.3, "B": 1, "inputs": [{"tag": "u1", **limits}]}
    controllers = {"fallback": gain(-0.9), "primary": primary, "safe": guard(allowance=1000)}
    table = scenario(plant, controllers, steps=600, noise=NOISY | {"covariance": 0.1}, compare=["fallback", "safe"])
    result = tepsim.run(table)
    assert result["safe"].status == "ok"
    np.testing.assert_allclose(result["safe"].protection.twin_cost, result["fallback"].stage_cost, atol=1e-6)


def test_an_integrator_that_the_cost_does_not_see_is_brought_back():
    plant = {"A": [[0.5, 0], [0, 1]], "B": [[1], [1]]}
    controllers = {"fallback": gain([0, -0.1]), "primary": lambda x: 1.0, "safe": guard(allowance=50, dwell=10_000)}
    run = tepsim.run(scenario(plant, controllers, steps=6000, cost={"Q": [1, 0]}, compare=["safe"]))["safe"]
    assert abs(run.states[-1, 1]) < 0.05 * run.states[:, 1].max()


def test_an_input_that_the_fallback_does_not_move_only_fades():
    controllers = {"fallback": gain(0, inputs=["u1"]), "primary": lambda x: [0, 1], "safe": guard(allowance=20)}
    run = tepsim.run(scenario({"A": 0.5, "B": [[1, 1]]}, controllers, compare=["safe"]))["safe"]
    first = run.fallback.argmax()
    np.testing.assert_allclose(run["u2"][first - 1 : first + 3], 0.8 ** np.arange(4))


def test_after_a_set_point_step_the_switch_trips_a_plant_that_the_guard_and_both_its_parts_do_not():
    result = tepsim.run("more-production")
    assert {name: run.status for name, run in result.items()} == {
        "pi-layer": "ok",
        "good": "ok",
        "switched": "tripped",
        "guarded": "ok",
    }
    assert result["guarded"].cost < result["pi-layer"].cost


@pytest.mark.parametrize(("name", "tag"), [("downs-vogel-trim", "xmv4"), ("reactor-trim", "feed1_valve")])
def test_a_trim_that_trips_the_plant_alone_costs_little_behind_the_guard(name, tag):
    controllers = {"safe-bad": guard("bad", "pi-layer"), "safe-good": guard("good", "pi-layer")}
    result = tepsim.run(name, controllers=controllers, compare=["pi-layer", "good", "bad", *controllers])
    layer = result["pi-layer"].cost
    assert result["bad"].status == "tripped"
    assert result["safe-bad"].cost < 1.2 * layer
    assert layer - result["safe-good"].cost > 0.9 * (layer - result["good"].cost)
    assert result["safe-bad"].protection_means["twin_cost"] == pytest.approx(layer, rel=0.15)


def test_a_dead_valve_keeps_the_primary_out_of_a_twin_that_cannot_know_of_it():
    controllers = {
        "fallback": gain(0),
        "primary": gain(0.3, feedback="pressure", inputs="feed2_valve"),
        "safe": guard(),
    }
    table = {"plant": "reactor", "duration": 10, "disturbances": [{"at": 1, "name": "feed2_loss"}]}
    result = tepsim.run(table, controllers=controllers, compare=["fallback", "safe"])
    assert result["safe"].cost < 1.05 * result["fallback"].cost
    assert any("could not explain A feed flow (feed2_flow)" in event["text"] for event in result.summary()["events"])
