"""How far any primary can move a signal from where the fallback alone would have held it.

The switch keeps d = u − K0 x shorter than M. A signal c x + e d therefore differs from its value under the fallback
alone, on the same noise, by at most M (|e| + Σ |c A0^j B|).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from tepsim.certificates.quadratic import ROUND_UP
from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import spectral_radius, stationary_covariance

_MOST_TERMS = 2**17
_MOST_ENTRIES = 4_000_000
_LEAST_RATE = 0.25
# Summing stops when the terms left out are this small: against their own sum, or against the largest of the sums.
_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-100
# The bound on those terms allows for cancellation in a quadratic form, and for an error in its Gramian.
_CANCELLATION = 1e-12
_GRAMIAN_ROUND_UP = 1 + 1e-6
# In standard deviations. Between these, a fourth power neither underflows nor overflows.
_LEAST_SCORE = 1e-70
_GREATEST_SCORE = 1e70
_GAUSSIAN_KURTOSIS = 3


def absolute_sums(A: Matrix, B: Matrix, rows: Matrix) -> Vector:
    """An upper bound on Σ_j |c A^j B|, over j ≥ 0, for each row c. A is stable."""
    rate = max(spectral_radius(A), _LEAST_RATE)
    gramian = stationary_covariance(A / math.sqrt(rate), B @ B.T)
    total = np.zeros(len(rows))
    terms = 0
    # Each pass adds `count` terms: `block` is (B, A B, …, A^(count − 1) B), and `leap` is A^count.
    count = 1
    block = B
    leap = A
    while True:
        responses = (rows @ block).reshape(len(rows), count, -1)
        total += np.linalg.norm(responses, axis=2).sum(axis=1)
        terms += count
        rows = rows @ leap
        tail = _rough_sums(rows, gramian, rate)
        if terms >= _MOST_TERMS or np.all(tail <= _TOLERANCE * total + _NEGLIGIBLE * total.max()):
            return np.asarray((total + tail) * ROUND_UP)
        if max(len(rows), len(A)) * block.shape[1] < _MOST_ENTRIES:
            count *= 2
            block = np.hstack([block, leap @ block])
            leap = leap @ leap


def _rough_sums(rows: Matrix, gramian: Matrix, rate: float) -> Vector:
    """Σ_j |c A^j B| ≤ √(c G c' / (1 − rate)), by Cauchy-Schwarz with weights rate^j. G is the Gramian of A / √rate."""
    energy = np.abs(np.sum(rows @ gramian * rows, axis=1))
    rounding = _CANCELLATION * np.sum(np.abs(rows) @ np.abs(gramian) * np.abs(rows), axis=1)
    return np.asarray(np.sqrt((energy + rounding) / (1 - rate)) * _GRAMIAN_ROUND_UP)


@dataclass(frozen=True)
class Tail:
    """Bounds the chance that a centred signal exceeds a margin, on one side.

    The signal is a weighted sum of independent noise entries with this `kurtosis`, and has this standard
    `deviation`. At z standard deviations the chance is at most Φ(−z) if they are Gaussian. Otherwise it is at most
    1 / (1 + z²) by Cantelli's inequality, and κ / z⁴ by Markov's, where κ bounds the signal's kurtosis.
    """

    deviation: float
    gaussian: bool
    kurtosis: float

    def log_chance(self, margin: float) -> float:
        """The natural logarithm of the bound, for a margin in the signal's unit."""
        if margin <= 0:
            return 0.0
        if self.deviation == 0:
            return -math.inf
        score = min(margin / self.deviation, _GREATEST_SCORE) / ROUND_UP
        if self.gaussian:
            return float(log_ndtr(-score))
        cantelli = -math.log1p(score * score)
        markov = math.log(self._signal_kurtosis) - 4 * math.log(max(score, _LEAST_SCORE))
        return min(cantelli, markov)

    def margin_for(self, chance: float) -> float:
        """The margin, in the signal's unit, from which the bound is at most `chance`."""
        if self.gaussian:
            score = -float(ndtri(chance))
        else:
            cantelli = math.sqrt(1 / chance - 1)
            markov = (self._signal_kurtosis / chance) ** 0.25
            score = min(cantelli, markov)
        return self.deviation * score * ROUND_UP**2

    @property
    def _signal_kurtosis(self) -> float:
        """The kurtosis of a sum lies between that of its terms and a Gaussian's."""
        return max(self.kurtosis, _GAUSSIAN_KURTOSIS)
