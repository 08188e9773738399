"""Money, modes and Ricker's layer, against published numbers and a second implementation."""

import numpy as np
import pytest
from downs_vogel_support import XMEAS
from support import REFERENCE, gain, guard, notes_of, read_csv, refusal

import tepsim

COSTS = {"base": 170.6, 1: 114.3, 2: 183.8, 3: 43.4, 4: 242.3, 5: 197.6, 6: 48.5}
PUBLISHED = {row["name"]: row for row in read_csv(REFERENCE / "ricker/modes.csv")}
QUIET = {"kind": "none"}


def under_ricker(mode=1, hours=1, **keys):
    plant = {"use": "downs-vogel", "layer": "ricker", "mode": mode}
    return {"plant": plant, "duration": hours, "controllers": {"layer": gain(0)}} | keys


def layer_alone(mode=1, hours=1, **keys):
    return tepsim.run(under_ricker(mode, hours, **keys))["layer"]


def published(tag, mode):
    return PUBLISHED[tag]["base" if mode == "base" else f"mode{mode}"]


def test_the_base_case_costs_what_downs_and_vogel_say():
    table = {"plant": "downs-vogel", "steps": 1, "noise": QUIET, "controllers": {"layer": gain(0)}}
    run = tepsim.run(table)["layer"]
    parts = {"purge_cost": 114.7, "product_cost": 30.3, "compressor_cost": 18.3, "steam_cost": 7.3}
    assert {tag: run[tag][0] for tag in parts} == pytest.approx(parts, abs=0.05)
    assert run["operating_cost"][0] == pytest.approx(170.6, abs=0.05)


@pytest.mark.parametrize("mode", COSTS)
def test_each_mode_starts_at_its_published_values(mode):
    run = layer_alone(mode, hours=30, noise=QUIET)
    assert run["operating_cost"][0] == pytest.approx(COSTS[mode], abs=0.06)
    for tag in XMEAS:
        text = published(tag, mode)
        rounding = 10.0 ** -len(text.partition(".")[2]) / 2
        # Each state is moved by up to 0.5 % to be at rest, and a composition is a ratio of two.
        assert run[tag][0] == pytest.approx(float(text), abs=rounding + 0.01 * float(text)), tag
    # In modes 3 and 6 an override closes the recycle valve a little.
    assert run["operating_cost"][-1] == pytest.approx(COSTS[mode], rel=0.01)
    assert run["xmeas7"][-1] == pytest.approx(run["xmeas7"][0], abs=0.5)


@pytest.mark.parametrize("row", read_csv(REFERENCE / "ricker/recorded_runs.csv"), ids=lambda row: row["disturbance"])
def test_rickers_recorded_runs(row):
    aims = {"production": 22.9, "g_in_product": 53.7}
    run = layer_alone(
        "base",
        hours=50,
        disturbances=[{"at": 1, "name": row["disturbance"]}],
        setpoints=[{"at": 0, "output": name, "value": value} for name, value in aims.items()],
    )
    assert run.status == "ok"
    assert run["xmeas7"].min() == pytest.approx(float(row["xmeas7_min"]), abs=10)
    assert run["xmeas7"].max() == pytest.approx(float(row["xmeas7_max"]), abs=10)
    assert run["operating_cost"].mean() == pytest.approx(float(row["cost_mean"]), rel=0.01)


SECOND_IMPLEMENTATION = {
    "mode1_idv1": {"disturbances": [{"at": 1, "name": "idv1"}]},
    "mode1_idv6": {"disturbances": [{"at": 1, "name": "idv6"}]},
    "mode1_to_mode3": {"modes": [{"at": 1, "mode": 3}]},
    "mode1_to_mode4": {"modes": [{"at": 1, "mode": 4}]},
}


@pytest.mark.parametrize("case", SECOND_IMPLEMENTATION)
def test_against_a_second_implementation(case):
    run = layer_alone(hours=72, noise=QUIET, **SECOND_IMPLEMENTATION[case])
    rows = [row for row in read_csv(REFERENCE / "ricker/second_implementation.csv") if row["case"] == case]
    assert len(rows) == 8
    for row in rows:
        step = 20 * int(row["hours"])
        for column in [each for each in row if each.startswith("xm")]:
            tag = f"{column}_command" if column.startswith("xmv") else column
            allowed = 3 if tag == "xmeas7" else 1
            assert run[tag][step] == pytest.approx(float(row[column]), abs=allowed), (row["hours"], tag)


@pytest.mark.parametrize(("start", "target"), [("base", 2), (3, 5), (4, 6)])
def test_a_move_arrives_inside_the_alarms_and_the_cost_follows_it(start, target):
    result = tepsim.run(under_ricker(start, 150, modes=[{"at": 1, "mode": target}]))
    run = result["layer"]
    assert result.assessment.metrics["layer"].crossings == ()
    for tag, allowed in {"xmeas7": 2, "xmeas17": 0.15, "xmeas40": 0.3}.items():
        assert run[tag][-200:].mean() == pytest.approx(float(published(tag, target)), abs=allowed)
    assert run["operating_cost"][-200:].mean() == pytest.approx(COSTS[target], rel=0.02)
    assert run.stage_cost[-200:].mean() < 0.3


def test_the_layers_set_points_go_by_name_and_production_ramps():
    aims = {"production": 19.51, "reactor_pressure": 2645}
    setpoints = [{"at": 0, "output": name, "value": value} for name, value in aims.items()]
    run = layer_alone("base", hours=60, noise=QUIET, setpoints=setpoints)
    assert run["xmeas17"][120] == pytest.approx(22.95 - 6 * 0.287, abs=0.25)
    assert run["xmeas17"][-1] == pytest.approx(19.51, abs=0.05)
    assert run["xmeas7"][-1] == pytest.approx(2645, abs=1)


def test_the_a_feed_is_taken_up_again_when_it_returns():
    run = layer_alone(hours=70, noise=QUIET, disturbances=[{"at": 1, "until": 6, "name": "idv6"}])
    assert run["xmeas1"][100] == 0
    assert run["xmeas1"][-1] == pytest.approx(run["xmeas1"][0], rel=0.02)


@pytest.mark.parametrize("mode", [1, 4, 5])
def test_the_linear_model_predicts_small_trims(mode):
    # At the feed limit of modes 4 and 5 only a cut is linear.
    steps = {"xmv10": 0.2, "xmv9": 0.5} | ({"xmv4": 0.2} if mode == 1 else {})
    table = under_ricker(mode, 4, noise=QUIET)
    plant = tepsim.load(table).plant
    model = plant.linear_model
    inputs = [signal.tag for signal in plant.signals.inputs]
    rest = layer_alone(mode, 4, noise=QUIET)
    for tag, size in steps.items():
        run = tepsim.run(table | {"disturbances": [{"at": 0, "input": tag, "step": size}]})["layer"]
        state = np.zeros(model.order)
        predicted = []
        for _ in range(run.rows):
            predicted.append(model.C[6] @ state)
            state = model.A @ state + size * model.B[:, inputs.index(tag)]
        change = run["xmeas7"] - rest["xmeas7"]
        assert np.abs(change - predicted).max() < 0.15 * np.abs(change).max(), tag


def test_the_guard_leaves_a_move_to_the_layer_and_then_takes_up_the_new_mode():
    result = tepsim.run("grade-change")
    guarded = result["guarded-mpc"]
    assert guarded.status == "ok"
    assert guarded.fallback[(guarded.time >= 10) & (guarded.time < 34)].all()
    assert not guarded.fallback[guarded.time < 10].all()
    assert not guarded.fallback[guarded.time > 34].all()
    assert guarded.cost < 1.1 * result["layer"].cost


@pytest.mark.parametrize("valve", ["xmv5", "xmv11"])
def test_the_guard_adds_no_trip_in_a_mode_that_rests_on_an_override(valve):
    ramp = {"kind": "hostile", "moves": [{"input": valve, "shape": "ramp", "size": -4}]}
    controllers = {"fallback": gain(0), "primary": ramp, "safe": guard()}
    result = tepsim.run(under_ricker(3, 30, controllers=controllers, disturbances=[{"at": 1, "name": "idv1"}]))
    assert result["primary"].cost is None or result["primary"].cost > 3 * result["fallback"].cost
    assert result["safe"].cost < 1.5 * result["fallback"].cost


def test_a_guard_with_a_given_model_stays_out_after_a_move():
    model = {"use": "downs-vogel", "layer": "ricker", "mode": 1}
    controllers = {"fallback": gain(0), "primary": gain(0), "safe": guard(model=model)}
    table = under_ricker(hours=30, modes=[{"at": 1, "mode": 2}], controllers=controllers, compare=["safe"])
    assert "is for the first mode" in notes_of(table)
    assert tepsim.run(table)["safe"].fallback[20:].all()


def test_fault_21_holds_the_valve_at_its_base_position():
    table = {"plant": "downs-vogel", "duration": 3, "controllers": {"layer": gain(0)}}
    run = tepsim.run(table | {"disturbances": [{"at": 1, "name": "fault21"}]})["layer"]
    assert run["xmv4_command"][:20].std() > 0.1
    assert set(run["xmv4_command"][21:]) == {61.302}


@pytest.mark.parametrize(("number", "flow"), [(23, "xmeas1"), (24, "xmeas2"), (25, "xmeas3"), (26, "xmeas4")])
def test_a_supply_pressure_moves_its_flow_by_up_to_five_percent(number, flow):
    run = layer_alone(hours=40, noise=QUIET, disturbances=[{"at": 0, "name": f"idv{number}"}])
    valve = {"xmeas1": 3, "xmeas2": 1, "xmeas3": 2, "xmeas4": 4}[flow]
    per_opening = run[flow] / run[f"xmv{valve}_position"]
    change = per_opening / per_opening[0] - 1
    assert 0.04 < np.abs(change).max() < 0.051


@pytest.mark.parametrize(("number", "tag"), [(21, "xmeas7"), (22, "xmeas7"), (27, "xmeas21"), (28, "xmeas22")])
def test_the_other_new_disturbances_act_only_once_they_are_on(number, tag):
    plain = layer_alone(hours=4, disturbances=[{"at": 0, "name": "idv8"}])
    run = layer_alone(hours=4, disturbances=[{"at": 0, "name": "idv8"}, {"at": 2, "name": f"idv{number}"}])
    assert np.array_equal(run.outputs[:40], plain.outputs[:40])
    assert np.abs(run[tag] - plain[tag]).max() > 1e-3
    # The older drifts and the sensors keep their random numbers.
    assert np.abs(run["xmeas23"] - plain["xmeas23"]).max() < 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"plant": {"use": "downs-vogel", "layer": "ricker", "mode": 7}}, "1 to 6"),
        ({"plant": {"use": "downs-vogel", "layer": "riker"}}, "ricker"),
        ({"plant": {"use": "downs-vogel", "mode": 3}}, 'set plant.layer = "ricker"'),
        ({"plant": "downs-vogel", "modes": [{"at": 0, "mode": 3}]}, 'plant.layer = "ricker"'),
        ({"modes": [{"at": 0, "mode": "fast"}]}, "1 to 6"),
        ({"modes": [{"at": 0, "mode": 2}, {"at": 0, "mode": 3}]}, "second change of mode"),
        ({"plant": "wood-berry", "modes": [{"at": 0, "mode": 2}]}, "mode"),
        ({"setpoints": [{"at": 0, "output": "prodution", "value": 20}]}, "production"),
    ],
)
def test_mistakes(change, words):
    assert words in refusal(under_ricker() | change)
