"""The key plant.uncertainty, and the cases that it adds to a trial."""

import control
import numpy as np
import pytest
from support import command, gain, guard, refusal, scenario, write
from wood_berry import COLUMN, LOOPS, SITUATION

import tepsim
from tepsim.plant.model_error import describe_error, error_size
from tepsim.scenario.cases import base_cases, cases_of, in_case

USUAL = {"gain": 1.4, "lag": 1.4, "delay": "2 min"}
LAG = {"numerator": [3], "denominator": [5, 1], "delay": 3, "sample_time": "1 min", "time_unit": "min"}
DISCRETE = {"A": [[0.5]], "B": [[1]], "sample_time": "1 min"}
TANK = {
    "kind": "nonlinear",
    "object": control.nlsys(lambda t, x, u, p: u - x, None, states=1, inputs=1, outputs=1),
    "sample_time": 1,
}
CONTROLLERS = {"off": gain(0, feedback=["y1"]), "on": gain(-0.1, feedback=["y1"])}


def uncertain(uncertainty=USUAL, plant=LAG, **keys):
    return scenario(plant | {"uncertainty": uncertainty}, CONTROLLERS, **keys)


def wrong_cases(table):
    return [case for case in cases_of(tepsim.load(table)) if case.error]


@pytest.mark.parametrize(
    ("plant", "uncertainty", "words"),
    [
        (LAG, {"gain": 0.2}, "For ±20 %, write 1.2"),
        (LAG, {"lag": -1}, "For ±20 %, write 1.2"),
        (LAG, {"gain": 20}, "from 1 to 10"),
        (LAG, {"gain": float("nan")}, "finite"),
        (LAG, {"lag": float("inf")}, "finite"),
        (LAG, {"delay": 0}, "need a time above 0"),
        (LAG, {"delay": "-1 min"}, "negative"),
        (LAG, {"delay": "2 d"}, "need at most 996 min"),
        (LAG, {}, "empty table"),
        (LAG, 1.4, "need a table"),
        (LAG, {"gian": 2}, "gain"),
        (LAG | {"denominator": [1, 0]}, {"lag": 2}, "no lag"),
        (DISCRETE, {"delay": "90 s"}, "The next is 2 min"),
        (DISCRETE | {"A": [[-0.5]]}, {"lag": 2}, "no lag"),
        (TANK, {"lag": 2}, "Use gain and delay"),
    ],
)
def test_mistakes_are_refused_at_load(plant, uncertainty, words):
    message = str(refusal(uncertain(uncertainty, plant)))
    assert "uncertainty" in message
    assert words in message


def test_factors_of_1_are_no_uncertainty():
    assert not wrong_cases(uncertain({"gain": 1, "lag": 1}))


@pytest.mark.parametrize(
    ("plant", "uncertainty", "scale", "words"),
    [
        (
            LAG,
            USUAL,
            1,
            "gains from 0.71 to 1.4 times, lags from 0.71 to 1.4 times, and dead times up to 2 min longer or shorter",
        ),
        (LAG, {"delay": 2}, 2, "dead times up to 4 min longer or 3 min shorter"),
        (LAG, {"delay": 600}, 2, "dead times up to 996 min longer or 3 min shorter"),
        (
            LAG,
            {"gain": 1.001, "delay": 0.5},
            1,
            "gains from 0.999 to 1.001 times, and dead times up to 30 s longer or shorter",
        ),
        (DISCRETE, {"gain": 4, "delay": 3}, 0.4, "gains from 0.57 to 1.74 times, and dead times up to 1 min longer"),
    ],
)
def test_the_words_are_true_of_what_is_tried(plant, uncertainty, scale, words):
    built = tepsim.load(uncertain(uncertainty, plant)).plant
    assert built.uncertainty.scaled(scale).in_words(built.sampling) == words


def test_show_prints_it(capfd):
    done = command(capfd, "show", write("s.toml", uncertain({"gain": 2})), "--no-plots")
    assert "gains from 0.5 to 2 times" in done.out


def test_corners_and_draws_follow_the_cases_on_the_model():
    cases = cases_of(tepsim.load(uncertain()))
    assert [case.index for case in cases] == list(range(13))
    assert [case.name for case in cases[:2]] == ["no disturbance", "corner-1"]
    assert [case.error for case in cases if case.is_corner] == [(1, -1, 1), (-1, 1, 1), (1, 1, 1), (1, -1, -1)]
    assert cases[1].title == "gain 1.4 times, lag 0.71 times and dead time 2 min longer (no disturbance)"
    drawn = np.array([case.error for case in cases[5:]])
    assert np.sort(drawn, axis=0) == pytest.approx(np.tile(np.linspace(-7 / 8, 7 / 8, 8), (3, 1)).T, abs=0.13)
    assert [case.error for case in wrong_cases(uncertain(seed=5))] == [case.error for case in cases[1:]]


def test_one_uncertain_number_has_two_corners_and_no_draws():
    assert [case.error for case in wrong_cases(uncertain({"gain": 2}))] == [(1,), (-1,)]
    assert [case.error for case in wrong_cases(uncertain({"delay": 2}, DISCRETE))] == [(1,)]


def test_a_corner_of_the_column_comes_nearest_to_losing_a_direction():
    table = SITUATION | {"plant": COLUMN | {"uncertainty": {"gain": 1.1}}, "controllers": {"pi": LOOPS}}
    loaded = tepsim.load(table)
    relative_gains = []
    for case in cases_of(loaded)[2:]:
        model = in_case(loaded, case).plant.true.model
        steady = (model.C @ np.linalg.solve(np.eye(model.order) - model.A, model.B))[:, :2]
        relative_gains.append((steady * np.linalg.inv(steady).T)[0, 0])
    coupling = 18.9 * 6.6 / (12.8 * 19.4)
    assert max(relative_gains) == pytest.approx(1 / (1 - coupling * 1.1**4))
    assert min(relative_gains) == pytest.approx(1 / (1 - coupling / 1.1**4))
    assert describe_error(loaded.plant, [0, 1, 0, 0, 0, 0], 2) == "the gain from reflux to bottom 1.21 times"


def test_base_cases_are_a_few_that_keep_the_model():
    listed = [{"name": "late", "set": {"plant.delay": 5}}, *({"name": name} for name in ["corner-1a", *"bcde"])]
    loaded = tepsim.load(uncertain(trial={"cases": listed}))
    assert [case.name for case in base_cases(loaded)] == ["corner-1a", *"bcd"]
    cases = cases_of(loaded)
    assert len({case.name for case in cases}) == len(cases) == 6 + 4 * 4 + 8
    assert [case.base.name for case in cases[-4:]] == ["corner-1a", *"bcd"]
    assert [case.name for case in base_cases(tepsim.load(uncertain(trial={"cases": listed[:1]})))] == ["as written"]


def test_a_case_cannot_change_the_uncertainty_in_silence():
    def trial_with(settings):
        return uncertain(trial={"cases": [{"name": "other", "set": settings}]}, case="other")

    assert "same for all cases" in str(refusal(trial_with({"plant.uncertainty.gain": 2})))
    other = LAG | {"kind": "transfer-function", "uncertainty": {"gain": 3}}
    assert "tried as it stands" in " ".join(tepsim.load(trial_with({"plant": other})).notes)
    assert "tried as it stands" not in " ".join(tepsim.load(trial_with({"plant.delay": 1})).notes)


def test_the_uncertainty_of_a_guards_own_model_gets_a_note():
    model = DISCRETE | {"uncertainty": {"gain": 2}}
    controllers = {"primary": gain(-0.1), "fallback": gain(0), "guarded": guard(model=model)}
    assert "uncertainty has no effect" in " ".join(tepsim.load(scenario(DISCRETE, controllers, noise={})).notes)


def test_the_worst_plant_is_the_last_case_and_a_saved_run_repeats_it():
    worst = {"case": "no disturbance", "error": [0.5, -1, 1]}
    noise = {"inputs": {"u1": 1}}
    table = uncertain(trial={"worst_plant": worst}, case="worst plant found", noise=noise)
    assert wrong_cases(table)[-1].error == (0.5, -1, 1)
    first = tepsim.run(table)
    first.save("saved", plots=False)
    assert tepsim.run("saved/scenario.toml")["on"].outputs == pytest.approx(first["on"].outputs)
    assert first["on"].outputs != pytest.approx(tepsim.run(uncertain(noise=noise))["on"].outputs)


@pytest.mark.parametrize(
    ("uncertainty", "worst", "words"),
    [
        (USUAL, {"case": "no disturbance", "error": [1]}, "need 3"),
        (USUAL, {"case": "no disturbance", "error": [1, 2, 0]}, "at most 1"),
        (USUAL, {"case": "corner-1", "error": [1, 1, 1]}, "not tried in"),
        ({"gain": 1}, {"case": "no disturbance", "error": [1]}, "no uncertainty"),
    ],
)
def test_a_worst_plant_that_does_not_fit_is_refused(uncertainty, worst, words):
    assert words in str(refusal(uncertain(uncertainty, trial={"worst_plant": worst}, case="worst plant found")))


def test_cases_have_plain_titles():
    loaded = tepsim.load("more-production", set={"plant.uncertainty.gain": 1.2})
    titles = {case.name: case.title for case in cases_of(loaded)}
    assert titles["idv6"] == "the A feed is lost"
    assert titles["idv17"] == "heat transfer in the reactor's coil falls in pulses"
    assert error_size(loaded.plant) == len(loaded.plant.signals.inputs)
