"""A switched loop in the coordinates that cost the kernel the fewest multiplications."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.lti.analysis import square_root
from tepsim.lti.switched import GainLoop, SwitchedLoop
from tepsim.montecarlo.kernel import Sparse

# Of a basis of modes. A worse one would lose too many digits.
_WORST_CONDITION = 1e3
# An entry below this share of the largest is rounding.
_ROUNDING = 1e-11
# A gain is taken for the optimal one if it is within this share of it.
_OPTIMAL = 1e-10
# No state's size counts as less than this share of the largest.
_LEAST_SIZE = 1e-7
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class KernelLoop:
    """The kernel's matrices, for the state z with x = `basis` z and z = `inverse` x.

    d = `difference` z is the primary's input less the fallback's, turned by a rotation. Then
    z[k+1] = `transition` (z, d) + `noise_root` draws, where d counts as 0 while the fallback acts.

    The cost is never summed directly. Each of `baselines` has a known exact cost, and its form sums what the
    switch adds to that, which has far less variance. `forms` stacks them, with a row for each input in each. A form
    counts while the fallback acts if its entry of `form_in_fallback` is 1, and otherwise while the primary does.
    """

    basis: Matrix
    inverse: Matrix
    noise_root: Sparse
    difference: Sparse
    transition: Sparse
    forms: Sparse
    form_in_fallback: Indices
    baselines: tuple[GainLoop, ...]

    @property
    def order(self) -> int:
        """The length of z."""
        return len(self.basis)

    @property
    def inputs(self) -> int:
        """The length of d."""
        return len(self.difference.starts) - 1


def kernel_loop(loop: SwitchedLoop) -> KernelLoop:
    """The same loop, with as many zeros and ones in its matrices as a well-conditioned change of state gives."""
    fallback = loop.fallback
    baselines = _baselines(loop)
    # Turning d leaves its length alone, and makes the first form's H diagonal.
    H, _ = baselines[0].advantage
    turn = np.linalg.eigh(H).eigenvectors.T
    basis = _state_basis(fallback)
    inverse = np.linalg.inv(basis)

    noise_root = _cleaned(inverse @ square_root(fallback.W))
    difference = _cleaned(turn @ loop.difference @ basis)
    transition = np.hstack([_cleaned(inverse @ fallback.closed @ basis), _cleaned(inverse @ fallback.B @ turn.T)])
    forms = np.vstack([_form(loop, baseline, basis, turn) for baseline in baselines])

    # Each state's unit is free. Choosing it to put a 1 in its column of `difference` saves a multiplication.
    largest = difference[np.abs(difference).argmax(axis=0), np.arange(len(basis))]
    units = np.where(largest == 0, 1, largest)
    column_units = np.concatenate([units, np.ones(len(turn))])
    return KernelLoop(
        basis=basis / units,
        inverse=units[:, None] * inverse,
        noise_root=Sparse.of(units[:, None] * noise_root),
        difference=Sparse.of(difference / units),
        transition=Sparse.of(units[:, None] * transition / column_units),
        forms=Sparse.of(forms / column_units),
        form_in_fallback=np.array([baseline is loop.primary for baseline in baselines], dtype=np.intp),
        baselines=baselines,
    )


def _baselines(loop: SwitchedLoop) -> tuple[GainLoop, ...]:
    """The stable loops to measure the cost from. An optimal primary needs no second."""
    if not loop.primary.stable:
        return (loop.fallback,)
    if _linear_term(loop.primary).any():
        return (loop.primary, loop.fallback)
    return (loop.primary,)


def _form(loop: SwitchedLoop, baseline: GainLoop, basis: Matrix, turn: Matrix) -> Matrix:
    """F, where d' F (z, d) is what a departure e adds to the baseline's cost: e'He + 2 e'Gx."""
    # Against the primary the departure is −d, in fallback; against the fallback it is +d, otherwise.
    sign = -1 if baseline is loop.primary else 1
    H, _ = baseline.advantage
    linear = 2 * sign * _linear_term(baseline)
    return np.hstack([_cleaned(turn @ linear @ basis), _cleaned(turn @ H @ turn.T)])


def _linear_term(loop: GainLoop) -> Matrix:
    """G, which for the optimal gain is zero but for rounding."""
    H, G = loop.advantage
    optimal = np.all(np.abs(G).max(axis=0) <= _OPTIMAL * np.abs(H @ loop.K).max(axis=0))
    return np.zeros_like(G) if optimal else G


def _state_basis(fallback: GainLoop) -> Matrix:
    """Columns in which the fallback's loop is sparse.

    Each state has the size that noise and inputs give it, so that what is negligible can be told by its size.
    """
    from_inputs = replace(fallback, W=fallback.B @ fallback.B.T).covariance
    spread = _normalised(from_inputs) + _normalised(fallback.covariance)
    scale = _sizes(spread)
    balanced = _cleaned(fallback.closed * scale / scale[:, None])
    basis = scale[:, None] * _sparse_basis(balanced)
    spread_in_basis = np.linalg.solve(basis, np.linalg.solve(basis, spread).T)
    return basis * _sizes(spread_in_basis)


def _normalised(matrix: Matrix) -> Matrix:
    return matrix / (np.abs(matrix).max() or 1)


def _sizes(covariance: Matrix) -> Vector:
    """The standard deviations, raised where need be so that they can be divided by."""
    sizes = np.sqrt(np.abs(np.diag(covariance)))
    least = (_LEAST_SIZE * sizes.max()) or 1
    return np.asarray(np.maximum(sizes, least))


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
        modes = modes / np.linalg.norm(modes, axis=0).clip(_TINY)
        if np.linalg.cond(modes) < _WORST_CONDITION:
            basis[block] = modes
        else:
            _, schur_vectors = scipy.linalg.schur(A[block])
            basis[block] = schur_vectors
    return basis
