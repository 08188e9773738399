"""The Downs–Vogel process as a scenario's plant."""

import numpy as np
import pytest
from downs_vogel_support import Driver
from support import read_csv

import tepsim

LAYER = {"layer": {"gain": 0}}


def run(hours=2, controllers=LAYER, **keys):
    return tepsim.run({"plant": "downs-vogel", "duration": hours, "controllers": controllers} | keys)


def test_the_shipped_story():
    result = tepsim.run("downs-vogel-trim")
    assert result["good"].cost < 0.6 * result["pi-layer"].cost
    assert result["good-switched"].cost == pytest.approx(result["good"].cost, rel=0.05)
    ending = result.summary()["controllers"]["bad"]
    assert ending["status"] == "tripped"
    assert ending["cost"] is None
    assert result["bad"].ending.tag == "xmeas7"
    assert result["bad-switched"].status == "ok"
    assert result["bad-switched"]["xmeas7"].max() < 2900


def test_rows_are_labelled_with_the_active_faults(tmp_path):
    tepsim.run("downs-vogel-faults").save(tmp_path / "out", plots=False)
    rows = read_csv(tmp_path / "out" / "pi-layer.csv")
    labels = {float(row["time"]): row["disturbances"] for row in rows}
    assert [labels[time] for time in (3.95, 4, 9.95, 10, 15, 25, 35, 48)] == [
        "",
        "idv4",
        "idv4",
        "",
        "idv14",
        "idv11",
        "idv1",
        "",
    ]
    assert {f"xmeas{k}" for k in range(1, 42)} | {f"xmv{k}" for k in range(1, 13)} <= rows[0].keys()


@pytest.mark.parametrize(
    ("steps", "tag"), [({"xmv8": 50}, "xmeas15"), ({"xmv8": -45}, "xmeas15"), ({"xmv7": 30, "xmv8": 40}, "xmeas12")]
)
def test_level_limits_trip(steps, tag):
    disturbances = [{"at": 0, "input": valve, "step": step} for valve, step in steps.items()]
    ending = run(base_layer=False, noise={"kind": "none"}, disturbances=disturbances)["layer"].ending
    assert (ending.status, ending.tag) == ("tripped", tag)
    assert (ending.value - ending.limit) * (ending.limit - 50) > 0


def test_no_noise_means_none_whatever_the_seed():
    first, second = (run(noise={"kind": "none"}, seed=seed)["layer"] for seed in (1, 2))
    assert np.array_equal(first.outputs, second.outputs)
    assert np.abs(first["xmeas7"] - 2705).max() < 1
    assert run()["layer"]["xmeas12"].std() > 0.8


def test_set_point_change_is_reached():
    setpoints = [{"at": 0.5, "output": "xmeas9", "value": 121.4}]
    assert run(4, setpoints=setpoints)["layer"]["xmeas9"][-10:] == pytest.approx(121.4, abs=0.1)


def test_linearisation_predicts_a_small_move():
    keys = {"plant": "downs-vogel", "duration": 2, "controllers": LAYER, "noise": {"kind": "none"}}
    scenario = tepsim.load(keys | {"disturbances": [{"at": 0, "input": "xmv4", "step": 0.2}]})
    moved = tepsim.run(scenario)["layer"]["xmeas7"] - tepsim.run(keys)["layer"]["xmeas7"]
    model, predicted = scenario.plant.linear_model, []
    z = np.zeros(model.order)
    for _ in moved:
        predicted.append(model.C[6] @ z)
        z = model.A @ z + 0.2 * model.B[:, 3]
    assert np.abs(moved - predicted).max() < 0.1 * np.abs(moved).max()


@pytest.mark.parametrize("drifting", ["idv8", "idv17"])
def test_how_time_is_cut_up_changes_nothing(drifting):
    def final(every):
        driver = Driver(noise=1)
        for on in (set(), {drifting}, set(), {drifting}):
            driver.run.switch_on(on)
            readings = driver.record(driver.second + 14_400, every)[-1]
        return readings

    assert np.array_equal(final(14_400), final(36))
