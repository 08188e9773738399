"""Every mistake names its file and key, what was found, and what is needed."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import gain, refusal, scenario, switch, write

import tepsim
from tepsim.scenario.tables.section import assigned

TWO_STATES = {"A": [[0.9, 0.1], [0, 0.8]], "B": [0, 1]}
GOOD = scenario(TWO_STATES, {"fallback": gain(0), "primary": {"kind": "lqr"}, "safe": switch()})


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("stpes", 5, "stpes: unknown key. Did you mean 'steps'?"),
        ("steps", 0, "steps: found 0, need at least 1"),
        ("steps", 2.5, "steps: found 2.5, need a whole number"),
        ("steps", True, "steps: found true, need a whole number"),
        ("steps", 10**12, "steps: found 1,000,000,000,000 steps, need 1 to 10,000,000"),
        ("duration", "5 s", "duration: found both steps and duration"),
        ("seed", -1, "seed: found -1, need at least 0"),
        ("format", 2, "format: found 2, but this tepsim reads up to 1"),
        ("plant", "tenessee-eastman", "plant: there is no plant 'tenessee-eastman'. Did you mean 'tennessee-eastman'?"),
        ("plant", 3, "plant: found 3, need a name"),
        ("plant.kind", "statespace", "plant.kind: found 'statespace', which is no kind. Did you mean 'state-space'?"),
        ("plant.A", [[1, 2], [3]], "plant.A: row 2 has 1 entry, but row 1 has 2"),
        ("plant.A", [[1, 2, 3], [4, 5, 6]], "plant.A: found 2x3, need 2x2"),
        ("plant.A", [[0, np.nan], [0, 0]], "plant.A: found nan at row 1, column 2, need finite numbers"),
        ("plant.A", [[0, "1"], [0, 0]], "plant.A: found '1' in row 1, need a number"),
        ("plant.A", "A.csv", "plant.A: there is no file A.csv"),
        ("plant.B", [1, 2, 3], "plant.B: found a list of 3, need 2 rows"),
        ("plant.sample_time", "2 hurs", "plant.sample_time: unknown time unit 'hurs'"),
        ("plant.outputs", ["time", "b"], "plant.outputs[1]: found the tag 'time', which is a fixed column"),
        ("plant.outputs", ["a", "x2"], "plant.outputs[2]: found the tag 'x2', which is already the tag of state 2"),
        ("plant.inputs", [{"units": "%"}], "plant.inputs[1].units: unknown key. Did you mean 'unit'?"),
        ("plant.inputs", ["a", "b"], "plant.inputs: found 2, but the model has 1 input"),
        ("limits.y1", {"alarm_high": 5, "trip_high": 4}, "limits.y1: found alarm_high = 5 above trip_high = 4"),
        ("limits.y3", {"alarm_high": 5}, "limits.y3: the plant has no tag 'y3'"),
        ("limits.y1", {"alarm_hi": 5}, "limits.y1.alarm_hi: unknown key. Did you mean 'alarm_high'?"),
        ("initial_state", [1], "initial_state: found a list of 1, need a list of 2"),
        ("noise", {"kind": "student-t"}, "noise.dof: this key is missing, need the degrees of freedom"),
        ("noise", {"kind": "student-t", "dof": 2}, "noise.dof: found 2, need a number above 2"),
        ("noise", "gaussian", "noise: found 'gaussian', need a table"),
        ("cost.Q", [[1, 1], [0, 1]], "cost.Q: found 1 at row 1, column 2 but 0 at row 2, column 1; need a symmetric"),
        ("cost.R", -1, "cost.R: the matrix is not positive semidefinite"),
        ("cost.q", 1, "cost.q: unknown key. Did you mean 'Q'?"),
        ("compare", ["primry"], "compare: there is no controller 'primry'. Did you mean 'primary'?"),
        ("compare", ["safe", "safe"], "compare: found 'safe' twice"),
        ("controllers", {}, "controllers: found none"),
        ("controllers.x", {"knd": "lqr"}, "controllers.x.knd: unknown key. Did you mean 'kind'?"),
        ("controllers.fallback.gain", [[1], [2]], "gain: found 2x1, need 1x2 (inputs x states). Its transpose would"),
        ("controllers.fallback.gain", 2, "controllers.fallback.gain: found the number 2, need 1x2"),
        ("controllers.fallback.gain", [0, 1], "controllers.safe.fallback: 'fallback' does not stabilise the plant"),
        ("controllers.fallback.feedback", ["y7"], "fallback.feedback: the plant has no state or output 'y7'"),
        ("controllers.safe.threshold", 0, "controllers.safe.threshold: found 0, need a number above 0"),
        ("controllers.safe.threshold", np.inf, "controllers.safe.threshold: found inf, need a finite number"),
        ("controllers.safe.dwell", 0, "controllers.safe.dwell: found 0, need at least 1"),
        ("controllers.safe.treshold", 1, "controllers.safe.treshold: unknown key. Did you mean 'threshold'?"),
        ("controllers.primary", switch("safe"), "in a circle: primary -> safe -> primary"),
        ("controllers.x", {"kind": "schedule", "stages": [{"at": 1, "use": "safe"}]}, "x.stages[1].at: found 1, need"),
        ("disturbances", [{"at": 1, "input": "u1"}], "disturbances[1]: need either name, or input with step"),
        ("disturbances", [{"at": 1, "name": "idv6"}], "disturbances[1].name: the plant has no disturbance 'idv6'"),
        ("disturbances", [{"at": 2, "until": 1, "input": "u1", "step": 1}], "disturbances[1].until: found 1"),
        ("sweep.threshold", {"from": 1, "to": 2, "step": 1e-9}, "sweep.threshold: found 1,000,000,001 values"),
        ("sweep.dwell", [1.5], "sweep.dwell: found 1.5, need whole numbers"),
    ],
)
def test_message(key, value, expected):
    message = refusal(write("s.toml", assigned(GOOD, tuple(key.split(".")), value)))
    assert message.startswith("s.toml: ")
    assert expected in message


def test_a_misspelt_plant_is_not_reported_as_missing():
    without = {key: value for key, value in GOOD.items() if key != "plant"}
    assert "plant: this key is missing" in refusal(without)
    assert "plnt: unknown key. Did you mean 'plant'?" in refusal(without | {"plnt": TWO_STATES})


def test_a_newer_format_is_reported_before_any_name_is_looked_up():
    assert "Upgrade tepsim" in refusal(GOOD | {"format": 2, "plant": "of-the-future"})


def test_every_table_is_validated_before_any_code_is_imported():
    write("policy.py", "open('imported', 'w').close()\ndef act(x):\n    return [0]\n")
    controllers = {"primary": {"kind": "python", "target": "policy.py:act"}, "safe": switch(dwell=0)}
    assert "safe.dwell: found 0" in refusal(scenario(controllers=controllers), trust=True)
    assert not Path("imported").exists()


def test_asymmetry_from_rounding_is_accepted():
    Q = tepsim.load(GOOD | {"cost": {"Q": [[1, 0.1], [0.100000000000001, 1]]}}).cost.Q
    assert np.array_equal(Q, Q.T)


def test_a_mistake_is_blamed_on_the_file_that_holds_it():
    write("controllers/mine.toml", {"kind": "linear", "gain": [1, 2, 3]})
    assert refusal(write("s.toml", GOOD | {"compare": ["mine"]})).startswith("controllers/mine.toml: gain: found")
    assert refusal(write("s.toml", GOOD), set=["controllers.safe.dwell=0"]).startswith("--set: controllers.safe.dwell")


def test_files_that_use_each_other():
    write("controllers/a.toml", {"use": "b"})
    write("controllers/b.toml", {"use": "a"})
    assert "in a circle" in refusal(GOOD, compare=["a"])


def test_files_that_are_no_scenario():
    assert "line 2" in refusal(write("s.toml", "steps = 1\nplant = tennessee\n"))
    assert "nested too deeply" in refusal(write("s.toml", "a = " + "[" * 5000))
    assert "the limit is 10 MB" in refusal(write("s.toml", "#" * 10_000_001))
    os.mkfifo("pipe.toml")
    assert "not a regular file" in refusal("pipe.toml")
    assert "Did you mean 'bad-update'?" in refusal("bad-updat")


def test_sizes_beyond_the_limits():
    assert "found 1,001 states, and the limit is 1,000" in refusal(scenario({"A": [0.5] * 1001, "B": [1] * 1001}))
    assert "would record" in refusal(scenario({"A": [0.5] * 100, "B": [1] * 100}, steps=10**7))
    doubling = {"c0": gain(0)} | {f"c{n + 1}": switch(f"c{n}", f"c{n}") for n in range(19)}
    assert "controllers, and the limit is 1,000" in refusal(scenario(controllers=doubling))


def leaves(value, key=()):
    yield key
    for part, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield from leaves(item, (*key, part))


@pytest.mark.parametrize(
    "plant",
    [
        TWO_STATES | {"C": [1, 0], "D": 0, "delay": 0, "sample_time": 1, "outputs": [{"tag": "y", "normal": [0, 1]}]},
        {
            "elements": [
                {"input": 1, "output": "y", "numerator": [1], "denominator": [1, 3, 2], "delay": 0, "pade": 1}
            ],
            "outputs": ["y"],
            "order": 2,
            "state_signs": [1, -1],
            "time_unit": "s",
        },
    ],
)
def test_no_value_anywhere_gives_anything_but_a_result_or_a_clear_error(plant):
    full = GOOD | {
        "plant": plant,
        "noise": {"kind": "student-t", "dof": 5, "covariance": 1},
        "cost": {"Q": [1, 2]},
        "initial_state": [1, 0],
        "compare": ["safe", "plan"],
        "limits": {"y": {"alarm_high": 1}},
        "disturbances": [{"at": 1, "until": 2, "input": "u1", "step": 1}],
        "sweep": {"threshold": {"from": 1, "to": 2}},
        "controllers": GOOD["controllers"] | {"plan": {"kind": "schedule", "stages": [{"at": 0, "use": "safe"}]}},
    }
    junk = [
        0,
        -1,
        1e300,
        1e-300,
        10**40,
        np.nan,
        True,
        "",
        "x",
        "a.b/",
        "\0.csv",
        [],
        [[]],
        [1, [2]],
        [[[1]]],
        {},
        {"a": 1},
    ]
    refused = 0
    for key in list(leaves(full))[1:]:
        for value in junk:
            try:
                tepsim.run(assigned(full, key, value)).summary()
            except tepsim.InputError:
                refused += 1
    assert refused > 600
