"""Comparing quadratic forms."""

import math

import numpy as np
import scipy.linalg

from tepsim.arrays import Matrix
from tepsim.lti.analysis import symmetrised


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
