"""How rarely a stabilising linear primary triggers under Gaussian noise, and what that can cost.

Chances and gaps are natural logarithms throughout, since they soon underflow.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

from tepsim.certificates.dwell import CommonForm
from tepsim.certificates.quadratic import largest_eigenvalue, log_of, relative_size
from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import stationary_covariance
from tepsim.lti.switched import SwitchedLoop

_LONGEST_LINK, _LARGEST_CLUSTER = 200, 400
_REFINED = 3
_NUDGE = 1e-9


class LogBounds(NamedTuple):
    fraction: float
    gap: float


def log_exceedance(loop: SwitchedLoop, thresholds: Vector) -> Vector:
    """Bounds the chance that |L x| reaches each threshold at one step of the primary alone."""
    variances = np.linalg.eigvalsh(loop.difference @ loop.primary.covariance @ loop.difference.T)
    if variances[-1] <= 0:
        return np.full(len(thresholds), -np.inf)
    shares = variances[variances > 1e-15 * variances[-1]] / variances[-1]
    half, order = np.clip(thresholds**2 / variances[-1] / 2 * (1 - _NUDGE), 1e-300, 1e200), len(shares) / 2
    chance = chdtrc(2 * order, 2 * half)
    # Past underflow: Γ(a, x) ≤ 2 x^(a−1) e^(−x) for x ≥ 2 (a − 1), which then holds.
    far = (order - 1) * np.log(half) - half - gammaln(order) + math.log(2)
    chi_squared = np.where(chance > 1e-290, np.log(chance.clip(1e-290)), far)
    slack = np.geomspace(1e-8, 0.99, 60)[:, None]
    chernoff = -(1 - slack) * half - np.log1p(-(1 - slack) * shares).sum(axis=1, keepdims=True) / 2
    return np.asarray(np.minimum(chi_squared, chernoff.min(axis=0)).clip(max=0))


@dataclass(frozen=True, eq=False)
class _Envelope:
    """E exp(y'S⁻¹y / 2) ≤ F at every decision, and `gamma` < 1 is how fast an excursion is forgotten."""

    S: Matrix
    gamma: float
    log_F: float
    spread: float

    def log_chance(self, threshold: float) -> float:
        exponent = min(threshold**2 / (2 * self.spread), 1e200) * (1 - _NUDGE)
        return self.log_F - exponent if exponent >= 1 else math.inf


class GaussianBounds:
    """Long-run bounds at one dwell, for any threshold."""

    def __init__(self, loop: SwitchedLoop, dwell: int, forms: list[CommonForm]) -> None:
        self._loop, self._dwell = loop, dwell
        self._held, self._W_t = loop.over_dwell(dwell), loop.fallback.covariance_after(dwell)
        sizes = 1 + np.geomspace(0.02, 50, 14 if len(self._held) <= 30 else 6)
        shapes = [
            shape * size for shape in self._shapes(forms) if 0 < (size := relative_size(self._W_t, shape)) < math.inf
        ]
        found = (self._envelope(shape * size) for shape in shapes for size in sizes)
        self._envelopes = [envelope for envelope in found if envelope]
        self._trigger_cost = loop.trigger_cost(dwell)

    def at(self, threshold: float) -> LogBounds | None:
        """None where the bounds do not apply."""
        ranked = sorted(self._envelopes, key=lambda envelope: envelope.log_chance(threshold))[:_REFINED]
        bounds = [self._bounds(envelope, threshold) for envelope in ranked if envelope.log_chance(threshold) < 0]
        return LogBounds(*map(min, zip(*bounds, strict=True))) if bounds else None

    def _shapes(self, forms: list[CommonForm]) -> list[Matrix]:
        primary, slowest = self._loop.primary, self._loop.primary.radius**2
        # A singular W would leave S singular.
        floor = 1e-9 * np.diag(
            np.diag(self._loop.fallback.covariance) + np.diag(primary.covariance) + 1e-9 * primary.W.max()
        )
        return [np.linalg.inv(form.P) for form in forms[:2]] + [
            stationary_covariance(
                primary.closed / math.sqrt(slowest + share * (1 - slowest)), primary.W + weight * self._W_t + floor
            )
            for share, weight in itertools.product((0.1, 0.3, 0.5, 0.7, 0.9), (0, 0.3, 1, 5))
        ]

    def _envelope(self, S: Matrix) -> _Envelope | None:
        primary, L = self._loop.primary, self._loop.difference
        try:
            root = np.linalg.cholesky(S)
            gamma = 0.0
            for A, W in ((self._held, self._W_t), (primary.closed, primary.W)):
                image = np.linalg.solve(np.linalg.cholesky(S - W), A @ root)
                if (gamma := max(gamma, largest_eigenvalue(image.T @ image) + _NUDGE)) >= 1:
                    return None
        except np.linalg.LinAlgError:
            return None
        log_F = (np.linalg.slogdet(S)[1] - np.linalg.slogdet(S - self._W_t)[1]) / (2 * (1 - gamma))
        return _Envelope(S, gamma, float(log_F) + _NUDGE, max(largest_eigenvalue(L @ S @ L.T), 1e-300))

    def _bounds(self, envelope: _Envelope, threshold: float) -> LogBounds:
        log_rate = min(envelope.log_chance(threshold), self._by_clusters(envelope, threshold))
        root, (quadratic, constant) = np.linalg.cholesky(envelope.S), self._trigger_cost
        worth = 2 * max(largest_eigenvalue(root.T @ quadratic @ root), 0) * (envelope.log_F - log_rate) + max(
            constant, 0
        )
        return LogBounds(math.log(self._dwell) + log_rate + _NUDGE, log_rate + log_of(worth) + _NUDGE)

    def _by_clusters(self, envelope: _Envelope, threshold: float) -> float:
        """A trigger either opens a cluster, from nearly the primary's own law, or is one of a short chain."""
        log_p, links = envelope.log_chance(threshold), np.arange(1, _LONGEST_LINK + 1)
        log_link = np.logaddexp.accumulate(log_p * (1 - envelope.gamma**links))
        log_link = log_link[log_link < 0]
        if not len(log_link):
            return math.inf
        reach, leftovers = self._loop.difference, []
        for _ in log_link:
            reach = reach @ self._loop.primary.closed
            leftovers.append(reach @ envelope.S @ reach.T)
        leftover = np.linalg.eigvalsh(leftovers)[:, -1:].clip(1e-100 * threshold**2)
        slack = threshold * np.geomspace(1e-4, 0.3, 24)
        remembered = (envelope.log_F - slack**2 / (2 * leftover)).clip(max=0)
        opening = np.logaddexp(log_exceedance(self._loop, threshold - slack), remembered).min(axis=1)
        sizes = np.arange(1, _LARGEST_CLUSTER)[:, None]
        return float(np.logaddexp(np.log(sizes) + opening, log_p + sizes * log_link).min())
