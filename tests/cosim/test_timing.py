"""The timing contract of docs/architecture.md."""

from fractions import Fraction

import numpy as np
import pytest
import simpy
from support import gain, read_csv, scenario, switch

import tepsim
from tepsim.cosim.network import Clock


def test_order_within_a_sample():
    seen = []

    class Ramp:
        feedback = ("y1",)

        def step(self, sample):
            seen.append((sample.step, sample.time, *sample.feedback, *sample.last_input))
            return sample.step + 1

    plant = {"A": 0.5, "B": 1, "C": 2, "D": 10, "sample_time": 0.5}
    disturbances = [{"at": 0.5, "until": 1, "input": "u1", "step": 100}]
    run = tepsim.run(scenario(plant, {"ramp": Ramp()}, steps=2, initial_state=4, disturbances=disturbances))["ramp"]
    assert run.states[:, 0].tolist() == [4, 3, 103.5]
    assert seen == [(0, 0, 8, 0), (1, 0.5, 6 + 10 * 101, 1), (2, 1, 207 + 10 * 2, 2)]
    assert run.inputs[:, 0].tolist() == [1, 2, 3]
    assert run.outputs[:, 0].tolist() == [8 + 10, 6 + 10 * 102, 207 + 30]
    assert run.cost == (4**2 + 1**2 + 3**2 + 2**2) / 2


def test_four_processes_meet_on_an_integer_clock(monkeypatch):
    processes, times = [], []
    start, step = simpy.Process.__init__, simpy.Environment.step
    monkeypatch.setattr(
        simpy.Process, "__init__", lambda self, env, body: (processes.append(body.__name__), start(self, env, body))[1]
    )
    monkeypatch.setattr(simpy.Environment, "step", lambda self: (times.append(self.now), step(self)))
    tepsim.run(scenario({"A": 0.5, "B": 1, "sample_time": 0.1}))
    assert sorted(processes) == ["controller", "noise_source", "plant", "recorder"]
    assert {type(time) for time in times} == {int}
    assert len(set(times)) == 11


def test_clock_divides_every_interval():
    clock = Clock([Fraction("0.1"), Fraction("0.3"), Fraction("0.25")])
    assert (clock.tick, clock.ticks(Fraction("0.3"))) == (Fraction(1, 20), 6)


def test_a_tenth_of_a_second_for_an_hour():
    run = tepsim.run(scenario({"A": 0.5, "B": 1, "sample_time": "0.1 s"}, duration="3600 s"))["zero"]
    assert (run.rows, run.time[-1], run.time[3]) == (36_001, 3600, 0.3)


def test_a_stage_acts_in_the_row_of_its_start():
    stages = [{"at": 0, "use": "one"}, {"at": 2, "use": "two"}, {"at": 3.5, "use": "one"}]
    controllers = {"one": lambda x: 1, "two": lambda x: 2, "plan": {"kind": "schedule", "stages": stages}}
    loaded = tepsim.load(scenario(controllers=controllers, steps=5))
    assert tepsim.run(loaded)["plan"].inputs[:, 0].tolist() == [1, 1, 2, 2, 1, 1]
    assert "stages[3].at = 3.5 s lies between samples; it takes effect at the next one, 4 s" in loaded.notes[0]


def test_a_switch_inside_a_schedule_is_recorded():
    stages = [{"at": 0, "use": "fallback"}, {"at": 2, "use": "safe"}]
    controllers = {
        "fallback": gain(0),
        "primary": lambda x: 5,
        "safe": switch(),
        "plan": {"kind": "schedule", "stages": stages},
    }
    assert tepsim.run(scenario(controllers=controllers, steps=3))["plan"].fallback.tolist() == [
        False,
        False,
        True,
        True,
    ]


def test_rows_say_which_disturbances_were_on():
    plant = {"A": 0, "B": [[1, 10]]}
    disturbances = [{"at": 1, "until": 3, "input": "u1", "step": 1}, {"at": 1.2, "input": "u2", "step": 2}]
    tepsim.run(scenario(plant, steps=4, disturbances=disturbances)).save("out", plots=False)
    rows = read_csv("out/zero.csv")
    assert [row["disturbances"] for row in rows] == ["", "u1", "u1;u2", "u2", "u2"]
    assert [float(row["x1"]) for row in rows] == [0, 0, 1, 21, 20]
    assert {row["u1"] for row in rows} == {"0.0"}


def test_a_diverging_loop_ends_and_the_others_finish():
    controllers = {"typed": gain(1.618034), "best": {"kind": "lqr"}, "wild": gain(1e60)}
    result = tepsim.run(scenario({"A": 2, "B": 1}, controllers, initial_state=1, steps=2000))
    assert [run.status for run in result.values()] == ["diverged", "ok", "diverged"]
    assert result["typed"].cost is None
    assert result["typed"].rows == result["typed"].ending.step < 100
    assert all(np.isfinite(run.states).all() for run in result.values())
    assert "opposite sign would stabilise" in result["typed"].design.notes[0]


def test_large_units_are_not_divergence():
    assert tepsim.run(scenario(noise={"covariance": 1e40}))["zero"].status == "ok"


@pytest.mark.parametrize("D", [0, 0.4])
def test_exact_cost_of_output_feedback_is_the_simulated_mean(D):
    plant = {"A": [[0.8, 0.3], [0, 0.6]], "B": [0, 1], "C": [1, 0.5], "D": D}
    run = tepsim.run(scenario(plant, {"p": gain(-0.5, feedback=["y1"])}, steps=40_000, noise={}))["p"]
    assert run.cost == pytest.approx(run.design.exact_cost, rel=0.03)
