"""No set point is passed over in silence."""

import numpy as np
import pytest
from support import command, gain, notes_of, refusal, scenario, switch, write

import tepsim

LAG = {"kind": "transfer-function", "numerator": 2, "denominator": [5, 1], "sample_time": 1}
RAISE = [{"at": 1, "output": "y1", "value": 3}]
PI = {"kind": "pi", "loops": [{"measure": "y1", "input": "u1", "gain": 0.5, "integral_time": 5}]}


def test_a_controller_that_ignores_its_set_point_is_not_the_best():
    result = tepsim.run(scenario(LAG, {"lqr": {"kind": "lqr"}, "pi": PI}, setpoints=RAISE, steps=100))
    summary = result.summary()
    assert (result["lqr"].cost, summary["best"]) == (0, "pi")
    assert "“lqr” did not follow the set point of y1." in summary["verdict"]
    assert "track = true" in " ".join(summary["notes"])
    assert "track = true" in (result.save("out") / "report.html").read_text()


def test_a_trial_does_not_pass_it_either():
    trial = {"controller": "lqr", "baseline": "pi", "seeds": 3}
    source = scenario(LAG, {"lqr": {"kind": "lqr"}, "pi": PI}, setpoints=RAISE, steps=100, trial=trial)
    assert tepsim.trial(source).summary()["decision"] == "no-go"


@pytest.mark.parametrize("changes", [{}, {"delay": 3.5}, {"denominator": [5, 1, 0]}, {"numerator": [3, 1]}])
def test_lqr_tracks_without_offset_under_a_load(changes):
    keys = {"setpoints": RAISE, "disturbances": [{"at": 40, "input": "u1", "step": 0.5}], "cost": {"tags": ["y1"]}}
    run = tepsim.run(scenario(LAG | changes, {"c": {"kind": "lqr", "track": True}}, steps=500, **keys))["c"]
    assert run["y1"][-1] == pytest.approx(3, abs=1e-5)


def test_lqr_cannot_track_more_outputs_than_it_has_inputs():
    plant = {"A": np.diag([0.5, 0.8]), "B": [1, 1]}
    assert "Track fewer" in refusal(scenario(plant, {"c": {"kind": "lqr", "track": ["y1", "y2"]}}))


@pytest.mark.parametrize(("tag", "value"), [("xmeas40", 50), ("xmeas7", 2750)])
def test_a_set_point_that_no_loop_of_the_layer_holds(tag, value):
    source = scenario("downs-vogel", setpoints=[{"at": 0.1, "output": tag, "value": value}])
    assert f"No loop of the plant's own layer holds {tag}" in notes_of(source)
    assert "No loop" not in notes_of(scenario("downs-vogel", setpoints=[{"at": 0.1, "output": "xmeas9", "value": 121}]))


def test_tune_names_the_set_point(capfd):
    controllers = {"fallback": gain(0), "primary": gain(-0.1), "s": switch()}
    write("s.toml", scenario(None, controllers, setpoints=RAISE, noise={}, limits={"y1": {"alarm_high": 9}}))
    done = command(capfd, "tune", "s.toml", "--no-plots")
    assert "set points for y1" in " ".join((done.out + done.err).split())
