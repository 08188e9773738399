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

_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class Reduction:
    """`hankel_values` belong to the decaying part of `full`; its `lasting_modes` are all kept."""

    full: Model
    reduced: Model
    hankel_values: Vector
    lasting_modes: int

    @property
    def error_bound(self) -> float:
        """Bound on the H-infinity norm of full − reduced: twice the sum of the dropped Hankel values."""
        return 2 * float(self.hankel_values[self.reduced.order - self.lasting_modes :].sum())


def reduce(model: Model, order: int, signs: Sequence[int] | None = None) -> Reduction:
    """Keep `order` states: the lasting modes first, then balanced states by falling Hankel value.

    Balancing leaves the sign of each state open, and LAPACK builds differ on it. So each state is
    flipped until the largest entry of its row of B has the sign in `signs` (default +).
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
    first, second = _in_standard_coordinates(lasting), _project(decaying, left[:wanted], right[:, :wanted])
    A = scipy.linalg.block_diag(first.A, second.A)
    B, C = np.vstack([first.B, second.B]), np.hstack([first.C, second.C])
    # Of entries that tie up to rounding, the first decides.
    leading = np.argmax(np.abs(B) >= (1 - 1e-9) * np.abs(B).max(axis=1, keepdims=True), axis=1)
    flips = np.where(B[np.arange(order), leading] < 0, -1.0, 1.0) * (1 if signs is None else np.array(signs))
    reduced = Model(flips[:, None] * A * flips, flips[:, None] * B, C * flips, model.D, model.continuous)
    return Reduction(model, reduced, values, lasting.order)


def hankel_values(model: Model) -> Vector:
    """Hankel singular values of the decaying part."""
    return _balance(split_modes(model).decaying)[0]


def _balance(model: Model) -> tuple[Vector, Matrix, Matrix]:
    """Hankel values, and the projectors onto the balanced states that are not negligible."""
    if model.order == 0:
        return np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0))
    reach, sight = _gramian_factor(model), _gramian_factor(model.dual())
    U, values, Vt = np.linalg.svd(sight.T @ reach)
    kept = values > _NEGLIGIBLE * values[0]
    roots = np.sqrt(values[kept])
    return values, (sight @ U[:, kept] / roots).T, reach @ Vt[kept].T / roots


def _gramian_factor(model: Model) -> Matrix:
    import control

    solve = control.lyap if model.continuous else control.dlyap
    gramian = symmetrised(solve(model.A, symmetrised(model.B @ model.B.T), method="scipy"))
    # Cholesky would fail: the Gramian of a stacked realisation is singular.
    values, vectors = np.linalg.eigh(gramian)
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def _project(model: Model, left: Matrix, right: Matrix) -> Model:
    import control

    kept = len(left)
    if kept == 0:
        return replace(model, A=np.zeros((0, 0)), B=model.B[:0], C=model.C[:, :0])
    # Only the null space of the left projector completes the basis; an orthogonal one gives another plant.
    basis = np.hstack([right, np.linalg.svd(left)[2][kept:].T])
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
    return _project(lasting, left, right) if values[-1] > 1e-7 * values[0] else lasting
