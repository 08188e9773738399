"""Lu & Mo's own results, in forms that can be proved. Several fail as printed: see docs/guarantees.md."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.certificates.dwell import CommonForm
from tepsim.certificates.quadratic import ROUND_UP, ShrinkingForm, largest_eigenvalue, log_of, norm, relative_size
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.lti.switched import GainLoop, SwitchedLoop

_MOST_TERMS = 400


def state_bound(fallback: GainLoop, form: ShrinkingForm, threshold: float) -> float:
    """Lemma 1: E x'P0x at every step."""
    P0, rho0 = form
    return (
        4 * (1 + rho0) * (threshold**2 * norm(fallback.B) ** 2 * norm(P0) + fallback.cost) / (1 - rho0) ** 2 * ROUND_UP
    )


def cost_bound(fallback: GainLoop, form: ShrinkingForm, threshold: float) -> float:
    """Theorem 2."""
    return (2 * state_bound(fallback, form, threshold) + 2 * norm(fallback.R) * threshold**2) * ROUND_UP


def weighted_sum_tail(c1: float, c2: float, r: float, a: float) -> tuple[float, float]:
    """Theorem 3, for terms with P(X ≥ a) ≤ c1 exp(−c2 a²): the least a it covers, and log P(Σ r^i X_i ≥ a)."""
    gap = -math.expm1(math.log(r) / 2)
    return 2 / (math.sqrt(c2) * gap), math.log(2 * c1 / min(1 / r - 1, 1)) - gap**2 * c2 * a * a


def noise_fourth_moment(W: Matrix, form: ShrinkingForm, mu4: float) -> float:
    """Lemma 14: bounds E (v'P0v)² for the noise v that gathers under the fallback. mu4 = E |w|⁴."""
    P0, rho0 = form
    return (norm(P0) ** 2 * mu4 + 6 * rho0 * float(np.sum(W * P0)) ** 2 / (1 - rho0)) / (1 - rho0**2)


def fourth_moment_bound(fallback: GainLoop, form: ShrinkingForm, threshold: float, mu4: float | None) -> float:
    """E (x'P0x)² at every step, for any primary; it closes the gap in Theorems 5(1) and 9(1). None is Gaussian."""
    P0, rho0 = form
    product = fallback.covariance @ P0
    noise = (
        product.trace() ** 2 + 2 * np.sum(product * product.T)
        if mu4 is None
        else noise_fourth_moment(fallback.W, form, mu4)
    )
    pushed = threshold * math.sqrt(max(largest_eigenvalue(fallback.B.T @ P0 @ fallback.B), 0)) / (1 - math.sqrt(rho0))
    return float((np.float64(noise) ** 0.25 + pushed) ** 4 * ROUND_UP)


@dataclass(frozen=True, eq=False)
class Published:
    """The results for a stabilising linear primary that meets the dwell condition. Logarithms are natural."""

    loop: SwitchedLoop
    own: ShrinkingForm
    common: CommonForm
    threshold: float
    dwell: int

    @property
    def gaussian_threshold(self) -> float:
        """The least threshold that Theorems 5 and 6 cover."""
        return self._escape[0] * norm(self.loop.difference) * ROUND_UP

    @property
    def gaussian_log_fraction(self) -> float:
        """Theorem 5(2)."""
        return math.log(self.dwell * ROUND_UP) + min(self._escape[1], 0)

    @property
    def gaussian_fourth_moment(self) -> float:
        """Theorem 5(1), as a time average of E (x'P0x)²."""
        (P, rho), P0, entries = self.common, self.own.P, len(self.own.P) * (len(self.own.P) + 2)
        at_decisions = (6 * rho * self._tau**2 + (1 - rho) * entries * self._peak(P) ** 2) / ((1 - rho) * (1 - rho**2))
        return self.dwell * 8 * (at_decisions * relative_size(P0, P) ** 2 + entries * self._peak(P0) ** 2) * ROUND_UP

    @property
    def gaussian_log_gap(self) -> float:
        """Theorem 6."""
        (P, rho), primary, P0 = self.common, self.loop.primary, self.own.P
        log_G = (log_of(self.gaussian_fourth_moment) + self.gaussian_log_fraction) / 4
        C1 = math.sqrt(np.sum(primary.W * P) * relative_size(primary.weight, P) / (1 - rho))
        C2, C3 = self._response_sum(), norm(self.loop.fallback.weight - primary.weight) * norm(np.linalg.inv(P0))
        return float(np.logaddexp(log_of(2 * C1 * C2) + log_G, log_of(C2**2 + C3) + 2 * log_G)) + math.log(ROUND_UP)

    @property
    def gaussian_rate(self) -> float:
        """Corollary 7: the gap is O(exp(−rate M²))."""
        return (
            (1 - math.pow(self.common.rho, 0.25)) ** 2
            / (16 * self._spread * norm(self.loop.difference) ** 2)
            / ROUND_UP
        )

    def heavy_fourth_moment(self, mu4: float) -> float:
        """Theorem 9(1), as a time average of E (x'P0x)²."""
        noise = noise_fourth_moment(self.loop.fallback.W, self.own, mu4)
        return (
            self.dwell
            * 8
            * (self._at_decisions(mu4) * relative_size(self.own.P, self.common.P) ** 2 + noise)
            * ROUND_UP
        )

    def heavy_log_fraction(self, mu4: float) -> float:
        """Theorem 9(2)."""
        L = self.loop.difference
        reach = largest_eigenvalue(L @ np.linalg.solve(self.common.P, L.T))
        return math.log(self.dwell * ROUND_UP) + min(
            log_of(self._at_decisions(mu4)) + 2 * log_of(reach) - 4 * math.log(self.threshold), 0
        )

    def heavy_log_gap(self, mu4: float) -> float:
        """Theorem 10, by the exact gap identity. It is O(1/M² + t/M⁴), which proves Corollary 11."""
        (quadratic, constant), log_rate = (
            self.loop.trigger_cost(self.dwell),
            self.heavy_log_fraction(mu4) - math.log(self.dwell),
        )
        moment = log_of(relative_size(quadratic, self.common.P)) + (log_of(self._at_decisions(mu4)) + log_rate) / 2
        return float(np.logaddexp(moment, log_of(constant) + log_rate))

    def _at_decisions(self, mu4: float) -> float:
        """Lemma 15: E (y'Py)² at decision times."""
        (P, rho), noise = self.common, noise_fourth_moment(self.loop.fallback.W, self.own, mu4)
        return (8 * rho * self._tau**2 + 3 * (1 - rho) * relative_size(P, self.own.P) ** 2 * noise) / (
            (1 - rho) * (1 - rho**2)
        )

    @cached_property
    def _tau(self) -> float:
        return float(np.sum(self.loop.fallback.covariance * self.common.P))

    @cached_property
    def _spread(self) -> float:
        return norm(self.loop.fallback.covariance) * float(np.linalg.cond(self.common.P))

    @cached_property
    def _escape(self) -> tuple[float, float]:
        states, reach = len(self.own.P), self.threshold / norm(self.loop.difference)
        return weighted_sum_tail(
            2 * states, 1 / (2 * states * self._spread * ROUND_UP), math.sqrt(self.common.rho), reach
        )

    def _peak(self, P: Matrix) -> float:
        root = np.linalg.cholesky(P)
        return largest_eigenvalue(root.T @ self.loop.fallback.covariance @ root)

    def _response_sum(self) -> float:
        """Σ |Q1^½ A1^s B L P0^−½|, with a bound on the terms left out."""
        (P, rho), primary = self.common, self.loop.primary
        # Only the length of L P0^−½ v matters, so a factor with as many columns as inputs will do.
        L = self.loop.difference
        response = primary.B @ square_root(L @ np.linalg.solve(self.own.P, L.T))
        weigh, measure = square_root(primary.weight), np.linalg.cholesky(P).T
        total, factor = 0.0, math.sqrt(max(relative_size(primary.weight, P), 0)) / (1 - math.sqrt(rho))
        for _ in range(_MOST_TERMS):
            total, response = total + norm(weigh @ response), primary.closed @ response
            if (tail := factor * norm(measure @ response)) <= 1e-6 * total:
                break
        return total + tail
