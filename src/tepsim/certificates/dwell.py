"""The dwell condition: one quadratic form that shrinks under a primary step and under a whole dwell of the fallback.

It rules out a switching orbit that sustains itself. It can hold for a dwell t and fail for t + 1.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.certificates.quadratic import contraction
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import rescaled, stationary_covariance, symmetrised
from tepsim.lti.switched import SwitchedLoop

_MARGIN = 1e-9
_SCANNED = 64
_LONGEST = 10**9


class CommonForm(NamedTuple):
    """A1'P A1 < rho P and (A0^t)'P A0^t < rho P, with P positive definite and rho < 1."""

    P: Matrix
    rho: float


class DwellCondition:
    """A search, for a stable primary: what it finds is verified, but it can miss a form that exists."""

    def __init__(self, loop: SwitchedLoop) -> None:
        self._loop = loop
        self._found: dict[int, list[CommonForm]] = {}

    def forms(self, dwell: int) -> list[CommonForm]:
        if dwell not in self._found:
            held = self._loop.over_dwell(dwell)
            self._found[dwell] = list(self._verified(self._candidates, held)) or list(
                self._verified([self._refined(held)], held)
            )
        return self._found[dwell]

    def holds(self, dwell: int) -> bool:
        return bool(self.forms(dwell))

    def least(self) -> int | None:
        """The least dwell found. Beyond a few dozen it bisects, and so may miss a lesser one."""
        scanned = _SCANNED if len(self._loop.primary.A) <= 20 else 4
        if dwell := next(filter(self.holds, range(1, scanned + 1)), None):
            return dwell

        def quickly_holds(dwell: int) -> bool:
            return any(self._verified(self._candidates, self._loop.over_dwell(dwell)))

        fails, works = scanned, 2 * scanned
        while not quickly_holds(works):
            if works > _LONGEST:
                return None
            fails, works = works, 2 * works
        while works - fails > 1:
            middle = (fails + works) // 2
            fails, works = (fails, middle) if quickly_holds(middle) else (middle, works)
        return works

    def _verified(self, candidates: list[tuple[Matrix, float]], held: Matrix) -> Iterator[CommonForm]:
        for P, under_primary in candidates:
            rho = max(under_primary, contraction(held, P), 1e-6) * (1 + _MARGIN)
            if rho < 1:
                yield CommonForm(P, rho)

    @cached_property
    def _candidates(self) -> list[tuple[Matrix, float]]:
        """Forms that shrink under the primary, with the rate."""
        primary = self._loop.primary
        A1, slowest = primary.closed, primary.radius**2
        weights = [np.diag(rescaled(A1)[1] ** -2.0), primary.weight + 1e-6 * np.diag(np.diag(primary.weight))]
        forms = [
            stationary_covariance(A1.T / np.sqrt(slowest + share * (1 - slowest)), weight)
            for weight in weights
            for share in (0.1, 0.4, 0.7, 0.99)
        ]
        return [(P, rate) for P in forms if (rate := contraction(A1, P)) < 1]

    def _refined(self, held: Matrix) -> tuple[Matrix, float]:
        """Move P towards the least form above both of its images, which tends to lower the worse rate."""
        A1 = self._loop.primary.closed
        best, best_rate = self._candidates[-1][0] if self._candidates else np.eye(len(A1)), np.inf
        P = best
        for _ in range(60 if len(A1) <= 20 else 15):
            try:
                root = np.linalg.cholesky(P).T
            except np.linalg.LinAlgError:
                break
            first, second = (image.T @ image for image in (root @ np.stack([A1, held]) @ np.linalg.inv(root)))
            if (rate := np.linalg.eigvalsh([first, second]).max()) < best_rate:
                best, best_rate = P, rate
            values, vectors = np.linalg.eigh(first - second)
            above_both = second + vectors * values.clip(0) @ vectors.T
            P = symmetrised(root.T @ (above_both / (rate or 1) + np.eye(len(A1)) / 4) @ root)
        return best, contraction(A1, best)
