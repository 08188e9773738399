"""A real Dask scheduler and two workers, on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import command, contents, write
from support import scenario as scalar

import tepsim

distributed = pytest.importorskip("distributed")

WORKER = ["worker", "--nthreads", "2", "--no-nanny", "--local-directory", "scratch"]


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


def address_of(scheduler):
    while scheduler.poll() is None and not (
        Path("cluster.json").exists() and Path("cluster.json").read_text().endswith("}")
    ):
        time.sleep(0.1)
    return json.loads(Path("cluster.json").read_text())["address"]


def test_a_cluster_gives_the_same_digits_though_a_worker_is_killed():
    with dask("scheduler", "--port", "0") as scheduler, dask(*WORKER) as doomed, dask(*WORKER):
        scenario = tepsim.load("threshold-tail", set={"sweep.trajectories": 20_000, "sweep.threshold": [1, 2, 8]})
        expected = tepsim.sweep(scenario, workers=1)
        address = address_of(scheduler)
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=100)

        def kill_midway(task, done, total):
            if task == "Sampling" and done == total // 3:
                assert done > 0
                doomed.kill()

        assert tepsim.sweep(scenario, scheduler=address, progress=kill_midway).points == expected.points
        assert doomed.wait(timeout=10) == -9


def test_repeats_that_were_interrupted_here_end_on_a_cluster_with_the_same_files(capfd, monkeypatch):
    def interrupt(task, done, total):
        if task == "Repeating" and done == 2:
            raise KeyboardInterrupt

    with dask("scheduler", "--port", "0") as scheduler, dask(*WORKER):
        scenario = tepsim.load("optimal-primary", set={"steps": 2000})
        tepsim.run(scenario, repeats=12, workers=1).save("here", plots=False)
        with pytest.raises(KeyboardInterrupt):
            tepsim.run(scenario, repeats=12, checkpoint=".there.resume", progress=interrupt)
        assert list(Path(".there.resume").iterdir())
        # From here on only the cluster can run a repeat.
        monkeypatch.delattr("tepsim.studies.run.repeats.run_controller")
        arguments = ["--set", "steps=2000", "--repeats", 12, "--no-plots", "--out", "there"]
        done = command(capfd, "run", "optimal-primary", *arguments, "--scheduler", address_of(scheduler))
        tried = tepsim.load("bad-update", set={"trial.seeds": 3})
        assert tepsim.trial(tried, scheduler=address_of(scheduler)).runs == tepsim.trial(tried, workers=1).runs
    assert done.status == 0, done.err
    assert contents("there") == contents("here")
    assert not Path(".there.resume").exists()


def test_an_unreachable_scheduler_is_a_clear_error(capfd):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = command(capfd, "sweep", "threshold-sweep", "--scheduler", address)
    assert done.status == 1
    assert done.err.startswith(f"error: cannot reach a Dask scheduler at {address} within 4 s.")
    assert command(capfd, "sweep", "threshold-sweep", "--scheduler", "nonsense").status == 2
    assert command(capfd, "run", "bad-update", "--repeats", 2, "--scheduler", "nonsense").status == 2


def test_threads_of_a_worker_do_not_disturb_a_python_controller_and_a_failed_task_ends_with_its_cause():
    from tepsim.execution.cluster import Cluster

    write("slow.py", "import time\ncalls = []\ntime.sleep(0.05)\ngain = -0.3\n")
    write("law.py", "import slow\ndef act(x):\n    slow.calls.append(1)\n    return slow.gain * x / len(slow.calls)\n")
    loaded = tepsim.load(scalar(None, {"c": {"kind": "python", "target": "law.py:act"}}, noise={}), trust=True)
    with dask("scheduler", "--port", "0") as scheduler, dask(*WORKER):
        address = address_of(scheduler)
        there = tepsim.run(loaded, repeats=16, scheduler=address)["c"].repeats
        assert there.rows == tepsim.run(loaded, repeats=16, workers=1)["c"].repeats.rows
        told = pytest.raises(tepsim.TepsimError, match="raised TimeoutError: the share")
        with contextlib.closing(Cluster(address, "run")) as cluster, told:
            cluster.submit(exec, "raise TimeoutError('the share')", {})()


def test_a_task_that_kills_its_worker_is_not_blamed_on_the_install(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    write("law.py", f"import os\ndef act(x): return 0 if os.getpid() == {os.getpid()} else os._exit(1)\n")
    loaded = tepsim.load(scalar(None, {"c": {"kind": "python", "target": "law.py:act"}}, noise={}), trust=True)
    told = pytest.raises(tepsim.TepsimError, match="killed each worker")
    with dask("scheduler", "--port", "0") as scheduler, dask(*WORKER), told:
        tepsim.run(loaded, repeats=2, scheduler=address_of(scheduler))
