"""A user's plant that declares its valves and its layer gets the policy that the shipped plants have."""

import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import command, gain, guard, refusal, scenario, write

import tepsim

# The second state is the layer's demand. It works against the temperature, and so against the trim.
LAYERED = {
    "A": [[0.9, 0.1], [-0.02, 0.99]],
    "B": [[0.1], [0]],
    "C": [[1, 0], [0, 1]],
    "D": [[0], [1]],
    "outputs": ["temperature", {"tag": "sent", "operating_point": 24}],
}
STEAM = {"tag": "steam", "travel": [20, 220], "total": "sent"}


def table(steam=STEAM, trim=0.0, **plant):
    controllers = {"primary": lambda x: trim, "fallback": gain(0), "safe": guard(allowance=1e9)}
    return scenario(LAYERED | {"inputs": [steam]} | plant, controllers, steps=3, compare=["safe"])


@pytest.mark.parametrize(
    ("steam", "trim", "reason"),
    [
        ({"tag": "steam"}, 31, None),
        ({"tag": "steam", "travel": [-100, 100]}, 29, None),
        ({"tag": "steam", "travel": [-100, 100]}, 31, "reach steam"),
        (STEAM, -3.9, None),
        (STEAM, -4.1, "range steam"),
        # 1 % of 200, and nine times the 1 that the layer has left.
        (STEAM | {"travel": [23, 223]}, 10.9, None),
        (STEAM | {"travel": [23, 223]}, 11.1, "room steam"),
    ],
)
def test_the_rules_follow_the_declared_travel(steam, trim, reason):
    result = tepsim.run(table(steam, trim))
    assert result["safe"].fallback[0] == bool(reason)
    result.save("out", plots=False)
    assert (reason or "") in Path("out/safe.csv").read_text().splitlines()[1]


@pytest.mark.parametrize("cancels_trims", [False, True])
def test_a_layer_that_cancels_trims_is_not_steadied(cancels_trims):
    design = tepsim.load(table(cancels_trims=cancels_trims)).controllers.entries["safe"].plan.blueprint.design
    assert design.valves.swing_correction.any() != cancels_trims


def test_it_has_a_page_and_its_c_repeats_the_run(capfd):
    source = table() | {"steps": 200, "noise": {"kind": "gaussian"}}
    source["controllers"]["primary"] = gain([[1, 0]])
    write("mine.toml", source)
    assert command(capfd, "run", "mine.toml", "--out", "run").status == 0
    assert 0 < tepsim.load_result("run")["safe"].fallback_fraction < 1
    assert command(capfd, "export", "mine.toml", "--out", "out").status == 0
    subprocess.run(["cc", "out/safe.c", "out/safe_check.c", "-o", "check"], check=True)
    assert subprocess.check_output(["./check"], text=True).startswith("Passed")


def test_a_fitted_plant_and_its_file_keep_the_declaration(capfd):
    steam = np.repeat(np.random.default_rng(0).normal(size=20), 10)
    level = np.convolve(np.r_[0, steam], 0.7 ** np.arange(200))[:200]
    rows = np.column_stack([steam, level, 50 + np.r_[0, steam[:-1]] - 0.1 * level])
    np.savetxt("log.csv", rows, delimiter=",", header="steam,level,sent", comments="")
    plant = {"kind": "identified", "log": "log.csv", "sample_time": 1, "inputs": [STEAM], "outputs": ["level", "sent"]}
    write("mine.toml", scenario(plant | {"cancels_trims": True}))
    assert command(capfd, "show", "mine.toml", "--out", "out", "--no-plots").status == 0
    saved = tepsim.load(scenario(tomllib.loads(Path("out/plant.toml").read_text()))).plant
    assert (saved.travel, saved.layer.cancels_trims) == ({"steam": (20, 220)}, True)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (table({"tag": "steam", "total": "sent"}), "travel: this key is missing"),
        (table(STEAM | {"total": "snet"}), "sent"),
        (table(STEAM | {"travel": [100, 0]}), "need [low, high]"),
        (table(STEAM | {"travel": [24, 24]}), "need [low, high]"),
        (table(STEAM | {"travel": [30, 100]}), "around the operating point of sent, 24"),
        (table(STEAM | {"travel": [100]}), "travel"),
        (table({"tag": "steam"}, cancels_trims=True), "no input has a total"),
        (table(inputs=[STEAM, STEAM | {"tag": "other"}], B=np.eye(2), D=0), "sent is the total of steam"),
        (table(outputs=["temperature", {"tag": "sent", "travel": [0, 1]}]), "unknown key"),
    ],
)
def test_bad_input_gets_a_clear_error(mistake, message):
    assert message in refusal(mistake)


@pytest.mark.parametrize(
    ("source", "note"),
    [
        (table(), None),
        (table(A=np.diag([0.9, 0]), B=[[0.1], [1]], D=0), None),
        (table(D=0), "does not move its total, sent, by 1"),
        (table(STEAM | {"travel": [24, 100]}), "sent rests at 24, an end of the travel of steam"),
    ],
)
def test_a_total_that_does_not_look_like_one_gets_a_note(source, note):
    notes = tepsim.load(source).notes
    assert [note in each for each in notes] == [True] if note else not notes


def test_valves_that_only_the_guards_model_declares_get_a_note():
    source = table({"tag": "steam"})
    source["controllers"]["safe"]["model"] = table()["plant"]
    assert "declares valves, but a guard goes by those of the plant" in " ".join(tepsim.load(source).notes)


def test_show_prints_the_declarations(capfd):
    printed = command(capfd, "show", write("s.toml", scenario(table(cancels_trims=True)["plant"])), "--no-plots").out
    assert "Valve steam: travel 20 to 220; it trims the plant's own layer, and sent shows the sum" in printed
    assert "The layer cancels trims." in printed
