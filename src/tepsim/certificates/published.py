"""Lu & Mo's own results, in forms that can be proved. Several fail as printed: see docs/guarantees.md.

Each is an upper bound, for a loop that starts from rest. (P0, ρ0) is a form that shrinks under the fallback, (P, ρ)
one that meets the dwell condition, n the number of states, and `mu4` is μ₄ = E |w|⁴.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.certificates.dwell import CommonForm
from tepsim.certificates.quadratic import ROUND_UP, ShrinkingForm, largest_eigenvalue, log_of, norm, relative_size
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.lti.switched import GainLoop, SwitchedLoop

# A sum stops after this many terms, or once those left out are this share of it.
_MOST_TERMS = 400
_TOLERANCE = 1e-6


def state_bound(fallback: GainLoop, form: ShrinkingForm, threshold: float) -> float:
    """Lemma 1: E x'P0x ≤ V = 4 (1 + ρ0) (M² |B|² |P0| + J0) / (1 − ρ0)² at every step, for any primary."""
    P0, rho0 = form
    pushed = threshold**2 * norm(fallback.B) ** 2 * norm(P0)
    return 4 * (1 + rho0) * (pushed + fallback.cost) / (1 - rho0) ** 2 * ROUND_UP


def cost_bound(fallback: GainLoop, form: ShrinkingForm, threshold: float) -> float:
    """Theorem 2: the long-run cost is at most 2 V + 2 |R| M² for any primary, with V from Lemma 1."""
    return (2 * state_bound(fallback, form, threshold) + 2 * norm(fallback.R) * threshold**2) * ROUND_UP


def noise_fourth_moment(W: Matrix, form: ShrinkingForm, mu4: float) -> float:
    """Lemma 14: bounds E (v'P0v)² for the noise v that gathers under the fallback.

    The bound is μ = (|P0|² μ₄ + 6 ρ0 tr(W P0)² / (1 − ρ0)) / (1 − ρ0²).
    """
    P0, rho0 = form
    within_steps = norm(P0) ** 2 * mu4
    between_steps = 6 * rho0 * float(np.sum(W * P0)) ** 2 / (1 - rho0)
    return (within_steps + between_steps) / (1 - rho0**2)


def fourth_moment_bound(fallback: GainLoop, form: ShrinkingForm, threshold: float, mu4: float | None) -> float:
    """E (x'P0x)² ≤ (a^¼ + M |P0^½ B| / (1 − √ρ0))⁴ at every step, for any primary.

    a is that moment under the fallback alone, and `mu4` is None for Gaussian noise. This closes the gap in
    Theorems 5(1) and 9(1).
    """
    P0, rho0 = form
    if mu4 is None:
        product = fallback.covariance @ P0
        alone = product.trace() ** 2 + 2 * np.sum(product * product.T)
    else:
        alone = noise_fourth_moment(fallback.W, form, mu4)
    input_gain = math.sqrt(max(largest_eigenvalue(fallback.B.T @ P0 @ fallback.B), 0))
    pushed = threshold * input_gain / (1 - math.sqrt(rho0))
    # numpy's power overflows to infinity, where Python's would raise.
    return float((np.float64(alone) ** 0.25 + pushed) ** 4 * ROUND_UP)


class _SumTail(NamedTuple):
    least_level: float
    log_chance: float


def _weighted_sum_tail(factor: float, decay: float, ratio: float, level: float) -> _SumTail:
    """Theorem 3: bounds log P(Σ ratio^i X_i ≥ level), and gives the least level that it covers.

    Each term has P(X ≥ a) ≤ factor exp(−decay a²).
    """
    gap = -math.expm1(math.log(ratio) / 2)  # 1 − √ratio
    return _SumTail(
        least_level=2 / (math.sqrt(decay) * gap),
        log_chance=math.log(2 * factor / min(1 / ratio - 1, 1)) - gap**2 * decay * level * level,
    )


@dataclass(frozen=True, eq=False)
class Published:
    """The results for a stabilising linear primary that meets the dwell condition. Logarithms are natural.

    `own` is (P0, ρ0) and `common` is (P, ρ). The `gaussian` results need Gaussian noise, and the `heavy` ones
    only a finite μ₄.
    """

    loop: SwitchedLoop
    own: ShrinkingForm
    common: CommonForm
    threshold: float
    dwell: int

    @property
    def gaussian_threshold(self) -> float:
        """The least threshold that Theorems 5 and 6 cover."""
        return self._escape.least_level * norm(self.loop.difference) * ROUND_UP

    @property
    def gaussian_log_fraction(self) -> float:
        """Theorem 5(2): the share of steps in fallback is at most t times Theorem 3's chance of a trigger."""
        return math.log(self.dwell * ROUND_UP) + min(self._escape.log_chance, 0)

    @property
    def gaussian_fourth_moment(self) -> float:
        """Theorem 5(1): bounds the time average of E (x'P0x)²."""
        P, rho = self.common
        P0 = self.own.P
        normal_moment = len(P0) * (len(P0) + 2)  # E |z|⁴ for a standard normal z
        added = 6 * rho * self._tau**2 + (1 - rho) * normal_moment * self._peak(P) ** 2
        at_decisions = added / ((1 - rho) * (1 - rho**2))
        within_dwell = normal_moment * self._peak(P0) ** 2
        return self._time_average(at_decisions, within_dwell)

    @property
    def gaussian_log_gap(self) -> float:
        """Theorem 6: gap ≤ 2 C1 C2 G + (C2² + C3) G², where G⁴ is the product of the two bounds of Theorem 5."""
        P, rho = self.common
        primary = self.loop.primary
        log_G = (log_of(self.gaussian_fourth_moment) + self.gaussian_log_fraction) / 4
        C1 = math.sqrt(np.sum(primary.W * P) * relative_size(primary.weight, P) / (1 - rho))
        C2 = self._response_sum()
        C3 = norm(self.loop.fallback.weight - primary.weight) * norm(np.linalg.inv(self.own.P))
        log_linear = log_of(2 * C1 * C2) + log_G
        log_quadratic = log_of(C2**2 + C3) + 2 * log_G
        return float(np.logaddexp(log_linear, log_quadratic)) + math.log(ROUND_UP)

    @property
    def gaussian_rate(self) -> float:
        """Corollary 7: the gap is O(exp(−rate M²)). It is rounded down."""
        forgetting = 1 - math.pow(self.common.rho, 0.25)
        return forgetting**2 / (16 * self._spread * norm(self.loop.difference) ** 2) / ROUND_UP

    def heavy_fourth_moment(self, mu4: float) -> float:
        """Theorem 9(1): bounds the time average of E (x'P0x)²."""
        within_dwell = noise_fourth_moment(self.loop.fallback.W, self.own, mu4)
        return self._time_average(self._at_decisions(mu4), within_dwell)

    def heavy_log_fraction(self, mu4: float) -> float:
        """Theorem 9(2): the share of steps in fallback is at most t p, with p = Q̃ |L P⁻¹L'|² / M⁴."""
        L = self.loop.difference
        reach = largest_eigenvalue(L @ np.linalg.solve(self.common.P, L.T))
        log_rate = log_of(self._at_decisions(mu4)) + 2 * log_of(reach) - 4 * math.log(self.threshold)
        return math.log(self.dwell * ROUND_UP) + min(log_rate, 0)

    def heavy_log_gap(self, mu4: float) -> float:
        """Theorem 10: gap ≤ rel(D, P)₊ √(Q̃ p) + c₊ p, where a trigger at x costs x'Dx + c.

        It is O(1/M² + t/M⁴), which proves Corollary 11.
        """
        quadratic, constant = self.loop.trigger_cost(self.dwell)
        log_rate = self.heavy_log_fraction(mu4) - math.log(self.dwell)
        log_moment = (log_of(self._at_decisions(mu4)) + log_rate) / 2
        from_state = log_of(relative_size(quadratic, self.common.P)) + log_moment
        from_noise = log_of(constant) + log_rate
        return float(np.logaddexp(from_state, from_noise))

    def _time_average(self, at_decisions: float, within_dwell: float) -> float:
        """Of E (x'P0x)², from E (x'Px)² at decisions and E (v'P0v)² of the noise v that gathers after one."""
        return self.dwell * 8 * (at_decisions * relative_size(self.own.P, self.common.P) ** 2 + within_dwell) * ROUND_UP

    def _at_decisions(self, mu4: float) -> float:
        """Lemma 15: Q̃, which bounds E (x'Px)² at decision times."""
        P, rho = self.common
        noise = noise_fourth_moment(self.loop.fallback.W, self.own, mu4)
        added = 8 * rho * self._tau**2 + 3 * (1 - rho) * relative_size(P, self.own.P) ** 2 * noise
        return added / ((1 - rho) * (1 - rho**2))

    @cached_property
    def _tau(self) -> float:
        """τ = tr(Wf P)"""
        return float(np.sum(self.loop.fallback.covariance * self.common.P))

    @cached_property
    def _spread(self) -> float:
        """|Wf| |P| |P⁻¹|"""
        return norm(self.loop.fallback.covariance) * float(np.linalg.cond(self.common.P))

    @cached_property
    def _escape(self) -> _SumTail:
        """Theorem 3 for |x| ≥ M / |L|, without which nothing triggers."""
        states = len(self.own.P)
        return _weighted_sum_tail(
            factor=2 * states,
            decay=1 / (2 * states * self._spread * ROUND_UP),
            ratio=math.sqrt(self.common.rho),
            level=self.threshold / norm(self.loop.difference),
        )

    def _peak(self, P: Matrix) -> float:
        """The largest eigenvalue of Wf P."""
        root = np.linalg.cholesky(P)
        return largest_eigenvalue(root.T @ self.loop.fallback.covariance @ root)

    def _response_sum(self) -> float:
        """C2 = Σ |Q1^½ A1^s B L P0^−½|, with a bound on the terms left out."""
        P, rho = self.common
        primary = self.loop.primary
        L = self.loop.difference
        # Only the length of L P0^−½ v matters, so a factor with as many columns as inputs will do.
        response = primary.B @ square_root(L @ np.linalg.solve(self.own.P, L.T))
        weight_root = square_root(primary.weight)
        form_root = np.linalg.cholesky(P).T
        tail_factor = math.sqrt(max(relative_size(primary.weight, P), 0)) / (1 - math.sqrt(rho))
        total = 0.0
        for _ in range(_MOST_TERMS):
            total += norm(weight_root @ response)
            response = primary.closed @ response
            tail = tail_factor * norm(form_root @ response)
            if tail <= _TOLERANCE * total:
                break
        return total + tail
