"""Looking up names, overriding keys, and defaults."""

import numpy as np
import pytest
from support import gain, refusal, scenario, switch, write

import tepsim


def gain_of(loaded, name):
    return loaded.controllers.entries[name].plan.gain.item()


def test_a_name_is_found_in_the_scenario_then_beside_it_then_beside_its_folder_then_shipped():
    path = write("bench/scenarios/s.toml", scenario(compare=["fallback"]))
    assert gain_of(tepsim.load(path), "fallback") == 0
    write("bench/controllers/fallback.toml", gain(0.1))
    assert gain_of(tepsim.load(path), "fallback") == 0.1
    write("bench/scenarios/controllers/fallback.toml", gain(0.2))
    assert gain_of(tepsim.load(path), "fallback") == 0.2
    write(path, scenario(controllers={"fallback": gain(0.3)}))
    assert gain_of(tepsim.load(path), "fallback") == 0.3


def test_a_path_is_relative_to_the_file_that_names_it():
    write("a/lib/K.csv", "0.25\n")
    write("a/lib/mine.toml", gain("K.csv"))
    write("a/lib/p.toml", {"A": 0.5, "B": "K.csv"})
    loaded = tepsim.load(write("a/s.toml", scenario("lib/p.toml", {"mine": "lib/mine.toml", "bare": "lib/K.csv"})))
    assert gain_of(loaded, "mine") == gain_of(loaded, "bare") == loaded.plant.linear_model.B.item() == 0.25


def test_defaults_come_from_the_plant_file_key_by_key():
    write("plant/p.toml", {"A": 0.5, "B": 1, "noise": {"covariance": 4}, "cost": {"Q": 2, "R": 3}})
    loaded = tepsim.load(scenario("p", noise={"kind": "laplace"}, cost={"R": 5}))
    noise = loaded.experiment.noise
    assert (noise.label, noise.covariance.item(), loaded.cost.Q.item(), loaded.cost.R.item()) == ("Laplace", 4, 2, 5)
    bare = tepsim.load({"plant": {"A": 0.5, "B": 1}, "steps": 1e3, "controllers": {"b": gain(0), "a": gain(0)}})
    assert (bare.experiment.noise.label, bare.compare, bare.steps, bare.seed) == ("Gaussian", ("b", "a"), 1000, 0)


def test_set_reaches_into_named_files_and_lists():
    loaded = tepsim.load(
        "bad-update",
        set=[
            "steps=20",
            "title=Plain words",
            "plant.sample_time=18 min",
            "plant.outputs.pressure.alarm_high=2800",
            "controllers.offset-gain.offset=0",
            "controllers.primary.stages[2].at=3",
            "controllers.new.kind=lqr",
        ],
    )
    assert (loaded.steps, loaded.title, float(loaded.plant.sampling.period)) == (20, "Plain words", 0.3)
    assert loaded.plant.signals.by_tag["pressure"].alarm_high == 2800
    assert loaded.controllers.entries["primary"].plan.starts == (0, 10)
    assert np.array_equal(
        loaded.controllers.entries["offset-gain"].plan.gain, loaded.controllers.entries["new"].plan.gain
    )


def test_changing_a_kind_drops_the_keys_of_the_old_one():
    assert tepsim.load("heavy-tailed-noise", set={"noise.kind": "gaussian"}).experiment.noise.label == "Gaussian"
    assert "noise.dof: unknown key" in refusal("unstable-primary", set={"noise.kind": "uniform", "noise.dof": 3})


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("seed", "need key=value"),
        ("a..b=1", "need a key such as"),
        ("seed.x=1", "need a table there"),
        ("controllers.swiched.dwell=1", "uses no controller 'swiched'. Did you mean 'switched'?"),
        ("plant.outputs.presure.unit=bar", "Did you mean 'pressure'?"),
    ],
)
def test_bad_settings(setting, expected):
    assert expected in refusal("bad-update", set=[setting])


def test_use_copies_a_table_and_changes_some_keys():
    controllers = {"primary": gain(1), "a": switch(dwell=4), "b": {"use": "a", "threshold": 7}}
    plan = tepsim.load(scenario(controllers=controllers)).controllers.entries["b"].plan
    assert (plan.threshold, plan.dwell) == (7, 4)


def test_a_duration_between_samples_is_rounded_up_with_a_note():
    loaded = tepsim.load("bad-update", set={"duration": "1 h"})
    assert loaded.steps == 2
    assert any("duration = 1 h lies between samples" in note for note in loaded.notes)
