"""Whole trials of controllers that a plant's owner would or would not accept, and what they are told."""

import re
import shlex

import numpy as np
import pytest
from support import command, gain, guard, scenario, strict_json, switch, write

import tepsim
from tepsim.core.errors import TepsimError
from tepsim.studies.trial import study

LEVEL = {"tag": "level", "unit": "m"}
TANK = {"A": 0.9, "B": 1, "outputs": [LEVEL]}
PUSH = [{"at": 10, "input": "u1", "step": 1}]


def table(new=-0.5, today=-0.1, plant=TANK, noise=1.0, steps=60, keys=None, **trial):
    controllers = {
        name: each if isinstance(each, dict) else gain(each) for name, each in (("today", today), ("new", new))
    }
    noises = {"covariance": noise} if noise else {"kind": "none"}
    return scenario(plant, controllers, steps=steps, noise=noises, trial={"seeds": 8} | trial, **keys or {})


def tried(*arguments, **keys):
    return tepsim.trial(table(*arguments, **keys), workers=1)


def told(trial):
    return " ".join(trial.verdict)


def only_case(trial):
    (case,) = trial.cases.values()
    return case


def pushed(**keys):
    """The level settles at 1 / (0.1 − K): at 5 today, and at 1.67 under the new gain, whose valve works harder."""
    return {"noise": 1e-4, "keys": {"disturbances": PUSH}, "cases": [{"name": "push"}]} | keys


def test_an_alarm_that_is_added_in_every_run_is_a_no_go_however_steady(capfd):
    plant = TANK | {"inputs": [{"tag": "u1", "alarm_low": -0.7}]}
    write("s.toml", table(plant=plant, **pushed()))
    summary = strict_json(command(capfd, "trial", "s.toml", "--json", "--no-plots").out)
    case = summary["cases"]["push"]
    assert (summary["decision"], summary["added_alarms"], case["added_alarms"], case["baseline_alarms"]) == (
        "no-go",
        8,
        8,
        0,
    )
    assert (
        summary["verdict"][0] == "No-go: “new” raises an alarm, low on u1, in 8 runs where “today” does not, in “push”."
    )
    assert "In “push” it gains in steadiness, but loses in alarms." in summary["verdict"]


def test_an_alarm_that_both_raise_is_not_added_but_may_last_too_long():
    plant = TANK | {"outputs": [LEVEL | {"alarm_high": 1}]}
    pulse = {"disturbances": [PUSH[0] | {"until": 20}], "cost": {"Q": 0, "R": 1}}
    trial = tried(0, -0.5, plant, **pushed(keys=pulse))
    assert (trial.decision, trial.added_alarms, only_case(trial).outcome) == ("no-go", 0, "longer in alarm")
    assert "is in alarm on level for longer than “today” in “push”" in trial.verdict[0]


def test_more_time_off_specification_is_a_no_go():
    plant = TANK | {"outputs": [LEVEL | {"tolerance": 3}]}
    trial = tried(-0.1, -0.5, plant, **pushed(margin=100))
    assert only_case(trial).outcome == "off specification"
    assert "is off specification in level for longer than “today”" in trial.verdict[0]


def with_money(made):
    """The running cost falls by 10 $/h for each metre of level, and the production changes by `made`."""
    outputs = [
        LEVEL,
        {"tag": "bill", "unit": "$/h", "operating_point": 200},
        {"tag": "made", "unit": "t/h", "operating_point": 10},
    ]
    return {
        "A": 0.9,
        "B": 1,
        "C": [[1], [-10], [made]],
        "outputs": outputs,
        "running_cost": "bill",
        "production": "made",
    }


def test_a_saving_at_the_same_production_is_a_go_that_says_what_is_given_for_it():
    trial = tried(-0.1, -0.5, with_money(0), **pushed(steps=2000, seeds=4, gain=0.15))
    saved = trial.worth["running_cost_at_same_production"]
    assert (trial.decision, only_case(trial).outcome) == ("go", "trade-off")
    assert saved.value - saved.baseline == pytest.approx(-10 * (5 - 1 / 0.6), rel=0.01)
    assert re.search(r"It saves 33\.\d \$/h \(95 % interval 33.*\$/h\) of a running cost of 183", told(trial))
    assert "it gains in running cost, and gives up steadiness for that" in told(trial)
    assert "raises the swing of level from 1.66 to 4.9" in told(trial)


def test_the_tolerance_of_the_production_is_judged_with_the_money_in_a_trial_and_in_a_run():
    source = table(plant=with_money(0.03) | {"running_cost": None}, **pushed())
    # Today's makes 10.15 and the new one 10.05, of which only the first is within 0.1 of the target.
    source |= {"limits": {"made": {"tolerance": 0.1}}, "setpoints": [{"at": 0, "output": "made", "value": 10.17}]}
    trial = tepsim.trial(source, workers=1)
    assert (trial.decision, [name for name in trial.runs if "specification" in name]) == ("go", [])
    assert tepsim.run(source).verdict[0].startswith("Use “new”")


def test_a_saving_by_making_less_is_a_no_go():
    trial = tried(-0.1, -0.5, with_money(-0.3), **pushed())
    assert (trial.decision, only_case(trial).outcome) == ("no-go", "makes less")
    assert re.search(r"makes less than “today” in “push”: 8\.\d+ t/h against 9\.\d+", trial.verdict[0])


def test_a_steadier_controller_that_is_dearer_to_run_is_a_no_go():
    assert "is dearer to run, at the same production, than “today”" in tried(plant=with_money(0), **pushed()).verdict[0]


def test_an_average_does_not_hide_the_case_in_which_production_fell():
    cases = [{"name": "calm"}, {"name": "push", "disturbances": PUSH}]
    trial = tried(plant=with_money(0.03) | {"running_cost": None}, noise=1e-4, cases=cases)
    assert trial.decision == "go"
    assert re.search(r"At worst, in “push”, it makes 10\.0\d t/h, against 10\.1\d: less by", told(trial))


def test_a_go_gives_its_gain_in_the_plants_units_or_says_that_there_is_none():
    trial = tried(steps=1000)
    swing = trial.worth["variability of level"]
    assert swing.low < (1 - 0.4**2) ** -0.5 - (1 - 0.8**2) ** -0.5 < swing.high
    assert re.search(r"cuts the swing of level from 1\.\d+ to 1\.\d+ m: by 0\.\d+ m \(95 % interval", told(trial))
    assert "The model was taken as exact." in trial.verdict
    same = tried(new=-0.1)
    assert same.verdict[0] == "Go: against “today”, “new” adds no trip, but no gain was shown."
    assert (
        tried(new=-0.1, gain=0.01).verdict[0]
        == "No-go: “new” misses the gain of 1 % that is asked for: it saves nothing."
    )


def tripping(limit):
    return TANK | {"outputs": [LEVEL | {"trip_high": limit}]}


def test_the_risk_counts_added_trips_that_may_be_chance():
    def decided(**keys):
        return tried(-1.0, plant=tripping(2.8), steps=40, seeds=120, keys={"cost": {"R": 0.001}}, **keys)

    loose, strict = decided(), decided(risk=1e-6)
    assert (loose.decision, strict.decision, strict.added_trips > 0) == ("go", "no-go", True)
    assert "clearly more than the risk of 1 in 1,000,000 allows" in strict.verdict[0]
    assert loose.added_trip_bound > loose.added_trips / 120


def test_a_wide_margin_on_the_cost_tolerates_no_trips():
    trial = tried(-0.07, plant=tripping(4.6), seeds=20, margin=1)
    case = only_case(trial)
    assert (case.added_trips > 0, case.baseline_trips > 0, case.prevented_trips) == (True, True, 0)
    assert trial.decision != "go"


def test_where_both_trip_nothing_after_it_counts():
    outputs = [LEVEL | {"trip_high": 0.5}, {"tag": "later", "alarm_high": 3}]
    trial = tried(-0.1, -0.5, TANK | {"C": [[1], [1]], "outputs": outputs}, **pushed())
    case = only_case(trial)
    assert (trial.decision, case.outcome, case.compared, case.cost_ratio) == ("undecided", "not compared", 0, None)
    assert (trial.added_alarms, case.alarms, set(trial.runs["cost"]), trial.worth) == (0, 0, {None}, {})
    assert max(trial.runs["highest later"]) == pytest.approx(1, abs=0.05)
    assert trial.verdict[0] == "Undecided: nothing was compared, since the plant trips under both controllers."


def test_a_fault_after_the_trip_does_not_count():
    def fragile(x):
        return -0.1 * x if x[0] < 3 else np.nan

    source = table(plant=tripping(0.5), **pushed())
    for added in ({"new": fragile}, {"part": fragile, "new": switch("part", "today", threshold=9)}):
        trial = tepsim.trial(tepsim.load(source, controllers=added, compare=["today", "new"]), workers=1)
        assert only_case(trial).outcome == "not compared"


def test_a_case_that_was_not_compared_is_named_and_left_out_of_the_count():
    cases = [{"name": "calm"}, {"name": "flood", "disturbances": [PUSH[0] | {"step": 99}]}]
    trial = tried(plant=tripping(30), cases=cases)
    assert (trial.decision, trial.cases["flood"].outcome) == ("go", "not compared")
    assert "In 1 of 2 cases its unsteadiness" in told(trial)
    assert "Not compared, since the plant trips under both controllers: “flood”." in trial.verdict


def test_a_much_earlier_trip_counts_against_it():
    late = [PUSH[0] | {"at": 500, "step": 2}]
    trial = tried(0.09, -0.001, tripping(19), **pushed(steps=600, keys={"disturbances": late}))
    assert (trial.decision, only_case(trial).outcome) == ("no-go", "earlier trip")
    assert "trips the plant much earlier than “today” does" in trial.verdict[0]
    assert "Not compared, since the plant trips under both controllers: “push”." in trial.verdict


def test_a_plant_that_nothing_moves_shows_nothing_of_a_controller():
    assert (
        tried(new=-1.8, noise=0).verdict[0]
        == "Undecided: nothing was compared, since nothing moves the plant from its rest."
    )


@pytest.mark.parametrize("limits", [{}, {"minimum": -99}])
@pytest.mark.parametrize(
    ("new", "changes", "outcome"),
    [
        (0.101, {}, "unstable"),
        (0.099, {}, "clear"),
        (0.099, {"plant.B": 1.1}, "unstable"),
        (-1.1, {"plant.delay": 1}, "unstable"),
        (-0.9, {"plant.delay": 1}, "clear"),
    ],
)
def test_a_loop_that_grows_too_slowly_to_show_is_a_no_go(new, changes, outcome, limits):
    # With a sample's delay, z² − 0.9 z − K has roots of size √−K.
    cases = [{"name": "it", "set": changes}]
    trial = tried(
        new, plant=TANK | {"inputs": [limits]}, steps=5, margin=1e6, cases=cases, keys={"cost": {"tags": ["level"]}}
    )
    assert only_case(trial).outcome == outcome
    assert ("is unstable in “it”" in trial.verdict[0]) == (outcome == "unstable")
    assert any("For 1e+06 %, write 10000" in note for note in trial.provenance.notes)


def test_a_primary_that_is_kept_out_is_a_no_go_however_late_the_upset():
    source = table(noise=0, steps=400, seeds=2, keys={"disturbances": [PUSH[0] | {"at": 300}]}, margin=1)
    source["controllers"] |= {"reversed": gain(9), "new": guard("reversed", "today", allowance=0.01)}
    trial = tepsim.trial(source | {"compare": ["today", "new"]}, workers=1)
    assert trial.cases["as written"].fallback_fraction < 0.25
    assert re.match(
        r"No-go: “new” kept its primary out \d+ % of the time, so what was tried is the fallback", trial.verdict[0]
    )


def test_the_next_step_of_an_undecided_trial_is_a_command_that_settles_it(capfd, monkeypatch):
    trial = tried(risk=0.2)
    assert trial.decision == "undecided"
    trial.save("out", plots=False)
    monkeypatch.chdir("out")
    _, *arguments = shlex.split(trial.verdict[-1].partition("folder: ")[2])
    again = strict_json(command(capfd, *arguments, "--json", "--no-plots", "--workers", "1").out)
    assert (again["seeds"], again["decision"] != "undecided") == (8 + trial.more_seeds, True)


def test_further_seeds_go_only_to_the_open_cases_and_leave_the_earlier_runs():
    # One run shows no spread, so both cases are open at first. Without noise, the second is settled by any more.
    cases = [{"name": "close"}, {"name": "plain", "disturbances": PUSH, "set": {"noise.covariance": 1e-9}}]
    cases[1]["set"]["controllers.new.gain"] = -0.5
    few, more = (tried(new=-0.08, seeds=1, cases=cases, margin=0.13, **keys) for keys in ({}, {"most_seeds": 200}))
    assert [(case.runs, case.outcome) for case in few.cases.values()] == [(1, "open")] * 2
    assert (more.decision, more.cases["close"].runs in (16, 64, 200), more.cases["plain"].runs) == ("go", True, 4)
    assert more.runs["cost"][0] == few.runs["cost"][0]
    assert len(set(more.runs["seed"])) == len(more.runs["seed"])
    # Nor are any spent once another case is a no-go.
    cases[1]["set"]["controllers.new.gain"] = 0
    lost = tried(new=-0.08, seeds=1, cases=cases, margin=0.13, most_seeds=200)
    assert [(case.runs, case.outcome) for case in lost.cases.values()] == [(4, "open"), (4, "worse")]


def test_without_a_number_of_seeds_an_open_case_gets_more():
    source = table(new=-0.073, steps=30)
    del source["trial"]
    assert only_case(tepsim.trial(source, workers=1)).runs > 20


def searched(name):
    source = table(steps=20, seeds=2, search_runs=48)
    source["controllers"][name] = switch("new", "today", threshold=10, dwell=3)
    return tepsim.trial(source, search=True, workers=1)


def test_a_search_takes_a_name_with_an_equals_sign(capfd, monkeypatch):
    trial = searched("M=10")
    trial.save("out", plots=False)
    monkeypatch.chdir("out")
    again = strict_json(command(capfd, *trial.search.run.arguments, "--json", "--no-plots", "--out", "../again").out)
    assert again["controllers"]["M=10"]["cost"] == trial.search.run.record["M=10"].cost


def test_a_search_that_fails_keeps_the_result_and_closes_the_gate(monkeypatch):
    def broken(*arguments):
        raise TepsimError("a worker died")

    monkeypatch.setattr(study, "search", broken)
    trial = searched("safe")
    assert (len(trial.runs["seed"]), trial.search, trial.unsearched, trial.passed) == (2, None, True, False)
    assert trial.provenance.notes[-1].endswith("failed: a worker died")
    assert "The search could not be made. The notes say why." in trial.verdict


@pytest.mark.parametrize(
    "keys",
    [{"gain": 1}, {"gain": -0.1}, {"trip_margin": 0}, {"alarm_margin": 1}, {"money_margin": -1}, {"most_seeds": 7}],
)
def test_a_bad_key_is_refused(keys):
    with pytest.raises(tepsim.InputError, match=f"trial.{next(iter(keys))}"):
        tried(**keys)
