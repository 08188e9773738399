"""What the inputs of a log can and cannot show."""

import numpy as np

from tepsim.core.arrays import Matrix, Vector

_OWN_LAGS = 8
_OTHER_LAGS = 4
# The F statistic at which the outputs plainly help to predict an input.
_PLAINLY = 8
# A smaller share of a mix of inputs of size 1 is no movement of its own.
_TOGETHER = 0.2
_BLAMED_SHARE = 0.2


def own_shares(inputs: Matrix, outputs: Matrix, starts: tuple[int, ...]) -> Vector:
    """For each input, the share of its unforeseen movement that does not follow from the outputs.

    That is 1 without feedback, and 0 under a linear controller that nothing excites. Each input must move.
    """
    signals = np.hstack([inputs, outputs])
    signals = (signals - signals.mean(axis=0)) / np.where(np.ptp(signals, axis=0) > 0, signals.std(axis=0), 1)
    has_past = np.ones(len(signals), bool)
    for start in starts:
        has_past[start : start + _OWN_LAGS] = False
    rows = np.flatnonzero(has_past)
    moves, readings = np.hsplit(signals, [inputs.shape[1]])
    own = np.hstack([np.ones((len(rows), 1)), *(moves[rows - lag] for lag in range(1, _OWN_LAGS + 1))])
    fed_back = np.hstack([readings[rows - lag] for lag in range(_OTHER_LAGS)])
    spare = len(rows) - own.shape[1] - fed_back.shape[1]
    if spare < fed_back.shape[1]:
        return np.ones(inputs.shape[1])
    alone = _unexplained(own, moves[rows])
    helped = _unexplained(np.hstack([own, fed_back]), moves[rows])
    is_helped = (alone - helped) / fed_back.shape[1] > _PLAINLY * helped / spare
    return np.where(is_helped & (alone > 1e-12 * len(rows)), helped / np.maximum(alone, 1e-300), 1.0)


def moving_together(inputs: Matrix) -> list[int]:
    """The inputs of which some mix hardly moves. Each input must move."""
    scaled = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0) / np.sqrt(len(inputs))
    _, strengths, directions = np.linalg.svd(scaled, full_matrices=False)
    return list(np.flatnonzero((np.abs(directions[strengths < _TOGETHER]) > _BLAMED_SHARE).any(axis=0)))


def _unexplained(regressors: Matrix, targets: Matrix) -> Vector:
    misses = targets - regressors @ np.linalg.lstsq(regressors, targets, rcond=1e-12)[0]
    return np.asarray(np.sum(misses**2, axis=0))
