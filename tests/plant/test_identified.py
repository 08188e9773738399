"""The kind `identified`, against plants that are known."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from step_tests import WOOD_BERRY, column, drift, first_order_prediction, identified, response, steps
from support import assert_tidy, command, gain, guard, notes_of, refusal, scenario, step_response, write

import tepsim
from tepsim.report.show.figure import check_figure, step_figure
from tepsim.studies.show.step_responses import step_responses


def shown(capfd, plant):
    """What `show` says of the fit, with the notes."""
    done = command(capfd, "show", write("fit.toml", scenario(plant)), "--json", "--no-plots", "--out", "shown")
    assert done.status == 0, done.err
    facts = json.loads(done.out)
    return facts["plant"]["fit"] | {"notes": " ".join(facts["notes"])}


@pytest.mark.parametrize("seed", range(3))
def test_wood_and_berrys_column_from_a_noisy_step_test(capfd, seed):
    random = np.random.default_rng(seed)
    moves = steps(random, 800, 2)
    noise = 0.3 * random.normal(size=(800, 2)) + drift(random, (800, 2), 0.2)
    fit = shown(capfd, identified(moves + 20, column(moves) + noise + 96))
    assert not fit["notes"]
    for path, (_, _, size, _, delay) in zip(fit["paths"], WOOD_BERRY, strict=True):
        assert path["gain"] == pytest.approx(size, rel=0.05)
        assert path["delay"] == pytest.approx(delay, abs=1)
        assert (path["order"], path["sign_is_sure"]) == (1, True)
    assert min(fit["figure"].values()) > 0.9


@pytest.mark.parametrize(
    ("numerator", "denominator", "delay"),
    [
        ([2], [60, 17, 1], 4),
        ([-8, 1], [50, 15, 1], 2),
        ([3], [36, 3, 1], 0),
        ([0.1], [5, 1, 0], 3),
        ([5], [0.2, 1], 11),
    ],
    ids=["two lags", "inverse response", "swing", "integrator", "nearly static"],
)
def test_the_order_is_chosen_and_the_step_response_recovered(numerator, denominator, delay):
    random = np.random.default_rng(1)
    moves = steps(random, 700, 1, hold=30)[:, 0]
    readings = response(numerator, denominator, delay, moves) + 0.02 * random.normal(size=700)
    expected = response(numerator, denominator, delay, np.ones(81))
    plant = identified(moves, readings, outputs=[{"tag": "y1", "operating_point": 0}])
    assert step_response(plant, 80)[:, 0] == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def test_a_given_order_and_the_operating_point(capfd):
    moves = steps(np.random.default_rng(2), 400, 1)[:, 0]
    plant = identified(moves + 50, response([2], [60, 17, 1], 0, moves) + 300)
    assert [shown(capfd, plant | {"order": order})["paths"][0]["order"] for order in (1, 3)] == [1, 3]
    at_51 = plant | {"inputs": [{"tag": "u1", "operating_point": 51, "minimum": 10}]}
    assert tepsim.load(scenario(at_51)).plant.signals.outputs[0].operating_point == pytest.approx(302)


def test_a_log_that_begins_away_from_rest_and_has_gaps(capfd):
    random = np.random.default_rng(3)
    moves = steps(random, 900, 1)[:, 0]
    plant = identified(moves, response([2], [25, 1], 3, moves) + 0.02 * random.normal(size=900))
    lines = Path("test.csv").read_text().splitlines()
    write("test.csv", "\n".join([lines[0], *lines[130:300], *lines[302:500], *lines[570:]]))
    fit = shown(capfd, plant)
    assert "in 2 stretches" in fit["notes"]
    assert (fit["paths"][0]["gain"], fit["paths"][0]["lag"]) == pytest.approx((2, 25), rel=0.03)


def under_feedback(random, excitation):
    """A lag of gain 2 under PI control, with a drifting load."""
    load, moves, readings = drift(random, 1500, 0.5), np.zeros(1500), np.zeros(1500)
    state = total = 0.0
    for step, setpoint in enumerate(excitation * steps(random, 1500, 1)[:, 0]):
        readings[step] = state + load[step]
        total += setpoint - readings[step]
        moves[step] = 0.5 * (setpoint - readings[step]) + 0.05 * total
        state = 0.9 * state + 0.2 * moves[step]
    return identified(moves, readings)


def test_feedback_is_told_and_does_not_bias_an_excited_fit(capfd):
    random = np.random.default_rng(4)
    fit = shown(capfd, under_feedback(random, excitation=2))
    assert fit["paths"][0]["gain"] == pytest.approx(2, rel=0.1)
    assert "no excitation" not in fit["notes"]
    try:
        told = notes_of(scenario(under_feedback(random, excitation=0)))
    except tepsim.InputError as error:
        told = str(error)
    assert "under feedback with no excitation" in told


@pytest.mark.parametrize(
    ("second", "told"),
    [
        (lambda first, own: 0 * own, "u2 never moved"),
        (lambda first, own: 1e-4 * own, "u2 hardly moved"),
        (lambda first, own: 2 * first, "u1 and u2 moved together"),
        (lambda first, own: first + 0.02 * own, "u1 and u2 moved together"),
    ],
)
def test_inputs_that_cannot_tell(capfd, second, told):
    random = np.random.default_rng(5)
    moves = steps(random, 500, 2)
    moves[:, 1] = second(*moves.T)
    fit = shown(capfd, identified(moves + 10, column(moves)[:, 0] + 0.3 * random.normal(size=500)))
    assert told in fit["notes"]
    assert not any(path["sign_is_sure"] for path in fit["paths"] if path["input"] == "u2")


def test_a_sign_in_doubt_is_told_and_a_clear_absence_is_not():
    random = np.random.default_rng(6)
    moves = steps(random, 400, 2)
    first, second = (response([1], [10, 1], 2, each) for each in moves.T)
    readings = np.column_stack([first, second]) + 0.02 * random.normal(size=(400, 2))
    assert not notes_of(scenario(identified(moves, readings)))
    readings[:, 0] += 0.05 * second + drift(random, 400, 0.6)
    assert "The sign of the gain from u2 to y1 is in doubt" in notes_of(scenario(identified(moves, readings)))


def test_the_saved_file_is_the_same_model_with_its_cautions_and_serves_a_guard(capfd):
    random = np.random.default_rng(7)
    moves = steps(random, 400, 2) * [1, 0]
    plant = identified(moves, column(moves)[:, 0] + 0.1 * random.normal(size=400))
    write("fit.toml", scenario(plant))
    assert "plant.toml" in command(capfd, "show", "fit.toml", "--out", "shown").out
    assert Path("shown/prediction.png").exists()
    assert np.array_equal(step_response("shown/plant.toml", 30), step_response(plant, 30))
    true = {
        "kind": "transfer-function",
        "numerator": 12.8,
        "denominator": [16.7, 1],
        "delay": 1,
        "sample_time": "1 min",
        "time_unit": "min",
    }
    for model in (plant, "shown/plant.toml"):
        controllers = {"fallback": gain(0), "primary": gain(0.5, feedback="y1"), "safe": guard(model=model)}
        result = tepsim.run(scenario(true, controllers, noise={"inputs": 0.01}, cost={"tags": "y1"}, steps=1500))
        assert "u2 never moved" in " ".join(result.summary()["notes"])
        assert result["safe"].cost < 1.3 * result["fallback"].cost
    result.save("out", plots=False)
    assert tomllib.loads(Path("out/scenario.toml").read_text())["controllers"]["safe"]["model"]["elements"]


def test_its_figures():
    plant = tepsim.load("column-replay").controllers.plant
    responses = step_responses(plant)
    low, high = responses.band
    assert (low <= responses.curves["model"] + 1e-2).all()
    assert (high - low)[-1].min() > 0.1
    assert_tidy(step_figure(responses))
    assert_tidy(check_figure(plant, plant.fit))


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (20, {}, "too short: found 20 good rows"),
        (39, {}, "u1 never moved"),
        (200, {"outputs": ["level"]}, 'columns = { level = "..." }'),
        (200, {"sample_time": "2 min"}, "1 min apart"),
        (200, {"order": 0}, "need at least 1"),
        (200, {"states": ["x"]}, "no use for this key"),
    ],
)
def test_mistakes(rows, keys, message):
    moves = (np.arange(rows) > 50) * 1.0
    assert message in refusal(scenario(identified(moves, response([1], [5, 1], 0, moves), **keys)))


def test_the_real_heaters_are_predicted_as_well_as_by_lags_with_dead_times(capfd, outside_logs):
    path = outside_logs / "tclab_two_heaters.txt"
    tags = {"inputs": ["Heater 1", "Heater 2"], "outputs": ["Temperature 1", "Temperature 2"]}
    fit = shown(capfd, {"kind": "identified", "log": str(path), "sample_time": "1 s"} | tags)
    log = np.loadtxt(path, delimiter=",", skiprows=1)
    seen = len(log) - fit["held_out"]
    for tag, logged in zip(tags["outputs"], log[:, 3:5].T, strict=True):
        misses = (first_order_prediction(log[:, 1:3], logged, seen) - logged)[seen:]
        assert fit["figure"][tag] >= 1 - np.linalg.norm(misses) / np.linalg.norm(logged[seen:] - logged[seen:].mean())


def test_the_cost_is_on_the_outputs_however_the_kind_is_spelt():
    table = {"plant": "column-fitted", "steps": 20, "noise": {}, "controllers": {"c": {"gain": 0}}}
    run = tepsim.run(tepsim.load(table, set={"plant.kind": "Identified"}))["c"]
    squares = (run["top"] - 96) ** 2 + (run["bottom"] - 0.5) ** 2
    assert run.stage_cost == pytest.approx(squares)
