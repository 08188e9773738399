"""A real Dask scheduler and two workers, on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import command

import tepsim

distributed = pytest.importorskip("distributed")


@contextlib.contextmanager
def dask(*arguments):
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "cluster.json",
    ]
    with subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], stderr=subprocess.DEVNULL) as child:
        try:
            yield child
        finally:
            child.kill()


def test_a_cluster_gives_the_same_digits_though_a_worker_is_killed():
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", "scratch"]
    with dask("scheduler", "--port", "0") as scheduler, dask(*worker) as doomed, dask(*worker):
        scenario = tepsim.load("threshold-tail", set={"sweep.trajectories": 20_000, "sweep.threshold": [1, 2, 8]})
        expected = tepsim.sweep(scenario, workers=1)
        while scheduler.poll() is None and not (
            Path("cluster.json").exists() and Path("cluster.json").read_text().endswith("}")
        ):
            time.sleep(0.1)
        address = json.loads(Path("cluster.json").read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=100)

        def kill_midway(task, done, total):
            if task == "Sampling" and done == total // 3:
                assert done > 0
                doomed.kill()

        assert tepsim.sweep(scenario, scheduler=address, progress=kill_midway).points == expected.points
        assert doomed.wait(timeout=10) == -9


def test_an_unreachable_scheduler_is_a_clear_error(capfd):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = command(capfd, "sweep", "threshold-sweep", "--scheduler", address)
    assert done.status == 1
    assert done.err.startswith(f"error: cannot reach a Dask scheduler at {address} within 4 s.")
    assert command(capfd, "sweep", "threshold-sweep", "--scheduler", "nonsense").status == 2
