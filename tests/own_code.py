"""A small loop around a user's primary, and what must hold when that fails."""

import subprocess
import time

import numpy as np
from support import gain, scenario, switch

import tepsim

PLANT = {"A": [[0.9, 0.1], [0, 0.8]], "B": [0, 1], "sample_time": "2 min"}
K = [-0.25, -0.5]


def loop(primary, **keys):
    controllers = {"fallback": gain(0), "primary": primary, "switched": switch(threshold=50, dwell=2)}
    return scenario(PLANT, controllers, **{"noise": {}, "steps": 12} | keys)


def run_loop(primary, **keys):
    return tepsim.run(tepsim.load(loop(primary, **keys), trust=True))


def assert_survived(result, reason, at=3, lasting=False):
    """Alone the primary fails at sample `at`. Behind the switch the run completes, and says what happened."""
    alone, guarded = result["primary"], result["switched"]
    assert (alone.status, alone.ending.step, alone.cost) == ("failed", at, None)
    assert reason in alone.ending.reason
    assert (guarded.status, result["fallback"].status) == ("ok", "ok")
    assert np.flatnonzero(guarded.fallback).tolist() == list(range(at, 13 if lasting else at + 2))
    [event] = [event for event in result.summary()["events"] if event["kind"] == "fault"]
    assert (event["controller"], event["time"]) == ("switched", 2 * at)
    assert reason in event["text"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    """A zombie that waits for init to reap it is not."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")
