"""Replaying up to a year of one-minute rows of 50 tags, beside an ordinary run of the same length."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

INPUTS = [f"u{number}" for number in range(1, 11)]
OUTPUTS = [f"y{number}" for number in range(1, 41)]
MEASURED = "import resource, sys, tepsim; tepsim.run(sys.argv[1]); print(resource.getrusage(0).ru_maxrss / 1e3)"
random = np.random.default_rng(0)
PLANT = {
    "A": np.diag(random.uniform(0.8, 0.98, 20)).tolist(),
    "B": random.normal(size=(20, 10)).tolist(),
    "C": random.normal(size=(40, 20)).tolist(),
    "sample_time": "1 min",
}
SCENARIO = {
    "cost": {"tags": OUTPUTS},
    "noise": {"measurement": 1},
    "controllers": {"off": {"gain": 0}, "new": {"kind": "lqr", "feedback": OUTPUTS}},
}


def measured(path, scenario):
    path.write_text(tomli_w.dumps(scenario))
    start = time.perf_counter()
    megabytes = float(subprocess.check_output([sys.executable, "-c", MEASURED, path]))
    return time.perf_counter() - start, megabytes


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "scenario.toml")
    for rows in (52_560, 131_400, 525_600):
        stamps = pd.date_range("2023-01-01", periods=rows, freq="min", name="Timestamp")
        pd.DataFrame(random.normal(size=(rows, 50)).round(3), stamps, INPUTS + OUTPUTS).to_csv(Path(folder, "log.csv"))
        seconds, megabytes = measured(
            path, SCENARIO | {"plant": PLANT | {"replay": "log.csv"}, "compare": ["as-logged", "new"]}
        )
        plain_seconds, plain_megabytes = measured(path, SCENARIO | {"plant": PLANT, "steps": rows - 1})
        print(
            f"{rows:8,} rows {seconds:5.1f} s {megabytes:6.0f} MB; against an ordinary run: "
            f"{seconds / plain_seconds:.2f} times the time, {megabytes / plain_megabytes:.2f} times the memory",
            flush=True,
        )
