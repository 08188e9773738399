"""Stability, stabilisability and covariances of discrete linear loops."""

import warnings

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix, Vector

#: A mode of larger modulus than this does not decay, for the purpose of designing a controller or a filter.
LASTING_MODULUS = 1 - 1e-10

# Rounding can put an integrator's eigenvalue this far inside the unit circle.
_UNIT_CIRCLE_MARGIN = 1e-12
# Products of two scales must not overflow.
_LARGEST_SCALE = 2.0**200
# Eigenvalues this close, relative to the size of A, may be copies of one.
_CLUSTER_WIDTH = 1e-5
# A left eigenvector that meets the inputs by more than this is reached beyond doubt.
_CLEARLY_REACHED = 1e-6
# A singular value below this, for each state and relative to the size of A, counts as zero.
_RANK_TOLERANCE = 1e-14
# An imaginary part below this share of the modulus is rounding.
_NEARLY_REAL = 1e-7


def symmetrised(matrix: Matrix) -> Matrix:
    """(X + X') / 2, which rids a symmetric matrix of the asymmetry that rounding leaves."""
    return (matrix + matrix.T) / 2


def or_one(sizes: Vector) -> Vector:
    """The sizes as something to divide by: 1 stands in for each that is not above 0."""
    return np.where(sizes > 0, sizes, 1.0)


def spectral_radius(A: Matrix) -> float:
    """The largest modulus of an eigenvalue, or 0 if A is empty."""
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0.0))


def is_stable(radius: float) -> bool:
    """Whether a spectral radius is below 1 by more than rounding could explain."""
    return radius < 1 - _UNIT_CIRCLE_MARGIN


def rescaled(A: Matrix) -> tuple[Matrix, Vector]:
    """A in the states x / scale, whose rows and columns are of like size; and that scale."""
    _, _, _, scale, _ = scipy.linalg.lapack.dgebal(A, scale=1)
    scale = scale.clip(1 / _LARGEST_SCALE, _LARGEST_SCALE)
    return A / scale[:, None] * scale, scale


def square_root(matrix: Matrix) -> Matrix:
    """The symmetric root of a positive semidefinite matrix. Being unique, it is the same on every LAPACK."""
    diagonal = np.diagonal(matrix)
    if np.count_nonzero(matrix) == np.count_nonzero(diagonal):
        return np.diag(np.sqrt(diagonal.clip(0)))
    values, vectors = np.linalg.eigh(matrix)
    # The root of a rounding error is 1e-8, enough to leak into a direction that should be silent.
    rounding = values[-1] * len(values) * np.finfo(float).eps
    values[values < rounding] = 0
    return np.asarray(vectors * np.sqrt(values) @ vectors.T)


def stationary_covariance(A: Matrix, W: Matrix) -> Matrix:
    """X = A X A' + W, for a stable A. With A transposed it is the cost-to-go of the weight W."""
    balanced, scale = rescaled(A)
    scales = np.outer(scale, scale)
    with warnings.catch_warnings(action="ignore", category=scipy.linalg.LinAlgWarning):
        return symmetrised(scipy.linalg.solve_discrete_lyapunov(balanced, W / scales) * scales)


def unreachable_mode(A: Matrix, B: Matrix, beyond: float) -> complex | None:
    """The largest eigenvalue λ with modulus above `beyond` that no input moves, if any.

    This is the PBH test: [A − λI, B] loses rank. With A' and C' it finds a mode that no output shows.
    """
    balanced, scale = rescaled(A)
    values, left_vectors = scipy.linalg.eig(balanced, left=True, right=False)
    inputs = _unit_columns(B / scale[:, None])
    size = max(float(np.linalg.norm(balanced, 1)), 1.0)
    tested: list[complex] = []
    for index in np.argsort(-np.abs(values)):
        mode = complex(values[index])
        if abs(mode) <= beyond or mode.imag < 0 or mode in tested:
            continue
        # A lone mode whose left eigenvector meets B is reachable; that spares an SVD per mode.
        cluster = values[np.abs(values - mode) < _CLUSTER_WIDTH * size]
        if len(cluster) == 1 and np.linalg.norm(left_vectors[:, index].conj() @ inputs) > _CLEARLY_REACHED:
            continue
        tested.append(mode)
        # A repeated eigenvalue scatters by the root of the rounding error, but its mean does not.
        for point in (mode, complex(cluster.mean())):
            pencil = np.hstack([balanced - point * np.eye(len(A)), size * inputs])
            if scipy.linalg.svdvals(pencil)[-1] < _RANK_TOLERANCE * size * len(A):
                return point
    return None


def _unit_columns(B: Matrix) -> Matrix:
    """The columns that are not zero, each scaled to size 1, which keeps the inputs' units out of a verdict."""
    sizes = np.abs(B).max(axis=0)
    return np.asarray(B[:, sizes > 0] / sizes[sizes > 0])


def format_mode(mode: complex) -> str:
    """An eigenvalue to six digits, as "0.9", or with its conjugate as "0.9 ± 0.1j"."""
    if abs(mode.imag) <= _NEARLY_REAL * abs(mode):
        return f"{mode.real:.6g}"
    return f"{mode.real:.6g} ± {abs(mode.imag):.6g}j"
