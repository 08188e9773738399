"""How near the kind `identified` comes to known plants, and how often its intervals hold the truth."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tepsim

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from step_tests import WOOD_BERRY, column, drift, identified, steps

SEEDS = range(int(sys.argv[1]), int(sys.argv[2])) if sys.argv[1:] else range(1000, 1040)
NOISES = {
    "white, 0.5": lambda random, shape: 0.5 * random.normal(size=shape),
    "white, 0.2, and a drift of 0.5": lambda random, shape: 0.2 * random.normal(size=shape) + drift(random, shape, 0.5),
}

with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for name, noise in NOISES.items():
        misses, delays, held, orders = [], [], [], []
        start = time.perf_counter()
        for seed in SEEDS:
            random = np.random.default_rng(seed)
            moves = steps(random, 800, 2)
            plant = identified(moves, column(moves) + noise(random, (800, 2)))
            fit = tepsim.load({"plant": plant, "steps": 1, "controllers": {"zero": {"gain": 0}}}).plant.fit
            for source, target, gain, _, delay in WOOD_BERRY:
                found = fit.by_output[target].paths[source]
                misses.append(abs(found.gain / gain - 1))
                delays.append(abs(found.path.delay - delay))
                held.append(abs(found.gain - gain) <= 2 * found.gain_error)
                orders.append(found.path.order)
        print(
            f"{name}: gains off by {np.median(misses):.1%}, at most {max(misses):.1%}; dead times by at most "
            f"{max(delays):.2f} samples; intervals hold {np.mean(held):.0%}; first order "
            f"{np.mean(np.equal(orders, 1)):.0%}; "
            f"{(time.perf_counter() - start) / len(SEEDS):.1f} s a fit"
        )
