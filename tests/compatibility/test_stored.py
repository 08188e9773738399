"""What users stored with a release opens whole. Never regenerate the reference files."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import REFERENCE, command, contents, read_csv, scenario

import tepsim

SWEEP = REFERENCE / "sweep-format-1"
NONLINEAR_RUN = REFERENCE / "nonlinear-format-1"
TRIAL = REFERENCE / "release-d112d5e/trial"
REPLAY = REFERENCE / "release-d112d5e/replay"
LIVE = REFERENCE / "release-d112d5e/live"
FITTED_PLANT = REFERENCE / "release-d112d5e/fitted.toml"


def assert_has_all_of(stored, present):
    """A later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_has_all_of(value, present[key])
    else:
        assert present == stored


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def column_in(path, name):
    return [float(row[name]) for row in read_csv(path)]


def test_a_saved_sweep_opens_whole_and_repeats():
    stored = summary_in(SWEEP)
    opened = tepsim.load_result(SWEEP)
    assert opened.summary() == stored
    assert (opened.points[1].threshold, opened.points[1].dwell) == (3.0, 5)
    opened.save("again", plots=False)
    assert contents("again")["sweep.csv"] == contents(SWEEP)["sweep.csv"]
    repeated = tepsim.sweep(SWEEP / "scenario.toml", workers=1)
    for column in ("threshold", "dwell", "cost", "relative_gap", "fallback_fraction"):
        assert repeated[column] == pytest.approx([point[column] for point in stored["points"]], rel=1e-6)


def test_a_saved_nonlinear_run_opens_whole_and_repeats():
    stored = summary_in(NONLINEAR_RUN)
    opened = tepsim.load_result(NONLINEAR_RUN)
    repeated = tepsim.run(NONLINEAR_RUN / "scenario.toml")
    assert [run.status for run in opened.values()] == ["ok", "tripped", "ok"]
    for name, figures in stored["controllers"].items():
        assert {key: opened.summary()["controllers"][name][key] for key in figures} == figures
        pressure = [float(row["pressure"]) for row in read_csv(NONLINEAR_RUN / figures["file"])]
        assert opened[name]["pressure"].tolist() == pressure
        assert repeated[name]["pressure"] == pytest.approx(pressure, rel=1e-7)


def test_a_saved_switch_keeps_its_distances():
    log = tepsim.load_result(NONLINEAR_RUN)["bad-switched"].switch
    rows = read_csv(NONLINEAR_RUN / "details/bad-switched.csv")
    assert log.distance.tolist() == [float(row["distance"]) for row in rows]
    assert np.all(log.threshold == 3)
    assert (log.leading_input + 1).tolist() == [int(row["leading_input"]) for row in rows]
    assert log.triggered.tolist() == [row["triggered"] == "1" for row in rows]


def test_a_saved_trial_opens_whole_and_repeats():
    opened = tepsim.load_result(TRIAL)
    assert_has_all_of(summary_in(TRIAL), opened.summary())
    assert list(opened.runs["cost"]) == column_in(TRIAL / "trial.csv", "cost")
    opened.save("again", plots=False)
    for name in ("trial.csv", "runs/worst-1/switch.csv", "runs/worst-2/details/switch.csv"):
        assert contents("again")[name] == contents(TRIAL)[name]
    repeated = tepsim.trial(TRIAL / "scenario.toml", workers=1)
    assert repeated.decision == opened.decision == "no-go"
    assert repeated.runs["cost"] == pytest.approx(opened.runs["cost"], rel=1e-9)


def test_a_saved_replay_opens_whole_and_repeats():
    opened = tepsim.load_result(REPLAY)
    assert_has_all_of(summary_in(REPLAY), opened.summary())
    repeated = tepsim.run(REPLAY / "scenario.toml")
    for name in ("as-logged", "guarded"):
        top = column_in(REPLAY / f"{name}.csv", "top")
        assert opened[name]["top"].tolist() == top
        assert repeated[name]["top"] == pytest.approx(top, abs=1e-7)


def test_a_saved_live_record_opens_whole_and_can_be_replayed():
    record = LIVE / "guard.csv"
    run = tepsim.load_result(LIVE)["guard"]
    assert run["level"].tolist() == column_in(record, "level")
    assert run["valve"].tolist() == column_in(record, "valve")
    assert run.fallback.tolist() == column_in(record, "fallback")
    assert run.protection.budget.tolist() == column_in(record, "budget")
    assert run.switches == 7
    replay = {"plant.replay": str(record), "controllers.logged.kind": "as-logged"}
    replayed = tepsim.run(tepsim.load(LIVE / "scenario.toml", set=replay, compare=["logged"]))["logged"]
    assert replayed["level"] == pytest.approx(run["level"])


def test_a_fitted_plant_file_gives_the_model_that_it_states():
    """Each path is a gain, a lag and a dead time, whose step response has a closed form."""
    paths = tomllib.loads(FITTED_PLANT.read_text())["elements"]
    assert len(paths) == 4
    for path in paths:
        step = [{"at": 0, "input": path["input"], "step": 1}]
        run = tepsim.run(scenario(str(FITTED_PLANT), steps=40, disturbances=step))["zero"]
        expected = path["numerator"][0] * -np.expm1(-np.maximum(run.time - path["delay"], 0) / path["denominator"][0])
        assert run[path["output"]] - run[path["output"]][0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("folder", [SWEEP, NONLINEAR_RUN, TRIAL, REPLAY, LIVE], ids=lambda folder: folder.name)
def test_a_saved_result_is_redrawn_and_keeps_its_data(capfd, folder):
    shutil.copytree(folder, "old")
    assert command(capfd, "report", "old").status == 0
    assert Path("old/report.html").exists()
    after = contents("old")
    assert all(after[name] == content for name, content in contents(folder).items() if not name.startswith("."))
