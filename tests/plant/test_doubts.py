"""What a log says about how far to trust a model: its uncertainty, its doubts and its range."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from step_tests import drift, identified, response, steps
from support import REFERENCE, command, gain, refusal, scenario, write

import tepsim

ROWS = 300
QUIET = {"off": gain(0, feedback=["y1"], inputs=["u1"])}
TYPED = {
    "A": [[0.5, 0], [0, 0.5]],
    "B": [[1, 0], [0, 1]],
    "inputs": ["u1", "oil, gas and air"],
    "outputs": ["y1", "top (dry)"],
}


def lag_test(seed, noise):
    random = np.random.default_rng(seed)
    moves = steps(random, ROWS, 1, hold=20)[:, 0]
    return moves, response([2], [8, 1], 3, moves) + noise * random.normal(size=ROWS)


def loaded(plant):
    return tepsim.load(scenario(plant, QUIET))


def subjects(plant):
    return [(doubt.output, doubt.input) for doubt in plant.doubts]


def test_a_noisier_log_gives_a_wider_uncertainty_that_usually_covers_the_truth():
    quiet = loaded(identified(*lag_test(0, 0.01))).plant.uncertainty
    assert (quiet.gain, quiet.lag, quiet.delay) == pytest.approx((1.05, 1.05, 0.5), abs=0.002)
    covered = []
    for seed in range(5):
        plant = loaded(identified(*lag_test(seed, 0.7), order=1)).plant
        bounds = plant.uncertainty
        path = plant.fit.by_output[0].paths[0]
        assert quiet.gain < bounds.gain < 1.4
        assert quiet.lag < bounds.lag < 2
        assert quiet.delay < bounds.delay < 4
        covered.append(abs(np.log(path.gain / 2)) < np.log(bounds.gain))
        covered.append(abs(np.log(path.path.pace / 8)) < np.log(bounds.lag))
        covered.append(abs(path.path.delay - 3) < bounds.delay)
    assert sum(covered) >= 13


def test_a_path_that_hardly_matters_does_not_widen_it():
    random = np.random.default_rng(0)
    moves = steps(random, ROWS, 2, hold=20)
    readings = response([2], [8, 1], 3, moves[:, 0]) + response([0.05], [8, 1], 3, moves[:, 1])
    plant = loaded(identified(moves, readings + 0.03 * random.normal(size=ROWS), order=1)).plant
    weak = plant.fit.by_output[0].paths[1]
    assert plant.uncertainty.gain < 1.06 < 1 + 2 * weak.gain_error / weak.gain


def test_a_fitted_integrator_is_as_sure_as_its_ramp():
    moves, noise = lag_test(0, 0)[0], 0.02 * np.random.default_rng(0).normal(size=ROWS)
    bounds = loaded(identified(moves, response([0.1], [1, 0], 2, moves) + noise, order=1)).plant.uncertainty
    assert max(bounds.gain, bounds.lag) < 1.1


@pytest.mark.parametrize("typed", [{}, {"uncertainty": {"gain": 1.5}}])
def test_a_saved_fit_keeps_all_that_and_so_does_one_of_the_release(capfd, typed):
    moves, readings = lag_test(0, 0.05)
    wandering = drift(np.random.default_rng(1), ROWS, 1)
    table = identified(np.c_[moves + 20, np.ones(ROWS)], np.c_[readings, wandering], order=1, **typed)
    fitted = loaded(table)
    assert {("y2", None), (None, "u2")} <= set(subjects(fitted.plant)) <= {("y2", None), (None, "u2"), ("y2", "u1")}
    assert fitted.plant.logged == {"u1": (19, 21), "u2": (1, 1)}
    assert (fitted.plant.uncertainty.gain == 1.5) == bool(typed)
    command(capfd, "show", write("fit.toml", scenario(table, QUIET)), "--no-plots", "--out", "shown")
    file = tomllib.loads(Path("shown/plant.toml").read_text(encoding="utf-8"))
    saved = loaded(file)
    for key in ("uncertainty", "doubts", "logged"):
        assert getattr(saved.plant, key) == getattr(fitted.plant, key)
    assert saved.notes == fitted.notes
    released = {key: value for key, value in file.items() if key not in ("uncertainty", "doubts", "logged")}
    assert set(loaded(released).plant.doubts) == set(fitted.plant.doubts)


def test_inputs_that_moved_together_or_under_feedback_are_in_doubt():
    moves, readings = lag_test(0, 0.05)
    assert subjects(loaded(identified(np.c_[moves, 2 * moves], readings, order=1)).plant) == [
        (None, "u1"),
        (None, "u2"),
    ]
    readings = drift(np.random.default_rng(0), ROWS, 1, pole=0.6)
    assert (None, "u1") in subjects(loaded(identified(-0.5 * readings, readings, order=1)).plant)


@pytest.mark.parametrize(
    ("caution", "expected"),
    [
        (
            "On the last part of the log, the figure of fit is poor for y1 (16.5 %), top (dry) (-6.9 %). Disturbances "
            "may drive it, or the plant may be nonlinear or unstable.",
            [("y1", None), ("top (dry)", None)],
        ),
        (
            "On the last part of the log, the figure of fit is poor for y1 (-1,204 %) and 2 more. u1 moved only in "
            "that part, so the check is unfair to the model, which saw all of the log.",
            [("y1", None), (None, None)],
        ),
        (
            "The sign of the gain from u1 to top (dry) is in doubt: 0.0015 ± 0.0099 does not stand out from the noise, "
            "so the model has 0.",
            [("top (dry)", "u1")],
        ),
        (
            "The sign of the gain from u1 to renamed is in doubt: it is 0.0031 ± 0.0023. A guard with a wrong sign "
            "pushes the wrong way.",
            [(None, None)],
        ),
        (
            "u1 and oil, gas and air moved together in the log, so their effects cannot be told apart and their signs "
            "are in doubt. Move them one at a time.",
            [(None, "u1"), (None, "oil, gas and air")],
        ),
        (
            "The log was taken under feedback with no excitation: u1 only followed the outputs. The fit may then show "
            "the controller and not the plant, so its signs are in doubt. Step a set point, or add a test signal.",
            [(None, "u1")],
        ),
        ("u1 never moved in the log, so the model gives it no effect. That is no finding: step it.", [(None, "u1")]),
        (
            "u1 has no effect, or hardly moved, by 0.2 %: nothing of it shows above the noise, so the model gives it "
            "no effect and its sign is unknown. Step it further.",
            [(None, "u1")],
        ),
        ("The log ends long before y1 settles, so the gain from u1 to y1, 3, is only a guess.", []),
        ("Our figure of fit is poor for y1 (10 %), and u1 never moved in the log.", []),
    ],
)
def test_the_sentences_of_the_release_become_doubts_unless_the_file_has_its_own(caution, expected):
    plant = TYPED | {"cautions": [caution]}
    assert subjects(loaded(plant).plant) == expected
    assert not loaded(plant | {"doubts": []}).plant.doubts


def test_a_good_fit_of_the_release_has_no_doubt_and_no_uncertainty():
    file = REFERENCE / "release-d112d5e" / "fitted.toml"
    plant = tepsim.load({"plant": str(file), "steps": 1, "controllers": {"c": {"kind": "lqr"}}}).plant
    assert (plant.doubts, plant.uncertainty) == ((), None)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"doubts": [{"text": "Hm.", "output": "y9"}]}, "no output"),
        ({"doubts": [{"text": "Hm.", "input": "y1"}]}, "no input"),
        ({"logged": {"y1": [0, 1]}}, "no input"),
        ({"logged": {"u1": [1, 0]}}, "need [low, high]"),
    ],
)
def test_mistakes_in_the_saved_keys_are_refused(keys, words):
    assert words in str(refusal(scenario(TYPED | keys, QUIET)))


def replayed(moves, readings, size, **keys):
    """Through a lag with that gain."""
    identified(moves, readings)
    model = {"numerator": [size], "denominator": [10, 1], "delay": 2, "sample_time": "1 min", "time_unit": "min"}
    return tepsim.load({"plant": model | {"replay": "test.csv"} | keys, "cost": {"tags": ["y1"]}, "controllers": QUIET})


def test_a_typed_model_is_in_doubt_where_the_steps_of_its_replay_go_the_other_way():
    log = lag_test(0, 0.1)
    reversed_model = replayed(*log, -2)
    assert subjects(reversed_model.plant) == [("y1", "u1")]
    assert reversed_model.plant.doubts[0].text in reversed_model.notes
    assert not replayed(*log, 0.5).plant.doubts
    assert not replayed(*log, -2, doubts=[]).plant.doubts


@pytest.mark.parametrize("hold", [1, 12])
def test_feedback_against_a_load_is_no_contradiction(hold):
    random = np.random.default_rng(0)
    readings = 3 * np.sin(np.arange(600) / 40) + 0.01 * random.normal(size=600)
    moves = np.zeros(600)
    effect = 0.0
    for row in range(600):
        readings[row] += effect
        moves[row] = moves[row - 1] if row % hold else -0.2 * readings[row]
        effect += 0.1 * (2 * moves[row - 2] - effect)
    assert np.corrcoef(moves, readings)[0, 1] < -0.9
    assert not replayed(moves, readings, 2).plant.doubts


def test_steps_that_answer_a_load_are_no_contradiction():
    random = np.random.default_rng(0)
    loads = steps(random, 900, 1, hold=60)[:, 0]
    moves = -0.5 * np.pad(loads, (2, 0))[:900]
    readings = response([2], [10, 1], 2, moves) + response([3], [20, 1], 0, loads) + 0.1 * random.normal(size=900)
    assert not replayed(moves, readings, 2).plant.doubts
