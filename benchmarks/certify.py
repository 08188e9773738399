"""Certifying a switch, against importing python-control."""

import numpy as np
from _timing import best_times, python

import tepsim

random = np.random.default_rng(0)
dense = random.normal(size=(120, 120))
plant = {"A": 0.94 * dense / np.abs(np.linalg.eigvals(dense)).max(), "B": random.normal(size=(120, 4))}
settings = {"controllers.switched.threshold": 8}
shipped, large = tepsim.load("optimal-primary", set=settings), tepsim.load("optimal-primary", set=settings, plant=plant)
times = best_times(
    {
        "import control": lambda: python("-c", "import control"),
        "certify, shipped plant": lambda: tepsim.certify(shipped),
        "certify, 120 states": lambda: tepsim.certify(large),
    },
    rounds=3,
)
for name, seconds in times.items():
    print(f"{name:23} {seconds:5.2f} s, {seconds / times['import control']:.2f} times the import")
