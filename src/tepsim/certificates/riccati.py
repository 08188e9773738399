"""The bound on long-run cost that holds for any primary: J ≤ tr(WX) + λ M².

(X, λ) must satisfy H = λI − R − B'XB > 0 and A0'X A0 − X + Q0 + N'H⁻¹N ≤ 0, with N = B'X A0 + R K0. Any pair that
does is a certificate, however it was found, and no pair is returned without that check.
"""

import math
from dataclasses import dataclass

import numpy as np

from tepsim.certificates.quadratic import ROUND_UP, largest_eigenvalue, shrinking_form
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import symmetrised
from tepsim.lti.switched import GainLoop

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class CostCertificate:
    """The departure from the fallback that costs most at the state x points along `worst_direction` x."""

    X: Matrix
    multiplier: float
    noise_cost: float
    worst_direction: Matrix

    def bound(self, threshold: float) -> float:
        return (self.noise_cost + self.multiplier * threshold**2) * ROUND_UP


def cost_certificate(fallback: GainLoop, threshold: float) -> CostCertificate | None:
    """The best verified pair at this threshold. None if rounding lets none be verified."""
    form = shrinking_form(fallback)
    if form is None:
        return None
    game = _Game(fallback, form.P)
    # Below this, H cannot be positive.
    low = multiplier = (
        max(largest_eigenvalue(fallback.advantage[0]), 1e-12 * largest_eigenvalue(game.B.T @ game.B)) or 1.0
    )
    while not (best := game.solve(multiplier := 4 * multiplier)):
        if multiplier > 1e24 * low:
            return None
    low = math.log(multiplier / 4)
    high = math.log(max((best.bound(threshold) - fallback.cost) / max(threshold**2, 1e-200), multiplier))

    def bound_at(logarithm: float) -> float:
        nonlocal best
        found = game.solve(math.exp(min(logarithm, 600)))
        if found and best and found.bound(threshold) < best.bound(threshold):
            best = found
        return found.bound(threshold) if found else math.inf

    # The bound is convex in λ, and infinite to the left of some point, which library minimisers do not take.
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = bound_at(left), bound_at(right)
    while high - low > 1e-4:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            at_left = bound_at(left := high - _GOLDEN * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = bound_at(right := low + _GOLDEN * (high - low))
    return best


class _Game:
    """The loop in coordinates where `P` is the identity, so that one margin suits every direction."""

    def __init__(self, loop: GainLoop, P: Matrix) -> None:
        self.root = np.linalg.cholesky(P).T
        back = np.linalg.inv(self.root)
        self.A, self.B, self.R = self.root @ loop.closed @ back, self.root @ loop.B, loop.R
        self.Q, self.cross, self.W = symmetrised(back.T @ loop.weight @ back), loop.R @ loop.K @ back, loop.W

    def solve(self, multiplier: float) -> CostCertificate | None:
        with np.errstate(all="ignore"):
            try:
                margin = 1e-11
                for _ in range(3):
                    X = self._riccati(multiplier, margin)
                    if X is None:
                        return None
                    if found := self._verified(X, multiplier):
                        return found
                    margin = 300 * max(margin, 1e-14 * float(np.abs(X).max()))
            except np.linalg.LinAlgError:
                pass
        return None

    def _riccati(self, multiplier: float, margin: float) -> Matrix | None:
        """The iteration X ← Q0 + margin + A0'X A0 + N'H⁻¹N, doubling its number of steps at each pass.

        scipy's solver is twenty times slower, and the search calls this dozens of times.
        """
        identity, slack = np.eye(len(self.A)), multiplier * np.eye(len(self.R)) - self.R
        A = self.A + self.B @ np.linalg.solve(slack, self.cross)
        G = self.B @ np.linalg.solve(slack, self.B.T)
        X = self.Q + margin * identity + self.cross.T @ np.linalg.solve(slack, self.cross)
        for _ in range(60):
            through, spread = np.hsplit(np.linalg.solve(identity - G @ X, np.hstack([A, G])), 2)
            growth = symmetrised(A.T @ X @ through)
            A, G, X = A @ through, symmetrised(G + A @ spread @ A.T), X + growth
            if not growth.trace() > -1e-9 * abs(X.trace()):  # the value only grows while λ is large enough
                return None
            if np.abs(growth).max() <= 1e-17 * np.abs(X).max():
                return X
        return None

    def _verified(self, X: Matrix, multiplier: float) -> CostCertificate | None:
        H = symmetrised(multiplier * np.eye(len(self.R)) - self.R - self.B.T @ X @ self.B)
        if not (np.linalg.eigvalsh(H)[0] > 1e-12 * multiplier and np.linalg.eigvalsh(X)[0] >= 0):
            raise np.linalg.LinAlgError
        N = self.B.T @ X @ self.A + self.cross
        direction = np.linalg.solve(H, N)
        rounding = 8 * len(X) * np.finfo(float).eps * float(np.abs(X).max())
        if not largest_eigenvalue(self.A.T @ X @ self.A - X + self.Q + N.T @ direction) < -rounding:
            return None
        X = symmetrised(self.root.T @ X @ self.root)
        return CostCertificate(X, multiplier, float(np.sum(self.W * X)), direction @ self.root)
