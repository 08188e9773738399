"""Scalar loops (B = W = 1) on which the paper's formulas fail as printed, and the proved forms hold."""

import math

import numpy as np
import pytest
from quadrature import stationary
from support import reference

from tepsim.certificates import published
from tepsim.certificates.dwell import CommonForm
from tepsim.certificates.quadratic import cost_form
from tepsim.lti.switched import GainLoop, SwitchedLoop


class Printed:
    """The formulas as the paper prints them, for n = 1, beside tepsim's and the truth."""

    def __init__(self, A, K1, M, t, rho, K0=0.0, P=1.0, weight=1.0):
        A0, A1, L = A + K0, A + K1, abs(K1 - K0)
        assert max(A1**2, A0 ** (2 * t)) < rho
        Q0, Q1, Wf, rho0 = weight * (1 + K0**2), weight * (1 + K1**2), 1 / (1 - A0**2), A0**2
        P0, lasting = Q0 * Wf, (1 - rho) * (1 - rho**2)
        self.least_threshold = L * math.sqrt(8 * Wf) / (1 - rho**0.25)
        self.fraction = t * 4 / (rho**-0.5 - 1) * math.exp(-((1 - rho**0.25) ** 2) * (M / L) ** 2 / (2 * Wf))
        moment = 8 * ((6 * rho + 3 * (1 - rho)) * (Wf * P) ** 2 / lasting * (P0 / P) ** 2 + 3 * (Wf * P0) ** 2)
        self.mu = 3 * P0**2 / (1 - rho0**2) + 2 * rho0 * P0 / ((1 - rho0**2) * (1 - rho0))
        self.heavy_moment = 8 * (
            (6 * rho * (Wf * P) ** 2 + (1 - rho) * (P / P0) ** 2 * self.mu) / lasting * (P0 / P) ** 2 + self.mu
        )
        self.heavy_fraction = t * (P / P0) ** 2 * self.mu * (L / M) ** 4 / ((1 - rho**0.25) ** 4 * (1 - rho))
        C1, C2, C3 = math.sqrt(Q1 / (1 - rho)), L * Q1 / P0 / (1 - abs(A1)), abs(Q0 - Q1) / P0

        def gap(G, C2):
            return 2 * C1 * C2 * G + (C2**2 + C3) * G**2

        self.gap, self.heavy_gap = (
            gap((moment * self.fraction) ** 0.25, C2 / Q1),
            gap((self.heavy_moment * self.heavy_fraction) ** 0.25, C2 / Q1),
        )
        self.gap_with_induced_norms = gap((moment * self.fraction) ** 0.25, C2)
        fallback, primary = (GainLoop(*np.reshape([A, 1, K, weight, weight, 1], (6, 1, 1))) for K in (K0, K1))
        self.ours = published.Published(
            SwitchedLoop(fallback, primary), cost_form(fallback), CommonForm(np.array([[P]]), rho), M, t
        )
        self.true = stationary(A, K0, K1, M, t, weight, weight)
        # With so small a threshold the fallback always acts, and the state after a dwell is Gaussian.
        self.true_moment = 3 * (P0 * Wf * (1 - A0 ** (2 * t))) ** 2


def test_the_quadrature_itself():
    for case in reference("scalar-cases.json")["cases"]:
        found = stationary(*(case[key] for key in ("A", "K0", "K1", "M", "t", "Q", "R")))
        assert (found.cost, found.fraction, found.gap or 0) == pytest.approx(
            (case["J"], case["fallback_fraction"], case["gap"] or 0), rel=1e-6, abs=0
        )


def test_x1_theorem_5_fails_for_small_rho():
    case = Printed(0.001, -0.001, 0.003, 1, 2e-6)
    assert case.least_threshold < 0.003
    assert (case.fraction, case.true.fraction) == pytest.approx((8.8e-5, 2.70e-3), rel=0.01)
    assert math.exp(case.ours.gaussian_log_fraction) > case.true.fraction


def test_x2_theorem_6_does_not_scale_with_the_cost_unit():
    case = Printed(0.2, -0.2, 4.5, 1, 0.26, K0=0.2, weight=1e30)
    assert case.least_threshold < 4.5
    assert (case.gap, case.true.gap) == pytest.approx((1.29, 495), rel=0.01)
    assert min(case.gap_with_induced_norms, math.exp(case.ours.gaussian_log_gap)) > case.true.gap


def test_x2b_theorem_6_fails_for_small_rho_under_either_norm():
    case = Printed(0.5, -0.5, 1.7, 100, 1e-60)
    assert case.least_threshold < 1.7
    assert max(case.gap, case.gap_with_induced_norms) < 1.8e-7
    assert case.true.gap == pytest.approx(5.9e-3, rel=0.01)
    assert math.exp(case.ours.gaussian_log_gap) > case.true.gap


def test_x3_lemma_14_lacks_a_square():
    case = Printed(0.9, -0.9, 1e-6, 20, 0.5)
    assert (case.mu, case.true_moment) == pytest.approx((372, 2234), rel=0.002)
    assert published.noise_fourth_moment(np.eye(1), case.ours.own, 3) > case.true_moment


def test_x4_theorem_9_moment():
    case = Printed(0.995, -0.995, 1e-6, 1000, 1e-4)
    assert (case.heavy_moment, case.true_moment) == pytest.approx((4.1e7, 3.0e8), rel=0.02)
    assert case.ours.heavy_fourth_moment(3) > case.true_moment


def test_x5_theorems_9_and_10_depend_on_the_scale_of_p():
    case = Printed(0.9, -0.54, 1, 10, 0.3, P=1e-12)
    assert case.heavy_fraction == pytest.approx(4e-21, rel=0.13, abs=0)
    assert case.heavy_gap == pytest.approx(4e-5, rel=0.13)
    assert (case.true.fraction, case.true.gap) == pytest.approx((0.578, 2.71), rel=0.002)
    assert math.exp(case.ours.heavy_log_fraction(3)) > case.true.fraction
    assert math.exp(case.ours.heavy_log_gap(3)) > case.true.gap
