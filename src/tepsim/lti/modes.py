"""Split a model's modes into those that decay and those that last."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import rescaled
from tepsim.lti.model import Model

# Modes this near the edge of stability count as lasting: their Gramians would swamp every other mode.
_CONTINUOUS_MARGIN = 1e-9  # relative to the size of A
_DISCRETE_MARGIN = 1e-7
# Singular values below these count as zero, among vectors of size 1.
_LEAST_PIVOT = 1e-6
_LEAST_DIRECTION = 1e-10


class Split(NamedTuple):
    """Two models whose transfer functions add up to the whole. `to_lasting` maps its state to the first's."""

    lasting: Model
    decaying: Model
    to_lasting: Matrix


def split_modes(model: Model) -> Split:
    """The unstable and integrating part, the decaying part, which takes D, and the map to the first part's state."""
    A, scale = rescaled(model.A)
    T, Z, count = _lasting_modes_first(A, model.continuous)
    lasting = slice(count)
    decaying = slice(count, None)
    # The new state is `left` x, and x is `right` times the new state.
    left = Z.T / scale
    right = scale[:, None] * Z
    if 0 < count < len(A):
        coupling = scipy.linalg.solve_sylvester(T[lasting, lasting], -T[decaying, decaying], -T[lasting, decaying])
        left[lasting] -= coupling @ left[decaying]
        right[:, decaying] += right[:, lasting] @ coupling

    def part(states: slice, D: Matrix) -> Model:
        B = left[states] @ model.B
        C = model.C @ right[:, states]
        return Model(T[states, states], B, C, D, model.continuous)

    return Split(
        lasting=part(lasting, np.zeros_like(model.D)),
        decaying=part(decaying, model.D),
        to_lasting=left[lasting],
    )


def _lasting_modes_first(A: Matrix, continuous: bool) -> tuple[Matrix, Matrix, int]:
    """T and an orthogonal Z with A = Z T Z', and how many modes last. They fill the upper left block of T."""
    if continuous:
        margin = _CONTINUOUS_MARGIN * np.linalg.norm(A, 1)
        T, Z, count = scipy.linalg.schur(A, sort=lambda real, imag: real >= -margin)
    else:
        T, Z, count = scipy.linalg.schur(A, sort=lambda real, imag: np.hypot(real, imag) >= 1 - _DISCRETE_MARGIN)
    if count == 0:
        return A, np.eye(len(A)), 0
    return T, Z, count


def without_hidden_lasting_modes(model: Model, protected: int = 0) -> Model:
    """Drop unstable and integrating modes that the inputs cannot reach or the outputs cannot see.

    Stacking transfer functions repeats a pole that they share, and the copy could never be stabilised.
    The latest states that can go are dropped, but never the last `protected` ones.
    """
    reachable = _without_unreachable(model, protected)
    return _without_unreachable(reachable.dual(), protected).dual()


def _without_unreachable(model: Model, protected: int) -> Model:
    constraints = _unreachable_combinations(model)
    if constraints is None:
        return model
    # These combinations of the states stay zero, so some states follow from the others.
    dropped = _dependent_states(constraints, candidates=model.order - protected)
    if len(dropped) < len(constraints):
        return model
    kept = [state for state in range(model.order) if state not in dropped]
    expand = np.eye(model.order)[:, kept]
    expand[dropped] = -np.linalg.solve(constraints[:, dropped], constraints[:, kept])
    return Model(A=model.A[kept] @ expand, B=model.B[kept], C=model.C @ expand, D=model.D, continuous=model.continuous)


def _unreachable_combinations(model: Model) -> Matrix | None:
    """Orthonormal rows c for which c x lasts and no input moves it. None if there are none."""
    if model.order == 0:
        return None
    lasting, _, to_lasting = split_modes(model)
    if lasting.order == 0:
        return None
    # Against this size, an input that only reaches decaying modes leaves nothing but rounding.
    sizes = np.linalg.norm(np.abs(to_lasting) @ np.abs(model.B), axis=0)
    inputs = lasting.B[:, sizes > 0] / sizes[sizes > 0]
    reachable = _reachable_basis(lasting.A, inputs, size_of_A=float(np.linalg.norm(model.A, 1)))
    if reachable.shape[1] == lasting.order:
        return None
    unreached = scipy.linalg.null_space(reachable.T).T if reachable.size else np.eye(lasting.order)
    return np.asarray(scipy.linalg.orth((unreached @ to_lasting).T).T)


def _dependent_states(constraints: Matrix, candidates: int) -> list[int]:
    """The latest of the first `candidates` states that `constraints` x = 0 can be solved for, one a row at most."""
    dependent: list[int] = []
    for state in reversed(range(candidates)):
        if len(dependent) == len(constraints):
            break
        if scipy.linalg.svdvals(constraints[:, [*dependent, state]])[-1] > _LEAST_PIVOT:
            dependent.append(state)
    return dependent


def _reachable_basis(A: Matrix, B: Matrix, size_of_A: float) -> Matrix:
    """Orthonormal columns that span B, A B, A² B and so on."""
    basis = np.zeros((len(A), 0))
    fresh = B
    while fresh.size and basis.shape[1] < len(A):
        for _ in range(2):  # one pass of Gram-Schmidt leaves rounding that would pass for a direction
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, lengths, _ = np.linalg.svd(fresh, full_matrices=False)
        directions = directions[:, lengths > _LEAST_DIRECTION]
        basis = np.hstack([basis, directions])
        fresh = A @ directions / (size_of_A or 1.0)
    return basis
