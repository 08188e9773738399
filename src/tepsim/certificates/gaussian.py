"""How rarely a stabilising linear primary triggers under Gaussian noise, and what that can cost.

Chances and gaps are natural logarithms throughout, since they soon underflow. Wt is the noise gathered over a dwell.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

from tepsim.certificates.dwell import CommonForm
from tepsim.certificates.quadratic import largest_eigenvalue, log_of, relative_size, slowed
from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import stationary_covariance
from tepsim.lti.switched import SwitchedLoop

# Moves a figure in the safe direction by more than its rounding.
_NUDGE = 1e-9
# These keep logarithms and quotients finite.
_TINY = 1e-300
_HUGE = 1e200
_LEAST_LEFTOVER = 1e-100  # relative to the squared threshold
# Below this, the chi-squared tail is about to underflow.
_LEAST_CHANCE = 1e-290
# A variance below this share of the largest is rounding.
_NEGLIGIBLE = 1e-15
# This share of the states' own variances keeps S definite when W is singular.
_FLOOR = 1e-9

# Every value of a free parameter gives a true bound. These are the values tried.
_CHERNOFF_SLACKS = np.geomspace(1e-8, 0.99, 60)
_THRESHOLD_SLACKS = np.geomspace(1e-4, 0.3, 24)
_RATE_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
_DWELL_NOISE_WEIGHTS = (0, 0.3, 1, 5)
_MANY_SIZES = 1 + np.geomspace(0.02, 50, 14)
_FEW_SIZES = 1 + np.geomspace(0.02, 50, 6)
_MOST_STATES_FOR_MANY_SIZES = 30
_FORMS_TRIED = 2
_ENVELOPES_REFINED = 3
_LONGEST_LINK = 200
_LARGEST_CLUSTER = 400


class LogBounds(NamedTuple):
    """Natural logarithms of upper bounds on the long-run share of steps in fallback, and on the gap."""

    fraction: float
    gap: float


def log_exceedance(loop: SwitchedLoop, thresholds: Vector) -> Vector:
    """Bounds log P(|L x| ≥ threshold) at one step of the primary alone, for each threshold."""
    variances = np.linalg.eigvalsh(loop.difference @ loop.primary.covariance @ loop.difference.T)
    largest = variances[-1]
    if largest <= 0:
        return np.full(len(thresholds), -np.inf)
    shares = variances[variances > _NEGLIGIBLE * largest] / largest
    exponents = np.clip(thresholds**2 / largest / 2 * (1 - _NUDGE), _TINY, _HUGE)
    best = np.minimum(_log_chi_squared_tail(len(shares), exponents), _log_chernoff_tail(shares, exponents))
    return np.asarray(best.clip(max=0))


def _log_chi_squared_tail(rank: int, exponents: Vector) -> Vector:
    """Bounds log P(Σ z² / 2 ≥ exponent), for `rank` standard normal z."""
    half_rank = rank / 2
    chance = chdtrc(rank, 2 * exponents)
    # Past underflow: Γ(a, x) ≤ 2 x^(a−1) e^(−x) for x ≥ 2 (a − 1), which then holds.
    far = (half_rank - 1) * np.log(exponents) - exponents - gammaln(half_rank) + math.log(2)
    return np.asarray(np.where(chance > _LEAST_CHANCE, np.log(chance.clip(_LEAST_CHANCE)), far))


def _log_chernoff_tail(shares: Vector, exponents: Vector) -> Vector:
    """Bounds log P(Σ share z² / 2 ≥ exponent), for standard normal z and shares of at most 1."""
    tilts = 1 - _CHERNOFF_SLACKS[:, None]
    bounds = -tilts * exponents - np.log1p(-tilts * shares).sum(axis=1, keepdims=True) / 2
    return np.asarray(bounds.min(axis=0))


@dataclass(frozen=True, eq=False)
class _Envelope:
    """E exp(x'S⁻¹x / 2) ≤ F at every decision, and `gamma` < 1 is how fast an excursion is forgotten.

    `spread` is |L S L'|.
    """

    S: Matrix
    gamma: float
    log_F: float
    spread: float

    def log_chance(self, threshold: float) -> float:
        """Of a trigger at one decision: log F − M² / (2 spread). Infinite where that is not proved."""
        exponent = min(threshold**2 / (2 * self.spread), _HUGE) * (1 - _NUDGE)
        return self.log_F - exponent if exponent >= 1 else math.inf


class GaussianBounds:
    """Long-run bounds at one dwell, for any threshold. `forms` only suggest envelopes, and may be empty."""

    def __init__(self, loop: SwitchedLoop, dwell: int, forms: list[CommonForm]) -> None:
        self._loop = loop
        self._dwell = dwell
        self._held = loop.over_dwell(dwell)
        self._Wt = loop.fallback.covariance_after(dwell)
        self._envelopes = self._find_envelopes(forms)
        self._trigger_cost = loop.trigger_cost(dwell)

    def at(self, threshold: float) -> LogBounds | None:
        """The best bounds found at this threshold, or None if it is too near the noise for any to apply."""
        ranked = sorted(self._envelopes, key=lambda envelope: envelope.log_chance(threshold))
        useful = [envelope for envelope in ranked[:_ENVELOPES_REFINED] if envelope.log_chance(threshold) < 0]
        if not useful:
            return None
        bounds = [self._bounds(envelope, threshold) for envelope in useful]
        return LogBounds(fraction=min(each.fraction for each in bounds), gap=min(each.gap for each in bounds))

    def _find_envelopes(self, forms: list[CommonForm]) -> list[_Envelope]:
        """Try each shape of S at several sizes above the least that covers Wt."""
        sizes = _MANY_SIZES if len(self._held) <= _MOST_STATES_FOR_MANY_SIZES else _FEW_SIZES
        envelopes = []
        for shape in self._shapes(forms):
            least_size = relative_size(self._Wt, shape)
            if not 0 < least_size < math.inf:
                continue
            for size in sizes:
                envelope = self._envelope(shape * least_size * size)
                if envelope is not None:
                    envelopes.append(envelope)
        return envelopes

    def _shapes(self, forms: list[CommonForm]) -> list[Matrix]:
        """Guesses at S up to a factor: inverses of common forms, and covariances of a slower, noisier primary."""
        primary = self._loop.primary
        variances = np.diag(self._loop.fallback.covariance) + np.diag(primary.covariance)
        floor = _FLOOR * np.diag(variances + _FLOOR * primary.W.max())
        inverses = [np.linalg.inv(form.P) for form in forms[:_FORMS_TRIED]]
        covariances = [
            stationary_covariance(slowed(primary, share), primary.W + weight * self._Wt + floor)
            for share, weight in itertools.product(_RATE_SHARES, _DWELL_NOISE_WEIGHTS)
        ]
        return [*inverses, *covariances]

    def _envelope(self, S: Matrix) -> _Envelope | None:
        """log F = −log det(I − S⁻¹Wt) / (2 (1 − γ)). None unless S > Wt and γ < 1."""
        gamma = self._gamma(S)
        if gamma >= 1:
            return None
        L = self._loop.difference
        log_ratio = np.linalg.slogdet(S)[1] - np.linalg.slogdet(S - self._Wt)[1]
        log_F = float(log_ratio / (2 * (1 - gamma)))
        spread = max(largest_eigenvalue(L @ S @ L.T), _TINY)
        return _Envelope(S=S, gamma=gamma, log_F=log_F + _NUDGE, spread=spread)

    def _gamma(self, S: Matrix) -> float:
        """The greater rel(A'(S − W)⁻¹A, S⁻¹) of a dwell and a primary step. Infinite if that is 1 or more."""
        primary = self._loop.primary
        gamma = 0.0
        try:
            root = np.linalg.cholesky(S)
            for A, W in ((self._held, self._Wt), (primary.closed, primary.W)):
                image = np.linalg.solve(np.linalg.cholesky(S - W), A @ root)
                gamma = max(gamma, largest_eigenvalue(image.T @ image) + _NUDGE)
                if gamma >= 1:
                    return math.inf
        except np.linalg.LinAlgError:
            return math.inf
        return gamma

    def _bounds(self, envelope: _Envelope, threshold: float) -> LogBounds:
        """With p triggers a decision, each costing x'Dx + c: share ≤ t p, gap ≤ p (2 rel(D, S⁻¹)₊ log(F/p) + c₊)."""
        log_rate = min(envelope.log_chance(threshold), self._by_clusters(envelope, threshold))
        quadratic, constant = self._trigger_cost
        root = np.linalg.cholesky(envelope.S)
        steepness = max(largest_eigenvalue(root.T @ quadratic @ root), 0)
        per_trigger = 2 * steepness * (envelope.log_F - log_rate) + max(constant, 0)
        return LogBounds(
            fraction=math.log(self._dwell) + log_rate + _NUDGE,
            gap=log_rate + log_of(per_trigger) + _NUDGE,
        )

    def _by_clusters(self, envelope: _Envelope, threshold: float) -> float:
        """A trigger either opens a cluster, from nearly the primary's own law, or is one of a short chain.

        Its chance is at most N o + p η^N for any N, with o for opening a cluster and η for each further link.
        """
        log_chance = envelope.log_chance(threshold)
        link_lengths = np.arange(1, _LONGEST_LINK + 1)
        log_link = np.logaddexp.accumulate(log_chance * (1 - envelope.gamma**link_lengths))
        log_link = log_link[log_link < 0]
        if len(log_link) == 0:
            return math.inf
        log_opening = self._log_opening(envelope, threshold, longest_link=len(log_link))
        sizes = np.arange(1, _LARGEST_CLUSTER)[:, None]
        return float(np.logaddexp(np.log(sizes) + log_opening, log_chance + sizes * log_link).min())

    def _log_opening(self, envelope: _Envelope, threshold: float, longest_link: int) -> Vector:
        """Bounds the chance of a trigger that follows 1, 2, … `longest_link` primary steps.

        Either the noise of those steps comes within a slack of the threshold, or what is left of the state
        before them exceeds that slack.
        """
        reach = self._loop.difference
        leftovers = []
        for _ in range(longest_link):
            reach = reach @ self._loop.primary.closed
            leftovers.append(reach @ envelope.S @ reach.T)
        leftover = np.linalg.eigvalsh(leftovers)[:, -1:].clip(_LEAST_LEFTOVER * threshold**2)
        slacks = threshold * _THRESHOLD_SLACKS
        by_noise = log_exceedance(self._loop, threshold - slacks)
        by_leftover = (envelope.log_F - slacks**2 / (2 * leftover)).clip(max=0)
        return np.asarray(np.logaddexp(by_noise, by_leftover).min(axis=1))
