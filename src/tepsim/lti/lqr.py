"""The optimal gain, with the checks that python-control leaves to its caller."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import (
    LASTING_MODULUS,
    format_mode,
    is_stable,
    rescaled,
    spectral_radius,
    stationary_covariance,
    symmetrised,
    unreachable_mode,
)

_NEWTON_STEPS = 20
# The residual that a solution may leave, relative to the size of X, which counts as at least the second figure.
_RESIDUAL = 1e-9
_LEAST_SIZE = 1e-6
_NEAR_UNIT_CIRCLE = 1e-7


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
        with warnings.catch_warnings(), contextlib.suppress(np.linalg.LinAlgError, ValueError):
            warnings.simplefilter("ignore")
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
