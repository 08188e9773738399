"""The bound on long-run cost that holds for any primary: J ≤ tr(WX) + λ M².

(X, λ) must satisfy H = λI − R − B'XB > 0 and A0'X A0 − X + Q0 + N'H⁻¹N ≤ 0, with N = B'X A0 + R K0. Any pair that
does is a certificate, however it was found, and no pair is returned without that check.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tepsim.certificates.quadratic import ROUND_UP, largest_eigenvalue, shrinking_form
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import symmetrised
from tepsim.lti.switched import GainLoop

# The search for λ: it grows by a factor until a pair is found, and then a golden section narrows log λ.
_GROWTH = 4
_MOST_GROWTH = 1e24
_GOLDEN = (math.sqrt(5) - 1) / 2
_LOG_TOLERANCE = 1e-4
# These keep a quotient and an exponential finite.
_LEAST_SQUARED_THRESHOLD = 1e-200
_GREATEST_LOG = 600
# An eigenvalue below this share of its matrix's size does not count as positive.
_DEFINITE = 1e-12

# The margin added to Q0, so that the inequality survives rounding. It grows when a pair fails the check.
_FIRST_MARGIN = 1e-11
_MARGIN_GROWTH = 300
_MARGIN_SHARE_OF_X = 1e-14
_MARGINS_TRIED = 3

# The Riccati iteration: a pass that lowers X by the first share has failed, and one within the second is the last.
_SHRINKAGE = 1e-9
_CONVERGED = 1e-17
_MOST_DOUBLINGS = 60


@dataclass(frozen=True, eq=False)
class CostCertificate:
    """A verified pair: `multiplier` is λ, and `noise_cost` is tr(WX).

    The departure d = u − K0 x that costs most at the state x points along +`worst_direction` x, which is H⁻¹N x.
    """

    X: Matrix
    multiplier: float
    noise_cost: float
    worst_direction: Matrix

    def bound(self, threshold: float) -> float:
        """tr(WX) + λ M², rounded up. It holds at every threshold, but is tight only at the one it was sought for."""
        return (self.noise_cost + self.multiplier * threshold**2) * ROUND_UP


def cost_certificate(fallback: GainLoop, threshold: float) -> CostCertificate | None:
    """The best verified pair at this threshold. None if rounding lets none be verified."""
    form = shrinking_form(fallback)
    if form is None:
        return None
    game = _Game(fallback, form.P)
    first = game.first_certificate()
    if first is None:
        return None
    certificates = [first]

    def bound_at(log_multiplier: float) -> float:
        found = game.solve(math.exp(min(log_multiplier, _GREATEST_LOG)))
        if found is None:
            return math.inf
        certificates.append(found)
        return found.bound(threshold)

    # tr(WX) is at least the fallback's cost, so no greater λ can improve on the first pair.
    greatest = (first.bound(threshold) - fallback.cost) / max(threshold**2, _LEAST_SQUARED_THRESHOLD)
    _golden_section(bound_at, low=math.log(first.multiplier / _GROWTH), high=math.log(max(greatest, first.multiplier)))
    return min(certificates, key=lambda certificate: certificate.bound(threshold))


def _golden_section(function: Callable[[float], float], low: float, high: float) -> None:
    """Call `function` at points that close in on its one minimum.

    It may be infinite to the left of some point, which library minimisers do not take.
    """
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    at_left = function(left)
    at_right = function(right)
    while high - low > _LOG_TOLERANCE:
        if at_left < at_right:
            high = right
            right = left
            at_right = at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left)
        else:
            low = left
            left = right
            at_left = at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right)


class _Game:
    """The loop in coordinates where `P` is the identity, so that one margin suits every direction."""

    def __init__(self, loop: GainLoop, P: Matrix) -> None:
        self._loop = loop
        self._root = np.linalg.cholesky(P).T
        back = np.linalg.inv(self._root)
        self._A = self._root @ loop.closed @ back
        self._B = self._root @ loop.B
        self._Q = symmetrised(back.T @ loop.weight @ back)
        self._R = loop.R
        self._cross = loop.R @ loop.K @ back

    def first_certificate(self) -> CostCertificate | None:
        """Raise λ until it gives a pair, from a value below which H cannot be positive."""
        input_weight, _ = self._loop.advantage
        least = max(largest_eigenvalue(input_weight), _DEFINITE * largest_eigenvalue(self._B.T @ self._B)) or 1.0
        multiplier = least
        while True:
            multiplier *= _GROWTH
            found = self.solve(multiplier)
            if found is not None or multiplier > _MOST_GROWTH * least:
                return found

    def solve(self, multiplier: float) -> CostCertificate | None:
        """The verified pair with this λ, or None if λ is too small or rounding spoils the check."""
        margin = _FIRST_MARGIN
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(_MARGINS_TRIED):
                X = self._riccati(multiplier, margin)
                if X is None:
                    return None
                H = symmetrised(multiplier * np.eye(len(self._R)) - self._R - self._B.T @ X @ self._B)
                if not (np.linalg.eigvalsh(H)[0] > _DEFINITE * multiplier and np.linalg.eigvalsh(X)[0] >= 0):
                    return None
                found = self._verified(X, H, multiplier)
                if found is not None:
                    return found
                margin = _MARGIN_GROWTH * max(margin, _MARGIN_SHARE_OF_X * float(np.abs(X).max()))
        return None

    def _riccati(self, multiplier: float, margin: float) -> Matrix | None:
        """The iteration X ← Q0 + margin + A0'X A0 + N'H⁻¹N, doubling its number of steps at each pass.

        scipy's solver is twenty times slower, and the search calls this dozens of times.
        """
        identity = np.eye(len(self._A))
        slack = multiplier * np.eye(len(self._R)) - self._R
        cross_gain = np.linalg.solve(slack, self._cross)
        A = self._A + self._B @ cross_gain
        G = self._B @ np.linalg.solve(slack, self._B.T)
        X = self._Q + margin * identity + self._cross.T @ cross_gain
        for _ in range(_MOST_DOUBLINGS):
            solved = np.linalg.solve(identity - G @ X, np.hstack([A, G]))
            A_solved, G_solved = np.hsplit(solved, 2)
            growth = symmetrised(A.T @ X @ A_solved)
            X = X + growth
            G = symmetrised(G + A @ G_solved @ A.T)
            A = A @ A_solved
            if not growth.trace() > -_SHRINKAGE * abs(X.trace()):  # the value only grows while λ is large enough
                return None
            if np.abs(growth).max() <= _CONVERGED * np.abs(X).max():
                return X
        return None

    def _verified(self, X: Matrix, H: Matrix, multiplier: float) -> CostCertificate | None:
        """The pair in the plant's own coordinates, if A0'X A0 − X + Q0 + N'H⁻¹N is negative beyond rounding."""
        N = self._B.T @ X @ self._A + self._cross
        direction = np.linalg.solve(H, N)
        residual = self._A.T @ X @ self._A - X + self._Q + N.T @ direction
        rounding = 8 * len(X) * np.finfo(float).eps * float(np.abs(X).max())
        if not largest_eigenvalue(residual) < -rounding:
            return None
        X = symmetrised(self._root.T @ X @ self._root)
        return CostCertificate(
            X=X,
            multiplier=multiplier,
            noise_cost=float(np.sum(self._loop.W * X)),
            worst_direction=direction @ self._root,
        )
