"""Period, delay and loss, against augmented models and plain loops."""

import math
import time

import numpy as np
import pytest
import scipy.linalg
import simpy
from support import command, gain, random_loop, refusal, scenario, strict_json, switch

import tepsim

CONTINUOUS = {"A": [[0, 1], [-2, -0.5]], "B": [[0], [1]], "continuous": True, "sample_time": 0.1}
K = np.array([[-1.0, -0.8]])


def run_one(plant, table, **keys):
    return tepsim.run(scenario(plant, {"c": table}, **keys))["c"]


def held(time):
    """Φ and Γ of the continuous plant."""
    both = scipy.linalg.expm(
        np.block([[np.array(CONTINUOUS["A"]), np.array(CONTINUOUS["B"])], [np.zeros((1, 3))]]) * time
    )
    return both[:2, :2], both[:2, 2:]


def counter(sample_times):
    class Counter:
        def step(self, sample):
            sample_times.append((sample.step, sample.time))
            return sample.step + 1

    return {"kind": "object", "object": Counter()}


@pytest.mark.parametrize("delay", ["0.1", "0.3", "0.03", "0.25", "1/30"])
def test_delay_is_the_augmented_model(delay):
    late = 1 / 30 if "/" in delay else float(delay)
    whole = math.floor(late / 0.1 + 1e-9)
    (phi, gamma), (_, newer) = held(0.1), held(0.1 - (late - whole * 0.1))
    # Åström and Wittenmark's model, on z = (x, u[k−1], …, u[k−whole−1]).
    size = 2 + whole + 1
    answers = np.vstack([np.pad(K, ((0, 0), (0, whole + 1))), np.eye(size)[2:]])
    A = np.vstack(
        [phi @ np.eye(size)[:2] + newer * answers[whole] + (gamma - newer) * answers[whole + 1], answers[:-1]]
    )
    z = np.eye(size)[0]
    expected = [np.linalg.matrix_power(A, k)[:2] @ z for k in range(41)]
    run = run_one(CONTINUOUS, gain(K.tolist(), delay=delay), steps=40, initial_state=[1, 0])
    assert run.states == pytest.approx(np.array(expected), abs=1e-12)
    if delay in ("0.1", "0.3"):
        assert run.design.spectral_radius == pytest.approx(np.abs(np.linalg.eigvals(A)).max())


@pytest.mark.parametrize(("period", "delay"), [(30, 0), (25, 0), (25, 7), (7, 3), (20, 45)])
def test_any_rate_against_a_fine_grid(period, delay):
    phi, gamma = held(0.01)
    x, u, arriving, rows = np.array([1.0, 0]), np.zeros(1), {}, []
    for tick in range(301):
        sampled = x if tick % 10 == 0 else rows[-1][:2]
        if tick % period == 0:
            arriving[tick + delay] = K @ sampled
        u = np.clip(arriving.get(tick, u), -0.7, 0.7)
        if tick % 10 == 0:
            rows.append(np.r_[x, u])
        x = phi @ x + gamma @ u
    table = gain(K.tolist(), period=f"{period}0 ms", delay=f"{delay}0 ms")
    run = run_one(CONTINUOUS, table, steps=30, initial_state=[1, 0], limits={"u1": {"minimum": -0.7, "maximum": 0.7}})
    assert np.hstack([run.states, run.inputs]) == pytest.approx(np.array(rows), abs=1e-12)


@pytest.mark.parametrize(("dead_time", "delay"), [(2.5, 0.3), (2.5, 0.8), (2, 1.25), (0.4, 0.6)])
def test_delay_adds_to_the_dead_time_of_the_plant(dead_time, delay):
    def outputs(dead_time, delay):
        plant = {"numerator": [2], "denominator": [5, 1], "delay": dead_time, "sample_time": 1}
        table = {"kind": "object", "object": lambda y: 1 - 0.6 * y, "feedback": ["y1"], "delay": delay}
        return run_one(plant, table, steps=30)["y1"]

    assert outputs(dead_time, delay) == pytest.approx(outputs(round(dead_time + delay, 6), 0), abs=1e-12)


def test_delay_inside_a_sample_of_a_nonlinear_plant():
    def pressure(sample_time, **timing):
        table = {"kind": "object", "object": lambda x: [5, 0, 0, 0], **timing}
        plant = {"use": "reactor", "sample_time": sample_time}
        return run_one(plant, table, duration=1)["pressure"]

    assert pressure(0.1, delay=0.05) == pytest.approx(pressure(0.05, delay=0.05)[::2], rel=1e-12)
    assert abs(pressure(0.1, delay=0.05) - pressure(0.1, delay=0.1)).max() > 0.1
    assert "need a multiple of 0.002 h" in refusal(scenario("reactor", {"c": gain(0, delay="1 s")}))


@pytest.mark.parametrize("seed", range(12))
def test_slow_late_primary_behind_a_local_switch(seed):
    random = np.random.default_rng(seed)
    A, B, K0, K1 = random_loop(random)
    every, late, noise = int(random.integers(1, 4)), int(random.integers(0, 5)), random.normal(size=(60, len(A)))
    x, answers, remaining, states, flags = np.zeros(len(A)), [], 0, [], []
    for k, w in enumerate(noise):
        answers.append(K1 @ x)
        proposal = answers[(k - late) // every * every] if k >= late else 0 * answers[0]
        remaining = remaining or 3 * (np.linalg.norm(proposal - K0 @ x) >= 1.5)
        states.append(x)
        flags.append(remaining > 0)
        x, remaining = A @ x + B @ (K0 @ x if remaining else proposal) + w, max(remaining - 1, 0)
    np.save("w.npy", noise)
    controllers = {
        "fallback": gain(K0),
        "primary": gain(K1, period=every, delay=late),
        "s": switch(threshold=1.5, dwell=3),
    }
    keys = {"steps": 60, "noise": {"kind": "recorded", "file": "w.npy"}, "compare": ["s"]}
    run = tepsim.run(scenario({"A": A, "B": B}, controllers, **keys))["s"]
    assert run.states[:-1] == pytest.approx(np.array(states))
    assert run.fallback[:-1].tolist() == flags


@pytest.mark.parametrize("seed", range(6))
def test_radius_over_a_link_is_the_simulated_growth(seed):
    random = np.random.default_rng(seed)
    timing = {"period": int(random.integers(1, 5)), "delay": int(random.integers(1, 6))}
    loops = [{"measure": "y1", "input": "u1", "gain": random.uniform(0.05, 1), "integral_time": 8}]
    run = run_one({"A": 0.9, "B": 0.3}, {"kind": "pi", "loops": loops, **timing}, steps=1200, initial_state=1)
    early, late = (np.abs(run.states[end - 100 : end]).max() for end in (run.rows // 2, run.rows))
    assert (late / early) ** (1 / (run.rows - run.rows // 2)) == pytest.approx(run.design.spectral_radius, abs=0.01)


def test_a_slow_controller_is_run_only_when_due_and_its_input_is_held():
    seen = []
    assert run_one(None, counter(seen) | {"period": 3}, steps=7).inputs[:, 0].tolist() == [1, 1, 1, 4, 4, 4, 7, 7]
    assert seen == [(0, 0), (3, 3), (6, 6)]


def test_an_unrelated_rate_on_a_discrete_plant_says_what_it_does():
    seen = []
    loaded = tepsim.load(scenario(None, {"c": counter(seen) | {"period": 1.5}}, steps=5))
    assert tepsim.run(loaded)["c"].inputs[:, 0].tolist() == [1, 1, 2, 4, 4, 5]
    assert seen == [(0, 0), (1, 1.5), (3, 3), (4, 4.5)]
    assert "each takes effect at the next one" in loaded.notes[1]


def test_loss_holds_the_last_value_and_follows_the_seed():
    def inputs(seed, loss=0.3):
        return run_one(None, counter([]) | {"loss": loss}, steps=4000, seed=seed).inputs[:, 0]

    first = inputs(1)
    arrived = first == np.arange(1, 4002)
    assert (first[1:] == first[:-1])[~arrived[1:]].all()
    assert arrived.mean() == pytest.approx(0.7, abs=0.025)
    assert np.array_equal(first, inputs(1))
    assert not np.array_equal(first, inputs(2))
    assert not inputs(1, loss=1).any()


def test_the_same_answers_are_lost_alone_and_behind_a_switch():
    controllers = {"fallback": gain(0), "primary": gain(-0.4, loss=0.5), "s": switch(threshold=1e6)}
    result = tepsim.run(scenario(None, controllers, steps=200, noise={}))
    assert np.array_equal(result["s"].states, result["primary"].states)


def test_a_slow_switch_counts_its_own_samples():
    controllers = {"fallback": gain(0), "primary": lambda x: 5, "s": switch(dwell=2, period=3)}
    assert tepsim.run(scenario(None, controllers, steps=24))["s"].switches == 4


def test_links_nest_and_a_part_inherits_the_period():
    seen = []
    controllers = {
        "fallback": gain(0),
        "primary": counter(seen) | {"delay": 2},
        "s": switch(threshold=99, period=2, delay=1),
    }
    run = tepsim.run(scenario(None, controllers, steps=7, compare=["s"]))["s"]
    assert run.inputs[:, 0].tolist() == [0, 0, 0, 1, 1, 3, 3, 5]
    assert [step for step, _ in seen] == [0, 2, 4, 6]


def test_a_remote_stage_runs_only_in_its_turn():
    seen = []
    stages = [{"at": 0, "use": "zero"}, {"at": 3, "use": "slow"}, {"at": 8, "use": "zero"}]
    controllers = {
        "zero": gain(0),
        "slow": counter(seen) | {"period": 2},
        "plan": {"kind": "schedule", "stages": stages},
    }
    run = tepsim.run(scenario(None, controllers, compare=["plan"]))["plan"]
    assert run.inputs[:, 0].tolist() == [0, 0, 0, 4, 4, 6, 6, 8, 0, 0, 0]
    assert [step for step, _ in seen] == [3, 5, 7]


def test_pi_integrates_over_the_period_that_it_runs_at():
    loops = [{"measure": "y1", "input": "u1", "gain": 1, "integral_time": 10}]
    controllers = {
        "pi": {"kind": "pi", "loops": loops},
        "plan": {"kind": "schedule", "stages": [{"at": 0, "use": "pi"}], "period": 5},
    }
    run = tepsim.run(scenario({"A": 1, "B": 0, "C": 1}, controllers, initial_state=-1, compare=["plan"]))["plan"]
    assert run.inputs[::5, 0] == pytest.approx([1.5, 2, 2.5])


def test_a_slow_kalman_filter_is_that_of_the_slowly_sampled_plant():
    plant, keys = CONTINUOUS | {"C": [[1, 0]]}, {"steps": 300, "initial_state": [1, 0]}
    table = {"kind": "lqr", "feedback": ["y1"], "period": 0.3, "process_noise": 1, "measurement_noise": 1e-3}
    loaded = tepsim.load(scenario(plant, {"c": table}, **keys))
    run, optimal = tepsim.run(loaded)["c"], loaded.roster.entries["c"].plan.gain
    # Without noise the estimate must converge to the state, which it cannot with a wrong model.
    error = np.abs(run.inputs - run.states @ optimal.T)[:, 0] / run.state_norm
    assert error[0] > 0.01 > 1e-3 > error[150::3].max()
    assert "whole number" in refusal(scenario(plant, {"c": table | {"period": 0.25}}))


def test_a_fault_travels_over_the_link():
    class Once:
        def step(self, sample):
            return math.nan if sample.step == 2 else 0.1

    controllers = {
        "fallback": gain(0),
        "primary": {"kind": "object", "object": Once(), "delay": 3},
        "s": switch(period=2),
    }
    result = tepsim.run(scenario(None, controllers))
    assert (result["primary"].status, result["primary"].ending.step) == ("failed", 5)
    assert [(fault.first, fault.last) for fault in result["s"].switch.faults] == [(6, 7)]


def test_links_are_simpy_processes_on_an_integer_clock(monkeypatch):
    processes, times = [], set()
    start, step = simpy.Process.__init__, simpy.Environment.step
    monkeypatch.setattr(simpy.Process, "__init__", lambda *all_: (processes.append(all_[2].__name__), start(*all_))[1])
    monkeypatch.setattr(simpy.Environment, "step", lambda self: (times.add(type(self.now)), step(self)))
    run_one(CONTINUOUS, gain(0, period=0.3, delay="1/7"))
    assert {"sampler", "channel"} < set(processes)
    assert times == {int}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": 1.5}, "delay: found 1.5 s, need a multiple of 1 s, such as 1 s or 2 s, since the model is discrete"),
        ({"delay": -1}, "delay: found -1, need a time that is not negative"),
        ({"period": 0}, "period: found 0 s, need a time above 0"),
        ({"period": 1e-9}, "at most 10,000,000 answers"),
        ({"loss": 10}, "loss: found 10, need at most 1"),
        ({"period": "fast"}, "period: found 'fast', need a time"),
    ],
)
def test_bad_timing_is_refused(keys, message):
    assert message in refusal(scenario(None, {"c": gain(0, **keys)}))


@pytest.mark.parametrize("late", ["fallback", "s"])
def test_a_fallback_that_its_delay_destabilises_is_refused(late):
    controllers = {"fallback": gain(-1.2), "primary": gain(0), "s": switch()}
    controllers[late] |= {"delay": 1}
    assert f"with this period and delay: found a closed-loop spectral radius of {1.2**0.5:.6g}" in refusal(
        scenario({"A": 1.2, "B": 1}, controllers)
    )


@pytest.mark.parametrize("keys", [{"period": 2}, {"delay": 1}, {"loss": 0.1}])
def test_guarantees_outlast_only_the_timing_of_the_primary(keys):
    def certificate(timed):
        controllers = {"fallback": gain(-0.1), "primary": gain(-0.4), "s": switch()}
        controllers[timed] |= keys if timed else {}
        return tepsim.certify(scenario(None, controllers, noise={}))["s"]

    plain = tepsim.certify(scenario(None, {"fallback": gain(-0.1), "primary": gain(-0.4), "s": switch()}, noise={}))[
        "s"
    ]
    kept = certificate("primary")
    assert (kept["cost_bound"], kept["output_deviation"]) == (plain["cost_bound"], plain["output_deviation"])
    assert "primary has a period, delay or loss" in str(kept["groups"])
    for timed in ("fallback", "s"):
        withdrawn = certificate(timed)
        assert (withdrawn["cost_bound"], withdrawn["output_deviation"]) == (None, {})
        assert "has a period, delay or loss" in withdrawn["groups"][0]["statements"][0]["reason"]


def test_a_sweep_does_not_drop_the_timing():
    controllers = {"fallback": gain(0), "primary": gain(-0.4, delay=2), "s": switch()}
    swept = tepsim.sweep(scenario(None, controllers, noise={}, sweep={"trajectories": 3}), workers=1)
    assert "because primary has a period, delay or loss" in swept.warnings[0]


@pytest.fixture
def wall_clock(monkeypatch):
    """A clock that moves only when someone sleeps."""
    now = [0.0]
    monkeypatch.setattr(
        "tepsim.cosim.pacing.time",
        type("Time", (), {"monotonic": lambda: now[0], "sleep": lambda s: now.append(now.pop() + s)}),
    )
    return now


def test_pacing_counts_missed_deadlines(wall_clock):
    asked_at = []

    class Stalls:
        def step(self, sample):
            asked_at.append(wall_clock[0])
            wall_clock[0] += 1.2 if sample.step == 2 else 0.1
            return 0

    result = tepsim.run(scenario({"A": 0.5, "B": 1, "sample_time": "1 min"}, {"c": Stalls()}, steps=6), realtime=120)
    assert asked_at == pytest.approx([0, 0.5, 1, 2.2, 2.3, 2.5, 3])
    assert result.summary()["controllers"]["c"]["realtime"] == pytest.approx(
        {"factor": 120, "allowed": 0.5, "missed": 2, "worst_lateness": 0.7}
    )
    assert "“c” missed 2 deadlines of 0.5 s on the wall clock, by up to 0.7 s." in result.verdict
    assert tepsim.load_result(result.save("out", plots=False))["c"].realtime == result["c"].realtime


def test_a_paced_run_waits_and_gives_the_same_rows(capfd):
    arguments = ["run", "bad-update", "--compare", "optimal", "--set", "steps=10", "--no-plots", "--json"]
    free, began = strict_json(command(capfd, *arguments).out), time.monotonic()
    paced = strict_json(command(capfd, *arguments, "--realtime", 43200).out)
    assert time.monotonic() - began >= 0.5
    assert paced["controllers"]["optimal"]["cost"] == free["controllers"]["optimal"]["cost"]
    assert [command(capfd, *arguments, "--realtime", bad).status for bad in (0, -1, "nan", 1e-9)] == [2] * 4
