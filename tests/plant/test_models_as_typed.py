"""A model means the same however it is scaled, timed and stored."""

import math

import control
import numpy as np
import pytest
import scipy.io
from support import gain, model_of, notes_of, refusal, scenario, step_response, write

import tepsim


def transfer(numerator, denominator, **keys):
    return {"kind": "transfer-function", "numerator": numerator, "denominator": list(denominator), **keys}


def lags(*times):
    return (np.poly([-1 / time for time in times]) * math.prod(times)).tolist()


def test_a_slow_plant_typed_in_seconds_does_not_diverge():
    outputs = step_response(transfer(2, lags(*[3600] * 4), sample_time=60), 600)
    assert outputs[600, 0] == pytest.approx(2 * (1 - math.exp(-10) * (1 + 10 + 50 + 1000 / 6)), rel=1e-9)
    assert outputs[600, 0] == pytest.approx(1.9793, abs=5e-5)


def test_a_long_pade_approximation_does_not_diverge():
    outputs = step_response(transfer(2, [1200, 1], delay=600, pade=5, sample_time=30), 800)
    assert outputs[800, 0] == pytest.approx(2, rel=1e-7)


def test_a_short_pade_approximation_is_sampled_with_its_digits():
    plant = transfer(2, [0.01, 1], delay=0.001, pade=10, sample_time=0.0005)
    assert np.abs(np.linalg.eigvals(model_of(plant).A)).max() == pytest.approx(0.951229, abs=1e-6)
    assert step_response(plant, 40)[40, 0] == pytest.approx(1.700863, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_outputs_do_not_depend_on_the_unit_of_time(seed):
    random = np.random.default_rng(seed)
    times = random.uniform(2, 30, random.integers(1, 6))
    keys = {"pade": int(random.integers(1, 8))} if seed % 2 else {}

    def response(unit):
        return step_response(transfer(2, lags(*times * unit), delay=2.5 * unit, sample_time=unit, **keys), 60)

    for unit in (1e-3, 60, 3600):
        assert response(unit) == pytest.approx(response(1), abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_outputs_and_divergence_do_not_depend_on_the_scale_of_the_states(seed):
    random = np.random.default_rng(seed)
    A, B, C = random.normal(size=(3, 3)), random.normal(size=(3, 1)), random.normal(size=(1, 3))
    is_stable = seed % 3 > 0
    A -= (np.linalg.eigvals(A).real.max() + (0.3 if is_stable else -1)) * np.eye(3)

    def run(scale):
        plant = {"A": A * scale[:, None] / scale, "B": B * scale[:, None], "C": C / scale, "continuous": True}
        step = [{"at": 0, "input": "u1", "step": 1}]
        return tepsim.run(scenario(plant | {"sample_time": 1}, steps=80, disturbances=step))["zero"]

    plain, scaled = run(np.ones(3)), run(10.0 ** random.integers(-15, 16, 3))
    assert plain.status == scaled.status == ("ok" if is_stable else "diverged")
    assert scaled.outputs[:12] == pytest.approx(plain.outputs[:12], rel=1e-8, abs=1e-10)


def test_defaults_on_a_transfer_functions_states_are_told_and_noise_goes_by_tag():
    told = notes_of(scenario(transfer(2, [300, 1], sample_time=60), noise={}))
    assert "noise.inputs" in told
    assert "cost.tags" in told
    runs = []
    for unit in (1, 60):
        keys = {"noise": {"inputs": {"u1": 0.04}}, "cost": {"tags": ["y1"]}, "steps": 20_000}
        source = scenario(transfer(2, [5 * unit, 1], sample_time=unit), **keys)
        assert not notes_of(source)
        runs.append(tepsim.run(source)["zero"].outputs)
    assert runs[0] == pytest.approx(runs[1], abs=1e-12)
    pole = math.exp(-0.2)
    assert runs[0].var() == pytest.approx(0.04 * (2 * (1 - pole)) ** 2 / (1 - pole**2), rel=0.1)


def test_noise_on_a_reading_by_tag():
    follower = {"c": gain(1e-9, feedback=["y1"])}
    run = tepsim.run(scenario(None, follower, noise={"outputs": {"y1": 0.25}}, steps=4000))["c"]
    assert (run.inputs / 1e-9).std() == pytest.approx(0.5, rel=0.05)
    assert "the plant has no output 'y9'" in refusal(scenario(noise={"outputs": {"y9": 1}}))


def decay(dt, rate):
    return control.nlsys(lambda t, x, u, _: rate * x + u, None, states=1, inputs=1, outputs=1, dt=dt)


@pytest.mark.parametrize("system", [control.ss(0.9, 1, 1, 0, dt=0.1), control.tf([1], [1, -0.9], 0.1), decay(0.1, 0.9)])
def test_a_discrete_model_keeps_its_own_step(system):
    assert step_response({"system": system, "sample_time": 1}, 1)[1, 0] == pytest.approx((1 - 0.348678) / 0.1, abs=1e-5)
    assert "whole multiple of the discrete model's own dt, 0.1" in refusal(
        scenario({"system": system, "sample_time": 0.25})
    )


def test_a_nonlinear_system_with_an_open_timebase_is_continuous():
    run = tepsim.run(scenario({"system": decay(None, -0.5), "sample_time": 1}, initial_state=1, steps=2))["zero"]
    assert run.states[:, 0] == pytest.approx(np.exp([0, -0.5, -1]), rel=1e-5)


@pytest.mark.parametrize("name", ["model.mat", "model.npz"])
def test_a_stored_flag_says_continuous(name):
    arrays = {"A": [[-0.5]], "B": [[1.0]], "continuous": True}
    scipy.io.savemat(name, arrays) if name.endswith("mat") else np.savez(name, **arrays)
    assert model_of({"file": name, "sample_time": 1}).A.item() == pytest.approx(math.exp(-0.5))
    assert "continuous = true" in refusal(scenario({"file": name, "sample_time": 1, "continuous": False}))


def test_a_dead_time_beside_a_python_control_transfer_function():
    plant = {"system": control.tf([2], [5, 1]), "delay": 2.5, "sample_time": 1}
    assert step_response(plant, 4)[:, 0] == pytest.approx([0, 0, 0, 0.190325, 0.518364], abs=1e-6)


def test_a_direct_term_in_the_cost_gives_a_cross_weight():
    source = scenario(transfer([3, 1], [5, 1], sample_time=1), {"best": {"kind": "lqr"}}, cost={"tags": ["y1"]})
    run = tepsim.run(source | {"initial_state": 1})["best"]
    assert run.inputs[0, 0] / run.states[0, 0] == pytest.approx(-0.041647, abs=1e-6)
    assert run.stage_cost == pytest.approx(run.outputs[:, 0] ** 2 + run.inputs[:, 0] ** 2)


def test_a_plant_without_a_linear_model_runs():
    def drain(t, x, u, _):
        with np.errstate(invalid="ignore"):
            return u - np.sqrt(x)

    plant = {"system": control.nlsys(drain, None, states=1, inputs=1, outputs=1), "sample_time": 1}
    result = tepsim.run(scenario(plant, initial_state=9, steps=2))
    assert result["zero"].states[:, 0] == pytest.approx([9, 6.25, 4], rel=1e-5)
    assert (result.save("out") / "report.html").exists()
    assert "no linear model" in refusal(scenario(plant, {"best": {"kind": "lqr"}}))


# As Octave 7.3 saves them.
_OCTAVE = """# Created by Octave 7.3.0
# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 5
# name: A
# type: sparse matrix
# nnz: 3
# rows: 3
# columns: 3
1 1 0.5
2 2 -0.5
2 3 3


# name: notes
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: scalar
1


# name: B
# type: int32 matrix
# ndims: 2
 3 2
 1
 3
 5
 2
 4
 6


# name: C
# type: diagonal matrix
# rows: 3
# columns: 3
2
2
2


# name: Ts
# type: scalar
1


# name: K
# type: sparse matrix
# nnz: 2
# rows: 2
# columns: 3
1 1 0.25
2 3 0.5
"""


@pytest.mark.parametrize("suffix", [".txt", ".mat", ".csv"])
def test_octaves_text_format(suffix):
    name = str(write(f"model{suffix}", _OCTAVE))
    loaded = tepsim.load(scenario({"file": name}, {"c": gain(f"{name}:K")}, initial_state=[1, 2, 4], steps=1))
    model = loaded.plant.linear_model
    assert model.A.tolist() == [[0.5, 0, 0], [0, -0.5, 3], [0, 0, 0]]
    assert (model.B.tolist(), model.C.tolist()) == ([[1, 2], [3, 4], [5, 6]], (2 * np.eye(3)).tolist())
    assert tepsim.run(loaded)["c"].inputs[0].tolist() == [0.25, 2]


def test_octaves_other_formats():
    import h5py

    with h5py.File("model.mat", "w") as file:
        for name, value in {"A": [[0.5, 0], [0.25, 0.5]], "B": [[1, 0]], "Ts": 1}.items():
            group = file.create_group(name)
            group.attrs["OCTAVE_NEW_FORMAT"] = 1
            group["type"] = np.bytes_("matrix" if np.ndim(value) else "scalar")
            group["value"] = np.array(value, float)
    assert model_of({"file": "model.mat"}).A.tolist() == [[0.5, 0.25], [0, 0.5]]
    for start in (b"Octave-1-L\0\1\0\0\0K", b"\x1f\x8b\x08\0\0\0"):
        write("other.mat", "").write_bytes(start)
        assert "save -v7 other.mat" in refusal(scenario({"file": "other.mat"}))
