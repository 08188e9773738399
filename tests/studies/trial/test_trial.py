import shlex
from pathlib import Path

import numpy as np
import pytest
from support import command, contents, gain, guard, read_csv, scenario, strict_json, switch, write

import tepsim

TANK = {"A": 0.9, "B": 1, "outputs": [{"tag": "level", "trip_high": 30}]}
LAG = {"numerator": [2], "denominator": [5, 1], "delay": 1, "inputs": ["steam"], "outputs": ["heat"]}


def tank(primary=-0.5, plant=TANK, **trial):
    controllers = {"today": gain(-0.1), "new": gain(primary)}
    return scenario(plant, controllers, steps=200, noise={"kind": "gaussian"}, trial={"seeds": 8} | trial)


def push(size):
    return {"name": f"push {size}", "disturbances": [{"at": 20, "input": "u1", "step": size}]}


def test_the_interval_holds_the_exact_ratio():
    trial = tepsim.trial(tank(seeds=30) | {"steps": 2000})
    case = trial.cases["no disturbance"]
    exact = [(1 + k**2) / (1 - (0.9 + k) ** 2) for k in (-0.5, -0.1)]
    assert case.cost_ratio_low < exact[0] / exact[1] < case.cost_ratio_high < case.cost_ratio_low + 0.04
    assert (trial.decision, trial.controller, trial.baseline) == ("go", "new", "today")
    assert "No added trip in 30 runs, so below 9.5 % of such runs with 95 % confidence." in trial.verdict


def test_an_added_trip_is_a_no_go_however_good_the_rest():
    trial = tepsim.trial(tank(-0.05, cases=[push(0), push(4.1)], margin=5))
    case = trial.cases["push 4.1"]
    assert (trial.decision, case.baseline_trips) == ("no-go", 0)
    assert case.added_trips == trial.added_trips == sum(trial.runs["added_trip"]) > 0
    assert "trips the plant" in trial.verdict[0]
    assert trial.worst[0].case == "push 4.1"
    assert case.nearest.closest > 30 > case.nearest.baseline_closest


def test_trips_that_the_baseline_has_too_are_paired_evidence():
    trial = tepsim.trial(tank(cases=[push(0), push(8)]))
    case = trial.cases["push 8"]
    assert (trial.decision, case.baseline_trips, case.prevented_trips, case.trips) == ("go", 8, 8, 0)
    assert "The controller prevents 8 of those trips." in " ".join(trial.verdict)


def test_a_dearer_controller_is_a_no_go_and_the_gate_says_so(capfd):
    write("tank.toml", tank(0.05, {"A": 0.9, "B": 1}))
    done = command(capfd, "trial", "tank.toml", "--json", "--no-plots")
    summary = strict_json(done.out)
    assert (done.status, summary["decision"], summary["added_trips"]) == (0, "no-go", 0)
    assert summary["cases"]["no disturbance"]["outcome"] == "worse"
    assert command(capfd, "trial", "tank.toml", "--gate", "--no-plots").status == 3
    better = ["--set", "controllers.new.gain=-0.5"]
    assert command(capfd, "trial", "tank.toml", "--gate", "--no-plots", *better).status == 0


def test_an_undecided_trial_names_the_seeds_that_settle_it():
    trial = tepsim.trial(tank(risk=0.1))
    assert (trial.decision, trial.more_seeds) == ("undecided", 21)
    more = tepsim.trial(tank(risk=0.1, seeds=29))
    assert more.decision == "go"
    assert more.runs["cost"][:8] == trial.runs["cost"]


def test_a_primary_that_crashes_is_a_no_go_even_behind_a_guard():
    def fragile(x):
        if abs(x[0]) > 2:
            raise ValueError("out of range")
        return -0.5 * x

    trial = tepsim.trial(tepsim.load(tank(), controllers={"new": fragile, "safe": guard("new", "today")}))
    assert (trial.decision, trial.controller) == ("no-go", "safe")
    assert "out of range" in trial.verdict[0]


def test_the_design_stays_when_a_case_changes_the_plant():
    table = tank(cases=[{"name": "strong", "set": {"plant.B": 1.5}}], seeds=2)
    table["controllers"]["new"] = {"kind": "lqr"}
    designed = tepsim.run(table | {"initial_state": 1})["new"].inputs[0, 0]
    trial = tepsim.trial(table)
    for seed, cost in zip(trial.runs["seed"], trial.runs["cost"], strict=True):
        assert cost == pytest.approx(tepsim.run(tank(designed, TANK | {"B": 1.5}) | {"seed": seed})["new"].cost)


def test_the_guard_keeps_its_model_on_a_plant_with_more_dead_time():
    def loops(size):
        return {"kind": "pi", "loops": [{"measure": "heat", "input": "steam", "gain": size, "integral_time": 5}]}

    table = scenario(LAG, {"today": loops(0.1), "new": loops(0.8), "safe": guard("new", "today")}, steps=150)
    table["cost"] = {"tags": ["heat"], "R": 0.01}
    table["setpoints"] = [{"at": 5, "output": "heat", "value": 1}]
    table["trial"] = {"seeds": 2, "cases": [{"name": "as designed"}, {"name": "late", "set": {"plant.delay": 4}}]}
    trial = tepsim.trial(table)
    by_hand = table | {"plant": LAG | {"delay": 4}}
    by_hand["controllers"] = table["controllers"] | {"safe": guard("new", "today", model=LAG)}
    del by_hand["trial"]
    assert trial.cases["late"].cost == pytest.approx(tepsim.run(by_hand)["safe"].cost)
    assert trial.cases["late"].cost != pytest.approx(trial.cases["as designed"].cost)
    assert not trial.cases["late"].noisy


def test_the_usual_cases():
    trial = tepsim.trial(
        tepsim.load("reactor-trim", set={"duration": 2, "trial.seeds": 2}, compare=["pi-layer", "switched"])
    )
    named = list(tepsim.load("reactor-trim").plant.named_disturbances)
    assert {"no disturbance", *named} <= set(trial.cases)
    assert len(set(trial.runs["seed"])) == 2 * len(trial.cases)


def test_every_row_runs_again_alone_from_the_saved_folder(capfd, monkeypatch):
    cases = [push(2), {"name": 'it\'s, "odd"', "set": {"plant.A": 0.8, "controllers.new.gain": -0.3}}]
    write("tank.toml", tank(cases=cases, seeds=2))
    assert command(capfd, "trial", "tank.toml", "--out", "out", "--no-plots").status == 0
    Path("tank.toml").unlink()
    monkeypatch.chdir("out")
    rows = read_csv("trial.csv")
    assert len(rows) == 4
    for row in rows:
        again = tepsim.run(tepsim.load("scenario.toml", set={"case": row["case"], "seed": int(row["seed"])}))
        assert (again["new"].cost, again["today"].cost) == (float(row["cost"]), float(row["baseline_cost"]))
    for shown in tepsim.load_result(".").worst:
        done = command(capfd, *shlex.split(shlex.join(shown.arguments)), "--json", "--no-plots", "--out", "../again")
        assert strict_json(done.out)["controllers"]["new"]["cost"] == shown.record["new"].cost


def test_the_files_do_not_depend_on_the_workers_or_on_an_interrupt():
    def interrupt(task, done, total):
        if done == 1:
            raise KeyboardInterrupt

    loaded = tepsim.load(tank(cases=[push(0), push(1), push(2)]))
    tepsim.trial(loaded, workers=1).save("one", plots=False)
    tepsim.trial(loaded, workers=2).save("two", plots=False)
    with pytest.raises(KeyboardInterrupt):
        tepsim.trial(loaded, workers=1, checkpoint="kept", progress=interrupt)
    seen = []
    tepsim.trial(loaded, checkpoint="kept", progress=lambda task, done, total: seen.append(done)).save(
        "resumed", plots=False
    )
    assert seen[0] == 1
    assert contents("one") == contents("two") == contents("resumed")


def test_the_switch_is_a_no_go_where_the_guard_is_a_go():
    settings = {"trial.seeds": 4, "trial.cases": [{"name": "as written"}], "duration": 10}
    guarded = tepsim.trial(tepsim.load("more-production", set=settings))
    switched = tepsim.trial(tepsim.load("more-production", set=settings | {"trial.controller": "switched"}))
    assert (guarded.decision, guarded.engine) == ("go", "compiled")
    assert (switched.decision, switched.added_trips > 0) == ("no-go", True)
    assert [any("stored effort" in note for note in each.provenance.notes) for each in (guarded, switched)] == [
        False,
        True,
    ]
    case = switched.cases["as written"]
    assert sum(case.fallback_causes.values()) == pytest.approx(case.fallback_fraction)


def test_a_trial_shows_that_a_wrong_sign_fools_the_guard():
    trial = tepsim.trial(tepsim.load("model-error", set={"trial.seeds": 6}), workers=1)
    outcomes = {name: case.outcome for name, case in trial.cases.items()}
    assert outcomes.pop("feed valve reversed") in ("worse", "added trip")
    assert set(outcomes.values()) == {"clear"}


@pytest.mark.parametrize(
    ("trial", "message"),
    [
        ({"baseline": "todya"}, "Did you mean 'today'"),
        ({"baseline": "new", "controller": "new"}, "need another"),
        ({"cases": [push(1), push(1)]}, "which case 1 has too"),
        ({"cases": [push(1), {"set": {"plant.dealy": 3}}]}, "dealy"),
        ({"cases": [{"set": {"controllers.neww.gain": 3}}]}, "neww"),
        ({"cases": [{"set": {"seed": 3}}]}, "a seed of its own"),
        ({"cases": [{"set": {"plant.sample_time": 2}}]}, "that the controllers were designed for"),
        ({"cases": [push(1), push(2)], "seeds": 60_000}, "the limit is 100,000"),
        ({"seeds": 0}, "seeds"),
    ],
)
def test_mistakes_are_found_before_any_run(trial, message):
    def progress(task, done, total):
        raise AssertionError("work has started")

    with pytest.raises(tepsim.InputError, match=message):
        tepsim.trial(tank(**trial), progress=progress)


def test_the_search_trips_the_plant_behind_the_switch_and_its_file_does_so_again(capfd, monkeypatch):
    settings = {"trial.seeds": 2, "trial.controller": "switched", "setpoints": [], "duration": 8}
    settings["trial.cases"] = [{"name": "calm"}]
    trial = tepsim.trial(tepsim.load("more-production", set=settings), search=True)
    assert trial.summary()["search"]["tripped"] is True
    assert not trial.passed
    trial.save("out", plots=False)
    monkeypatch.chdir("out")
    done = command(capfd, *trial.search.run.arguments, "--json", "--no-plots", "--out", "../again")
    statuses = {name: run["status"] for name, run in strict_json(done.out)["controllers"].items()}
    assert (statuses["pi-layer"], statuses["switched"]) == ("ok", "tripped")


def test_a_search_that_finds_no_trip_says_that_it_is_no_proof():
    table = tank(seeds=2, search_runs=96) | {"steps": 60}
    table["controllers"]["safe"] = switch("new", "today", threshold=1, dwell=3)
    trial = tepsim.trial(table, search=True, workers=1)
    assert (trial.search.tripped, trial.search.runs) == (False, 96)
    assert "In 96 runs the search found no primary" in trial.verdict[1]
    assert "no proof" in trial.verdict[1]
    found = trial.search.run.record["safe"]
    assert trial.search.cost_ratio > 2
    assert np.abs(found["u1"] + 0.1 * found["x1"]).max() < 1
    with pytest.raises(tepsim.InputError, match="need one with"):
        tepsim.trial(tank(), search=True)
