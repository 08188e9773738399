import json
import math

import control
import numpy as np
import pytest
import scipy.io
from quadrature import stationary
from support import random_loop, scenario, switch
from switched_scenarios import guarded

import tepsim
from tepsim.certificates.dwell import DwellCondition
from tepsim.certificates.riccati import cost_certificate
from tepsim.lti.switched import GainLoop, SwitchedLoop
from tepsim.results.shared.statements import rounded, tiny


def assert_is_a_certificate(loop, found):
    X, A0 = found.X, loop.closed
    H, N = found.multiplier * np.eye(len(loop.R)) - loop.R - loop.B.T @ X @ loop.B, loop.B.T @ X @ A0 + loop.R @ loop.K
    assert np.linalg.eigvalsh(H)[0] > 0
    assert (
        np.linalg.eigvalsh(A0.T @ X @ A0 - X + loop.weight + N.T @ np.linalg.solve(H, N))[-1] < 1e-14 * np.abs(X).max()
    )


def test_scalar_closed_forms():
    found = tepsim.certify(guarded(0.9, 1, 0, -0.5, 1))["safe"]
    assert found["cost_bound"] == pytest.approx(110.79, abs=0.005)
    assert found["published"]["cost_bound"] == pytest.approx(4224, abs=0.5)
    assert (found["output_deviation"]["y1"], found["input_deviation"]["u1"]) == pytest.approx((10, 1), rel=1e-8)
    slow = tepsim.certify(guarded(1 - 1e-8, 1e-8, 0, -0.5, 1))["safe"]
    assert 1 <= slow["output_deviation"]["y1"] < 1 + 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_no_hostile_primary_exceeds_a_bound_and_one_reaches_the_deviation(seed):
    random = np.random.default_rng(seed)
    A, B, K0, K1 = random_loop(random)
    C, D, M = random.normal(size=(1, len(A))), random.normal(size=(1, len(K0))) * (seed % 2), random.uniform(0.5, 3)
    noise, steps = [{}, {"kind": "student-t", "dof": 4.5}][seed // 4], 3000

    class Aimed:
        """Pushes the output as far as it can at the last step."""

        def step(self, sample):
            left = steps - sample.step
            row = D[0] if left == 0 else ((C + D @ K0) @ np.linalg.matrix_power(A + B @ K0, min(left - 1, 400)) @ B)[0]
            return K0 @ sample.feedback + M * (1 - 1e-9) * row / (np.linalg.norm(row) or 1)

    keys = {"plant": {"C": C, "D": D}, "noise": noise, "steps": steps, "seed": seed}
    found = tepsim.certify(guarded(A, B, K0, K1, M, **keys))["safe"]
    for primary in (30 * K1, {"kind": "worst-case"}, Aimed()):
        alone, safe = tepsim.run(guarded(A, B, K0, primary, M, **keys)).values()
        error = safe.stage_cost[:-1].reshape(20, -1).mean(axis=1).std() / math.sqrt(19)
        assert safe.cost - 4 * error <= found["cost_bound"] <= found["published"]["cost_bound"]
        for tag, reach in (found["output_deviation"] | found["input_deviation"]).items():
            assert np.abs(safe[tag] - alone[tag]).max() <= reach
    assert safe["y1"][-1] - alone["y1"][-1] == pytest.approx(found["output_deviation"]["y1"], rel=1e-6)
    loop = GainLoop(A, B, K0, np.eye(len(A)), np.eye(len(K0)), np.eye(len(A)))
    assert_is_a_certificate(loop, cost_certificate(loop, M))


@pytest.mark.parametrize("noise", [{}, {"kind": "student-t", "dof": 5}, {"kind": "uniform"}])
def test_the_chance_of_passing_a_limit_is_not_exceeded(noise):
    table = guarded(
        0.5, 1, 0, lambda x: 1 - 1e-9, 1, noise=noise, steps=20_000, limits={"y1": {"alarm_high": 4.2, "alarm_low": -1}}
    )
    run = tepsim.run(table | {"compare": ["safe"]})["safe"]
    chances, seen = run.certificate["limit_chance"]["y1"], (run["y1"] > 4.2).mean()
    assert 10 ** chances["alarm_high"]["log10"] > seen - 0.004
    assert noise or 10 ** chances["alarm_high"]["log10"] == pytest.approx(seen, abs=0.004)
    assert chances["alarm_low"] is None


@pytest.mark.parametrize("seed", range(12))
def test_long_run_bounds_hold_against_quadrature(seed):
    random = np.random.default_rng(seed)
    A, A0, A1 = random.uniform(-0.9, 0.9, 3)
    M, t = abs(A1 - A0) / math.sqrt(1 - A1**2) * random.uniform(7, 14), int(random.integers(1, 8))
    true, found = stationary(A, A0 - A, A1 - A, M, t), tepsim.certify(guarded(A, 1, A0 - A, A1 - A, M, t))["safe"]
    for part in (found["primary"], found["published"]["gaussian"], found["published"]["heavy_tailed"]):
        assert part["fraction_bound"] is None or 10 ** part["fraction_bound"]["log10"] >= true.fraction
        assert part["gap_bound"] is None or 10 ** (part["gap_bound"]["log10"] or -math.inf) >= true.gap
    assert found["primary"]["fraction_bound"]["log10"] < math.log10(true.fraction) / 3


@pytest.mark.parametrize("seed", range(3))
def test_every_bound_scales_with_the_units(seed):
    A, B, K0, _ = random_loop(np.random.default_rng(seed), 2, 1)

    def figures(s, c):
        table = guarded(
            A,
            B,
            K0,
            {"kind": "lqr"},
            3000 * s,
            25,
            noise={"covariance": s * s},
            cost={"Q": c, "R": c},
            limits={"y1": {"trip_high": 1e6 * s}},
        )
        found, unit = tepsim.certify(table)["safe"], c * s * s
        paper, parts = (
            found["published"],
            [found["primary"], found["published"]["gaussian"], found["published"]["heavy_tailed"]],
        )
        return [
            found["cost_bound"] / unit,
            found["output_deviation"]["y1"] / s,
            found["limit_chance"]["y1"]["trip_high"]["log10"],
            paper["cost_bound"] / unit,
            paper["state_bound"] / unit,
            paper["gaussian"]["decay_rate"] * s * s,
            *(part["fourth_moment_bound"] / unit**2 for part in (paper, *parts[1:])),
            *(part["fraction_bound"]["log10"] for part in parts),
            *(part["gap_bound"]["log10"] - math.log10(unit) for part in parts),
        ]

    for s, c in ((1e4, 1), (1, 1e-12), (1e-3, 1e9)):
        assert figures(s, c) == pytest.approx(figures(1, 1), rel=1e-5)


def test_the_dwell_condition_can_fail_at_a_longer_dwell():
    A0, A1, identity = np.array([[0, 2], [-0.4, 0]]), np.array([[0, -0.4], [2, 0]]) * 0.9, np.eye(2)
    loop = SwitchedLoop(*(GainLoop(0 * identity, identity, K, identity, identity, identity) for K in (A0, A1)))
    condition = DwellCondition(loop)
    assert [condition.holds(dwell) for dwell in (1, 2, 3)] == [False, True, False]
    assert condition.least() == 2
    assert max(abs(np.linalg.eigvals(A1 @ loop.over_dwell(3)))) > 1


def test_rounding_is_safe_and_tiny_chances_are_never_zero():
    assert (rounded(47.2101, up=True), rounded(3.1999, up=False), rounded(1.5, up=True)) == (47.22, 3.199, 1.5)
    assert [tiny(math.log(1.01e-5)), tiny(-5000 * math.log(10) + math.log(3.14)), tiny(-math.inf)] == [
        "1.1e-5",
        "3.2e-5000",
        "0",
    ]


@pytest.mark.parametrize(
    "name",
    [
        "darex_1_3_singular_A.json",
        "darex_1_8_chemical_plant.json",
        "darex_1_10_ammonia_reactor.json",
        "darex_1_11_paper_machine.json",
        "darex_1_13_power_plant.json",
        "darex_2_1_uncontrollable.json",
        "darex_2_5_slow_paper_machine.json",
        "ctdsx_1_7_davison_column.json",
        "ctdsx_1_8_drum_boiler.json",
        "ctdsx_1_9_b767.json",
        "building.mat",
        "pde.mat",
        "cdplayer.mat",
        "MRdemo2M.mat",
    ],
)
def test_outside_plants_get_a_certificate_or_a_reason(outside_plants, name):
    path = outside_plants / name
    data = (
        json.loads(path.read_text())
        if path.suffix == ".json"
        else {key.upper(): value for key, value in scipy.io.loadmat(path).items()}
    )
    plant = {"A": data["A"], "B": data["B"], "continuous": not name.startswith("darex")}
    plant |= {"sample_time": 0.01} if plant["continuous"] else {}
    controllers = {"fallback": {"kind": "lqr", "R": 100}, "primary": {"kind": "lqr"}, "safe": switch(dwell=10)}
    cost = {key: data[key] for key in "QR" if name.startswith("darex")}
    loaded = tepsim.load(scenario(plant, controllers, noise={}, cost=cost, steps=200))
    found = tepsim.certify(loaded)["safe"]
    assert all(
        each["reason"]
        for group in found["groups"]
        for each in group["statements"]
        if each["text"].startswith("no") and ":" not in each["text"]
    )
    loop = loaded.roster.gain_loop("fallback")
    # A steady push in the best direction gives a lower bound on each figure.
    steady = control.ss(loop.closed, loop.B, np.eye(len(loop.A)), 0, True).dcgain().reshape(loop.B.shape)
    assert np.all(
        np.array(list(found["output_deviation"].values()))
        >= np.linalg.norm(steady, axis=1) * (1 - 1e-6) - 1e-9 * np.abs(steady).max()
    )
    if found["cost_bound"] is not None:
        inputs = loop.K @ steady + np.eye(len(loop.K))
        assert found["cost_bound"] >= (
            loop.cost + np.linalg.eigvalsh(steady.T @ loop.Q @ steady + inputs.T @ loop.R @ inputs)[-1]
        ) * (1 - 1e-6)
        assert_is_a_certificate(loop, cost_certificate(loop, 1))
