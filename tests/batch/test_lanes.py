"""The compiled loop against the co-simulation, run by run."""

import numpy as np
import pytest
from support import gain, guard, switch

import tepsim
from tepsim.scenario.build.scenario import with_seed
from tepsim.studies.simulation import run_controller
from tepsim.studies.trial.engine import fits_lanes, run_variants

CONTROLLERS = {
    "layer": gain(0),
    "good": {"kind": "lqr", "R": 0.01},
    "wrong": gain(0.2, feedback="xmeas7", inputs="xmv4"),
    "hostile": {
        "kind": "hostile",
        "around": "good",
        "most": 25,
        "moves": [
            {"input": "xmv4", "shape": "ramp", "size": -12, "at": 0.5},
            {"input": "xmv10", "shape": "oscillation", "size": 4, "period": 0.7},
        ],
    },
    "switched": switch("wrong", "layer", threshold=3, dwell=5),
    "guarded": guard("hostile", "layer"),
    "guarded on a trim": guard("wrong", "good"),
}
SITUATIONS = {
    "disturbances": {
        "disturbances": [
            {"at": 0.5, "name": "idv8"},
            {"at": 1, "until": 2.05, "name": "idv1"},
            {"at": 1.5, "name": "idv19"},
            {"at": 2, "input": "xmv3", "step": 2},
        ]
    },
    "set point": {"setpoints": [{"at": 0.5, "output": "xmeas17", "value": 23.6}]},
    "Ricker's layer": {
        "plant": {"use": "downs-vogel", "layer": "ricker", "mode": 3},
        "setpoints": [{"at": 0.5, "output": "production", "value": 17.6}],
        "disturbances": [
            *({"at": 0.3, "name": f"idv{number}"} for number in (21, 24, 27)),
            {"at": 0.6, "until": 1.2, "name": "idv6"},
            {"at": 2, "name": "fault21"},
        ],
    },
    "trip": {"disturbances": [{"at": 0, "name": "idv6"}], "duration": 8},
}


@pytest.mark.parametrize("situation", SITUATIONS)
def test_both_paths_give_the_same_runs(situation):
    scenario = tepsim.load({"plant": "downs-vogel", "duration": 3, "controllers": CONTROLLERS} | SITUATIONS[situation])
    names = list(CONTROLLERS)
    assert fits_lanes(scenario, names)
    variants = [with_seed(scenario, seed) for seed in (3, 4, 5)]
    statuses = set()
    refusals = dict.fromkeys(names[4:], 0)
    for variant, runs in zip(variants, run_variants(variants, names, lambda: None), strict=True):
        for name, run in zip(names, runs, strict=True):
            alone = run_controller(variant, name)
            assert (run.status, run.rows) == (alone.status, alone.rows)
            statuses.add(run.status)
            assert np.allclose(run.outputs, alone.outputs, rtol=1e-8, atol=1e-7)
            assert np.allclose(run.inputs, alone.inputs, rtol=1e-8, atol=1e-7)
            if alone.ending:
                assert (run.ending.tag, run.ending.time) == (alone.ending.tag, alone.ending.time)
            else:
                assert run.cost == pytest.approx(alone.cost, rel=1e-8)
            if alone.protection:
                assert np.array_equal(run.protection.fallback, alone.protection.fallback)
                assert run.switches == alone.switches
                refusals[name] += run.switches
    assert all(refusals.values())
    assert "tripped" in statuses if situation == "trip" else "ok" in statuses


def test_a_sticking_cooling_valve_is_chaotic_so_only_the_costs_agree():
    table = {"plant": "downs-vogel", "duration": 12, "controllers": {"layer": gain(0)}}
    table["disturbances"] = [{"at": 1, "name": "idv14"}]
    scenario = tepsim.load(table)
    [[run]] = run_variants([scenario], ["layer"], lambda: None)
    alone = run_controller(scenario, "layer")
    nudged = tepsim.run(table | {"initial_state": [1e-12] * 50})["layer"]
    assert np.abs(nudged.outputs - alone.outputs).max() > 0.1
    assert np.allclose(run.outputs[:25], alone.outputs[:25], rtol=1e-8, atol=1e-7)
    assert run.cost == pytest.approx(alone.cost, rel=0.01)


@pytest.mark.parametrize(
    "controller",
    [
        gain(0, delay=0.1),
        {"kind": "schedule", "stages": [{"at": 0, "use": "fallback"}]},
        {"kind": "pi", "loops": [{"measure": "xmeas7", "input": "xmv4", "gain": 0.01, "integral_time": 1}]},
        lambda x: np.zeros(12),
    ],
)
def test_other_controllers_are_co_simulated(controller):
    scenario = tepsim.load({"plant": "downs-vogel", "duration": 0.2}, controllers={"other": controller})
    assert not fits_lanes(scenario, ["other"])
    [[run]] = run_variants([scenario], ["other"], lambda: None)
    assert np.array_equal(run.outputs, run_controller(scenario, "other").outputs)


@pytest.mark.parametrize(
    ("plant", "has_lanes"), [("downs-vogel", True), ("reactor", False), ({"A": 0.5, "B": 1}, False)]
)
def test_a_plant_says_itself_whether_it_runs_in_lanes(plant, has_lanes):
    scenario = tepsim.load({"plant": plant, "steps": 2, "controllers": {"layer": gain(0)}})
    assert (scenario.plant.lanes is not None) == fits_lanes(scenario, ["layer"]) == has_lanes
