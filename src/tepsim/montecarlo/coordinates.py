"""A switched loop in the coordinates that cost the kernel the fewest multiplications."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.lti.analysis import square_root
from tepsim.lti.switched import GainLoop, SwitchedLoop
from tepsim.montecarlo.kernel import Sparse

_WORST_CONDITION = 1e3
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class KernelLoop:
    """The kernel's matrices, for the state z with x = `basis` z.

    The cost is never summed directly. Each of `baselines` has a known exact cost, and its form sums what the
    switch adds to that, which has far less variance.
    """

    basis: Matrix
    inverse: Matrix
    noise_root: Sparse
    difference: Sparse
    transition: Sparse
    forms: Sparse
    form_in_fallback: Indices
    baselines: tuple[GainLoop, ...]


def kernel_loop(loop: SwitchedLoop) -> KernelLoop:
    fallback, primary = loop.fallback, loop.primary
    first = primary if primary.stable else fallback
    # Turning d leaves its length alone, and makes the first form's H diagonal.
    turn = np.linalg.eigh(first.advantage[0])[1].T
    baselines = (primary, fallback) if primary.stable and _linear_term(primary).any() else (first,)
    # Each state of the size that noise and inputs give it, so that what is negligible can be told by its size.
    reach = GainLoop(fallback.A, fallback.B, fallback.K, fallback.Q, fallback.R, fallback.B @ fallback.B.T).covariance
    spread = reach / (np.abs(reach).max() or 1) + fallback.covariance / (np.abs(fallback.covariance).max() or 1)
    scale = _sizes(spread)
    basis: Matrix = scale[:, None] * _sparse_basis(_cleaned(fallback.closed * scale / scale[:, None]))
    basis = basis * _sizes(np.linalg.solve(basis, np.linalg.solve(basis, spread).T))
    inverse = np.linalg.inv(basis)
    forms = []
    for baseline in baselines:
        # Against the primary the departure is −d, in fallback; against the fallback it is +d, otherwise.
        G = _linear_term(baseline) * (-2 if baseline is primary else 2)
        forms.append(np.hstack([_cleaned(turn @ G @ basis), _cleaned(turn @ baseline.advantage[0] @ turn.T)]))
    transition = np.hstack([_cleaned(inverse @ fallback.closed @ basis), _cleaned(inverse @ fallback.B @ turn.T)])
    difference = _cleaned(turn @ loop.difference @ basis)
    # Each state's unit is free. Choosing it to put a 1 in its column of `difference` saves a multiplication.
    units = difference[np.abs(difference).argmax(axis=0), np.arange(len(basis))]
    units = np.where(units == 0, 1, units)
    columns = np.concatenate([units, np.ones(len(turn))])
    return KernelLoop(
        basis / units,
        units[:, None] * inverse,
        Sparse.of(units[:, None] * _cleaned(inverse @ square_root(fallback.W))),
        Sparse.of(difference / units),
        Sparse.of(units[:, None] * transition / columns),
        Sparse.of(np.vstack(forms) / columns),
        np.array([baseline is primary for baseline in baselines], dtype=np.intp),
        baselines,
    )


def _linear_term(loop: GainLoop) -> Matrix:
    """G, which for the optimal gain is zero but for rounding."""
    G = loop.advantage[1]
    optimal = np.all(np.abs(G).max(axis=0) <= 1e-10 * np.abs(loop.advantage[0] @ loop.K).max(axis=0))
    return np.zeros_like(G) if optimal else G


def _sizes(covariance: Matrix) -> Vector:
    sizes = np.sqrt(np.abs(np.diag(covariance)))
    return np.asarray(np.maximum(sizes, 1e-7 * sizes.max() or 1))


def _cleaned(matrix: Matrix) -> Matrix:
    """Without the entries that are only rounding errors."""
    return np.where(np.abs(matrix) <= _ROUNDING * np.abs(matrix).max(), 0, matrix)


def _sparse_basis(A: Matrix) -> Matrix:
    """For each uncoupled group of states: real modes if they are well conditioned, else Schur vectors.

    The first make A block-diagonal, and the second triangular.
    """
    basis = np.zeros_like(A)
    count, groups = connected_components(A != 0, directed=False)
    for group in range(count):
        block = np.ix_(groups == group, groups == group)
        values, vectors = np.linalg.eig(A[block])
        modes = np.where(values.imag < 0, vectors.imag, vectors.real)
        modes = modes / np.linalg.norm(modes, axis=0).clip(1e-300)
        basis[block] = modes if np.linalg.cond(modes) < _WORST_CONDITION else scipy.linalg.schur(A[block])[1]
    return basis
