"""Balanced truncation that keeps unstable and integrating modes. It needs no slycot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted
from tepsim.lti.analysis import spectral_radius, symmetrised
from tepsim.lti.model import Model
from tepsim.lti.modes import split_modes

# Hankel values, relative to the largest: below the first a state does nothing, and below the second it balances badly.
_NEGLIGIBLE = 1e-13
_WELL_BALANCED = 1e-7
# Entries this close, relative to their size, differ only by rounding.
_TIE = 1e-9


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
    lasting, decaying, _ = split_modes(model)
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
    values, _, _ = _balance(split_modes(model).decaying)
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
