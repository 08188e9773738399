"""A discrete model from clean step responses, by Ho and Kalman's realisation."""

import numpy as np
from numpy.typing import NDArray

from tepsim.lti.model import Model, step_response

_HIGHEST_ORDER = 60
# A model that is off by less than this share of each output's largest response needs no more states.
_CLOSE_ENOUGH = 1e-4


def realise_steps(responses: NDArray[np.floating]) -> tuple[Model, float]:
    """The smallest model that repeats them, or else the closest; and its error, as a share of an output's peak.

    `responses` is samples x outputs x inputs, from the sample after a unit step. The model has D = 0.
    """
    samples, outputs, inputs = responses.shape
    peaks = np.abs(responses).max(axis=(0, 2))
    scale = np.where(peaks > 0, peaks, 1.0)[:, None]
    pulses = np.diff(responses / scale, axis=0, prepend=0)
    half = samples // 2
    lags = np.add.outer(np.arange(half), np.arange(half))
    hankel, shifted = (pulses[lags + shift].transpose(0, 2, 1, 3).reshape(half * outputs, -1) for shift in (0, 1))
    left, sizes, right = np.linalg.svd(hankel, full_matrices=False)
    candidates = []
    for order in range(1, min(_HIGHEST_ORDER, int(np.count_nonzero(sizes))) + 1):
        root = np.sqrt(sizes[:order])
        A = (left[:, :order] / root).T @ shifted @ (right[:order].T / root)
        B = root[:, None] * right[:order, :inputs]
        model = Model(
            A=A, B=B, C=scale * left[:outputs, :order] * root, D=np.zeros((outputs, inputs)), continuous=False
        )
        with np.errstate(all="ignore"):
            error = np.abs((step_response(model, samples + 1)[1:] - responses) / scale).max()
        candidates.append((model, float(np.nan_to_num(error, nan=np.inf))))
        if error < _CLOSE_ENOUGH:
            break
    return min(candidates, key=lambda candidate: candidate[1])
