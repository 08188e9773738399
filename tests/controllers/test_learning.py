import numpy as np
import pytest
from support import assert_tidy, command, gain, random_loop, refusal, scenario, switch

import tepsim
from tepsim.report.show.figure import step_figure
from tepsim.studies.show.step_responses import step_responses
from tepsim.studies.show.study import describe


def gains(table, **options):
    return {name: facts.get("gain") for name, facts in describe(tepsim.load(table, **options))["controllers"].items()}


def test_without_process_noise_an_experiment_finds_the_optimal_gain():
    A, B, K0, _ = random_loop(np.random.default_rng(0), 4, 2)
    controllers = {"fallback": gain(K0), "best": {"kind": "lqr"}, "learned": {"kind": "learned", "samples": 8}}
    found = gains(scenario({"A": A, "B": B}, controllers))
    assert found["learned"] == pytest.approx(found["best"], abs=1e-8)


def test_a_log_is_all_that_the_learner_sees():
    """The log is of another plant, and the gain is that plant's."""
    random = np.random.default_rng(1)
    logged = {"A": [[0.9, 0.2], [0, 0.7]], "B": [0, 1], "inputs": [{"tag": "valve", "operating_point": 50}]}
    tepsim.run(scenario(logged, {"probe": lambda x: random.normal()}, steps=30)).save("log", plots=False)
    expected = gains(scenario(logged, {"best": {"kind": "lqr"}}))["best"]
    table = scenario(logged | {"A": [0.1, 0.2]}, {"learned": {"kind": "learned", "log": "log/probe.csv"}})
    assert gains(table)["learned"] == pytest.approx(expected, abs=1e-9)
    assert "valve near 50" in refusal(table, set={"controllers.learned.deviations": True}).replace("49.", "50.")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"samples": 1}, "samples: the data is too short: found 1 step, need at least 2"),
        ({"samples": 50, "probing": 0}, "not exciting enough: x1, u1 only move together"),
        ({"log": np.c_[np.arange(9.0) - 4, np.zeros(9)]}, "log: the data is not exciting enough: no movement in u1"),
        ({}, "need one of log, samples and online"),
        ({"samples": 9, "first_fit": 3}, "first_fit: this key has no use with samples"),
        ({"samples": 500, "fallback": "wild"}, "the experiment under 'wild' diverged"),
    ],
)
def test_poor_data_is_reported(keys, expected):
    controllers = {"fallback": gain(-0.1), "wild": gain(3), "learned": {"kind": "learned"} | keys}
    assert expected in refusal(scenario(controllers=controllers, noise={}))


@pytest.mark.parametrize(("samples", "low", "high"), [(20, 0.12, 0.24), (50, 0.005, 0.06), (300, 0, 0)])
def test_the_share_of_destabilising_gains(samples, low, high):
    roster = tepsim.load("learned-gain", set={"controllers.learned.samples": samples}).roster
    loops = [roster.closed_loop("learned", repeat=repeat) for repeat in range(300 if high else 60)]
    assert low <= np.mean([not loop.stable for loop in loops]) <= high
    assert high or np.median([roster.as_gain_loop(loop).cost for loop in loops]) == pytest.approx(13.1, abs=0.07)


def test_each_repeat_learns_afresh_and_none_diverges_behind_the_switch():
    result = tepsim.run("learned-gain", repeats=40, compare=["learned", "switched"])
    alone, guarded = result["learned"].repeats, result["switched"].repeats
    assert len(set(alone.rows["spectral_radius"])) == 40
    assert alone.status["destabilised"].mean > 0
    assert guarded.status["ok"].mean == 1
    assert max(guarded.rows["cost"]) < result["switched"].certificate["cost_bound"]


def test_online_learning_nears_the_optimal_cost():
    result = tepsim.run("learning-online")
    assert result["switched"].stage_cost[2000:].mean() < 1.15 * result["optimal"].stage_cost[2000:].mean()
    assert "after 16, 32, 64, 128, 256, 512, 1024, 2048 steps" in result["switched"].design.notes[0]


def test_online_learning_uses_the_inputs_that_were_applied():
    """The fallback always acts, and only its inputs excite the plant."""
    random = np.random.default_rng(0)
    learner = {"kind": "learned", "online": True, "probing": 0, "first_fit": 4}
    controllers = {"primary": learner, "fallback": lambda x: random.normal(), "safe": switch(threshold=1e-9)}
    run = tepsim.run(scenario({"A": 2, "B": 1}, controllers, steps=6, compare=["safe"]))["safe"]
    assert run.switch.distance[5] == pytest.approx(abs(-1.618034 * run.states[5, 0] - run.inputs[5, 0]), rel=1e-5)


def test_a_fit_with_no_stabilising_solution_keeps_the_last_gain():
    learner = {"kind": "learned", "online": True, "initial_gain": -0.25, "Q": 0}
    run = tepsim.run(scenario({"A": 1, "B": 1}, {"learner": learner | {"probing": 0}}, initial_state=1))["learner"]
    assert run.inputs == pytest.approx(-0.25 * run.states)
    assert "never changed its gain. After 8 steps it kept its last gain" in run.design.notes[0]


def test_a_gain_can_follow_matlab_s_sign():
    assert gains(scenario(controllers={"k": gain(0.3, convention="MATLAB")}))["k"] == -0.3


def test_show_draws_the_full_and_the_reduced_model(capfd):
    printed = command(capfd, "show", "bad-update", "--set", "plant.order=3", "--set", "plant.state_signs=[1,1,1]").out
    assert all(
        text in printed
        for text in ("Poles", "Hankel values: 15.4279", "Error bound (H-infinity): 4.848", "step-responses.png")
    )
    responses = step_responses(tepsim.load("bad-update").plant)
    full, reduced = responses.curves.values()
    assert reduced == pytest.approx(full, abs=1e-7)
    assert full[:, 3, 3] == pytest.approx(1 - np.exp(-responses.time))
    assert_tidy(step_figure(responses))


@pytest.mark.parametrize("source", [{"samples": 60, "fallback": "zero"}, {"online": True, "first_fit": 30}])
def test_a_history_stands_in_for_the_state(source):
    """Without noise, y and one sample of history fix this plant's state, so the learner matches full-state LQR."""
    plant = {"A": [[0.9, 0.5], [0, 0.7]], "B": [0.2, 1], "C": [1, 0]}
    learned = {"kind": "learned", "feedback": ["y1"], "history": 1} | source
    table = scenario(plant, {"zero": gain(0), "learned": learned, "best": {"kind": "lqr"}}, cost={"tags": "y1"})
    loaded = tepsim.load(table)
    if "samples" in source:
        radii = [loaded.roster.closed_loop(name).radius for name in ("learned", "best")]
        assert radii[0] == pytest.approx(radii[1], rel=1e-6)
    else:
        result = tepsim.run(table | {"steps": 400})
        run, K = result["learned"], loaded.roster.entries["best"].plan.gain
        # What is left is the probing, which is white and so does not follow the state.
        slope = np.linalg.lstsq(run.states[40:], run.inputs[40:], rcond=None)[0].T
        assert slope == pytest.approx(K, abs=0.15)
