import dataclasses
import shutil
import threading

import numpy as np
import pytest
from support import contents, gain, read_csv, refusal, scenario, strict_json, switch, write

import tepsim


class Integrator:
    total = 99.0

    def reset(self):
        self.total = 0.0

    def step(self, sample):
        self.total += sample.feedback[0]
        return -0.1 * self.total


def test_a_new_name_is_added_and_an_old_one_replaced_inside_switches_too():
    loaded = tepsim.load("unstable-primary", set={"steps": 100})
    K = tepsim.load("optimal-primary").roster.entries["primary"].plan.gain
    result = tepsim.run(loaded, controllers={"mine": K, "primary": lambda x: K @ x})
    expected = tepsim.run(tepsim.load("optimal-primary", set={"steps": 100}))
    assert list(result) == ["fallback", "primary", "switched", "mine"]
    assert result["switched"].states == pytest.approx(expected["switched"].states, abs=1e-12)
    assert np.array_equal(result["mine"].states, expected["primary"].states)
    assert list(tepsim.run(loaded)) == ["fallback", "primary", "switched"]


def test_each_run_gets_its_own_reset_copy():
    mine = Integrator()
    controllers = {"primary": mine, "safe": switch(threshold=1e9), "guard": tepsim.Switched(mine, 0, 1e9, 1)}
    result = tepsim.run(scenario(controllers=controllers, initial_state=1))
    assert list(result) == ["primary", "safe", "guard"]
    assert [run.inputs[0, 0] for run in result.values()] == [-0.1] * 3
    assert np.array_equal(result["primary"].states, result["guard"].states)
    assert result["guard"].switches == 0
    assert mine.total == 99


def test_objects_that_cannot_be_controllers():
    assert "need an object of it" in refusal(scenario(), controllers={"a": Integrator})
    assert "controllers.a.gain: found 2x2, need 1x1" in refusal(scenario(), controllers={"a": np.eye(2)})
    locked = Integrator()
    locked.lock = threading.Lock()
    with pytest.raises(tepsim.InputError, match="its own copy"):
        tepsim.run(scenario(), controllers={"a": locked})


def test_results_are_frozen_and_suggest_names():
    result = tepsim.run(scenario())
    with pytest.raises(dataclasses.FrozenInstanceError):
        result["zero"].states = None
    with pytest.raises(ValueError, match="read-only"):
        result["zero"].states[0] = 1
    with pytest.raises(KeyError, match="Did you mean 'zero'"):
        result["zer"]


def test_files_hold_the_exact_numbers_in_engineering_units():
    result = tepsim.run(tepsim.load("bad-update", set={"steps": 600}))
    result.save("out", plots=False)
    rows, run = read_csv("out/switched.csv"), result["switched"]
    assert list(rows[0]) == [
        "step",
        "time",
        *(f"x{n}" for n in range(1, 9)),
        "feed1_valve",
        "feed2_valve",
        "purge_valve",
        "level_setpoint",
        "product_flow",
        "pressure",
        "purge_a",
        "level",
        "fallback",
    ]
    assert (rows[0]["pressure"], rows[0]["feed1_valve"], rows[3]["time"]) == ("2700.0", "60.95", "1.8")
    table = np.array([[float(cell) for cell in row.values()] for row in rows])
    assert np.array_equal(table[:, 2:], np.c_[run.states, run.inputs, run.outputs, run.fallback])
    summary = strict_json(contents("out")["summary.json"])
    assert (summary["format"], summary["seed"], summary["controllers"]["switched"]["cost"]) == (1, 1, run.cost)
    assert "fallback" not in read_csv("out/primary.csv")[0]


def test_a_result_folder_repeats_its_run_alone():
    random = np.random.default_rng(0)
    write("home/plant/p.toml", {"A": "A.csv", "B": [1] * 30, "noise": {"kind": "student-t", "dof": 4}})
    np.savetxt("home/plant/A.csv", np.eye(30) / 2, delimiter=",")
    np.savetxt("home/a.csv", random.normal(size=(9, 30)), delimiter=",")
    keys = {"noise": {"kind": "recorded", "file": "a.csv"}, "compare": ["switched", "zero"], "duration": 99}
    path = write("home/s.toml", scenario("p", **keys))
    loaded = tepsim.load(path, set={"steps": 9, "controllers.switched.dwell": 2, "cost.Q": np.eye(30) * 2})
    shutil.rmtree("home")
    tepsim.run(loaded, controllers={"mine": np.full((1, 30), -0.01)}).save("first", plots=False)
    shutil.move("first", "moved")
    tepsim.run("moved/scenario.toml").save("second", plots=False)
    first, second = contents("moved"), contents("second")
    assert all(first[f"{name}.csv"] == second[f"{name}.csv"] for name in ("switched", "zero", "mine"))
    assert strict_json(first["summary.json"])["controllers"] == strict_json(second["summary.json"])["controllers"]


def test_a_saved_scenario_says_which_python_object_it_lacks():
    result = tepsim.run(scenario(initial_state=1), controllers={"mine": Integrator()})
    result.save("out", plots=False)
    assert "Integrator, which a file cannot hold" in refusal("out/scenario.toml")
    assert tepsim.run("out/scenario.toml", controllers={"mine": Integrator()})["mine"].cost == result["mine"].cost


def test_names_cannot_steer_a_write_or_overwrite_each_other(tmp_path):
    names = ["../../escape", "/tmp/absolute", "PID", "pid", "pid-2", "CON", "..", "a\\b", "é", "e\u0301", "長" * 150]
    result = tepsim.run(
        scenario(controllers={name: gain(index / 100) for index, name in enumerate(names)}, initial_state=1)
    )
    result.save("deep/er/out", plots=False)
    assert all(name.startswith("deep/er/out/") for name in contents(tmp_path))
    files = [entry["file"] for entry in result.summary()["controllers"].values()]
    assert len({file.casefold() for file in files}) == len(names)
    assert [float(read_csv(f"deep/er/out/{file}")[0]["u1"]) for file in files] == [n / 100 for n in range(len(names))]


def test_every_public_name_exists():
    assert all(getattr(tepsim, name) is not None for name in tepsim.__all__)
