"""Writes the two shipped logs of the column, as a historian would export them: plant/column-*.csv."""

import datetime
from pathlib import Path

import numpy as np

import tepsim

FOLDER = Path(__file__).resolve().parents[1] / "plant"
COLUMNS = {
    "reflux": "FC101.OP (lb/min)",
    "steam": "FC102.OP (lb/min)",
    "top": "AT101.PV (wt %)",
    "bottom": "AT102.PV (wt %)",
}
# Tuned with care, as loops on a plant often are.
LOOPS = {
    "kind": "pi",
    "loops": [
        {"measure": "top", "input": "reflux", "gain": 0.1, "integral_time": 25},
        {"measure": "bottom", "input": "steam", "gain": -0.03, "integral_time": 35},
    ],
}
random = np.random.default_rng(3)


class Steps:
    feedback = ("top",)

    def step(self, sample):
        reflux = [0, 1, 1, -1, -1, 0, 0, 1, 0, -1, 1, 0, -1, 0][sample.step // 45 % 14]
        steam = [0, 0, 1, 1, -1, -1, 0, 1, -1, 0, 1, -1, -1, 0][(sample.step + 20) // 45 % 14]
        return [0.03 * reflux, 0.02 * steam, 0]


def export(name, run, start, bad=(), missing=()):
    lines = [",".join(["Timestamp", *COLUMNS.values(), "Quality"])]
    for step in sorted(set(range(run.rows)) - set(missing)):
        flows = [f"{run[tag][step]:.4f}" for tag in ("reflux", "steam")]
        readings = [f"{run[tag][step] + 0.01 * random.normal():.3f}" for tag in ("top", "bottom")]
        time = start + datetime.timedelta(minutes=step)
        lines.append(",".join([f"{time:%Y-%m-%d %H:%M}", *flows, *readings, "Bad" if step in bad else "Good"]))
    (FOLDER / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


calm = {"plant": "wood-berry", "steps": 629, "noise": {"inputs": {"feed": 0.0004}}}
export("column-step-test.csv", tepsim.run(calm, controllers={"c": Steps()})["c"], datetime.datetime(2024, 2, 20, 7))

starts = np.cumsum(random.integers(100, 300, 12))
loads = [
    {
        "at": int(at),
        "until": int(at + random.integers(40, 200)),
        "input": "feed",
        "step": float(random.uniform(-0.12, 0.2)),
    }
    for at in starts
]
march = {"plant": "wood-berry", "duration": "48 h", "seed": 1, "disturbances": loads}
run = tepsim.run(march, controllers={"c": LOOPS})["c"]
export("column-march.csv", run, datetime.datetime(2024, 3, 4), bad=[410, 411, 2202], missing=range(1500, 1620))
