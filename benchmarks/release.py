"""This tree against the last release, on the same jobs through the public API. It needs git, and the history."""

import gc
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _timing import best_times, python

RELEASE = "d112d5e"
ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 4
# Each pair of processes is a few per cent off by itself.
PROCESSES = 4
LOG_ROWS = 100_000


def write_logs(folder):
    values = np.random.default_rng(0).standard_normal((LOG_ROWS, 2))
    np.savetxt(folder / "plain.csv", values, delimiter=",", header="x1,u1", comments="", fmt="%.6f")
    stamps = np.datetime64("2024-03-01T00:00:00") + np.arange(LOG_ROWS)
    rows = [f"{stamp};{x:.6f};{u:.6f}".replace(".", ",") for stamp, (x, u) in zip(stamps, values, strict=True)]
    rows[::1000] = [f"{stamp};Bad;0,0" for stamp in stamps[::1000]]
    (folder / "historian.csv").write_text("Time;x1;u1\n" + "\n".join(rows))


def jobs_in_process():
    import tepsim

    def small(controller, steps=10_000):
        table = {"plant": {"A": 0.5, "B": 1}, "steps": steps, "controllers": {"mine": controller}}
        return tepsim.load(table, trust=True)

    loop = tepsim.load("optimal-primary", compare=["switched"], set={"steps": 20_000})
    week = tepsim.load({"plant": "downs-vogel", "duration": 168, "controllers": {"pi": {"gain": 0}}})
    sweep = tepsim.load("threshold-sweep", set={"sweep.trajectories": 4000})
    late = small({"gain": -0.2, "delay": 1})
    function = small(lambda x: -0.2 * x)
    isolated = small({"kind": "python", "target": "numpy:zeros_like", "isolate": True}, steps=1000)
    guarded = tepsim.load("bad-update-guarded", compare=["guarded"], set={"steps": 10_000})
    on_layer = tepsim.load("more-production")
    on_copies = tepsim.load(
        "reactor-trim", controllers={"g": {"kind": "guarded", "primary": "bad", "fallback": "good"}}, compare=["g"]
    )
    column = tepsim.load("column-mpc")
    trial = tepsim.load("more-production", set={"duration": 4, "trial.seeds": 4})
    return {
        "the guarded loop": lambda: tepsim.run(guarded),
        "a guard on a layer": lambda: tepsim.run(on_layer),
        "a guard on copies": lambda: tepsim.run(on_copies),
        "the column's MPC": lambda: tepsim.run(column),
        "a trial": lambda: tepsim.trial(trial, workers=1),
        "a fit and replay": lambda: tepsim.run("column-replay"),
        "the switched loop": lambda: tepsim.run(loop),
        "Downs–Vogel": lambda: tepsim.run(week),
        "a sweep": lambda: tepsim.sweep(sweep, workers=1),
        "a certificate": lambda: tepsim.certify("optimal-primary"),
        "a delayed gain": lambda: tepsim.run(late),
        "a function": lambda: tepsim.run(function),
        "isolated Python": lambda: tepsim.run(isolated),
        "a plain log": lambda: small({"kind": "learned", "log": "plain.csv"}),
        "a historian's log": lambda: small({"kind": "learned", "log": {"file": "historian.csv", "gaps": "skip"}}),
    }


def serve():
    """Time each job that standard input names."""
    jobs = jobs_in_process()
    jobs["tepsim run"] = lambda: python("-m", "tepsim", "run", "bad-update")
    jobs["tepsim --help"] = lambda: python("-m", "tepsim", "--help")
    print(json.dumps(list(jobs)), flush=True)
    for line in sys.stdin:
        name = line.strip()
        gc.collect()
        print(best_times({name: jobs[name]}, rounds=1)[name], flush=True)


def timed(server, job):
    print(job, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def paired_times(sources, folder):
    """By job, a pair for each round. The two take turns job by job, since the machine's speed drifts."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8", "cwd": folder}
    command = [sys.executable, __file__, "serve"]
    old, new = (subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(each)}, **pipes) for each in sources)
    with old, new:
        jobs, _ = (json.loads(server.stdout.readline()) for server in (old, new))
        for job in jobs:
            pairs = []
            for number in range(ROUNDS + 1):
                times = {server: timed(server, job) for server in ((old, new) if number % 2 else (new, old))}
                pairs.append((times[old], times[new]))
            # The first compiles.
            yield job, pairs[1:]


if sys.argv[1:] == ["serve"]:
    serve()
else:
    times = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_logs(folder)
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", "--prefix=old/", RELEASE], check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for _ in range(PROCESSES):
            for job, pairs in paired_times([folder / "old/src", ROOT / "src"], folder):
                times.setdefault(job, []).extend(pairs)
    for job, pairs in times.items():
        old, new = np.transpose(pairs)
        low, middle, high = np.quantile(new / old, [0.25, 0.5, 0.75])
        print(f"{job:18} {old.min():6.3f} s at {RELEASE}; now {middle:.3f} times as long ({low:.2f} to {high:.2f})")
