"""A state gain behind a steady-state Kalman filter."""

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import format_mode, unreachable_mode
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model


def filtered_gain(seen: Model, gain: Matrix, W: Matrix, V: Matrix) -> Model:
    """The controller from (feedback, last input) to u = K x̂, where feedback = C x[k] + D u[k−1] + v and Cov v = V."""
    A, B, C, D = seen.A, seen.B, seen.C, seen.D
    if (mode := unreachable_mode(A.T, C.T, 1 - 1e-10)) is not None:
        raise InputError(f"the feedback does not show the plant's mode at {format_mode(mode)}, which does not decay")
    # A perfect sensor, or a mode without noise, has no Riccati solution; a trace of noise gives the limit.
    W = W + 1e-10 * np.diag(np.where(np.diag(W) > 0, np.diag(W), np.diag(W).max() or 1))
    spread = np.diag(C @ W @ C.T + V)
    sizes = np.sqrt(np.where(spread > 0, spread, 1))
    C_scaled, V_scaled = C / sizes[:, None], V / sizes / sizes[:, None] + 1e-9 * np.eye(len(V))
    prior = optimal_regulator(A.T, C_scaled.T, W, V_scaled).cost_to_go
    correction = np.linalg.solve(C_scaled @ prior @ C_scaled.T + V_scaled, C_scaled @ prior).T / sizes
    kept = np.eye(len(A)) - correction @ C
    from_inputs = np.hstack([correction, kept @ B - correction @ D])
    return Model(kept @ A, from_inputs, gain @ kept @ A, gain @ from_inputs, continuous=False)
