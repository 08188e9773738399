"""The trial's speed against tep-studio's Euler solver, on one core and on two, and its memory as the seeds grow."""

import sys
import tempfile

from _timing import best_times, time_and_memory
from tep_studio import ClosedLoopSimulation, TennesseeEastmanProcess

import tepsim

HOURS = 24
PEER_HOURS = 168
usual = tepsim.load("more-production", set={"trial.seeds": 20})
both_guarded = tepsim.load(
    "more-production",
    set={"trial.seeds": 20, "trial.baseline": "other"},
    controllers={"other": {"kind": "guarded", "primary": "good", "fallback": "pi-layer", "slack": 0.1}},
)
hours = {"tep-studio, Euler": PEER_HOURS}


def peer():
    plant = TennesseeEastmanProcess(solver_method="Euler")
    assert (
        ClosedLoopSimulation(simulator=plant, control_interval=0.01, horizon=PEER_HOURS).run(record_every=5).stabilized
    )


def job(name, scenario, workers):
    def run():
        runs = tepsim.trial(scenario, workers=workers).runs
        hours[name] = sum(HOURS if time is None else time for time in runs["trip_time"] + runs["baseline_trip_time"])

    return {name: run}


jobs = {"tep-studio, Euler": peer} | job("one core", usual, 1) | job("two cores", usual, 2)
jobs |= job("both guarded", both_guarded, 1)
speeds = {name: hours[name] / seconds for name, seconds in best_times(jobs, rounds=2).items()}
for name, speed in speeds.items():
    print(f"{name:18} {speed:6.1f} plant hours a second, {speed / speeds['tep-studio, Euler']:.1f} times the peer")
print(f"Two cores give {speeds['two cores'] / speeds['one core']:.2f} times one")
sys.stdout.flush()

for seeds in (20, 200):
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["trial", "more-production", "--set", f"trial.seeds={seeds}", "--out", f"{folder}/out"]
        seconds, megabytes = time_and_memory("-m", "tepsim", *arguments)
    print(f"tepsim trial with {seeds} seeds and its report: {seconds:.0f} s, {megabytes:.0f} MB")
