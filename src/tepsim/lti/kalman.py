"""A state gain behind a steady-state Kalman filter."""

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import LASTING_MODULUS, format_mode, unreachable_mode
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model

# A perfect sensor, or a mode without noise, has no Riccati solution. These shares of extra variance give the limit.
_TRACE_OF_PROCESS_NOISE = 1e-10
_TRACE_OF_SENSOR_NOISE = 1e-9


def filtered_gain(seen: Model, gain: Matrix, W: Matrix, V: Matrix) -> Model:
    """The controller from (y[k], u[k−1]) to u[k] = +`gain` x̂[k]. Its state is x̂[k−1].

    `seen` gives x[k+1] = A x[k] + B u[k] + w and y[k] = C x[k] + D u[k−1] + v, with Cov w = W and Cov v = V.
    The estimate is x̂[k] = p + L (y[k] − C p − D u[k−1]), from the prediction p = A x̂[k−1] + B u[k−1].
    Raises InputError if y does not show a mode that does not decay.
    """
    mode = unreachable_mode(seen.A.T, seen.C.T, LASTING_MODULUS)
    if mode is not None:
        raise InputError(f"the feedback does not show the plant's mode at {format_mode(mode)}, which does not decay")
    L = kalman_gain(seen.A, seen.C, W, V)
    kept = np.eye(seen.order) - L @ seen.C
    B = np.hstack([L, kept @ seen.B - L @ seen.D])
    return Model(A=kept @ seen.A, B=B, C=gain @ kept @ seen.A, D=gain @ B, continuous=False)


def kalman_gain(A: Matrix, C: Matrix, W: Matrix, V: Matrix) -> Matrix:
    """L = P C' (C P C' + V)⁻¹, where P is the covariance of the prediction's error."""
    state_variances = np.diag(W)
    stand_in = state_variances.max() or 1
    W = W + _TRACE_OF_PROCESS_NOISE * np.diag(np.where(state_variances > 0, state_variances, stand_in))

    # Each reading is scaled to size 1, so that one trace of noise suits them all.
    reading_variances = np.diag(C @ W @ C.T + V)
    sizes = np.sqrt(np.where(reading_variances > 0, reading_variances, 1))
    C = C / sizes[:, None]
    V = V / sizes / sizes[:, None] + _TRACE_OF_SENSOR_NOISE * np.eye(len(V))

    P = optimal_regulator(A.T, C.T, W, V).cost_to_go
    return np.asarray(np.linalg.solve(C @ P @ C.T + V, C @ P).T / sizes)
