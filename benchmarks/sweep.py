"""The paper's sweep on the compiled engine, against NumPy, JAX and the machine's arithmetic limit.

tepsim runs it whole. The peers run a part of it, and all are compared per closed-loop step, noise included.
Only the 1,000 measured steps count for tepsim, though it also simulates a burn-in.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from _timing import best_times

import tepsim

CORES = os.sched_getaffinity(0)
STEPS, DWELL, THRESHOLDS = 1000, 10, np.arange(4, 32) / 10
PAPER = tepsim.load("threshold-sweep")
A, B = PAPER.plant.linear_model.A, PAPER.plant.linear_model.B
K = PAPER.roster.entries["optimal"].plan.gain


def on_cores(count, job):
    def pinned():
        os.sched_setaffinity(0, sorted(CORES)[:count])  # threads started from here on inherit it
        job()

    return pinned


def numpy_sweep(batch, groups):
    """All thresholds in one array that stays in cache, one noise draw for all of them, no allocation of note."""
    random, total = np.random.default_rng(0), 0
    for _ in range(groups):
        z, following = np.zeros((2, 12, len(THRESHOLDS), batch))
        counter, cost = np.zeros((2, len(THRESHOLDS), batch))
        AB, squares = np.hstack([A, B]), THRESHOLDS[:, None] ** 2
        for _ in range(STEPS):
            flat = z.reshape(12, -1)
            np.matmul(K, flat[:8], out=flat[8:])
            counter[(counter <= 0) & (np.einsum("itb,itb->tb", z[8:], z[8:]) >= squares)] = DWELL
            z[8:] *= counter <= 0
            counter -= 1
            cost += np.einsum("itb,itb->tb", z, z)
            np.matmul(AB, flat, out=following.reshape(12, -1)[:8])
            following[:8] += random.standard_normal((8, 1, batch))
            z, following = following, z
        total += cost.mean(axis=1) / STEPS / groups
    return total


def jax_sweep(batch):
    os.sched_setaffinity(0, sorted(CORES)[:1])
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def step(carry, key):
        x, counter, cost = carry
        u = jnp.tensordot(K, x, 1)
        counter = jnp.where((counter <= 0) & ((u * u).sum(0) >= THRESHOLDS[:, None] ** 2), DWELL, counter)
        u = u * (counter <= 0)
        following = jnp.tensordot(A, x, 1) + jnp.tensordot(B, u, 1) + jax.random.normal(key, (8, 1, batch))
        return (following, counter - 1, cost + (x * x).sum(0) + (u * u).sum(0)), None

    zeros = jnp.zeros((len(THRESHOLDS), batch))
    start = (jnp.zeros((8, *zeros.shape)), zeros, zeros)
    whole = jax.jit(lambda key: jax.lax.scan(step, start, jax.random.split(key, STEPS))[0][2].mean(1) / STEPS)
    return lambda: np.asarray(whole(jax.random.key(0)))


def forty_states():
    random = np.random.default_rng(0)
    dense = random.normal(size=(40, 40))
    plant = {"A": 0.94 * dense / np.abs(np.linalg.eigvals(dense)).max(), "B": random.normal(size=(40, 4))}
    return tepsim.load(
        "threshold-sweep", plant=plant, set={"sweep.trajectories": 2048, "sweep.threshold": THRESHOLDS / 3}
    )


with_jax, large, square = jax_sweep(256), forty_states(), np.ones((1500, 1500))
at_8 = tepsim.load("threshold-tail", set={"sweep.threshold": 8})
costs = tepsim.sweep(tepsim.load("threshold-sweep", set={"sweep.trajectories": 2000}))["cost"]
assert np.allclose(numpy_sweep(128, 2), costs, rtol=0.03)
assert np.allclose(with_jax(), costs, rtol=0.03)
(tail,) = tepsim.sweep(at_8).points
jobs = {
    "tepsim, one core": (100_000, lambda: tepsim.sweep(PAPER, workers=1)),
    "tepsim, two cores": (100_000, lambda: tepsim.sweep(PAPER, workers=2)),
    **{
        f"NumPy, batches of {batch}": (512, lambda batch=batch: numpy_sweep(batch, 512 // batch))
        for batch in (64, 128, 256)
    },
    "JAX": (256, with_jax),
    "tepsim, 40 states": (2048, lambda: tepsim.sweep(large, workers=1)),
    "DGEMM": (2 * 1500**3 / 280 / STEPS / len(THRESHOLDS), lambda: square @ square),
    "M = 8": (None, lambda: tepsim.sweep(at_8, workers=1)),
}
times = best_times({name: on_cores(1 + ("two" in name), job) for name, (_, job) in jobs.items()}, rounds=2)
per_step = {name: times[name] / size / STEPS / len(THRESHOLDS) for name, (size, _) in jobs.items() if size}
for name, seconds in per_step.items():
    label = "limit: 280 flops at DGEMM rate" if name == "DGEMM" else name
    print(f"{label:31} {seconds * 1e9:6.1f} ns a step, {seconds / per_step['tepsim, one core']:5.2f} x one core")
print(
    f"the paper's sweep: {times['tepsim, one core']:.1f} s on one core, {times['tepsim, two cores']:.1f} s on two: "
    f"{times['tepsim, one core'] / times['tepsim, two cores']:.2f} times as fast"
)
print(f"the gap at M = 8 to {tail.relative_gap_se / tail.relative_gap:.1%}: {times['M = 8']:.2f} s on one core")
