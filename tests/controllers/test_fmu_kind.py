"""The kind `fmu`, with FMUs compiled here."""

import itertools
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from fmu_builder import build_fmu
from own_code import PLANT, K, assert_survived, loop, run_loop
from support import ROOT, gain, refusal, scenario, write

import tepsim


@pytest.fixture(scope="session")
def fmus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmus")
    return {version: build_fmu(folder, version) for version in (2, 3)}


def fmu(path, fault=0, **keys):
    parameters = {"k": {"first": K[0], "second": K[1]}, "fault": fault}
    return {
        "kind": "fmu",
        "file": str(path),
        "variables": {"x1": "x[1]", "x2": "x[2]"},
        "parameters": parameters,
    } | keys


@pytest.mark.parametrize("timing", [{}, {"period": "4 min", "delay": "2 min"}])
def test_one_law_gives_one_trajectory_every_way_in(fmus, timing):
    write("law.py", "def act(x, gain): return gain[0] * x[0] + gain[1] * x[1]")
    python = {"kind": "python", "target": "law.py:act", "parameters": {"gain": K}}
    program = {
        "kind": "process",
        "command": ["python", str(ROOT / "controllers/gain_program.py")],
        "parameters": {"gain": [K]},
    }
    ways = [gain(K), python, python | {"isolate": True}, program, fmu(fmus[2]), fmu(fmus[3])]
    controllers = {str(index): way | timing for index, way in enumerate(ways)}
    first, *others = tepsim.run(tepsim.load(scenario(PLANT, controllers, noise={}, steps=200), trust=True)).values()
    assert np.abs(first.inputs).max() > 1
    for other in others:
        assert other.states == pytest.approx(first.states, abs=1e-13)
        assert other.inputs == pytest.approx(first.inputs, abs=1e-13)


_WITH_FMPY = """
import sys, fmpy, numpy as np
signals = [("x[1]", float), ("x[2]", float)] if sys.argv[2] == "2" else [("x", float, (2,))]
inputs = np.zeros(2, [("time", float), *signals]); inputs["time"][1] = 1e4
fmpy.simulate_fmu(sys.argv[1], stop_time=3 * 120, output_interval=120, input=inputs, output=["u1"],
                  start_values={"k.first": -0.25, "k.second": -0.5})
"""


@pytest.mark.parametrize("version", [2, 3])
def test_the_calls_are_those_of_fmpy(fmus, monkeypatch, version):
    def calls(name):
        return [line for line, _ in itertools.groupby(Path(name).read_text().replace("-0\n", "0\n").splitlines())]

    monkeypatch.setenv("FMU_CALLS", str(Path("ours").absolute()))
    run_loop(fmu(fmus[version]), compare=["primary"], steps=2, noise={"kind": "none"})
    monkeypatch.setenv("FMU_CALLS", str(Path("theirs").absolute()))
    subprocess.run([sys.executable, "-c", _WITH_FMPY, fmus[version], str(version)], check=True)
    theirs = calls("theirs")
    theirs.remove("get 0 0")  # FMPy also records the outputs before the first step
    assert calls("ours") == theirs
    assert theirs[-5:] == ["set 0 0", "step 240 120", "get 0 0", "terminate 0 0", "free 0 0"]


@pytest.mark.parametrize(
    ("version", "fault", "reason"),
    [
        (2, 1, "fmi2DoStep failed with status 3 (error): the solver gave up"),
        (3, 1, "fmi3DoStep failed with status 3 (error): the solver gave up"),
        (2, 2, "by signal 6"),
        (3, 3, "it exited with status 7"),
        (2, 4, "no answer within 2 s"),
        (3, 5, "not finite"),
    ],
)
def test_faults(fmus, monkeypatch, tmp_path, version, fault, reason):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert_survived(run_loop(fmu(fmus[version], fault, timeout=2)), reason, lasting=fault != 5)
    assert not list(tmp_path.iterdir())


def test_printing_is_harmless_and_the_result_holds_the_fmu(fmus, capfd):
    shutil.copy(fmus[2], "vendor.fmu")
    result = run_loop(fmu("vendor.fmu", fault=6), compare=["primary"])
    assert ["vendor banner" in text for text in capfd.readouterr()] == [False, True]
    result.save("out", plots=False)
    Path("vendor.fmu").unlink()
    assert tepsim.run(tepsim.load("out/scenario.toml", trust=True))["primary"].cost == result["primary"].cost > 0


def test_engineering_units_and_an_input_left_open(fmus):
    plant = PLANT | {
        "inputs": [{"tag": "valve", "operating_point": 40}],
        "outputs": ["flow", {"tag": "level", "operating_point": 10}],
    }
    table = fmu(fmus[3], variables={"level": "x[2]", "valve": "u1"}, deviations=False)
    loaded = tepsim.load(scenario(plant, {"c": table}), trust=True)
    run = tepsim.run(loaded)["c"]
    assert run["valve"] == pytest.approx(K[1] * run["level"])
    assert "no tag feeds x[1]" in loaded.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": {}}, "no tag is connected to any of the FMU's inputs (x[1], x[2])"),
        ({"variables": {"x1": "x[3]"}}, "variables.x1: the FMU has no numeric input 'x[3]'"),
        ({"variables": {"x9": "x[1]"}}, "the plant has no tag 'x9'"),
        ({"variables": {"x1": "x[1]", "y1": "x[1]"}}, "two tags for the input 'x[1]'"),
        ({"feedback": ["y1"]}, "the FMU has no numeric input 'y1'"),
        ({"parameters": {"k.frist": 1}}, "Did you mean 'k.first'?"),
        ({"parameters": {"fault": 2.5}}, "found 2.5, need 1 of type Int"),
        ({"file": "text.fmu"}, "cannot read text.fmu as an FMU"),
        ({"file": "windows.fmu"}, "only for win64"),
    ],
)
def test_mistakes(fmus, keys, message):
    write("text.fmu", "not an archive")
    with zipfile.ZipFile(fmus[2]) as real, zipfile.ZipFile("windows.fmu", "w") as other:
        other.writestr("modelDescription.xml", real.read("modelDescription.xml"))
        other.writestr("binaries/win64/gain.dll", "")
    assert message in refusal(loop(fmu(fmus[2]) | keys), trust=True)


def test_a_path_typed_with_single_backslashes(fmus):
    Path("vendor").mkdir()
    shutil.copy(fmus[2], "vendor/new.fmu")
    path = write("s.toml", loop(fmu("vendor/new.fmu")))
    path.write_text(path.read_text().replace("vendor/new", "vendor\\new"))
    assert tepsim.load(path, trust=True).roster.entries["primary"].kind == "fmu"
