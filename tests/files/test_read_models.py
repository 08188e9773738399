"""State-space models in one file, and what they say about time."""

import json
from fractions import Fraction

import h5py
import numpy as np
import pytest
import scipy.io
from support import model_of, refusal, scenario, write

import tepsim
from tepsim.files.containers import read_file
from tepsim.files.models import model_in
from tepsim.files.options import Options
from tepsim.files.source import read_source
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model
from tepsim.lti.reduce import hankel_values

A = np.array([[0.9, 0.1], [0, 0.8]])
B = np.array([[0], [1]], np.uint8)
FAST = np.array([[-300, 100], [0, -200]], np.int16)


def mat(**variables):
    scipy.io.savemat("m.mat", variables)
    return "m.mat"


def plant_of(**keys):
    return tepsim.load(scenario(keys)).plant


def test_the_stored_sample_time_is_used():
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["sys/A"] = A.T
        file["sys/B"] = B.T
        file["sys/Ts"] = [[0.1]]
    write("m.json", json.dumps({"a": A.tolist(), "b": [0, 1], "dt": 0.1}))
    for name in (mat(sys={"a": A, "b": B, "D": 0, "Ts": 0.1}, R=-A), "v73.mat", "v73.mat:sys", "m.json"):
        plant = plant_of(file=name)
        assert (plant.linear_model.A.tolist(), plant.linear_model.B.tolist()) == (A.tolist(), B.tolist())
        assert plant.sampling.period == Fraction(1, 10)
    assert plant_of(file="m.mat", time_unit="h", sample_time="6 min").sampling.unit == "h"


def test_a_sample_time_of_0_means_continuous():
    typed = model_of({"A": FAST.tolist(), "B": B.tolist(), "continuous": True, "sample_time": 0.01})
    assert model_of({"file": mat(A=FAST, B=B, Ts=0), "sample_time": 0.01}).A.tolist() == typed.A.tolist()


@pytest.mark.parametrize(
    ("stored", "keys", "phrase"),
    [
        ({"A": A}, {}, "plant.continuous: this key is missing"),
        ({"A": FAST}, {"sample_time": 1}, "plant.continuous: this key is missing"),
        ({"A": -A}, {"sample_time": 1}, "look continuous"),
        ({"A": FAST, "Ts": 0.1}, {}, "look continuous"),
        ({"A": A, "Ts": 0}, {"continuous": False}, "m.mat has Ts = 0"),
        ({"A": A, "Ts": 0.1}, {"continuous": True}, "m.mat has Ts = 0.1"),
        ({"A": A, "Ts": 0.1}, {"sample_time": 0.2}, "plant.sample_time: found 0.2 s"),
        ({"A": A, "Ts": 0.1, "dt": 0}, {}, "contradicts itself"),
        ({"A": A, "Ts": 1, "E": A}, {}, "descriptor"),
        ({"A": A, "Ts": 1, "InputDelay": 2}, {}, "plant.delay"),
        ({"A": A * np.nan, "Ts": 1}, {}, "A: found nan at row 1, column 1"),
    ],
)
def test_doubts_and_conflicts_are_refused(stored, keys, phrase):
    assert phrase in refusal(scenario({"file": mat(B=B, **stored), **keys}))


def test_a_sample_time_settles_a_model_that_looks_discrete():
    assert model_of({"file": mat(A=A, B=B), "sample_time": 2}).A.tolist() == A.tolist()


def test_an_ss_object_is_to_be_exported():
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["sys"] = np.ones((1, 6), np.uint32)
        file["sys"].attrs["MATLAB_class"] = np.bytes_("ss")

    def element(kind, data):
        return np.array([kind, len(data)], "<u4").tobytes() + data + bytes(-len(data) % 8)

    def flags(kind):
        return element(6, np.array([kind, 0], "<u4").tobytes())

    # As MATLAB writes an instance of a class: its names, and a reference into a block that only MATLAB reads.
    reference = flags(13) + element(5, np.array([6, 1], "<i4").tobytes()) + element(1, b"") + element(6, bytes(24))
    opaque = flags(17) + element(1, b"sys") + element(1, b"MCOS") + element(1, b"ss") + element(14, reference)
    write("v5.mat", "").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + element(14, opaque))
    for name in ("v5.mat", "v73.mat"):
        assert "ssdata" in refusal(scenario({"file": name}))


def stored_in(path):
    return read_file(read_source(path, 10**7), Options())


def test_every_outside_plant_loads(outside_plants):
    for path in [*outside_plants.glob("*.mat"), *outside_plants.glob("*.json")]:
        keys = {"continuous": True, "sample_time": 0.01} if path.suffix == ".mat" else {}
        assert model_of({"file": str(path), **keys}).order > 1
    assert model_of({"file": str(outside_plants / "heli.mat"), "continuous": True}).B.shape == (28, 6)


@pytest.mark.parametrize("name", ["building", "pde", "cdplayer"])
def test_stored_hankel_values_are_reproduced(outside_plants, name):
    variables = stored_in(outside_plants / f"{name}.mat")
    A, B, C = model_in(variables, None).matrices.values()
    stored = np.sort(variables.numbers("hsv").ravel())[::-1]
    found = hankel_values(Model(A, B, C, np.zeros((len(C), B.shape[1])), True))
    assert found == pytest.approx(stored, rel=1e-6, abs=1e-9 * stored[0])


@pytest.mark.parametrize(
    ("name", "trace", "radius"),
    [
        ("1_3_singular_A", None, 0.381966),
        ("1_8_chemical_plant", 92.549633, 0.976994),
        ("1_10_ammonia_reactor", 1189.45587, 0.960702),
        ("1_11_paper_machine", 61377.975, 0.801516),
        ("1_13_power_plant", 26971.5577, 0.971165),
        ("2_1_uncontrollable", None, 0.9990005),
        ("2_5_slow_paper_machine", None, 0.999999978),
    ],
)
def test_darex_traces_and_radii_are_reproduced(outside_plants, name, trace, radius):
    path = outside_plants / f"darex_{name}.json"
    loaded = tepsim.load(scenario({"file": str(path)}, cost={"Q": f"{path}:Q", "R": f"{path}:R"}))
    model = loaded.plant.linear_model
    found = optimal_regulator(model.A, model.B, loaded.cost.Q, loaded.cost.R)
    assert found.cost_to_go.trace() == pytest.approx(trace or stored_in(path).numbers("X_exact").trace(), rel=1e-7)
    assert np.abs(np.linalg.eigvals(model.A + model.B @ found.gain)).max() == pytest.approx(radius, abs=1e-6)
