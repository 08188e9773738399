"""Comparing quadratic forms."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import rescaled, stationary_covariance, symmetrised
from tepsim.lti.switched import GainLoop

# Covers the rounding of a few matrix operations. This is floating point, not interval arithmetic.
ROUND_UP = 1 + 1e-10


def log_of(value: float) -> float:
    """The logarithm of the positive part."""
    return math.log(value) if value > 0 else -math.inf


def relative_size(X: Matrix, Y: Matrix) -> float:
    """The least r with X ≤ r Y. Infinite unless Y is positive definite."""
    try:
        return float(scipy.linalg.eigh(symmetrised(X), Y, eigvals_only=True)[-1])
    except (np.linalg.LinAlgError, ValueError):
        return math.inf


def contraction(A: Matrix, P: Matrix) -> float:
    """The least r with A'PA ≤ r P."""
    return relative_size(A.T @ P @ A, P)


def largest_eigenvalue(X: Matrix) -> float:
    return float(np.linalg.eigvalsh(symmetrised(X))[-1])


def norm(matrix: Matrix) -> float:
    return float(np.linalg.norm(matrix, 2))


class ShrinkingForm(NamedTuple):
    """A'PA < rho P, with P positive definite and rho < 1."""

    P: Matrix
    rho: float


def cost_form(loop: GainLoop) -> ShrinkingForm | None:
    """The loop's own cost-to-go, which a singular weight can keep from shrinking."""
    return _if_shrinking(loop.closed, loop.cost_to_go)


def shrinking_form(loop: GainLoop) -> ShrinkingForm | None:
    """The cost-to-go if it serves, or else one of like size that weighs every state."""
    if form := cost_form(loop):
        return form
    spread = stationary_covariance(loop.closed.T, np.diag(rescaled(loop.closed)[1] ** -2.0))
    size = relative_size(loop.cost_to_go, spread)
    return _if_shrinking(loop.closed, spread * (size if 0 < size < math.inf else 1))


def _if_shrinking(A: Matrix, P: Matrix) -> ShrinkingForm | None:
    rho, scales = contraction(A, P) + 1e-13, np.sqrt(np.abs(np.diag(P)))
    # Rounding can make a singular P look definite.
    if rho < 1 - 1e-11 and np.linalg.cond(P / scales / scales[:, None]) < 1e12:
        return ShrinkingForm(P, rho)
    return None
