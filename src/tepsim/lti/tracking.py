"""Tracking without offset: a model with constant disturbances, and the gain that aims at their steady state.

The method is Muske and Badgwell's (2002). A set point shows as one more disturbance on its reading.
"""

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import or_one, rescaled
from tepsim.lti.lqr import reading_spreads
from tepsim.lti.model import Model

# A steady gain below this share of an input's effect is rounding.
_NEGLIGIBLE = 1e-8
# A mode that decays by less than this in a sample is an integrator.
_AT_REST = 1e-10
# Two disturbances whose effects at rest differ by less than this angle count as one.
_DISTINCT = 1e-4


def with_disturbances(seen: Model) -> Model:
    """`seen` with a constant state after its own for each reading, which the readings can tell from the rest.

    That is an offset on the reading. But an integrator takes up an offset itself, so a load on the inputs stands in.
    """
    A, scale = rescaled(seen.A)
    at_rest, unmoved = _null_spaces(np.eye(seen.order) - A)
    hidden = seen.C * scale @ at_rest
    offsets = scipy.linalg.null_space(hidden.T) if hidden.size else np.eye(len(seen.C))
    loads = np.linalg.pinv(unmoved.T @ (seen.B / scale[:, None]))
    on_state = np.hstack([np.zeros((seen.order, offsets.shape[1])), seen.B @ loads])
    return with_constants(seen, on_state, np.hstack([offsets, seen.D @ loads]))


def with_constants(seen: Model, on_state: Matrix, on_readings: Matrix) -> Model:
    """`seen` with constant states after its own, which add to the next state and to the readings by these matrices."""
    count = on_state.shape[1]
    return Model(
        A=np.block([[seen.A, on_state], [np.zeros((count, seen.order)), np.eye(count)]]),
        B=np.pad(seen.B, ((0, count), (0, 0))),
        C=np.hstack([seen.C, on_readings]),
        D=seen.D,
        continuous=False,
    )


def loads_and_offsets(seen: Model) -> tuple[Matrix, Matrix]:
    """Constant disturbances that the readings can tell apart: what each adds to the inputs, and to the readings.

    Loads on the inputs come first. An estimate of those foresees their slow effect, which one of offsets only follows.
    """
    A, scale = rescaled(seen.A)
    readings, inputs = seen.D.shape
    on_states = np.vstack([A - np.eye(seen.order), seen.C * scale])
    rows = _sizes(on_states.T)[:, None]
    _, unexplained = _null_spaces(on_states / rows)
    candidates = (
        np.block([[seen.B / scale[:, None], np.zeros((seen.order, readings))], [seen.D, np.eye(readings)]]) / rows
    )
    effects = unexplained.T @ (candidates / _sizes(candidates))
    effects /= np.maximum(np.linalg.norm(effects, axis=0), _NEGLIGIBLE / _DISTINCT)
    chosen: list[int] = []
    for candidate in range(inputs + readings):
        if np.linalg.matrix_rank(effects[:, [*chosen, candidate]], _DISTINCT) > len(chosen):
            chosen.append(candidate)
    loads, offsets = np.vsplit(np.eye(inputs + readings)[:, chosen], [inputs])
    return loads, offsets


def with_drifting_disturbances(disturbed: Model, W: Matrix, V: Matrix) -> Matrix:
    """W for the disturbances too. Each drifts by as much as would move the readings by their noise in a sample."""
    order = len(W)
    spreads = reading_spreads(disturbed.C[:, :order], W, V)
    # A load takes some samples to show, if there is a dead time or a long lag.
    seen_later = disturbed.C @ np.linalg.matrix_power(disturbed.A, order)[:, order:]
    sensitivity = np.linalg.norm(seen_later / spreads[:, None], axis=0)
    return np.asarray(scipy.linalg.block_diag(W, np.diag(1 / or_one(sensitivity) ** 2)))


def tracking_gain(disturbed: Model, K: Matrix, tracked: Indices) -> Matrix:
    """The gain on the state (x, d) of `disturbed` for u = us + K (x − xs).

    (xs, us) is the steady state with the least input in which the readings `tracked` are 0. Raises `InputError` if
    the inputs cannot hold them there.
    """
    order = K.shape[1]
    A, scale = rescaled(disturbed.A[:order, :order])
    C, on_readings = np.hsplit(disturbed.C[tracked], [order])
    on_states = np.vstack([A - np.eye(order), C * scale])
    on_inputs = np.vstack([disturbed.B[:order] / scale[:, None], disturbed.D[tracked]])
    needed = -np.vstack([disturbed.A[:order, order:] / scale[:, None], on_readings])
    rows = _sizes(on_states.T)[:, None]
    on_states, on_inputs, needed = on_states / rows, on_inputs / rows, needed / rows

    # The combinations of these equations that no choice of the states can meet are left to the inputs.
    _, left = _null_spaces(on_states)
    reach = left.T @ on_inputs
    units = _sizes(on_inputs)
    if np.linalg.matrix_rank(reach / units, _NEGLIGIBLE) < len(reach):
        raise InputError(
            "at rest, its inputs cannot move each of these tags by itself. Track fewer, or move more inputs."
        )
    steady_input = np.linalg.pinv(reach) @ left.T @ needed
    steady_state = scale[:, None] * np.linalg.lstsq(on_states, needed - on_inputs @ steady_input, rcond=None)[0]
    return np.hstack([K, steady_input - K @ steady_state])


def _null_spaces(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Orthonormal columns that span the right one, and the left one. The matrix has entries of about 1 at most."""
    left, values, right = np.linalg.svd(matrix)
    rank = int(np.sum(values > _AT_REST * max(values.max(initial=0), 1)))
    return right[rank:].T, left[:, rank:]


def _sizes(matrix: Matrix) -> Matrix:
    """The largest entry of each column, or 1 if it is all zeros."""
    return or_one(np.abs(matrix).max(axis=0))
