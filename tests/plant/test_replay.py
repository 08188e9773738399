"""A replay of one controller's log is a true run of another, where the model is exact."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from support import assert_tidy, command, gain, guard, notes_of, random_loop, read_csv, refusal, scenario, switch, write

import tepsim


def with_replay(source, log):
    plant = source["plant"] if isinstance(source["plant"], dict) else {"use": source["plant"]}
    return {key: value for key, value in source.items() if key != "steps"} | {"plant": plant | {"replay": log}}


@pytest.mark.parametrize("seed", range(8))
def test_a_replay_of_one_controllers_log_is_the_run_of_each_other(seed):
    random = np.random.default_rng(seed)
    A, B, K0, K1 = random_loop(random)
    inputs = B.shape[1]
    plant = {"A": A, "B": B, "C": random.normal(size=(2, len(A))), "D": seed % 2 * random.normal(size=(2, inputs))}
    plant["outputs"] = [{"tag": "y1", "operating_point": 50}, "y2"]
    controllers = {"fallback": gain(K0), "primary": gain(K1), "switched": switch(dwell=3), "guarded": guard()}
    controllers |= {"lqg": {"kind": "lqr", "feedback": ["y1", "y2"], "measurement_noise": 1}}
    keys = {
        "setpoints": [{"at": 30, "output": "y1", "value": 51}],
        "disturbances": [{"at": 9, "input": "u1", "step": 1}],
    }
    source = scenario(
        plant, controllers, noise={}, steps=60, compare=["fallback", "switched", "guarded", "lqg"], **keys
    )
    true = tepsim.run(source)
    true.save("true", plots=False)
    replayed = tepsim.run(with_replay(source, "true/switched.csv"), compare=[*true, "as-logged"])
    for name, run in replayed.items():
        expected = true["switched" if name == "as-logged" else name]
        for part in ("states", "inputs", "outputs"):
            assert getattr(run, part) == pytest.approx(getattr(expected, part), abs=1e-8), (name, part)


def test_dead_times_and_inputs_between_samples_from_a_log_of_only_inputs_and_outputs():
    loops = [{"measure": "top", "input": "reflux", "gain": 0.3, "integral_time": 9}]
    controllers = {"old": {"kind": "pi", "loops": loops}, "late": {"kind": "pi", "loops": loops, "delay": 1.5}}
    source = scenario("wood-berry", controllers, noise={"outputs": 0}, steps=200)
    true = tepsim.run(source)
    tags = ["reflux", "steam", "feed", "top", "bottom"]
    np.savez("log.npz", **{tag: true["old"][tag] for tag in tags})
    assert tepsim.run(with_replay(source, "log.npz"))["late"].outputs == pytest.approx(true["late"].outputs, abs=1e-10)


TANK = {
    "A": 0.9,
    "B": 0.5,
    "sample_time": "1 min",
    "inputs": [{"tag": "feed", "operating_point": 10}],
    "outputs": [{"tag": "level", "operating_point": 50}],
}
LEVEL = 50 + np.sin(np.arange(600) / 20)
FEED = 10 + 0.1 * np.cos(np.arange(600) / 7)
PI = {"kind": "pi", "loops": [{"measure": "level", "input": "feed", "gain": 0.5, "integral_time": 10}]}


def on_log(rows=range(600), bad=(), plant=None, controllers=None, header="Time,feed,level", **settings):
    start = datetime.datetime(2024, 3, 1, 22, tzinfo=datetime.timezone(datetime.timedelta(hours=1)))
    lines = [
        f"{start + datetime.timedelta(minutes=row)},{FEED[row]},{'Bad' if row in bad else LEVEL[row]}" for row in rows
    ]
    write("log.csv", "\n".join([header, *lines]))
    plant = TANK | (plant or {}) | {"replay": {"file": "log.csv", **settings}}
    return {"plant": plant, "cost": {"tags": "level"}, "controllers": controllers or {"pi": PI}}


def test_short_gaps_are_bridged_and_long_ones_split_the_log():
    result = tepsim.run(on_log([*range(100), *range(102, 300), *range(400, 600)], bad=[50]))
    logged = result["as-logged"]
    assert logged["level"][[49, 50, 300]] == pytest.approx([LEVEL[49], LEVEL[[49, 51]].mean(), LEVEL[400]])
    assert logged["feed"][[50, 101]] == pytest.approx(FEED[[50, 99]])
    assert np.array_equal(result["pi"].outputs[300:], tepsim.run(on_log(range(400, 600)))["pi"].outputs)
    events = [(event["kind"], event["time"]) for event in result.summary()["events"]]
    assert events == [("bridged", 50), ("bridged", 100), ("gap", 300)]

    result.save("out")
    rows = read_csv("out/pi.csv")
    assert [(rows[at]["date"], rows[at]["bridged"]) for at in (50, 300)] == [
        ("2024-03-01 22:50", "1"),
        ("2024-03-02 04:40", "0"),
    ]
    page = Path("out/report.html").read_text()
    assert "a prediction through a linear model" in page
    assert "2024-03-02 04:40" in page
    assert "beyond the range that the log covers" in page
    assert tepsim.load_result("out").summary() == result.summary()
    assert tepsim.run("out/scenario.toml")["pi"].cost == result["pi"].cost
    assert tepsim.run(on_log() | {"plant": TANK | {"replay": "out/pi.csv"}})["as-logged"].cost == pytest.approx(
        result["pi"].cost
    )
    for figure in result.figures().values():
        assert_tidy(figure)


def test_a_part_of_the_log():
    assert tepsim.run(on_log() | {"duration": "1 h"})["as-logged"]["level"] == pytest.approx(LEVEL[:61])
    assert tepsim.run(on_log(start="2024-03-02 00:00", stop="3 h"))["as-logged"]["level"] == pytest.approx(
        LEVEL[120:181]
    )
    assert "ends with the log" in notes_of(on_log() | {"steps": 5000})


def test_the_verdict_says_what_would_have_been():
    result = tepsim.run(on_log(controllers={"pi": PI, "safe": guard("pi", "as-logged")}))
    cut = 1 - np.sqrt(np.mean((result["pi"]["level"] - 50) ** 2) / np.mean((LEVEL - 50) ** 2))
    assert f"On this log, “pi” would have cut the swing of level by {100 * cut:.3g} %." in result.verdict
    assert result["safe"].protection_means["twin_cost"] == pytest.approx(result["as-logged"].cost)


def test_a_trial_takes_its_cases_from_the_log(capfd):
    wrong = PI | {"loops": [PI["loops"][0] | {"gain": -0.1}]}
    rows = [*range(250), *range(300, 600)]
    assert tepsim.trial(on_log(rows, controllers={"pi": wrong})).summary()["decision"] == "no-go"
    trial = tepsim.trial(on_log(rows))
    summary = trial.summary()
    assert (summary["decision"], summary["baseline"]) == ("go", "as-logged")
    assert list(summary["cases"])[::2] == ["from 2024-03-01 22:00", "from 2024-03-02 03:00", "from 2024-03-02 06:20"]
    assert summary["cases"]["from 2024-03-02 03:00"]["cost"] == tepsim.run(on_log(range(300, 400)))["pi"].cost
    trial.save("out", plots=False)
    worst = summary["worst"][0]
    again = tepsim.run(tepsim.load("out/scenario.toml", set={"case": worst["case"]}))
    assert again["pi"].cost == summary["cases"][worst["case"]]["cost"]


def test_a_case_adds_a_load_to_the_log_or_changes_the_model():
    cases = [
        {"name": "load", "disturbances": [{"at": 0, "input": "feed", "step": 1}]},
        {"name": "weak", "set": {"plant.B": 0.1}},
    ]
    source = on_log() | {"trial": {"cases": cases}}
    assert tepsim.run(source | {"case": "load"})["as-logged"]["level"][-1] == pytest.approx(LEVEL[-1] + 5)
    assert tepsim.run(source | {"case": "weak"})["pi"].cost == tepsim.run(on_log(plant={"B": 0.1}))["pi"].cost


def test_an_unstable_plant_is_replayed_unless_only_the_log_would_hold_it():
    controllers = {"old": gain(-0.7), "new": gain(-1.0), "safe": guard("new", "old")}
    source = scenario({"A": 1.2, "B": 1}, controllers, noise={}, steps=3000)
    true = tepsim.run(source)
    true.save("true", plots=False)
    replay = with_replay(source, "true/old.csv")
    replayed = tepsim.run(replay, controllers={"on log": guard("new", "as-logged")})
    assert replayed["as-logged"].cost == true["old"].cost
    assert replayed["new"].states == pytest.approx(true["new"].states, abs=1e-12)
    assert replayed["on log"].cost < true["old"].cost * 1.06
    assert "unstable by itself" in refusal(replay, controllers={"s": switch("new", "as-logged")})


def test_an_input_that_the_log_lacks_or_that_is_nobodys_to_move():
    two = {"B": [[0.5, 1]], "inputs": [{"tag": "feed", "operating_point": 10}, "load"]}
    assert "log.csv lacks load" in notes_of(on_log(plant=two))
    assert "unstable by itself" in refusal(on_log(plant=two | {"A": 1.1}))
    source = on_log(plant=two)
    lines = Path("log.csv").read_text().splitlines()
    expected = tepsim.run(source)["pi"].cost
    write("log.csv", "\n".join(f"{line},{row % 3 if row else 'load'}" for row, line in enumerate(lines)))
    assert "list it under plant.replay.ignore" in notes_of(source)
    source["plant"]["replay"]["ignore"] = ["load"]
    assert tepsim.run(source)["pi"].cost == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"header": "Time,FC1,LT1.level"}, 'columns = { level = "LT1.level" }'),
        ({"header": "Time,FC1,level"}, "none of the tags feed"),
        ({"rows": range(3)}, "too short: found 3 rows"),
        ({"rows": [row for row in range(600) if row % 20 < 4]}, "no usable stretch"),
        ({"bad": range(400)}, "in under half of its rows"),
        ({"bad": [7], "gaps": "refuse"}, "row 9, column 3"),
        ({"controllers": {"c": gain(-0.1)}}, "'c' reads x1, which log.csv lacks"),
        ({"start": "2025-01-01"}, "runs from 2024-03-01 22:00"),
        ({"brigde": 3}, "Did you mean 'bridge'?"),
        ({"bridge": "soon"}, "plant.replay.bridge"),
    ],
)
def test_mistakes(keys, message):
    assert message in refusal(on_log(**keys))


def test_more_mistakes_and_the_other_commands(capfd):
    assert 'tags = ["level"]' in refusal(on_log() | {"cost": {}})
    assert "needs one, as in plant.replay" in refusal(scenario(compare=["as-logged"]))
    assert "deviations = true" in notes_of(on_log(plant={"outputs": [{"tag": "level", "operating_point": 500}]}))
    write("s.toml", on_log(controllers={"pi": PI, "safe": guard("pi", "fallback")}))
    assert "Only run and trial replay" in " ".join(command(capfd, "certify", "s.toml", "--no-plots").out.split())


def test_the_downs_vogel_process_is_predicted_from_its_layers_log():
    controllers = {"layer": gain(0), "trim": {"kind": "lqr", "R": 0.01}, "safe": guard("trim", "layer")}
    source = {
        "plant": "downs-vogel",
        "steps": 300,
        "disturbances": [{"at": 1, "name": "idv8"}],
        "controllers": controllers,
    }
    true = tepsim.run(source)
    np.savez("log.npz", **{f"xmeas{number}": true["layer"][f"xmeas{number}"] for number in range(1, 42)})
    replayed = tepsim.run(with_replay(source, "log.npz"))
    assert replayed["as-logged"].cost == pytest.approx(true["layer"].cost)
    for name in ("trim", "safe"):
        assert replayed[name].cost == pytest.approx(true[name].cost, abs=0.1 * true["layer"].cost)


def test_the_public_log_of_fault_1(outside_logs):
    names = [f"xmeas{number}" for number in range(1, 42)] + [f"xmv{number}" for number in range(1, 12)]
    log = {"file": str(outside_logs / "d01_te.dat"), "columns": names}
    source = {"plant": {"use": "downs-vogel", "replay": log}, "controllers": {"trim": {"kind": "lqr", "R": 0.01}}}
    assert 'logged_inputs = "totals"' in notes_of(source)
    log["logged_inputs"] = "totals"
    result = tepsim.run(source)
    assert result["as-logged"]["xmeas7"] == pytest.approx(np.loadtxt(log["file"])[:, 6])
    assert result["trim"].cost < 0.7 * result["as-logged"].cost
