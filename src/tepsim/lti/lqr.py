"""The optimal gain and its dual, the Kalman filter, with the checks that python-control leaves to its caller."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.lti.analysis import (
    LASTING_MODULUS,
    format_mode,
    is_stable,
    or_one,
    rescaled,
    spectral_radius,
    stationary_covariance,
    symmetrised,
    unreachable_mode,
)
from tepsim.lti.model import Model

_NEWTON_STEPS = 20
# The residual that a solution may leave, relative to the size of X, which counts as at least the second figure.
_RESIDUAL = 1e-9
_LEAST_SIZE = 1e-6
_NEAR_UNIT_CIRCLE = 1e-7
# A perfect sensor, or a mode without noise, has no Riccati solution. These shares of extra variance give the limit.
_TRACE_OF_PROCESS_NOISE = 1e-10
_TRACE_OF_SENSOR_NOISE = 1e-9


class Regulator(NamedTuple):
    """The gain K in u = +K x, inputs x states; and X, where x'Xx is the total cost from x without noise."""

    gain: Matrix
    cost_to_go: Matrix


def require_stabilisable(A: Matrix, B: Matrix, beyond: float = LASTING_MODULUS) -> None:
    """Raise InputError if no input reaches some mode of modulus above `beyond`."""
    mode = unreachable_mode(A, B, beyond)
    if mode is not None:
        raise InputError(
            f"the plant cannot be stabilised: no input reaches its mode at {format_mode(mode)}, "
            "which does not decay. Check A and B."
        )


def require_detectable(seen: Model) -> None:
    """Raise InputError if the outputs do not show a mode that does not decay."""
    mode = unreachable_mode(seen.A.T, seen.C.T, LASTING_MODULUS)
    if mode is not None:
        raise InputError(f"the feedback does not show the plant's mode at {format_mode(mode)}, which does not decay")


def optimal_regulator(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Regulator:
    """The stabilising K in u = +K x that minimises the mean of x'Qx + u'Ru, for x[k+1] = A x + B u.

        K = −(R + B'XB)⁻¹ B'XA,    X = (A + BK)' X (A + BK) + Q + K'RK

    python-control's gain has the opposite sign. Raises InputError, with the likely cause, if there is no solution.
    """
    require_stabilisable(A, B)
    # The solver loses digits when the cost is in very large or small units; the gain does not depend on them.
    cost_unit = float(np.abs(R).max() or np.abs(Q).max() or 1.0)
    as_given = (A, np.ones(len(A)))
    for A_scaled, scale in (as_given, rescaled(A)):
        scales = np.outer(scale, scale)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(np.linalg.LinAlgError, ValueError):
            found = _solve(
                A=A_scaled,
                B=B / scale[:, None],
                Q=symmetrised(Q) * scales / cost_unit,
                R=symmetrised(R) / cost_unit,
            )
            if found is not None:
                return Regulator(gain=found.gain / scale, cost_to_go=found.cost_to_go / scales * cost_unit)
    raise InputError(f"the Riccati equation has no stabilising solution: {_likely_cause(A, Q, R)}")


def cross_weighted_gain(A: Matrix, B: Matrix, Q: Matrix, R: Matrix, N: Matrix) -> Matrix:
    """As `optimal_regulator`'s, for the cost x'Qx + 2 x'Nu + u'Ru. Writing u = v − R⁻¹N'x removes the middle term."""
    if not N.any():
        return optimal_regulator(A, B, Q, R).gain
    shift = np.linalg.lstsq(R, N.T, rcond=None)[0]
    return np.asarray(optimal_regulator(A - B @ shift, B, Q - N @ shift, R).gain - shift)


def _solve(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Regulator | None:
    """python-control's answer if it stabilises and solves the equation, after Newton steps if it needs them."""
    import control

    X, _, negated_gain = control.dare(A, B, Q, R, method="scipy")
    X = symmetrised(np.asarray(X))
    K = 0.0 - np.asarray(negated_gain)  # a plain minus would turn zeros into −0.0
    for _ in range(_NEWTON_STEPS):
        closed = A + B @ K
        if not is_stable(spectral_radius(closed)):
            break
        weight = Q + K.T @ R @ K
        residual = closed.T @ X @ closed + weight - X
        if np.abs(residual).max() <= _RESIDUAL * max(np.abs(X).max(), _LEAST_SIZE):
            return Regulator(gain=K, cost_to_go=X)
        X = stationary_covariance(closed.T, weight)
        K = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)
    return None


def _likely_cause(A: Matrix, Q: Matrix, R: Matrix) -> str:
    unseen = unreachable_mode(A.T, Q, 1 - _NEAR_UNIT_CIRCLE)
    if unseen is not None and abs(unseen) < 1 + _NEAR_UNIT_CIRCLE:
        return f"Q gives no weight to the mode at {format_mode(unseen)}, on the unit circle. Give it some."
    if np.linalg.matrix_rank(R) < len(R):
        return "R is singular. Give every input some weight."
    return "the plant is close to one that cannot be stabilised, or badly scaled. Rescale its states and inputs."


def filtered_gain(seen: Model, gain: Matrix, W: Matrix, V: Matrix) -> Model:
    """The controller from (y[k], u[k−1]) to u[k] = +`gain` x̂[k]. Its state is x̂[k−1].

    `seen` gives x[k+1] = A x[k] + B u[k] + w and y[k] = C x[k] + D u[k−1] + v, with Cov w = W and Cov v = V.
    The estimate is x̂[k] = p + L (y[k] − C p − D u[k−1]), from the prediction p = A x̂[k−1] + B u[k−1].
    Raises InputError if y does not show a mode that does not decay.
    """
    require_detectable(seen)
    L = kalman_gain(seen.A, seen.C, W, V)
    kept = np.eye(seen.order) - L @ seen.C
    B = np.hstack([L, kept @ seen.B - L @ seen.D])
    return Model(A=kept @ seen.A, B=B, C=gain @ kept @ seen.A, D=gain @ B, continuous=False)


def reading_spreads(C: Matrix, X: Matrix, V: Matrix) -> Vector:
    """The standard deviations of C x + v, where Cov x = X and Cov v = V. 1 stands in for none."""
    return np.sqrt(or_one(np.diag(C @ X @ C.T + V)))


def kalman_gain(A: Matrix, C: Matrix, W: Matrix, V: Matrix) -> Matrix:
    """L = P C' (C P C' + V)⁻¹, where P is the covariance of the prediction's error."""
    state_variances = np.diag(W)
    stand_in = state_variances.max() or 1
    W = W + _TRACE_OF_PROCESS_NOISE * np.diag(np.where(state_variances > 0, state_variances, stand_in))

    # Each reading is scaled to size 1, so that one trace of noise suits them all.
    sizes = reading_spreads(C, W, V)
    C = C / sizes[:, None]
    V = V / sizes / sizes[:, None] + _TRACE_OF_SENSOR_NOISE * np.eye(len(V))

    P = optimal_regulator(A.T, C.T, W, V).cost_to_go
    return np.asarray(np.linalg.solve(C @ P @ C.T + V, C @ P).T / sizes)
