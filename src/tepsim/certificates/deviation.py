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


def absolute_sums(A: Matrix, B: Matrix, rows: Matrix) -> Vector:
    """An upper bound on Σ_j |c A^j B| for each row c. A is stable."""
    # By Cauchy-Schwarz with weights r^j, the terms from j on sum to at most sqrt(c A^j G (c A^j)' / (1 − r)).
    r = max(spectral_radius(A), 0.25)
    gramian = stationary_covariance(A / math.sqrt(r), B @ B.T)
    total, block, leap, terms = np.zeros(len(rows)), B, A, 0
    while True:
        count = block.shape[1] // B.shape[1]
        total += np.linalg.norm((rows @ block).reshape(len(rows), count, -1), axis=2).sum(axis=1)
        rows, terms = rows @ leap, terms + count
        rounding = 1e-12 * np.sum(np.abs(rows) @ np.abs(gramian) * np.abs(rows), axis=1)
        tail = np.sqrt((np.abs(np.sum(rows @ gramian * rows, axis=1)) + rounding) / (1 - r)) * (1 + 1e-6)
        if terms >= _MOST_TERMS or np.all(tail <= 1e-10 * total + 1e-100 * total.max()):
            return np.asarray((total + tail) * ROUND_UP)
        if max(len(rows), len(A)) * block.shape[1] < _MOST_ENTRIES:
            block, leap = np.hstack([block, leap @ block]), leap @ leap


@dataclass(frozen=True)
class Tail:
    """Bounds the chance that a centred signal exceeds a margin. The signal is a weighted sum of noise entries."""

    deviation: float
    gaussian: bool
    kurtosis: float

    def log_chance(self, margin: float) -> float:
        if margin <= 0:
            return 0.0
        if self.deviation == 0:
            return -math.inf
        z = min(margin / self.deviation, 1e70) / ROUND_UP
        if self.gaussian:
            return float(log_ndtr(-z))
        # Cantelli's inequality, and Markov's on the fourth power.
        return min(-math.log1p(z * z), math.log(max(self.kurtosis, 3)) - 4 * math.log(max(z, 1e-70)))

    def margin_for(self, chance: float) -> float:
        z = (
            -float(ndtri(chance))
            if self.gaussian
            else min(math.sqrt(1 / chance - 1), (max(self.kurtosis, 3) / chance) ** 0.25)
        )
        return self.deviation * z * ROUND_UP**2
