"""Split a model's modes into those that decay and those that last."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import rescaled
from tepsim.lti.model import Model


class Split(NamedTuple):
    """Two models whose transfer functions add up to the whole. `to_lasting` maps its state to the first's."""

    lasting: Model
    decaying: Model
    to_lasting: Matrix


def split_modes(model: Model) -> Split:
    A, scale = rescaled(model.A)
    # Near-integrators count as lasting: their Gramians would swamp every other mode.
    if model.continuous:
        margin = 1e-9 * np.linalg.norm(A, 1)
        T, Z, kept = scipy.linalg.schur(A, sort=lambda real, imag: real >= -margin)
    else:
        T, Z, kept = scipy.linalg.schur(A, sort=lambda real, imag: np.hypot(real, imag) >= 1 - 1e-7)
    if kept == 0:
        T, Z = A, np.eye(len(A))
    left, right = Z.T / scale, scale[:, None] * Z
    if 0 < kept < len(A):
        coupling = scipy.linalg.solve_sylvester(T[:kept, :kept], -T[kept:, kept:], -T[:kept, kept:])
        left[:kept] -= coupling @ left[kept:]
        right[:, kept:] += right[:, :kept] @ coupling

    def part(states: slice, D: Matrix) -> Model:
        return Model(T[states, states], left[states] @ model.B, model.C @ right[:, states], D, model.continuous)

    return Split(part(slice(kept), np.zeros_like(model.D)), part(slice(kept, None), model.D), left[:kept])


def without_hidden_lasting_modes(model: Model, protected: int = 0) -> Model:
    """Drop unstable and integrating modes that the inputs cannot reach or the outputs cannot see.

    Stacking transfer functions repeats a pole that they share, and the copy could never be stabilised.
    The latest states that can go are dropped, but never the last `protected` ones.
    """
    return _without_unreachable(_without_unreachable(model, protected).dual(), protected).dual()


def _without_unreachable(model: Model, protected: int) -> Model:
    if model.order == 0:
        return model
    lasting, _, to_lasting = split_modes(model)
    if lasting.order == 0:
        return model
    # Against this size, an input that only reaches decaying modes leaves nothing but rounding.
    sizes = np.linalg.norm(np.abs(to_lasting) @ np.abs(model.B), axis=0)
    reachable = _reachable_basis(
        lasting.A, lasting.B[:, sizes > 0] / sizes[sizes > 0], float(np.linalg.norm(model.A, 1))
    )
    if reachable.shape[1] == lasting.order:
        return model
    # These combinations of the states stay zero, so some states follow from the others.
    unreached = scipy.linalg.null_space(reachable.T).T if reachable.size else np.eye(lasting.order)
    constraints = scipy.linalg.orth((unreached @ to_lasting).T).T
    dropped: list[int] = []
    for state in reversed(range(model.order - protected)):
        if len(dropped) < len(constraints) and scipy.linalg.svdvals(constraints[:, [*dropped, state]])[-1] > 1e-6:
            dropped.append(state)
    if len(dropped) < len(constraints):
        return model
    kept = [state for state in range(model.order) if state not in dropped]
    expand = np.eye(model.order)[:, kept]
    expand[dropped] = -np.linalg.solve(constraints[:, dropped], constraints[:, kept])
    return Model(model.A[kept] @ expand, model.B[kept], model.C @ expand, model.D, model.continuous)


def _reachable_basis(A: Matrix, B: Matrix, size_of_A: float) -> Matrix:
    basis, fresh = np.zeros((len(A), 0)), B
    while fresh.size and basis.shape[1] < len(A):
        for _ in range(2):  # one pass of Gram-Schmidt leaves rounding that would pass for a direction
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, lengths, _ = np.linalg.svd(fresh, full_matrices=False)
        directions = directions[:, lengths > 1e-10]
        basis, fresh = np.hstack([basis, directions]), A @ directions / (size_of_A or 1.0)
    return basis
