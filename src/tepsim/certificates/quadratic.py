"""Comparing quadratic forms."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import rescaled, stationary_covariance, symmetrised
from tepsim.lti.switched import GainLoop

#: A factor that covers the rounding of a few matrix operations. This is floating point, not interval arithmetic.
ROUND_UP = 1 + 1e-10

# A rate is raised by the first, for rounding, and must then be below the second.
_RATE_ROUNDING = 1e-13
_SLOWEST_RATE = 1 - 1e-11
# Rounding can make a singular form look definite. It is taken for singular from this condition number on.
_WORST_CONDITION = 1e12


def log_of(value: float) -> float:
    """The natural logarithm of the positive part: −∞ unless `value` is above 0."""
    return math.log(value) if value > 0 else -math.inf


def relative_size(X: Matrix, Y: Matrix) -> float:
    """rel(X, Y): the least r with X ≤ r Y. Infinite unless Y is positive definite."""
    try:
        return float(scipy.linalg.eigh(symmetrised(X), Y, eigvals_only=True)[-1])
    except (np.linalg.LinAlgError, ValueError):
        return math.inf


def contraction(A: Matrix, P: Matrix) -> float:
    """The least r with A'PA ≤ r P."""
    return relative_size(A.T @ P @ A, P)


def largest_eigenvalue(X: Matrix) -> float:
    """Of the symmetric part of X: the least r with X ≤ r I. It may be negative."""
    return float(np.linalg.eigvalsh(symmetrised(X))[-1])


def norm(matrix: Matrix) -> float:
    """The spectral norm, which is the largest singular value."""
    return float(np.linalg.norm(matrix, 2))


def even_weight(A: Matrix) -> Matrix:
    """A diagonal form that weighs all the states of A alike, whatever their units."""
    _, scale = rescaled(A)
    return np.diag(scale**-2.0)


def slowed(loop: GainLoop, share: float) -> Matrix:
    """(A + B K) / √r, where r lies `share` of the way from the squared spectral radius to 1.

    It is still stable, and its Lyapunov solutions shrink under the loop itself by at least r a step.
    """
    slowest = loop.radius**2
    return loop.closed / math.sqrt(slowest + share * (1 - slowest))


class ShrinkingForm(NamedTuple):
    """A'PA < rho P, with P positive definite and rho < 1."""

    P: Matrix
    rho: float


def cost_form(loop: GainLoop) -> ShrinkingForm | None:
    """The loop's own cost-to-go, or None if a singular weight keeps it from shrinking."""
    return _if_shrinking(loop.closed, loop.cost_to_go)


def shrinking_form(loop: GainLoop) -> ShrinkingForm | None:
    """The cost-to-go if it serves, or else one of like size that weighs every state. None if rounding spoils both."""
    form = cost_form(loop)
    if form is not None:
        return form
    P = stationary_covariance(loop.closed.T, even_weight(loop.closed))
    size = relative_size(loop.cost_to_go, P)
    if 0 < size < math.inf:
        P = P * size
    return _if_shrinking(loop.closed, P)


def _if_shrinking(A: Matrix, P: Matrix) -> ShrinkingForm | None:
    rho = contraction(A, P) + _RATE_ROUNDING
    scales = np.sqrt(np.abs(np.diag(P)))
    if rho < _SLOWEST_RATE and np.linalg.cond(P / scales / scales[:, None]) < _WORST_CONDITION:
        return ShrinkingForm(P, rho)
    return None
