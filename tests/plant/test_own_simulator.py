"""The plants `python` and `fmu`: one tank in three forms, against the same tank as a linear model."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from fmu_builder import build_fmu
from support import ROOT, command, gain, guard, refusal, scenario, switch, write

import tepsim

CODE = """
import math
import numpy as np

class Tank:
    def __init__(self, gain=2, noise=0, seed=0):
        self.gain, self.noise, self.random = gain, noise, np.random.default_rng(seed)
    def reset(self):
        self.level = 3 * self.gain
        return [self.level]
    def step(self, u, dt):
        self.level += (self.gain * u[0] - self.level) * (1 - math.exp(-dt / 10)) + self.noise * self.random.normal()
        if self.level > 1000:
            raise OverflowError("it spills")
        return [self.level]

class Twins:
    def reset(self):
        self.past, self.x = [[0, 0]] * 3, np.zeros(2)
        return self.x
    def step(self, u):
        self.past.append(u)
        self.x = np.array([[0.9, 0.1], [0, 1]]) @ self.x + np.array([[1, 0], [0.2, 1e-3]]) @ self.past.pop(0)
        return self.x + self.x**2

def equations(gain=2):
    import control
    return control.nlsys(lambda t, x, u, p: (gain * u - x) / 10, states=1, inputs=1)
"""
DESCRIPTION = """<fmiModelDescription fmiVersion="2.0" modelName="tank" guid="1"><CoSimulation modelIdentifier="gain"/>
<DefaultExperiment stepSize="0.5"/><ModelVariables>
<ScalarVariable name="inflow" valueReference="0" causality="input"><Real start="3"/></ScalarVariable>
<ScalarVariable name="level" valueReference="1" causality="output" description="Tank level">
<Real unit="m"/></ScalarVariable>
<ScalarVariable name="gain" valueReference="2" causality="parameter" variability="fixed">
<Real start="2"/></ScalarVariable>
</ModelVariables><ModelStructure/></fmiModelDescription>"""
SIGNALS = {"sample_time": "2 s", "inputs": [{"tag": "inflow", "operating_point": 3}], "outputs": ["level"]}
MODEL = SIGNALS | {"A": -0.1, "B": 0.2, "continuous": True, "outputs": [{"tag": "level", "operating_point": 6}]}
PLANTS = {
    "class": {"kind": "python", "target": "tank.py:Tank", **SIGNALS},
    "equations": {"kind": "python", "target": "tank.py:equations", "states": [{"operating_point": 6}], **SIGNALS},
    "fmu": {"kind": "fmu", "file": "tank.fmu", "sample_time": "2 s"},
}
LOAD = [{"at": 4, "input": "inflow", "step": 1}]


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return build_fmu(tmp_path_factory.mktemp("fmu"), 2, ROOT / "tests/programs/tank.c", DESCRIPTION)


@pytest.fixture(autouse=True)
def files(fmu):
    write("tank.py", CODE)
    shutil.copy(fmu, "tank.fmu")


def loop(plant, **protections):
    controllers = {"primary": gain(0.9), "fallback": gain(-0.2), **protections}
    return scenario(plant, controllers, steps=40, disturbances=LOAD, compare=list(protections) or ["fallback"])


@pytest.mark.parametrize("form", PLANTS)
def test_switch_and_guard_act_as_on_the_linear_model(form):
    expected = tepsim.run(loop(MODEL, safe=switch(dwell=3), guarded=guard(allowance=5)))
    for plant, guarded in (
        (PLANTS[form], guard(allowance=5, model=MODEL)),
        (PLANTS[form] | {"linearise": True}, guard(allowance=5)),
    ):
        result = tepsim.run(tepsim.load(loop(plant, safe=switch(dwell=3), guarded=guarded), trust=True))
        for name, run in result.items():
            assert run["level"] == pytest.approx(expected[name]["level"], abs=1e-4)
            assert 0 < run.fallback_fraction == expected[name].fallback_fraction < 1


def test_small_steps_find_a_delay_an_integrator_and_no_curvature():
    plant = {"kind": "python", "target": "tank.py:Twins", "inputs": ["a", "b"], "linearise": True}
    model = tepsim.load(scenario(plant), trust=True).plant.linear_model
    A, B = np.array([[0.9, 0.1], [0, 1]]), np.array([[1, 0], [0.2, 1e-3]])
    for lag in range(40):
        pulse = np.linalg.matrix_power(A, lag - 3) @ B if lag >= 3 else np.zeros((2, 2))
        assert model.C @ np.linalg.matrix_power(model.A, lag) @ model.B == pytest.approx(pulse, abs=2e-3)


@pytest.mark.parametrize("form", PLANTS)
def test_it_needs_trust_and_its_result_runs_again_alone(capfd, form):
    write("s.toml", loop(PLANTS[form] | {"parameters": {"gain": 2.0}}))
    assert "--trust" in command(capfd, "run", "s.toml").err
    assert command(capfd, "run", "s.toml", "--trust", "--out", "out", "--no-plots").status == 0
    for name in ("tank.py", "tank.fmu"):
        Path(name).unlink()
    again = tepsim.run(tepsim.load("out/scenario.toml", trust=True))
    assert again["fallback"].cost == tepsim.load_result("out")["fallback"].cost > 0


@pytest.mark.parametrize(("form", "workers"), [("class", 2), ("fmu", 1)])
def test_a_trial_finds_the_trip(form, workers):
    plant = PLANTS[form] | {"parameters": {"noise": 0.05} if form == "class" else {}}
    table = loop(plant, safe=switch(threshold=9)) | {"limits": {"level": {"trip_high": 9}}, "trial": {"seeds": 4}}
    trial = tepsim.trial(tepsim.load(table | {"noise": {}}, trust=True), workers=workers)
    assert trial.decision == "no-go"
    assert "--trust" in trial.worst[0].arguments
    assert all(case.noisy == (form == "class") for case in trial.cases.values())


def test_an_fmus_tags_can_have_other_names_and_units():
    plant = PLANTS["fmu"] | {"outputs": [{"tag": "LT1", "unit": "cm"}], "variables": {"LT1": "level", "FV1": "inflow"}}
    signals = tepsim.load(scenario(plant), trust=True).plant.signals.by_tag
    assert (signals["LT1"].operating_point, signals["LT1"].description) == (pytest.approx(600), "Tank level")
    assert signals["FV1"].operating_point == 3


@pytest.mark.parametrize(("form", "message"), [("class", "it spills (tank.py, line"), ("fmu", "the FMU failed at")])
def test_a_simulator_that_fails_says_when(form, message):
    table = scenario(PLANTS[form], disturbances=[{"at": 4, "input": "inflow", "step": 1e4}])
    with pytest.raises(tepsim.InputError, match="at 4 s") as caught:
        tepsim.run(tepsim.load(table, trust=True))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (loop(PLANTS["class"], safe=guard()), "linearise = true"),
        (loop(PLANTS["class"]) | {"initial_state": 1}, "cannot reach the state"),
        (loop(PLANTS["fmu"]) | {"noise": {"covariance": 1}}, "cannot reach the state"),
        (loop(PLANTS["class"] | {"target": "tank.py:Tnak"}), "Did you mean 'Tank'?"),
        (loop(PLANTS["class"] | {"target": "tank.py:math"}), "need a class with reset() and step(u)"),
        (loop(PLANTS["class"] | {"outputs": ["a", "b"]}), "found 2, but the model has 1 output"),
        (loop(PLANTS["class"] | {"parameters": {"gian": 1}}), "gian"),
        (loop(PLANTS["fmu"] | {"outputs": ["levl"]}), "Did you mean 'level'?"),
        (loop(PLANTS["fmu"] | {"outputs": [{"tag": "level", "unit": "kPa"}]}), "need one that converts"),
        (loop(PLANTS["fmu"] | {"step": "0.3 s"}), "need a step that divides"),
    ],
)
def test_refusals(table, message):
    assert message in refusal(table, trust=True)
