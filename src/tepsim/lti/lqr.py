"""The optimal gain, with the checks that python-control leaves to its caller."""

import warnings
from typing import NamedTuple

import numpy as np

from tepsim.arrays import Matrix
from tepsim.errors import InputError
from tepsim.lti.analysis import format_mode, is_stable, spectral_radius, symmetrised, unreachable_mode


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
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            X, _, negated_gain = control.dare(A, B, symmetrised(Q) / unit, symmetrised(R) / unit, method="scipy")
        X, gain = symmetrised(np.asarray(X)) * unit, 0.0 - np.asarray(negated_gain)
        closed = A + B @ gain
        residual = closed.T @ X @ closed + Q + gain.T @ R @ gain - X
        if is_stable(spectral_radius(closed)) and np.abs(residual).max() <= 1e-6 * max(np.abs(X).max(), 1e-9 * unit):
            return Regulator(gain, X)
    except (np.linalg.LinAlgError, ValueError):
        pass
    raise InputError(f"the Riccati equation has no stabilising solution: {_likely_cause(A, Q, R)}")


def _likely_cause(A: Matrix, Q: Matrix, R: Matrix) -> str:
    unseen = unreachable_mode(A.T, Q, 1 - 1e-7)
    if unseen is not None and abs(unseen) < 1 + 1e-7:
        return f"Q gives no weight to the mode at {format_mode(unseen)}, on the unit circle. Give it some."
    if np.linalg.matrix_rank(R) < len(R):
        return "R is singular. Give every input some weight."
    return "the plant is close to one that cannot be stabilised, or badly scaled. Rescale its states and inputs."
