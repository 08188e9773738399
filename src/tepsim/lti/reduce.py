"""Smaller models: by balanced truncation, which keeps unstable and integrating modes, or without hidden ones.

It needs no slycot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted
from tepsim.lti.analysis import rescaled, spectral_radius, symmetrised
from tepsim.lti.model import Model

# Hankel values, relative to the largest: below the first a state does nothing, and below the second it balances badly.
_NEGLIGIBLE = 1e-13
_WELL_BALANCED = 1e-7
# Entries this close, relative to their size, differ only by rounding.
_TIE = 1e-9
# Modes this near the edge of stability count as lasting: their Gramians would swamp every other mode.
_CONTINUOUS_MARGIN = 1e-9  # relative to the size of A
_DISCRETE_MARGIN = 1e-7
# Singular values below these count as zero, among vectors of size 1.
_LEAST_PIVOT = 1e-6
_LEAST_DIRECTION = 1e-10


@dataclass(frozen=True, eq=False)
class Reduction:
    """A model and its truncation. `hankel_values` belong to the decaying part; the `lasting_modes` are all kept."""

    full: Model
    reduced: Model
    hankel_values: Vector
    lasting_modes: int

    @property
    def error_bound(self) -> float:
        """Bound on the H-infinity norm of full − reduced: twice the sum of the dropped Hankel values."""
        kept = self.reduced.order - self.lasting_modes
        return 2 * float(self.hankel_values[kept:].sum())


def reduce(model: Model, order: int, signs: Sequence[int] | None = None) -> Reduction:
    """Keep `order` states: the lasting modes first, then balanced states by falling Hankel value.

    Balancing leaves the sign of each state open, and LAPACK builds differ on it. So each state is
    flipped until the largest entry of its row of B has the sign in `signs` (default +).
    Raises InputError if `order` would drop a lasting mode, or keep a state that does nothing.
    """
    if order > model.order:
        raise InputError(f"found {order}, need at most the model's {counted(model.order, 'state')}")
    lasting, decaying, _ = _split_modes(model)
    if order < lasting.order:
        raise InputError(
            f"found {order}, need at least {lasting.order}: unstable and integrating modes are always kept"
        )
    values, left, right = _balance(decaying)
    if order > lasting.order + len(left):
        raise InputError(
            f"found {order}, need at most {lasting.order + len(left)}: "
            "the other states do not link inputs to outputs. To keep them all, leave order out."
        )
    wanted = order - lasting.order
    standard = _in_standard_coordinates(lasting)
    truncated = _project(decaying, left[:wanted], right[:, :wanted])
    joined = replace(
        model,
        A=scipy.linalg.block_diag(standard.A, truncated.A),
        B=np.vstack([standard.B, truncated.B]),
        C=np.hstack([standard.C, truncated.C]),
    )
    return Reduction(full=model, reduced=_with_signs(joined, signs), hankel_values=values, lasting_modes=lasting.order)


def hankel_values(model: Model) -> Vector:
    """Hankel singular values of the decaying part, largest first."""
    values, _, _ = _balance(_split_modes(model).decaying)
    return values


def _with_signs(model: Model, signs: Sequence[int] | None) -> Model:
    """Flip each state until the largest entry of its row of B has the sign in `signs` (default +)."""
    sizes = np.abs(model.B)
    # Of entries that tie up to rounding, the first decides.
    among_largest = sizes >= (1 - _TIE) * sizes.max(axis=1, keepdims=True)
    leading = model.B[np.arange(model.order), np.argmax(among_largest, axis=1)]
    flips = np.where(leading < 0, -1.0, 1.0)
    if signs is not None:
        flips = flips * np.array(signs)
    return replace(model, A=flips[:, None] * model.A * flips, B=flips[:, None] * model.B, C=model.C * flips)


def _balance(model: Model) -> tuple[Vector, Matrix, Matrix]:
    """Hankel values, and the left and right projectors onto the balanced states that are not negligible."""
    if model.order == 0:
        return np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0))
    reach = _gramian_factor(model)
    sight = _gramian_factor(model.dual())
    U, values, Vt = np.linalg.svd(sight.T @ reach)
    kept = values > _NEGLIGIBLE * values[0]
    roots = np.sqrt(values[kept])
    left = (sight @ U[:, kept] / roots).T
    right = reach @ Vt[kept].T / roots
    return values, left, right


def _gramian_factor(model: Model) -> Matrix:
    """F, where F F' is the reachability Gramian of a stable model."""
    import control

    solve = control.lyap if model.continuous else control.dlyap
    gramian = symmetrised(solve(model.A, symmetrised(model.B @ model.B.T), method="scipy"))
    # Cholesky would fail: the Gramian of a stacked realisation is singular.
    values, vectors = np.linalg.eigh(gramian)
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def _project(model: Model, left: Matrix, right: Matrix) -> Model:
    """(left A right, left B, C right, D), where left right = I."""
    import control

    kept = len(left)
    if kept == 0:
        return replace(model, A=np.zeros((0, 0)), B=model.B[:0], C=model.C[:, :0])
    # Only the null space of the left projector completes the basis; an orthogonal one gives another plant.
    _, _, Vt = np.linalg.svd(left)
    basis = np.hstack([right, Vt[kept:].T])
    system = control.similarity_transform(model.to_control(), basis, inverse=True)
    if kept < model.order:
        dropped = list(range(kept, model.order))
        system = control.model_reduction(system, dropped, method="truncate", warn_unstable=False)
    return Model.from_control(system, model.continuous)


def _in_standard_coordinates(lasting: Model) -> Model:
    """Schur coordinates vary between LAPACK builds; the balanced ones of a stabilised copy do not."""
    if lasting.order == 0:
        return lasting
    radius = spectral_radius(lasting.A)
    stabilised = lasting.A - (1 + radius) * np.eye(lasting.order) if lasting.continuous else lasting.A / (2 * radius)
    values, left, right = _balance(replace(lasting, A=stabilised))
    if values[-1] > _WELL_BALANCED * values[0]:
        return _project(lasting, left, right)
    return lasting


class _Split(NamedTuple):
    """Two models whose transfer functions add up to the whole. `to_lasting` maps its state to the first's."""

    lasting: Model
    decaying: Model
    to_lasting: Matrix


def _split_modes(model: Model) -> _Split:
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

    return _Split(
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
    lasting, _, to_lasting = _split_modes(model)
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
