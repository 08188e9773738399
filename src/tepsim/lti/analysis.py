"""Stability, stabilisability and covariances of discrete linear loops."""

import warnings

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix, Vector

# Rounding can put an integrator's eigenvalue this far inside the unit circle.
UNIT_CIRCLE_MARGIN = 1e-12


def symmetrised(matrix: Matrix) -> Matrix:
    return (matrix + matrix.T) / 2


def spectral_radius(A: Matrix) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0.0))


def is_stable(radius: float) -> bool:
    return radius < 1 - UNIT_CIRCLE_MARGIN


def rescaled(A: Matrix) -> tuple[Matrix, Vector]:
    """A in the states x / scale, whose rows and columns are of like size; and that scale."""
    # Products of two scales must not overflow.
    scale = scipy.linalg.lapack.dgebal(A, scale=1)[3].clip(2.0**-200, 2.0**200)
    return A / scale[:, None] * scale, scale


def square_root(matrix: Matrix) -> Matrix:
    """The symmetric root of a positive semidefinite matrix. Being unique, it is the same on every LAPACK."""
    scales = np.diagonal(matrix)
    if np.count_nonzero(matrix) == np.count_nonzero(scales):
        return np.diag(np.sqrt(scales.clip(0)))
    values, vectors = np.linalg.eigh(matrix)
    # The root of a rounding error is 1e-8, enough to leak into a direction that should be silent.
    values[values < values[-1] * len(values) * np.finfo(float).eps] = 0
    return np.asarray(vectors * np.sqrt(values) @ vectors.T)


def stationary_covariance(A: Matrix, W: Matrix) -> Matrix:
    """X = A X A' + W, for a stable A. With A transposed it is the cost-to-go of the weight W."""
    balanced, scale = rescaled(A)
    scales = np.outer(scale, scale)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        return symmetrised(scipy.linalg.solve_discrete_lyapunov(balanced, W / scales) * scales)


def unreachable_mode(A: Matrix, B: Matrix, beyond: float) -> complex | None:
    """The largest eigenvalue with modulus above `beyond` that no input moves (PBH test), if any."""
    balanced, scale = rescaled(A)
    values, left = scipy.linalg.eig(balanced, left=True, right=False)
    # Columns of size 1 keep the units of the inputs out of the verdict.
    inputs = B / scale[:, None]
    lengths = np.abs(inputs).max(axis=0)
    size = max(float(np.linalg.norm(balanced, 1)), 1.0)
    inputs = inputs[:, lengths > 0] / lengths[lengths > 0]
    tested: list[complex] = []
    for index in np.argsort(-np.abs(values)):
        mode = complex(values[index])
        if abs(mode) <= beyond or mode.imag < 0 or mode in tested:
            continue
        # A lone mode whose left eigenvector meets B is reachable; that spares an SVD per mode.
        cluster = values[np.abs(values - mode) < 1e-5 * size]
        if len(cluster) == 1 and np.linalg.norm(left[:, index].conj() @ inputs) > 1e-6:
            continue
        tested.append(mode)
        # A repeated eigenvalue scatters by the root of the rounding error, but its mean does not.
        for point in (mode, complex(cluster.mean())):
            pencil = np.hstack([balanced - point * np.eye(len(A)), size * inputs])
            if scipy.linalg.svdvals(pencil)[-1] < 1e-14 * size * len(A):
                return point
    return None


def format_mode(mode: complex) -> str:
    if abs(mode.imag) <= 1e-7 * abs(mode):
        return f"{mode.real:.6g}"
    return f"{mode.real:.6g} ± {abs(mode.imag):.6g}j"
