"""A trial on a model that may be wrong. The loop x⁺ = (0.5 + g K) x is stable just while |0.5 + g K| < 1."""

import numpy as np
import pytest
from support import command, gain, scenario, strict_json

import tepsim


def table(new, uncertainty=None, plant=None, **keys):
    lag = {"A": 0.5, "B": 1, "inputs": ["steam"], "outputs": ["heat"], "uncertainty": uncertainty} | (plant or {})
    controllers = {"today": gain(0), "new": gain(new)}
    usual = {"steps": 80, "noise": {"kind": "gaussian"}, "cost": {"R": 1e-6}, "trial": {"seeds": 12}}
    return scenario(lag, controllers, **usual | keys)


def tried(*arguments, search=False, **keys):
    return tepsim.trial(table(*arguments, **keys), workers=1, search=search)


# With K = −0.5 it is as steady as today's at g = 2, a tenth less so at g = 2.13, and unstable from g = 3.
@pytest.mark.parametrize(
    ("factor", "decision", "scale", "fails"),
    [
        (1.1, "go", 4, None),
        (1.3, "go", 2, 4),
        (1.5, "go", 1.5, 2),
        (1.9, "go", 1, 1.5),
        (2.6, "no-go", 0.5, 0.75),
        (2.5**2, "no-go", 0.25, 0.5),
    ],
)
def test_it_finds_how_wrong_the_gain_may_be(factor, decision, scale, fails):
    trial = tried(-0.5, {"gain": factor}, steps=200, trial={"seeds": 6})
    found = trial.model_range
    assert (trial.decision, found.scale, trial.cases["no disturbance"].outcome) == (decision, scale, "clear")
    assert f"to {factor**scale:.3g} times" in found.holds
    assert f"{factor**fails:.3g} times" in found.fails_on if fails else found.fails is None
    said = "It is still a go with gains from" if decision == "go" else "It passes on the model as given"
    assert trial.verdict[1].startswith(said)
    assert "taken as exact" not in " ".join(trial.verdict)


def test_it_says_when_even_a_quarter_of_the_range_is_too_much():
    trial = tried(-0.8, {"gain": 10}, steps=200, trial={"seeds": 6})
    assert (trial.decision, trial.model_range.holds) == ("no-go", None)
    assert trial.verdict[1] == "It passes on the model as given, but not even with gains from 0.56 to 1.78 times."


def test_no_range_is_claimed_in_which_both_controllers_fail():
    def found(factor):
        # Both are unstable from a gain of 1.5.
        source = table(-1.0, {"gain": factor}, steps=40, trial={"seeds": 10})
        source["controllers"]["today"] = gain(-1.0)
        return tepsim.trial(source, workers=1)

    assert (found(1.25).model_range.scale, found(1.25).model_range.has_gaps) == (1.5, False)
    assert found(1.6).verdict[1].endswith("to 1.6 times; apart from plants on which both controllers fail.")
    assert "both controllers are unstable: 1 case with a wrong model (corner-1)." in " ".join(found(1.6).verdict)


def test_the_worth_is_that_on_the_model_and_a_no_go_there_needs_no_range():
    assert tried(-0.5, {"gain": 1.5}).worth["cost"] == tried(-0.5).worth["cost"]
    found = tried(0.3, {"gain": 1.5}).model_range
    assert (found.holds, found.fails) == (None, None)


def test_the_search_finds_the_worst_plant_and_its_case_runs_again(capfd, monkeypatch):
    trial = tried(-0.5, {"gain": 2.6}, search=True, trial={"seeds": 6, "search_runs": 48})
    assert (trial.decision, trial.search, trial.model_range.searched) == ("no-go", None, 48)
    assert "2.6 times" in trial.model_range.worst_plant
    assert trial.cases["worst plant found"].outcome == "worse"
    trial.save("out", plots=False)
    assert tepsim.load_result("out").summary() == trial.summary()
    monkeypatch.chdir("out")
    settings = ["--set", "case=worst plant found", "--set", f"seed={trial.runs['seed'][-1]}"]
    again = strict_json(
        command(capfd, "run", "scenario.toml", *settings, "--json", "--no-plots", "--out", "../again").out
    )
    assert again["controllers"]["new"]["cost"] == trial.runs["cost"][-1]


SPARE = {"A": np.diag([0.5, 0.5]), "B": np.eye(2), "inputs": ["steam", "air"], "outputs": ["heat", "draught"]}


@pytest.mark.parametrize(
    ("about", "decision"),
    [
        ({"output": "heat"}, "undecided"),
        ({"input": "steam"}, "undecided"),
        ({"input": "steam", "output": "heat"}, "undecided"),
        ({}, "undecided"),
        ({"output": "draught"}, "go"),
        ({"input": "air", "output": "heat"}, "go"),
    ],
)
def test_a_doubt_about_what_is_used_makes_a_go_undecided(about, decision):
    source = table(
        -0.5, plant=SPARE | {"doubts": [about | {"text": "The fit is poor."}]}, cost={"tags": ["heat"], "R": 1e-6}
    )
    source["controllers"] = {
        name: gain(K, feedback=["heat"], inputs=["steam"]) for name, K in (("today", 0), ("new", -0.5))
    }
    trial = tepsim.trial(source, workers=1)
    assert trial.decision == decision
    assert (trial.verdict[0] == "Undecided: the model cannot carry a go. The fit is poor.") == (decision != "go")


def test_a_no_go_stands_on_a_doubtful_model_which_it_names():
    trial = tried(0.4, plant={"doubts": [{"text": "The fit is poor.", "output": "heat"}]})
    assert (trial.decision, "The fit is poor." in trial.verdict) == ("no-go", True)


@pytest.mark.parametrize(("logged", "decision"), [([-0.51, 0.5], "go"), ([-0.49, 0.5], "undecided")])
def test_inputs_far_outside_the_range_of_the_log_make_a_go_undecided(logged, decision):
    # The input settles at −1.01.
    push = {
        "disturbances": [{"at": 1, "input": "steam", "step": 2.02}],
        "noise": {"kind": "none"},
        "trial": {"seeds": 2},
    }
    trial = tried(-0.5, plant={"logged": {"steam": logged}}, **push)
    assert trial.decision == decision
    assert ("far outside the range of the log" in trial.verdict[0]) == (decision != "go")


def test_a_replay_that_moves_far_beyond_its_log_is_undecided():
    random = np.random.default_rng(0)
    steam, heat = 0.01 * random.normal(size=150), np.zeros(150)
    for step in range(149):
        heat[step + 1] = 0.5 * heat[step] + steam[step] + random.normal()
    np.savetxt("log.csv", np.column_stack([steam, heat]), delimiter=",", header="steam,heat", comments="")
    source = table(-0.5, plant={"replay": "log.csv"}, cost={"tags": ["heat"], "R": 1e-6}, trial={})
    source["controllers"] = {"new": gain(-0.5, feedback=["heat"])}
    trial = tepsim.trial(source | {"compare": ["as-logged", "new"]}, workers=1)
    assert trial.verdict[0].startswith(
        "Undecided: the model cannot carry a go. In “from 0 s” an input goes far outside"
    )


def test_a_wrong_plant_on_which_the_loop_is_unstable_counts_however_short_the_run():
    trial = tried(-1.4, {"gain": 1.1}, steps=3, trial={"seeds": 4, "margin": 1e6})
    assert [name for name, case in trial.cases.items() if case.outcome == "unstable"] == ["corner-1"]
    run = tepsim.run(table(-1.4, {"gain": 1.1}, case="corner-1"))["new"]
    assert (run.design.unstable, run.design.spectral_radius) == (True, pytest.approx(1.04))


@pytest.mark.parametrize(("offset", "setpoints", "is_doubted"), [(3, [], True), (0, [], False), (3, [3], False)])
def test_a_log_that_rests_elsewhere_than_the_fit_did_needs_its_set_point(offset, setpoints, is_doubted):
    rows = np.random.default_rng(0).normal(size=(150, 2)) + np.array([0, offset])
    np.savetxt("log.csv", rows, delimiter=",", header="steam,heat", comments="")
    keys = {
        "cost": {"tags": ["heat"]},
        "trial": {},
        "setpoints": [{"at": 0, "output": "heat", "value": each} for each in setpoints],
    }
    source = table(0, plant={"replay": "log.csv", "logged": {"steam": [-9, 9]}}, **keys)
    source["controllers"] = {"new": gain(0, feedback=["heat"])}
    trial = tepsim.trial(source | {"compare": ["as-logged", "new"]}, workers=1)
    for said in (trial.model_doubts, trial.provenance.notes):
        assert any("judged against the fit's operating point, 0" in each for each in said) == is_doubted
