"""What was written against release 9aec22f, or stored with it, still works. Never regenerate its reference files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import release
from support import REFERENCE, command, contents, read_csv, reference

import tepsim

RELEASED = reference("release-9aec22f/surface.json")
OUTCOMES = reference("release-9aec22f/outcomes.json")
# The release itself gives other digits where the compiler tunes for Intel's processors from Haswell to Ice Lake.
INTEL_OUTCOMES = OUTCOMES | reference("release-9aec22f/outcomes-icelake.json")
SWEEP = REFERENCE / "sweep-format-1"
NONLINEAR_RUN = REFERENCE / "nonlinear-format-1"


def positional(parameters):
    return [name for name, each in parameters.items() if each["kind"] != "KEYWORD_ONLY"]


def assert_accepts_the_same_calls(released, present):
    assert {name: present.get(name) for name in released} == released
    assert positional(present)[: len(positional(released))] == positional(released)
    assert all("default" in present[name] for name in present.keys() - released.keys())


@pytest.mark.parametrize("name", RELEASED["names"])
def test_public_name(name):
    released, present = RELEASED["names"][name], release.public_names()[name]
    assert_accepts_the_same_calls(released["parameters"], present["parameters"])
    assert set(released["bases"]) <= set(present["bases"])
    for member, parameters in released["members"].items():
        assert_accepts_the_same_calls(parameters, present["members"][member])


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_command(name):
    released, present = RELEASED["commands"][name], release.commands()[name]
    assert {flag: present.get(flag) for flag in released} == released
    assert not any(present[flag]["required"] for flag in present.keys() - released.keys())


def about(outcome):
    """The last digits depend on the CPU, and a nonlinear plant amplifies them."""
    return outcome | {"cost": outcome["cost"] and pytest.approx(outcome["cost"], rel=1e-6)}


@pytest.mark.parametrize("name", OUTCOMES)
def test_shipped_scenario(name):
    present = release.outcomes(name)
    for controller in OUTCOMES[name]:
        assert present[controller] in [about(each[name][controller]) for each in (OUTCOMES, INTEL_OUTCOMES)]


def test_a_saved_sweep_opens_whole_and_repeats():
    stored = json.loads((SWEEP / "summary.json").read_text())
    opened = tepsim.load_result(SWEEP)
    assert opened.summary() == stored
    assert (opened.points[1].threshold, opened.points[1].dwell) == (3.0, 5)
    opened.save("again", plots=False)
    assert contents("again")["sweep.csv"] == contents(SWEEP)["sweep.csv"]
    repeated = tepsim.sweep(SWEEP / "scenario.toml", workers=1)
    for column in ("threshold", "dwell", "cost", "relative_gap", "fallback_fraction"):
        assert repeated[column] == pytest.approx([point[column] for point in stored["points"]], rel=1e-6)


def test_a_saved_nonlinear_run_opens_whole_and_repeats():
    stored = json.loads((NONLINEAR_RUN / "summary.json").read_text())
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


@pytest.mark.parametrize("folder", [SWEEP, NONLINEAR_RUN], ids=lambda folder: folder.name)
def test_a_saved_result_is_redrawn_and_keeps_its_data(capfd, folder):
    shutil.copytree(folder, "old")
    assert command(capfd, "report", "old").status == 0
    assert Path("old/report.html").exists()
    after = contents("old")
    assert all(after[name] == content for name, content in contents(folder).items() if not name.startswith("."))
