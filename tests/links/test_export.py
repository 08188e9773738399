"""The exported C and FMU, against whole runs."""

import json
import re
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from support import ROOT, command, gain, guard, scenario, switch, write

import tepsim

STRICT = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
SANITISED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
HOSTILE = '*/ #error x /* ??/ \\ "<&>]]> %s {{ 1 }}'
TANK = {
    "A": 0.8,
    "B": 1,
    "inputs": [{"tag": "valve", "operating_point": 50}],
    "outputs": [{"tag": "level", "operating_point": 10}],
}
LOOP = {"kind": "pi", "loops": [{"measure": "level", "input": "valve", "gain": 0.2, "integral_time": 5}]}


def exported(capfd, source, *arguments):
    source = source if isinstance(source, str) else write("s.toml", source)
    done = command(capfd, "export", source, "--out", "out", "--json", *arguments)
    assert done.status == 0, done.err
    return json.loads(done.out)["controllers"]


def checked(stem, options=SANITISED):
    subprocess.run([*STRICT, *options, f"out/{stem}.c", f"out/{stem}_check.c", "-o", "check"], check=True)
    # The leak check needs ptrace, which a container may lack, and there is no heap to check.
    return subprocess.run(["./check"], capture_output=True, text=True, env={"ASAN_OPTIONS": "detect_leaks=0"})


class Unit:
    """An FMU in FMPy, by the names of its variables."""

    def __init__(self, path):
        model = fmpy.read_model_description(path)
        self.variables = {each.name: each for each in model.modelVariables}
        self.period, self.time = float(model.defaultExperiment.stepSize), 0.0
        folder = fmpy.extract(path, Path("unpacked").resolve())
        self.fmu = FMU2Slave(guid=model.guid, unzipDirectory=folder, modelIdentifier=model.coSimulation.modelIdentifier)
        self.fmu.instantiate()
        self.fmu.setupExperiment(startTime=0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def step(self, share=1, **values):
        self.fmu.setReal([self.variables[name].valueReference for name in values], list(values.values()))
        self.fmu.doStep(self.time, share * self.period)
        self.time += share * self.period

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]


@pytest.mark.parametrize(
    ("source", "name", "settings"),
    [
        ("bad-update-guarded", "switched", []),
        ("bad-update-guarded", "guarded", []),
        ("column-mpc", "guarded-mpc", []),
        ("downs-vogel-trim", "guarded", ["controllers.guarded={kind='guarded', primary='bad', fallback='pi-layer'}"]),
        ("reactor-trim", "g", ["controllers.g={kind='guarded', primary='bad', fallback='good', model='reactor'}"]),
    ],
)
def test_the_c_repeats_the_run_and_is_clean(capfd, source, name, settings):
    exported(capfd, source, "--compare", name, *(part for each in settings for part in ("--set", each)))
    done = checked(name)
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout.split()[-1]) < 1e-11
    subprocess.run(
        [*STRICT, "-O2", "-ffreestanding", "-fno-stack-protector", "-c", f"out/{name}.c", "-o", "a.o"], check=True
    )
    # A compiler may copy a structure with these, even where there is no library.
    assert set(subprocess.check_output(["nm", "-u", "a.o"], text=True).split()) <= {"U", "memcpy", "memset"}
    assert validate_fmu(f"out/{name}.fmu") == []


@pytest.mark.parametrize("seed", range(4))
def test_random_plants_limits_and_blocks(capfd, seed):
    random = np.random.default_rng(seed)
    plant = {
        "A": np.diag([1.03 if seed == 0 else 0.9, 0.6, 0.5]).tolist(),
        "B": [[1, 0], [0, 1], [0.5, 0]],
        "inputs": [{"tag": "u", "operating_point": 3, "minimum": -1, "maximum": 7}, {"tag": "v"}],
        "outputs": [{"tag": "a", "operating_point": 5, "alarm_high": 9}, {"tag": "b"}, {"tag": "c"}],
    }
    forward = [{"measure": "c", "gain": 0.05, "lead": 1, "lag": 3}]
    loops = [
        {"measure": "a", "cascade": "c", "gain": 0.05, "integral_time": 20, "setpoint_weight": 0.5},
        {"measure": "c", "input": "u", "gain": 0.5, "integral_time": 8, "rate_limit": 0.3},
        {"measure": "b", "input": "v", "gain": 0.2, "derivative_time": 0.5, "feedforward": forward},
    ]
    fallback = {"kind": "pi", "loops": loops} if seed % 2 else {"kind": "lqr", "feedback": ["a", "b"]}
    primary = gain((random.normal(size=(2, 3)) * 0.3).tolist())
    controllers = {
        "primary": primary,
        "fallback": fallback,
        "safe": guard(threshold=3.0, scale=[1, 2]),
        "plain": switch(),
    }
    setpoints = [{"at": 30, "output": "a", "value": 6}]
    exported(capfd, scenario(plant, controllers, steps=400, seed=seed, noise={"covariance": 0.1}, setpoints=setpoints))
    for name in ("safe", "plain"):
        assert checked(name, ["-O2"]).returncode == 0


def test_the_source_is_tables_and_then_the_fixed_files(capfd):
    exported(capfd, scenario(TANK, {"primary": gain(-0.3), "fallback": LOOP, "safe": guard()}))
    _, *parts = re.split(r"\n/\* From here on: (\S+), .*\n", Path("out/safe.c").read_text())
    assert parts[::2] == ["common.c", "pid.c", "core.c", "valves.c", "guard.c", "entry.c"]
    assert parts[1::2] == [(ROOT / "src/tepsim/links/export/c" / name).read_text() for name in parts[::2]]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [("RULE_ANSWER = 1", "RULE_ANSWER = 2", "the rule is 2"), ("LARGEST_USABLE 1e+30", "LARGEST_USABLE 1e+305", "")],
)
def test_the_check_holds_the_rule_and_the_bad_measurements(capfd, old, new, complaint):
    exported(capfd, scenario(TANK, {"primary": gain(-0.3), "fallback": LOOP, "safe": switch(threshold=9)}, steps=50))
    source = Path("out/safe.c")
    source.write_text(source.read_text().replace(old, new))
    printed = checked("safe", []).stdout
    assert printed.startswith("FAILED at sample")
    assert complaint in printed


def test_the_check_can_fail(capfd):
    exported(capfd, scenario(TANK, {"primary": gain(-0.3), "fallback": LOOP, "safe": switch()}, noise={}, steps=50))
    source = Path("out/safe.c")
    source.write_text(source.read_text().replace(".gain = 0.2,", ".gain = 0.200001,"))
    assert checked("safe", []).stdout.startswith("FAILED at sample")


@pytest.mark.parametrize("protection", [switch(threshold=0.6, dwell=3), guard()])
def test_the_fmu_closes_the_loop_as_the_run_does(capfd, protection):
    noise = np.random.default_rng(0).normal(size=80)
    keys = {
        "noise": {"kind": "recorded", "file": noise.tolist()},
        "setpoints": [{"at": 9, "output": "level", "value": 12}],
    }
    table = scenario(
        TANK, {"primary": gain(0.15), "fallback": LOOP, "safe": protection}, steps=80, cost={"tags": "level"}, **keys
    )
    exported(capfd, table)
    run = tepsim.run(table)["safe"]
    unit, x = Unit("out/safe.fmu"), 0.0
    for step, w in enumerate(noise):
        unit.step(level=10 + x, level_setpoint=12 if step >= 9 else 10, valve_proposed=50 + 0.15 * x)
        assert (unit["valve"], unit["in_fallback"]) == (pytest.approx(run["valve"][step], abs=1e-9), run.fallback[step])
        x = 0.8 * x + unit["valve"] - 50 + w
    assert 0 < run.fallback_fraction < 1


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("protection", [switch(threshold=5, dwell=2), guard(dwell=2, allowance=99)])
def test_bad_values_hand_over_and_never_poison_the_state(capfd, protection, bad):
    controllers = {"primary": gain(0), "fallback": LOOP, "safe": protection}
    exported(capfd, scenario(TANK, controllers, cost={"tags": "level"}))
    unit = Unit("out/safe.fmu")
    unit.step(level=10, valve_proposed=51)
    assert (unit["valve"], unit["in_fallback"]) == (51, False)
    for _ in range(200):
        unit.step(level=bad)
        assert (unit["in_fallback"], unit["bad_measurement"], 48 < unit["valve"] < 51) == (True, True, True)
    assert unit["valve"] == pytest.approx(50, abs=1e-6)
    flags = []
    for proposed in (50.5, 50.5, 50.5, bad):
        unit.step(level=10, valve_proposed=proposed)
        flags.append((unit["in_fallback"], unit["bad_measurement"], abs(unit["valve"] - 50) <= 0.5))
    assert flags == [(True, False, True)] * 2 + [(False, False, True), (True, False, True)]


def test_the_fmu_holds_between_samples_and_refuses_to_skip_one(capfd):
    exported(capfd, scenario(TANK, {"primary": gain(0), "fallback": gain(0), "safe": switch(threshold=9)}))
    assert fmpy.simulate_fmu("out/safe.fmu", start_values={"valve_proposed": 53})["valve"][-1] == 53
    unit = Unit("out/safe.fmu")
    seen = []
    for proposed in (51, 52, 53):
        unit.step(share=0.5, valve_proposed=proposed)
        seen.append(unit["valve"])
    assert seen == [51, 51, 53]
    with pytest.raises(FMICallException):
        unit.step(share=2)


def test_text_stays_text(capfd):
    outputs = [
        {"tag": tag, "description": HOSTILE + "\n*\x00/", "unit": HOSTILE} for tag in (HOSTILE, "1", "int", "int!")
    ]
    plant = {"A": 0.5, "B": [[1, 1]], "C": [[1]] * 4, "outputs": outputs, "inputs": ["in_fallback", "圧力*"]}
    fallback = gain([[-0.01] * 4] * 2, feedback=[each["tag"] for each in outputs])
    controllers = {"primary": gain(0), "fb*": fallback, HOSTILE: guard(fallback="fb*"), "stdio": switch(fallback="fb*")}
    for each in exported(capfd, scenario(plant, controllers, title=HOSTILE + "\\")).values():
        stem = each["files"][0].removesuffix(".h")
        assert checked(stem, []).returncode == 0
        assert validate_fmu(f"out/{stem}.fmu") == []
        names = [variable.name for variable in fmpy.read_model_description(f"out/{stem}.fmu").modelVariables]
        assert {HOSTILE, "in_fallback", "in_fallback_", "圧力*_proposed"} <= set(names)
        assert all(".." not in name for name in zipfile.ZipFile(f"out/{stem}.fmu").namelist())


def test_without_a_compiler_the_sources_are_written(capfd, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    done = command(capfd, "export", "optimal-primary", "--out", "out")
    assert (done.status, "no C compiler was found" in done.out) == (0, True)
    assert not Path("out/switched.fmu").exists()
    assert checked("switched", []).returncode == 0


@pytest.mark.parametrize(
    ("controllers", "message"),
    [
        ({"fallback": {"kind": "mpc"}, "safe": switch()}, "'fallback' cannot be exported: it is of the kind 'mpc'"),
        ({"fallback": gain(0, delay=1), "safe": switch()}, "'fallback' cannot be exported: it has a period"),
        ({}, "nothing to export"),
    ],
)
def test_refusals(capfd, controllers, message):
    done = command(
        capfd, "export", write("s.toml", scenario(TANK, {"primary": gain(0), **controllers})), "--out", "out"
    )
    assert (done.status, message in done.err, Path("out").exists()) == (2, True, False)
