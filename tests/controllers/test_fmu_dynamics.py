"""An FMU with states, a clock of its own and more than real numbers."""

import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmu_builder import SOURCE, build_fmu
from support import notes_of, refusal, scenario

import tepsim

_DESCRIPTION = """<fmiModelDescription fmiVersion="3.0" modelName="block" instantiationToken="1">
<CoSimulation modelIdentifier="gain"/>
<DefaultExperiment stepSize="0.1"/>
<ModelVariables>
<Float64 name="time" valueReference="99" causality="independent"/>
<UInt64 name="size" valueReference="8" causality="structuralParameter" variability="fixed" start="2"/>
<Float64 name="x" valueReference="0" causality="input" unit="Pa" start="0"><Dimension valueReference="8"/></Float64>
<Float64 name="filtered" valueReference="1" causality="output"/>
<Float64 name="stepped" valueReference="2" causality="output"/>
<Float64 name="sum" valueReference="3" causality="output" unit="K"/>
<Boolean name="enable" valueReference="4" causality="input" start="true"/>
<Int32 name="count" valueReference="5" causality="input" start="0"/>
<Boolean name="high" valueReference="6" causality="output"/>
<Int32 name="rounded" valueReference="7" causality="output"/>
<Int32 name="quirk" valueReference="9" causality="parameter" variability="fixed" start="0"/>
</ModelVariables>
<ModelStructure/>
</fmiModelDescription>"""
FIXED_STEP, EARLY, ENDS, STUCK = range(1, 5)


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    """A scenario in which the block reads a state that stays at `state`, and moves nothing."""
    path = build_fmu(tmp_path_factory.mktemp("block"), 3, SOURCE.with_name("block.c"), _DESCRIPTION)

    def source(output, fed="x[1]", sample_time="60 s", state=1, signals=None, **keys):
        controller = {"kind": "fmu", "file": str(path), "variables": {"x1": fed, "u1": output}} | keys
        plant = {"A": 1, "B": 0, "sample_time": sample_time} | (signals or {})
        return scenario(plant, {"c": controller}, initial_state=state, steps=3)

    return source


def run(source):
    return tepsim.run(tepsim.load(source, trust=True))["c"]


def inputs(source):
    return run(source).inputs[:, 0].tolist()


def test_a_declared_step_is_told_and_taken_on_request(block):
    assert inputs(block("filtered"))[:3] == [6, -24, 126]
    assert "declares a step of 0.1 s, but takes one of 60 s" in notes_of(block("filtered"), trust=True)
    assert inputs(block("filtered", step="declared")) == pytest.approx(1 - 0.99 ** (600 * np.arange(1, 5)))
    assert "declares" not in notes_of(block("filtered", step="1 min"), trust=True)
    assert "divides the controller's period, 60 s" in refusal(block("filtered", step=7), trust=True)


def test_a_key_chooses_the_timing(block):
    assert inputs(block("stepped", sample_time="120 s")) == [0, 1, 1, 1]
    assert inputs(block("stepped", sample_time="120 s", timing="read-then-step")) == [0, 0, 1, 1]


@pytest.mark.parametrize("parameters", [{"x": [0, 5]}, {"x[2]": 5}, {"size": 3, "x": [0, 2, 3]}])
def test_an_array_keeps_what_no_tag_feeds_and_has_its_structural_size(block, parameters):
    ran = run(block("sum", parameters=parameters))
    assert ran.inputs[:, 0].tolist() == [6] * 4, ran.ending


def test_booleans_and_integers(block):
    assert inputs(block("high"))[0] == 1
    assert inputs(block("rounded", fed="count", state=2.7))[0] == 3
    assert [inputs(block("sum", "enable", state=state, parameters={"count": 4}))[0] for state in (0, 1)] == [0, 4]
    assert "Int32 cannot hold 10000000000" in run(block("rounded", fed="count", state=1e10)).ending.reason


def test_unfed_inputs_and_other_units_are_told(block):
    signals = {"states": [{"tag": "x1", "unit": "kPa", "operating_point": 2}], "inputs": [{"tag": "u1", "unit": "°C"}]}
    told = notes_of(block("sum", signals=signals), trust=True)
    assert "no tag feeds x[2], enable, count" in told
    assert "x[1] is in Pa, but x1 in kPa" in told
    assert inputs(block("sum", signals=signals, convert=True))[0] == pytest.approx(1000)
    assert inputs(block("sum", signals=signals, convert=True, deviations=False))[0] == pytest.approx(3000 - 273.15)


def test_the_step_is_constant(block):
    assert run(block("filtered", sample_time="0.1 s", parameters={"quirk": FIXED_STEP}) | {"steps": 50}).status == "ok"


def test_an_early_return_is_taken_on(block):
    assert inputs(block("stepped", sample_time="120 s", parameters={"quirk": EARLY})) == [0, 1, 1, 1]
    assert "keeps returning early" in run(block("stepped", parameters={"quirk": STUCK})).ending.reason


def test_an_fmu_that_asks_to_end_is_terminated(block, monkeypatch):
    monkeypatch.setenv("FMU_CALLS", str(Path("calls").absolute()))
    assert "asked to end" in run(block("sum", parameters={"quirk": ENDS})).ending.reason
    assert Path("calls").read_text().split() == ["terminate", "free"]


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("sources/all.c", "fmpy compile other.fmu"),
        (f"binaries/{fmpy.platform_tuple}/libgain.so", "libgain.so, but FMI needs"),
    ],
)
def test_an_fmu_without_its_library_says_what_it_has(block, member, message):
    with zipfile.ZipFile("other.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", _DESCRIPTION)
        archive.writestr(member, "")
    assert message in refusal(block("sum", file="other.fmu"), trust=True)
