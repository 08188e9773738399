"""The kind `guarded` among the other keys of a scenario, and what is told of it."""

import numpy as np
import pytest
from support import assert_tidy, command, gain, guard, read_csv, refusal, scenario, strict_json, switch, write

import tepsim

PLANT = {"A": 0.8, "B": 1, "outputs": [{"tag": "level", "unit": "m", "trip_high": 12}]}
LOOP = {"kind": "pi", "loops": [{"measure": "level", "input": "u1", "gain": 0.2, "integral_time": 5}]}


def table(primary=None, fallback=None, plant=PLANT, keys=None, **settings):
    controllers = {"fallback": fallback or gain(0), "primary": primary or gain(0.3), "safe": guard(**settings)}
    usual = {"steps": 300, "noise": {"kind": "gaussian"}, "compare": ["fallback", "safe"]}
    return scenario(plant, controllers, **usual | (keys or {}))


def crashes(x):
    if abs(x[0]) > 2:
        raise ValueError("too far")
    return -0.5 * x


@pytest.mark.parametrize(
    "primary",
    [gain(-0.5, period=7), gain(-0.5, delay=6), gain(-0.5, loss=0.6), gain(-0.5, period=0.5), crashes, LOOP],
)
@pytest.mark.parametrize("fallback", [LOOP, gain(-0.1, delay=2), gain(-0.1, period=3, loss=0.3), {"kind": "lqr"}])
def test_the_twin_is_exact_whatever_the_two_controllers_are(primary, fallback):
    keys = {"setpoints": [{"at": 50, "output": "level", "value": 3}], "cost": {"tags": ["level"]}, "steps": 150}
    result = tepsim.run(table(primary, fallback, keys=keys))
    np.testing.assert_allclose(result["safe"].protection.twin_cost, result["fallback"].stage_cost, atol=1e-9)


def test_a_guard_can_be_a_stage_of_a_schedule_after_a_switch():
    stages = [{"at": 0, "use": "old"}, {"at": 100, "use": "safe"}]
    added = {"old": switch(), "both": {"kind": "schedule", "stages": stages}}
    result = tepsim.run(table(), controllers=added, compare=["both"])
    log = result["both"].protection
    assert np.isnan(log.budget[:100]).all()
    assert np.isfinite(log.budget[100:]).all()
    assert {"switching-both"} <= set(result.figures())


def test_lock_outs_double_up_to_160_samples():
    run = tepsim.run(table(lambda x: 1.0, keys={"steps": 3000, "noise": {"kind": "none"}}, allowance=30))["safe"]
    triggers = np.flatnonzero(run.protection.triggered)
    assert run.fallback[triggers[0] : triggers[0] + 5].all()
    assert np.diff(triggers)[1] >= 10
    assert np.diff(triggers).max() <= 160 + 80


def test_a_threshold_is_one_more_rule():
    run = tepsim.run(table(gain(-0.5), threshold=1, dwell=1, allowance=1e6, headroom=1))["safe"]
    assert run.fallback[np.abs(0.5 * run.states[:, 0]) >= 1].all()
    assert not run.fallback.all()


def test_each_refusal_names_its_rule_and_tag_in_every_file():
    result = tepsim.run(table(lambda x: 1.0 + 0.1 * x, allowance=1e6))
    folder = result.save("out")
    rows = read_csv(folder / "safe.csv")
    assert {row["reason"] for row in rows} == {"", "limit level"}
    assert all(bool(row["reason"]) == (row["fallback"] == "1") for row in rows)
    np.testing.assert_allclose([float(row["twin_cost"]) for row in rows], result["fallback"].stage_cost, atol=1e-9)
    assert "would have brought level too near its limit" in (folder / "report.html").read_text()
    summary = strict_json((folder / "summary.json").read_text())
    assert summary["controllers"]["safe"]["twin_cost"] == pytest.approx(result["fallback"].cost)
    assert any("estimates that the fallback alone would have cost" in sentence for sentence in result.verdict)
    assert tepsim.load_result(folder).summary() == summary
    assert_tidy(result.figures()["switching-safe"])


def test_a_primary_that_crashes_is_a_fault_with_its_message():
    run = tepsim.run(table(crashes))["safe"]
    assert run.status == "ok"
    assert "too far" in run.first_fault


def test_its_settings_can_be_swept():
    keys = {"steps": 1000, "sweep": {"slack": [0.02, 0.5], "trajectories": 4}}
    costs = tepsim.sweep(table(keys=keys), workers=1)["cost"]
    assert 1.1 * costs[0] < costs[1]


@pytest.mark.filterwarnings("ignore:With random actions")
def test_it_shields_a_gymnasium_agent():
    environment = tepsim.make_env(table(), shield=True)
    environment.reset(seed=0)
    infos = [environment.step(np.array([3.0]))[4] for _ in range(30)]
    assert {info.get("rule") for info in infos} & {"cost", "limit"}
    assert all(np.isfinite(info["budget"]) for info in infos)


def test_the_design_is_computed_once_for_all_guards_and_runs(monkeypatch):
    from tepsim.protection.guard import design

    calls = []
    monkeypatch.setattr(
        design, "design_guard", lambda problem, real=design.design_guard: calls.append(1) or real(problem)
    )
    tepsim.run(table(), controllers={"other": guard(slack=0.3)}, repeats=3, workers=1)
    assert len(calls) == 1


def test_a_model_from_a_file_is_used_and_saved_with_the_result():
    write("model.toml", PLANT | {"B": 2})
    result = tepsim.run(table(model="model.toml"))
    assert not np.allclose(result["safe"].protection.twin_cost, result["fallback"].stage_cost)
    folder = result.save("out", plots=False)
    write("model.toml", "broken")
    assert tepsim.run(folder / "scenario.toml")["safe"].cost == result["safe"].cost


def test_a_cost_in_the_model_is_not_dropped_in_silence():
    assert any("cost replaces" in note for note in tepsim.load(table(model=PLANT | {"cost": {"R": 5}})).notes)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (table(slack=0), "safe.slack"),
        (table(slack=-1), "safe.slack"),
        (table(headroom=1.5), "safe.headroom"),
        (table(delay=1), "must act at every sample"),
        (table(model=PLANT | {"sample_time": 2}), "found a sample time of 2 s"),
        (table(model=PLANT | {"inputs": ["valve"]}), "found the inputs valve"),
        (table(model=PLANT | {"outputs": ["height"]}), "the plant has limits on level"),
        (table(model=PLANT | {"outputs": [{"tag": "level", "unit": "ft"}]}), "found level in ft"),
        (table(model=PLANT | {"A": 1.1}), "does not stabilise the model"),
        (table(model="nowhere.toml"), "nowhere.toml"),
        (table(fallback=gain(1)), "does not stabilise the plant"),
        (table(keys={"cost": {"Q": 0}}), "the cost sees none of the inputs' effects"),
    ],
)
def test_bad_input_gets_a_clear_error(mistake, message):
    assert message in refusal(mistake)


def test_without_a_usable_model_it_says_what_to_give():
    import control

    def update(t, x, u, params):
        return [np.sqrt(x[0]) - u[0]] if x[0] >= 0 else [np.nan]

    plant = control.nlsys(update, None, states=1, inputs=1, dt=1)
    assert 'model = "identified.toml"' in refusal(table(lambda x: 0, lambda x: 0, plant=plant))


def test_certify_states_the_bounds_in_the_plants_units(capfd):
    outcome = command(capfd, "certify", "bad-update-guarded", "--json", "--no-plots")
    certificate = strict_json(outcome.out)["controllers"]["guarded"]
    assert certificate["cost_ratio_bound"] == pytest.approx(1.05)
    assert certificate["output_deviation"] == {"pressure": 150}
    assert certificate["cost_bound"] == pytest.approx(
        1.05 * tepsim.run("bad-update", compare="fallback")["fallback"].design.exact_cost
    )


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (table(plant=PLANT | {"inputs": [{"tag": "u1", "maximum": 5}]}), "saturate"),
        (table(plant=PLANT | {"inputs": [{"tag": "u1", "travel": [-5, 5]}]}), "have a travel"),
        (table(model=PLANT), "another model"),
        (table(gain(0), plant="reactor"), "nonlinear"),
        (table(fallback=gain(-0.1, delay=0.5), plant=PLANT | {"A": -0.2, "continuous": True}), "between the plant's"),
    ],
)
def test_certify_withdraws_them_where_an_assumption_fails(source, reason):
    certificate = tepsim.certify(source)
    assert certificate["safe"]["cost_ratio_bound"] is None
    assert certificate["safe"]["output_deviation"] == {}
    assert reason in certificate.verdict[0]


def test_tune_is_for_the_switch():
    with pytest.raises(tepsim.InputError, match="found the guard 'safe', need a threshold switch"):
        tepsim.tune(table())


@pytest.mark.parametrize(
    ("source", "warned"),
    [
        (table(fallback=LOOP), True),
        (table(gain(0), plant="reactor"), True),
        (table(), False),
        (table(fallback={"kind": "pi", "loops": [{"measure": "level", "input": "u1", "gain": 0.2}]}), False),
    ],
)
def test_a_switch_against_integral_action_gets_a_note_and_a_guard_does_not(source, warned):
    assert not tepsim.load(source).notes
    notes = tepsim.load(source, controllers={"safe": switch()}).notes
    assert any("integral action" in note and "guarded" in note for note in notes) == warned
