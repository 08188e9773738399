"""The optimal gain, with the checks that python-control leaves to its caller."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import (
    format_mode,
    is_stable,
    rescaled,
    spectral_radius,
    stationary_covariance,
    symmetrised,
    unreachable_mode,
)

_NEWTON_STEPS = 20


class Regulator(NamedTuple):
    gain: Matrix
    cost_to_go: Matrix


def require_stabilisable(A: Matrix, B: Matrix, beyond: float = 1 - 1e-10) -> None:
    mode = unreachable_mode(A, B, beyond)
    if mode is not None:
        raise InputError(
            f"the plant cannot be stabilised: no input reaches its mode at {format_mode(mode)}, "
            "which does not decay. Check A and B."
        )


def optimal_regulator(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Regulator:
    """The stabilising K* in u = +K x that minimises the mean of x'Qx + u'Ru, and the DARE's X."""
    import control

    require_stabilisable(A, B)
    # The solver loses digits when the cost is in very large or small units; the gain does not depend on them.
    unit = float(np.abs(R).max() or np.abs(Q).max() or 1.0)
    balanced, scale = rescaled(A)
    for A_used, used in ((A, np.ones_like(scale)), (balanced, scale)):
        scales = np.outer(used, used)
        with warnings.catch_warnings(), contextlib.suppress(np.linalg.LinAlgError, ValueError):
            warnings.simplefilter("ignore")
            problem = A_used, B / used[:, None], symmetrised(Q) * scales / unit, symmetrised(R) / unit
            X, _, negated_gain = control.dare(*problem, method="scipy")
            if found := _verified(Regulator(0.0 - np.asarray(negated_gain), symmetrised(np.asarray(X))), *problem):
                return Regulator(found.gain / used, found.cost_to_go / scales * unit)
    raise InputError(f"the Riccati equation has no stabilising solution: {_likely_cause(A, Q, R)}")


def _verified(candidate: Regulator, A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Regulator | None:
    """The candidate if it stabilises and solves the equation, after Newton steps if it needs them."""
    gain, X = candidate
    for _ in range(_NEWTON_STEPS):
        closed, weight = A + B @ gain, Q + gain.T @ R @ gain
        if not is_stable(spectral_radius(closed)):
            break
        if np.abs(closed.T @ X @ closed + weight - X).max() <= 1e-9 * max(np.abs(X).max(), 1e-6):
            return Regulator(gain, X)
        X = stationary_covariance(closed.T, weight)
        gain = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)
    return None


def _likely_cause(A: Matrix, Q: Matrix, R: Matrix) -> str:
    unseen = unreachable_mode(A.T, Q, 1 - 1e-7)
    if unseen is not None and abs(unseen) < 1 + 1e-7:
        return f"Q gives no weight to the mode at {format_mode(unseen)}, on the unit circle. Give it some."
    if np.linalg.matrix_rank(R) < len(R):
        return "R is singular. Give every input some weight."
    return "the plant is close to one that cannot be stabilised, or badly scaled. Rescale its states and inputs."
