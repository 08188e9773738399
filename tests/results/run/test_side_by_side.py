"""Saved runs are ranked only where that is fair, and then by what was changed."""

import shutil
from pathlib import Path

import pytest
from support import REFERENCE, command, gain, scenario, switch, write

import tepsim

CONTROLLERS = {"fallback": gain(0), "primary": gain(-0.2), "safe": switch(threshold=9)}
BASE = scenario({"A": 0.9, "B": 1}, CONTROLLERS, steps=60, noise={"kind": "gaussian"}, seed=1, cost={"R": 0.01})


def beside(changes, base=BASE, **options):
    tepsim.run(base).save("runs/first/run", plots=False)
    tepsim.run(tepsim.load(base, set=changes), **options).save("other/second/run", plots=False)
    return tepsim.load_result("runs/first/run", "other/second/run")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"steps": 30}, "length (30 s against 1 min)"),
        ({"plant.A": 0.5}, "plant model"),
        ({"noise.covariance": 0.1}, "noise size"),
        ({"seed": 2}, "seed (2 against 1)"),
        ({"cost.R": 1}, "cost weights"),
        ({"initial_state": 3}, "initial state"),
        ({"disturbances": [{"at": 1, "input": "u1", "step": 1}]}, "disturbances"),
        ({"plant.outputs": [{"tag": "y1", "alarm_high": 99}]}, "limits or units"),
    ],
)
def test_runs_under_other_conditions_are_not_ranked(changes, reason):
    result = beside(changes)
    summary = result.summary()
    assert result.verdict[0] == f"These runs cannot be ranked: “second” differs from “first” in {reason}."
    assert (summary["best"], result.assessment.advice.choice, len(result)) == (None, None, 6)
    assert {figures["relative_cost"] for figures in summary["controllers"].values()} == {None}
    assert not any("lowest" in sentence for sentence in result.verdict)


def test_nor_are_other_repeats_other_recorded_noise_or_live_sessions():
    assert "number of repeats" in beside({}, repeats=2, workers=1).verdict[0]
    recorded = BASE | {"steps": 2, "noise": {"kind": "recorded", "file": [1, -1]}}
    assert "recorded noise" in beside({"noise.file": [-1, 1]}, recorded).verdict[0]
    shutil.copytree(REFERENCE / "release-d112d5e/live", "copy")
    assert "live session" in tepsim.load_result(REFERENCE / "release-d112d5e/live", "copy").verdict[0]


def test_a_plants_own_settings_count_even_if_its_linear_model_is_the_same():
    tepsim.run(BASE).save("a", plots=False)
    shutil.copytree("a", "b")
    write("b/scenario.toml", Path("a/scenario.toml").read_text().replace("[plant]", '[plant]\nlayer = "other"'))
    assert tepsim.load_result("a", "b").verdict[0].endswith("in plant settings.")


def test_a_seed_that_nothing_draws_from_and_a_title_are_no_difference():
    result = beside({"seed": 2, "title": "Again"}, BASE | {"noise": {"kind": "none"}, "initial_state": 1})
    assert list(result) == list(CONTROLLERS)
    assert result.assessment.advice.choice == "safe"


def test_a_changed_part_is_named_and_the_wholes_are_compared():
    result = beside({"controllers.primary.gain": -0.9})
    assert list(result) == ["fallback", "first: primary", "first: safe", "second: primary", "second: safe"]
    assert result.verdict[0].startswith("Use “second: safe” in place of “first: safe”: it cuts the swing")
    assert result.assessment.advice.sentences[-1].endswith("“second” changes “primary”: gain from -0.2 to -0.9.")
    assert result["other/second: fallback"] is result["fallback"]


def test_a_changed_key_is_named_even_if_it_changed_no_move():
    result = beside({"controllers.safe.threshold": 8})
    assert result.verdict[0].endswith("and “second: safe” is not clearly better.")
    assert "threshold from 9 to 8" in result.verdict[1]


def test_an_unchanged_controller_that_beats_both_is_told():
    result = beside(
        {"controllers.safe.threshold": 1e-3}, BASE | {"controllers": CONTROLLERS | {"safe": switch(threshold=1e-4)}}
    )
    assert "“primary” did better than “first: safe”." in result.verdict


@pytest.mark.parametrize("changes", [{"steps": 30}, {"controllers.primary.gain": -0.9}])
def test_a_saved_comparison_keeps_its_verdict(changes):
    result = beside(changes)
    assert tepsim.load_result(result.save("both", plots=False)).summary() == result.summary()


@pytest.mark.parametrize(("names", "told"), [(("c", "c"), "“b” changes “c”: target"), (("p", "q"), "only “b” has “q”")])
def test_code_that_is_swapped_on_the_command_line(capfd, names, told):
    write("plant.toml", BASE)
    for folder, name, value in zip("ab", names, (0.2, 0.9), strict=True):
        write("policy.py", f"def act(x):\n    return -{value} * x  # {folder * int(10 * value)}\n")
        options = ["--controller", f"{name}=policy.py:act", "--out", folder, "--no-plots"]
        assert command(capfd, "run", "plant.toml", *options).status == 0
    result = tepsim.load_result("a", "b")
    old, new = list(result)[3:]
    assert result.verdict[0].startswith(f"Use “{new}” in place of “{old}”")
    assert told in result.assessment.advice.sentences[-1]


def test_a_folder_of_the_first_release_is_comparable_with_its_repeat(capfd):
    stored = REFERENCE / "result-format-1"
    changed = ["--set", "controllers.switched.dwell=3", "--out", "new", "--no-plots"]
    assert command(capfd, "run", stored / "scenario.toml", *changed).status == 0
    verdict = tepsim.load_result(stored, "new").assessment.advice.sentences
    assert "“new” changes “switched”: dwell from" in verdict[-1]
