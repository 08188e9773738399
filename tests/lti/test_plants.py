"""Realisation, dead time, reduction and discretisation, as a scenario reaches them."""

import control
import numpy as np
import pytest
import scipy.signal
from support import model_of, reference, refusal, scenario, step_response

import tepsim
from tepsim.studies.show.study import describe


def transfer(numerator, denominator, **keys):
    return {"kind": "transfer-function", "numerator": numerator, "denominator": denominator, **keys}


def elements(*rows, **keys):
    names = ("input", "output", "numerator", "denominator", "delay")
    return {"kind": "transfer-function", "elements": [dict(zip(names, row, strict=False)) for row in rows], **keys}


def test_tennessee_eastman_matches_the_reference():
    expected = reference("tennessee-eastman.json")
    facts = describe(tepsim.load("bad-update"))
    for name in "ABC":
        assert facts["plant"][name] == pytest.approx(np.array(expected[name]), abs=1e-9)
    assert not facts["plant"]["D"].any()
    controllers = facts["controllers"]
    assert controllers["optimal"]["gain"] == pytest.approx(np.array(expected["optimal_gain"]), abs=1e-9)
    assert controllers["optimal"]["exact_cost"] == pytest.approx(expected["optimal_cost"], rel=1e-10)
    assert controllers["fallback"]["exact_cost"] == pytest.approx(expected["fallback_cost"], rel=1e-10)
    assert controllers["offset-gain"]["spectral_radius"] == pytest.approx(1.01075, abs=5e-6)
    assert facts["plant"]["reduction"]["hankel_values"] == pytest.approx(
        [15.4279, 8.2887, 1.6509, 1.5593, 0.7574, 0.0960, 0.0094, 0.0020, 0, 0, 0], abs=5e-5
    )


def test_no_plant_depends_on_whether_slycot_is_installed(monkeypatch):
    plants = ["tennessee-eastman", transfer([1, 3], [1, 0.5, -2], delay=0.3, order=2)]
    before = [model_of(plant) for plant in plants]
    # python-control now believes that it has slycot, so any call that leaves the choice to it fails.
    monkeypatch.setattr(control.exception, "slycot_installed", True)
    assert control.slycot_check()
    for plant, model in zip(plants, before, strict=True):
        assert np.array_equal(tepsim.load(scenario(plant, {"best": {"kind": "lqr"}})).plant.linear_model.A, model.A)


@pytest.mark.parametrize(
    "plant", [transfer([2], [5, 1], delay=2.5), {"A": -0.2, "B": 0.4, "continuous": True, "delay": "2500 ms"}]
)
def test_dead_time_between_samples_is_exact(plant):
    assert step_response(plant, 5)[:, 0] == pytest.approx([0, 0, 0, 0.190325, 0.518364, 0.786939], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_any_dead_time_gives_the_shifted_continuous_response(seed):
    random = np.random.default_rng(seed)
    numerator, denominator = random.normal(size=3), np.poly(random.uniform(-2, 0.3, 2))
    delay = int(random.integers(0, 30))
    continuous = scipy.signal.step((numerator, denominator), T=np.arange(51) / 10)[1]
    expected = np.r_[np.zeros(delay), continuous][:51:5]
    found = step_response(transfer(numerator, denominator, delay=delay / 10, sample_time=0.5))
    assert found[:, 0] == pytest.approx(expected, abs=1e-9)


def test_pade_forms_agree_between_the_two_kinds_and_with_the_closed_form():
    expected = scipy.signal.step(([-1, 2], np.convolve([1, 2], [1, 1])), T=np.arange(11.0))[1]
    for plant in (transfer(1, [1, 1]), {"A": -1, "B": 1, "continuous": True}):
        assert step_response(plant | {"delay": 1, "pade": 1})[:, 0] == pytest.approx(expected, abs=1e-10)


def test_states_are_in_the_documented_order_and_scale():
    model = model_of(transfer([4, 2], [2, -1, 0.5], continuous=False, delay=2))
    assert model.A.tolist() == [[0.5, -0.25, 0, 1], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0]]
    assert model.B.ravel().tolist() == [0, 0, 1, 0]
    assert model.C.ravel().tolist() == [2, 1, 0, 0]


def test_scalar_weights_skip_the_states_that_store_inputs():
    loaded = tepsim.load(scenario(transfer(2, [5, 1], delay=2.5), noise={"covariance": 3}, cost={"Q": 2}))
    assert np.array_equal(loaded.cost.Q, np.diag([2, 0, 0, 0]))
    assert np.array_equal(loaded.experiment.noise.covariance, np.diag([3, 0, 0, 0]))


def test_tiny_gains_survive():
    assert step_response(transfer([1e-18, 1e-18], [1, 1.5, 0.5]), 80)[-1, 0] == pytest.approx(2e-18, rel=1e-9, abs=0)


def test_reduction_keeps_an_integrator():
    plant = elements((1, 1, 1, [1, 0]), (1, 1, 1, [1, 2]), (1, 1, 1, [1, 30]), order=2)
    assert sorted(np.log(np.linalg.eigvals(model_of(plant).A))) == pytest.approx([-2.476727, 0], abs=1e-6)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_reduction_keeps_unstable_modes_and_meets_its_bound(seed, continuous):
    random = np.random.default_rng(seed)
    poles = np.r_[0.4, -random.uniform(0.2, 6, 7)]
    T = random.normal(size=(8, 8))
    A = T @ np.diag(poles if continuous else np.exp(poles)) @ np.linalg.inv(T)
    plant = {"A": A, "B": random.normal(size=(8, 2)), "C": random.normal(size=(2, 8)), "continuous": continuous}
    loaded = tepsim.load(scenario(plant | {"order": 4})).plant
    assert np.abs(np.linalg.eigvals(loaded.model.A)).max() == pytest.approx(np.exp(0.4))
    points = 1j * np.logspace(-2, 2, 200) if continuous else np.exp(1j * np.linspace(0, np.pi, 200))
    error = loaded.derivation.reduction.full.to_control()(points) - loaded.derivation.reduction.reduced.to_control()(
        points
    )
    largest = np.linalg.norm(error, 2, axis=(0, 1)).max()
    assert (
        loaded.derivation.reduction.hankel_values[3] * 0.9
        <= largest
        <= loaded.derivation.reduction.error_bound * (1 + 1e-9)
    )
    # The same system in other coordinates reduces to the same matrices.
    moved = plant | {"A": np.linalg.inv(T) @ A @ T, "B": np.linalg.inv(T) @ plant["B"], "C": plant["C"] @ T}
    assert model_of(moved | {"order": 4}).B.ravel() == pytest.approx(loaded.model.B.ravel(), abs=1e-6)


@pytest.mark.parametrize("delay", [0, 1.5])
def test_an_integrator_shared_by_two_outputs_can_be_stabilised(delay):
    plant = elements((1, 1, 1, [1, 0]), (1, 2, 3, [1, 1, 0], delay))
    assert tepsim.load(scenario(plant, {"best": {"kind": "lqr"}})).roster.closed_loop("best").stable
    time = np.arange(11.0)
    late = (time - delay).clip(0)
    assert step_response(plant) == pytest.approx(np.c_[time, 3 * (late - 1 + np.exp(-late))], abs=1e-9)


def test_python_control_systems_are_plants():
    expected = 2 * (1 - np.exp(-np.arange(11) / 5))
    lag = control.tf(2, [5, 1])
    for system in (lag, control.ss(lag), control.c2d(lag, 1), control.c2d(control.ss(lag), 1)):
        assert step_response(system)[:, 0] == pytest.approx(expected)
    named = control.ss(-1, 1, 1, 0, inputs="steam", outputs="temperature")
    loaded = tepsim.load("optimal-primary", plant={"system": named, "sample_time": 0.1})
    assert [signal.tag for signal in loaded.plant.signals.all] == ["x1", "steam", "temperature"]
    assert loaded.plant.linear_model.A[0, 0] == pytest.approx(np.exp(-0.1))


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        (transfer([1, 0, 0], [1, 1]), "plant.numerator: found degree 2, need at most the denominator's, 1"),
        (transfer(1, [0, 0]), "plant.denominator: found only zeros"),
        (transfer(2, 1), "static gain"),
        (transfer(1, [1, 1], delay=1e9), "the limit is 1,000"),
        (transfer(1, [1, 1], delay=0.5, continuous=False), "plant.delay: found 0.5 s, need a whole number of samples"),
        (transfer(1, [1, 1], order=2), "plant.order: found 2, need at most"),
        (transfer(1, [1, 0, 0], order=1), "plant.order: found 1, need at least 2"),
        (transfer(1, [1, 1], sample_time=0), "plant.sample_time: found 0"),
        (transfer(1, [1, 1], sample_time="6 min"), "plant.time_unit: this key is missing"),
        (transfer(1, [1, -1], sample_time=1000), "overflows within one sample"),
        (elements(("stem", 1, 1, [1, 1]), inputs=["steam"]), "elements[1].input: the plant has no input 'stem'. Did"),
    ],
)
def test_refusals(plant, expected):
    assert expected in refusal(scenario(plant))
