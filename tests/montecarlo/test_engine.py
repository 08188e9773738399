"""The compiled engine against the co-simulation, quadrature, and reference values."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from support import gain, random_loop, reference, scenario, switch

import tepsim
from tepsim.compiled.jit import LANES
from tepsim.montecarlo import kernel, unrolled
from tepsim.montecarlo.coordinates import kernel_loop
from tepsim.montecarlo.moments import Moments
from tepsim.montecarlo.plain import Batch
from tepsim.studies.linear_switch import compiled_loop

CASES = reference("scalar-cases.json")["cases"]


def scalar(case, trajectories, steps=500, **keys):
    controllers = {
        "fallback": gain(case["K0"]),
        "primary": gain(case["K1"]),
        "safe": switch(threshold=case["M"], dwell=case["t"]),
    }
    return (
        scenario(
            {"A": case["A"], "B": case["B"]},
            controllers,
            steps=steps,
            noise={"covariance": case["W"]},
            cost={"Q": case["Q"], "R": case["R"]},
            sweep={"trajectories": trajectories},
        )
        | keys
    )


@pytest.mark.parametrize(("seed", "unroll"), [(0, False), *itertools.product(range(1, 9), (False, True))])
def test_both_engines_give_the_same_result_under_the_same_noise(seed, unroll):
    random = np.random.default_rng(seed)
    A, B, K0, K1 = random_loop(random, 40 if seed == 0 else None)
    if seed == 1:  # a Jordan block has no modes to work in
        A, B, K0, K1 = np.array([[0.5, 1], [0, 0.5]]), np.eye(2), np.zeros((2, 2)), -np.eye(2) / 3
    states, inputs, steps = *B.shape, 90
    Q, R, W = (factor @ factor.T for factor in (random.normal(size=(size, size)) for size in (states, inputs, states)))
    x0, dwells = random.normal(size=states), [1, 4]
    thresholds = np.linalg.norm((K1 - K0) @ np.linalg.cholesky(W)) * np.array([0.7, 1.3])
    controllers = {"fallback": gain(K0), "primary": gain(K1)}
    controllers |= {f"s{n}": switch(threshold=thresholds[n], dwell=dwells[n]) for n in range(2)}
    table = scenario(
        {"A": A, "B": B}, controllers, steps=steps, cost={"Q": Q, "R": R}, initial_state=x0, noise={"covariance": W}
    )
    loaded = tepsim.load(table)
    loop = kernel_loop(compiled_loop(loaded, "s0"))
    batch = Batch(loop, thresholds, np.array(dwells, float), x0, unroll)
    draws = random.normal(size=(steps, states, LANES))
    for start in range(0, steps, batch.chunk):
        batch.advance(draws[start : start + batch.chunk])
    for lane in (0, LANES - 1):
        noise = draws[..., lane] @ loaded.experiment.noise.root
        result = tepsim.run(table | {"noise": {"kind": "recorded", "file": noise}, "compare": ["s0", "s1"]})
        for point, run in enumerate(result.values()):
            tally = batch.tallies[point, :, lane]
            assert batch.states[point, :, lane] == pytest.approx(run.states[-1], rel=1e-9, abs=1e-9)
            assert (tally[kernel.TRIGGERS], tally[kernel.FALLBACK_STEPS]) == (run.switches, run.fallback[:-1].sum())
            assert run.switches > 0
            for form, baseline in enumerate(loop.baselines):
                # Along one path, the cost is the excess plus what the noise adds to the cost-to-go.
                x, P = run.states, baseline.cost_to_go
                from_noise = np.sum(x[1:] @ P * x[1:]) - np.sum((x[1:] - noise) @ P * (x[1:] - noise))
                total = tally[kernel.EXCESS + form] + from_noise + x[0] @ P @ x[0] - x[-1] @ P @ x[-1]
                assert total / steps == pytest.approx(run.cost, rel=1e-9)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_scalar_loops_agree_with_quadrature(case):
    (point,) = tepsim.sweep(scalar(case, 20_000)).points
    assert abs(point.cost - case["J"]) <= 4 * point.cost_se + 5e-10  # the reference has ten digits
    assert abs(point.fallback_fraction - case["fallback_fraction"]) <= 4 * point.fallback_fraction_se
    assert point.cost_se < 2e-3 * point.cost
    if case["gap"] is None:
        assert point.relative_gap is None
    else:
        assert (
            abs(point.relative_gap - case["gap"] / case["J_K1"])
            <= 4 * point.relative_gap_se
            < 0.12 * abs(point.relative_gap)
        )


def test_tennessee_eastman_agrees_with_the_reference_down_to_1e_minus_17():
    rows = reference("tennessee-eastman.json")["optimal_primary"]
    settings = {"sweep.threshold": [row["threshold"] for row in rows], "sweep.trajectories": 8000}
    result = tepsim.sweep(tepsim.load("threshold-tail", set=settings))
    for point, row in zip(result.points, rows, strict=True):
        assert abs(point.relative_gap - row["relative_gap"]) <= 4 * np.hypot(
            point.relative_gap_se, row["relative_gap_se"]
        )
        assert point.relative_gap_se < 0.04 * point.relative_gap
        assert point.fallback_fraction == pytest.approx(row["fallback_fraction"], rel=0.1, abs=0)
        assert point.covers == "long run"
    assert (result.points[0].method, result.points[-1].method) == ("plain", "conditional")


def test_the_destabilising_gain_agrees_with_the_reference():
    row = reference("tennessee-eastman.json")["offset_primary_at_threshold_1"]
    result = tepsim.sweep(tepsim.load("unstable-primary", set={"sweep.trajectories": 2000}))
    (point,) = result.points
    assert abs(point.cost - row["cost"]) <= 4 * np.hypot(point.cost_se, row["cost_se"])
    assert "The primary destabilises the plant, so there are costs but no gap." in result.warnings


@pytest.mark.parametrize("case", [CASES[0], CASES[2], CASES[3], CASES[4]], ids=lambda case: case["name"])
def test_95_percent_intervals_cover_the_truth_95_percent_of_the_time(case):
    covered, trials = 0, 200
    for seed in range(trials):
        (point,) = tepsim.sweep(scalar(case, 256, 200, seed=seed), workers=1).points
        if case["gap"] is None:
            covered += abs(point.cost - case["J"]) <= 1.96 * point.cost_se
        else:
            covered += abs(point.relative_gap - case["gap"] / case["J_K1"]) <= 1.96 * point.relative_gap_se
    assert 181 <= covered <= 198  # 190 ± 3 standard deviations


@pytest.mark.parametrize("noise", [{"kind": "student-t", "dof": 7}, {"kind": "laplace"}, {"kind": "uniform"}, {}])
def test_without_burn_in_the_cost_is_that_of_repeated_runs(noise):
    table = scalar(CASES[0], 20_000, 12, noise=noise, initial_state=6)
    (point,) = tepsim.sweep(table | {"sweep": {"trajectories": 20_000, "burn_in": 0}}).points
    means = tepsim.run(table, compare=["safe"], repeats=600)["safe"].repeats.means
    assert abs(point.cost - means["cost"].mean) <= 4 * np.hypot(point.cost_se, means["cost"].se)
    assert abs(point.fallback_fraction - means["fallback_fraction"].mean) <= 4 * means["fallback_fraction"].se
    assert point.covers == "first 12 steps only"


@pytest.mark.parametrize("name", ["threshold-sweep", "unstable-primary"])
def test_the_unrolled_kernel_agrees_with_the_general_one_from_chunk_to_chunk(name):
    loop, random = kernel_loop(compiled_loop(tepsim.load(name), "switched")), np.random.default_rng(0)
    assert unrolled.suits(loop)
    thresholds, dwells = np.array([0.5, 2, 3]), np.array([1.0, 10, 30])
    general, special = (Batch(loop, thresholds, dwells, np.ones(8), unroll) for unroll in (False, True))
    for steps in (1, 7, 64, 13):
        draws = random.normal(size=(steps, 8, LANES))
        general.advance(draws)
        special.advance(draws)
        assert np.array_equal(special.tallies[:, : kernel.EXCESS], general.tallies[:, : kernel.EXCESS])
        assert special.tallies == pytest.approx(general.tallies, rel=1e-9, abs=1e-9)
        assert special.states == pytest.approx(general.states, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("unroll", [False, True])
@pytest.mark.parametrize(
    ("state", "threshold", "tally"), [(0, 1e-100, [0, 0, 0]), (0, 0, [2, 7, 3]), (np.nan, 1, [2, 7, 3])]
)
def test_both_kernels_trigger_at_the_threshold_itself_and_on_nan(unroll, state, threshold, tally):
    """With a dwell of 3, triggers at steps 0, 3 and 6 leave two steps to come after seven."""
    loop = kernel_loop(compiled_loop(tepsim.load("threshold-sweep"), "switched"))
    batch = Batch(loop, np.array([threshold], float), np.array([3.0]), np.full(8, state), unroll)
    batch.advance(np.zeros((7, 8, LANES)))
    assert batch.tallies[0, [kernel.COUNTER, kernel.FALLBACK_STEPS, kernel.TRIGGERS]].T.tolist() == [tally] * LANES


def test_the_unrolled_kernel_is_cached_on_disk():
    script = (
        "import tepsim; from tepsim.montecarlo import coordinates, plain, unrolled;"
        "from tepsim.studies.sweep.study import compiled_loop; import numpy as np;"
        "loop = coordinates.kernel_loop(compiled_loop(tepsim.load('threshold-sweep'), 'switched'));"
        "plain.Batch(loop, np.ones(1), np.ones(1), np.ones(8), True).advance(np.ones((1, 8, plain.LANES)));"
        "print(sum(unrolled.kernel_for(loop).func.stats.cache_hits.values()))"
    )
    assert [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)][1] == "1\n"


def test_moments_add_up_as_one_sample():
    samples = 1e8 + np.random.default_rng(0).normal(size=(2, 100))
    total = Moments.of(samples[:, :1]) + Moments.of(samples[:, 1:70]) + Moments.of(samples[:, 70:])
    assert total.standard_error == pytest.approx(samples.std(axis=1, ddof=1) / 10, rel=1e-6)
