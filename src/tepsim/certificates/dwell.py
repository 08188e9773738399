"""The dwell condition: one quadratic form that shrinks under a primary step and under a whole dwell of the fallback.

It rules out a switching orbit that sustains itself. It can hold for a dwell t and fail for t + 1.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepsim.certificates.quadratic import contraction, even_weight, slowed
from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import stationary_covariance, symmetrised
from tepsim.lti.switched import SwitchedLoop

# A rate counts as at least the first, and is raised by the second as a share, so that the inequalities are strict.
_LEAST_RATE = 1e-6
_MARGIN = 1e-9
_LONGEST_DWELL = 10**9
# How far the candidates' rates lie from the primary's own towards 1.
_RATE_SHARES = (0.1, 0.4, 0.7, 0.99)
# This share of its own diagonal keeps a weight of low rank from being singular.
_DIAGONAL_SHARE = 1e-6


class _Effort(NamedTuple):
    """How many dwells are tried one by one, and how many passes refine a form."""

    dwells: int
    passes: int


_THOROUGH = _Effort(dwells=64, passes=60)
_BRIEF = _Effort(dwells=4, passes=15)
_MOST_STATES_IF_THOROUGH = 20


class CommonForm(NamedTuple):
    """A1'P A1 < rho P and (A0^t)'P A0^t < rho P, with P positive definite and rho < 1."""

    P: Matrix
    rho: float


class _Candidate(NamedTuple):
    """A1'P A1 ≤ under_primary P."""

    P: Matrix
    under_primary: float


class DwellCondition:
    """A search, for a stable primary: what it finds is verified, but it can miss a form that exists."""

    def __init__(self, loop: SwitchedLoop) -> None:
        self._loop = loop
        self._effort = _THOROUGH if len(loop.primary.A) <= _MOST_STATES_IF_THOROUGH else _BRIEF
        self._found: dict[int, list[CommonForm]] = {}

    def forms(self, dwell: int) -> list[CommonForm]:
        """Every form found for a dwell of this many steps. Each proves the condition by itself."""
        if dwell not in self._found:
            held = self._loop.over_dwell(dwell)
            forms = list(_verified(self._candidates, held))
            if not forms:
                forms = list(_verified([self._refined(held)], held))
            self._found[dwell] = forms
        return self._found[dwell]

    def holds(self, dwell: int) -> bool:
        """True proves the condition at this dwell. False only says that no form was found."""
        return bool(self.forms(dwell))

    def least(self) -> int | None:
        """The least dwell found, if any. Beyond a few dozen it bisects, and so may miss a lesser one."""
        for dwell in range(1, self._effort.dwells + 1):
            if self.holds(dwell):
                return dwell
        fails = self._effort.dwells
        works = 2 * fails
        while not self._holds_unrefined(works):
            if works > _LONGEST_DWELL:
                return None
            fails = works
            works *= 2
        while works - fails > 1:
            middle = (fails + works) // 2
            if self._holds_unrefined(middle):
                works = middle
            else:
                fails = middle
        return works

    def _holds_unrefined(self, dwell: int) -> bool:
        return any(_verified(self._candidates, self._loop.over_dwell(dwell)))

    @cached_property
    def _candidates(self) -> list[_Candidate]:
        """Lyapunov solutions that shrink under the primary. They serve for every dwell."""
        primary = self._loop.primary
        cost_weight = primary.weight + _DIAGONAL_SHARE * np.diag(np.diag(primary.weight))
        candidates = []
        for weight in (even_weight(primary.closed), cost_weight):
            for share in _RATE_SHARES:
                P = stationary_covariance(slowed(primary, share).T, weight)
                rate = contraction(primary.closed, P)
                if rate < 1:
                    candidates.append(_Candidate(P, rate))
        return candidates

    def _refined(self, held: Matrix) -> _Candidate:
        """Move P towards the least form above both of its images, which tends to lower the worse rate."""
        A1 = self._loop.primary.closed
        identity = np.eye(len(A1))
        P = self._candidates[-1].P if self._candidates else identity
        best = P
        best_rate = np.inf
        for _ in range(self._effort.passes):
            try:
                root = np.linalg.cholesky(P).T
            except np.linalg.LinAlgError:
                break
            # In the coordinates where P is the identity.
            primary_step, whole_dwell = root @ np.stack([A1, held]) @ np.linalg.inv(root)
            after_primary = primary_step.T @ primary_step
            after_dwell = whole_dwell.T @ whole_dwell
            rate = np.linalg.eigvalsh([after_primary, after_dwell]).max()
            if rate < best_rate:
                best = P
                best_rate = rate
            # A part of the last form stays, which damps the step and keeps P definite.
            moved = _above_both(after_primary, after_dwell) / (rate or 1) + identity / 4
            P = symmetrised(root.T @ moved @ root)
        return _Candidate(best, contraction(A1, best))


def _verified(candidates: list[_Candidate], held: Matrix) -> Iterator[CommonForm]:
    """The candidates that shrink under `held`, which is A0^t, as well as under the primary."""
    for P, under_primary in candidates:
        rho = max(under_primary, contraction(held, P), _LEAST_RATE) * (1 + _MARGIN)
        if rho < 1:
            yield CommonForm(P, rho)


def _above_both(X: Matrix, Y: Matrix) -> Matrix:
    """Y plus the positive part of X − Y."""
    values, vectors = np.linalg.eigh(X - Y)
    return np.asarray(Y + vectors * values.clip(0) @ vectors.T)
