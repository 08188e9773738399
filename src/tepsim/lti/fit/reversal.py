"""Where a log plainly moves against a given model.

Under feedback an input moves against its output whatever the plant does, so only inputs that were stepped by
themselves can tell. The test is built to stay silent in doubt.
"""

from itertools import pairwise

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import or_one, spectral_radius
from tepsim.lti.fit.excitation import moving_together, own_shares
from tepsim.lti.fit.identify import UNDER_FEEDBACK, moving_columns
from tepsim.lti.model import Model

_MOST_ROWS = 5000
_LEAST_ROWS = 100
_UNSTABLE_BEYOND = 1 + 1e-7
# An input was stepped if it moved so many times, and in no more than this share of the samples.
_LEAST_STEPS = 3
_MOST_MOVING = 0.2
# The log must show at least this share of the model's effect, reversed, and by so many standard errors.
_REVERSED = 0.25
_PLAINLY = 6
# The model with its gains refitted must explain this share of the output's variance, and that input this share.
_EXPLAINED = 0.8
_OWN_PART = 0.05
_NOISE_LAGS = 8
_ROUNDS = 4
# An output leads if it moves up to so many samples before the steps, by so many standard errors.
_LEAD = 15
_LEADS = 3.5


def reversed_paths(model: Model, inputs: Matrix, outputs: Matrix, starts: tuple[int, ...]) -> list[tuple[int, int]]:
    """The input and the output of each. `model` is discrete, and `starts` has the first row of each stretch."""
    first, end = max(pairwise([*starts, len(inputs)]), key=lambda rows: rows[1] - rows[0])
    rows = slice(first, min(end, first + _MOST_ROWS))
    inputs = inputs[rows] - inputs[first]
    outputs = outputs[rows]
    stepped = _stepped_by_themselves(inputs, outputs) if len(inputs) >= _LEAST_ROWS else []
    if not stepped or spectral_radius(model.A) > _UNSTABLE_BEYOND:
        return []
    effects = _effects(model, inputs)
    return [
        (source, output)
        for output in moving_columns(outputs)
        for source in _reversed_inputs(effects[:, output], outputs[:, output])
        if source in stepped and not _moves_first(outputs[:, output], inputs[:, source])
    ]


def _stepped_by_themselves(inputs: Matrix, outputs: Matrix) -> list[int]:
    moves = np.count_nonzero(np.diff(inputs, axis=0), axis=0)
    is_stepped = (moves >= _LEAST_STEPS) & (moves <= _MOST_MOVING * len(inputs))
    if not is_stepped.any():
        return []
    moving = moving_columns(inputs)
    shares = own_shares(inputs[:, moving], outputs, (0,))
    together = moving_together(inputs[:, moving])
    return [
        source
        for index, source in enumerate(moving)
        if is_stepped[source] and shares[index] >= UNDER_FEEDBACK and index not in together
    ]


def _effects(model: Model, inputs: Matrix) -> Matrix:
    """Samples x outputs x inputs: what each input alone does to each output, from rest."""
    states = np.zeros_like(model.B)
    effects = np.empty((len(inputs), *model.D.shape))
    for row, u in enumerate(inputs):
        effects[row] = model.C @ states + model.D * u
        states = model.A @ states + model.B * u
    return effects


def _reversed_inputs(effects: Matrix, logged: Vector) -> list[int]:
    """Those whose effect must be reversed to fit, both over the whole log and just after each step.

    The second is told once the misses are whitened. It keeps a disturbance that an operator only answered from
    passing for the effect of the answer.
    """
    effects = effects - effects.mean(axis=0)
    logged = logged - logged.mean()
    overall, _ = _regression(effects, logged)
    if np.var(logged - effects @ overall) > (1 - _EXPLAINED) * np.var(logged):
        return []
    matters = np.var(effects * overall, axis=0) > _OWN_PART * np.var(logged)
    # Starting from the model as it is gives it the benefit of the doubt.
    factors: Vector = np.ones(len(overall))
    for _ in range(_ROUNDS):
        whitening = _whitening(logged - effects @ factors)
        white = np.column_stack([np.convolve(column, whitening, "valid") for column in effects.T])
        factors, errors = _regression(white, np.convolve(logged, whitening, "valid"))
    is_reversed = (overall < -_REVERSED) & (factors < -_REVERSED) & (factors < -_PLAINLY * errors)
    return np.flatnonzero(is_reversed & matters).tolist()


def _moves_first(logged: Vector, moves: Vector) -> bool:
    """Whether the output starts to move before the steps do, which shows that they answer a load."""
    steps = np.diff(moves, prepend=moves[0])
    coming = np.lib.stride_tricks.sliding_window_view(np.pad(steps, (0, _LEAD)), _LEAD + 1)
    changes = np.diff(logged, prepend=logged[0])
    # Steps of one sign after another would make the tail of each response look like a lead on the next.
    past = np.lib.stride_tricks.sliding_window_view(np.pad(changes, (_NOISE_LAGS, 0)), _NOISE_LAGS)[:-1]
    factors, errors = _regression(np.hstack([coming, past]), changes)
    return bool((np.abs(factors) > _LEADS * errors)[: _LEAD + 1].any())


def _whitening(misses: Vector) -> Vector:
    """The filter that leaves what the past of `misses` does not foresee."""
    windows = np.lib.stride_tricks.sliding_window_view(misses, _NOISE_LAGS + 1)[:, ::-1]
    weights = np.linalg.lstsq(windows[:, 1:], windows[:, 0], rcond=None)[0]
    return np.concatenate([[1.0], -weights])


def _regression(columns: Matrix, target: Vector) -> tuple[Vector, Vector]:
    """The factor on each column, and its standard error."""
    sizes = or_one(np.linalg.norm(columns, axis=0))
    scaled = columns / sizes
    inverse = np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(sizes)))
    factors = inverse @ scaled.T @ target
    errors = np.std(target - scaled @ factors) * np.sqrt(np.abs(np.diag(inverse)))
    return factors / sizes, errors / sizes
