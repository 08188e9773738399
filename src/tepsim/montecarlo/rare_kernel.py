"""The compiled loops of conditional sampling: stationary paths of the primary, and the switch along them."""

import numpy as np

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Indices, Matrix, Vector

# The rows that `switch_along` returns.
_COSTS = 0
_TRIGGERS = 1
_EXCEEDANCES = 2


@compiled()
def colour(paths: Matrix, start_root: Matrix, A1: Matrix, noise_root: Matrix) -> None:
    """Turn unit draws z, in place, into paths of x[k+1] = A1 x[k] + noise_root z from x[0] = start_root z.

    `paths` is samples x steps x states.
    """
    draw = np.empty(len(A1))
    for path in paths:
        for step in range(len(path)):
            for row in range(len(draw)):
                draw[row] = path[step, row]
                path[step, row] = 0.0
            _add_product(path[step], noise_root if step else start_root, draw)
            if step:
                _add_product(path[step], A1, path[step - 1])


@compiled()
def switch_along(
    paths: Matrix,
    differences: Matrix,
    chosen_steps: Indices,
    moves: Matrix,
    pull: Matrix,
    difference_pull: Matrix,
    A1: Matrix,
    B: Matrix,
    L: Matrix,
    quadratic: Matrix,
    threshold: float,
    dwell: int,
    burn_in: int,
) -> Matrix:
    """Three rows, with a column for each moved path: Σ x' quadratic x over its triggers, their number, its exceedances.

    Triggers count from step `burn_in` on. An exceedance is any step at which the unswitched |L x| reaches `threshold`.

    `paths` is samples x window x states. Each is moved by pull[window + step − chosen step] · move.
    `differences` and `difference_pull` are L times `paths` and `pull`. The switched state is the moved one plus
    `offset`, which is zero until the first trigger.
    """
    samples, window, order = paths.shape
    results = np.zeros((3, samples))
    departure = np.empty(len(L))  # the fallback's input less the primary's, −L x
    offset = np.empty(order)
    following = np.empty(order)
    for sample in range(samples):
        offset[:] = 0.0
        counter = 0
        departed = False
        for step in range(window):
            lag = window + step - chosen_steps[sample]
            _negated_sum(departure, differences[sample, step], difference_pull[lag], moves[sample])
            # The chosen step is an exceedance by design, whatever rounding makes of it.
            results[_EXCEEDANCES, sample] += step == chosen_steps[sample] or _square(departure) >= threshold**2
            if departed:
                _subtract_product(departure, L, offset)
            if counter == 0 and not _square(departure) < threshold**2:
                counter = dwell
                departed = True
                if step >= burn_in:
                    x = paths[sample, step] + offset
                    _add_product(x, pull[lag], moves[sample])
                    results[_COSTS, sample] += (quadratic * np.outer(x, x)).sum()
                    results[_TRIGGERS, sample] += 1
            if departed:
                following[:] = 0.0
                _add_product(following, A1, offset)
                if counter:
                    _add_product(following, B, departure)
                    counter -= 1
                spare = offset
                offset = following
                following = spare
    return results


@compiled(forceinline=True, fastmath={"contract", "reassoc"})
def _add_product(total: Vector, matrix: Matrix, vector: Vector) -> None:
    """total += matrix · vector, summed in whatever order is fastest."""
    for row in range(len(total)):
        entry = total[row]
        for column in range(len(vector)):
            entry += matrix[row, column] * vector[column]
        total[row] = entry


@compiled(forceinline=True)
def _subtract_product(total: Vector, matrix: Matrix, vector: Vector) -> None:
    """total −= matrix · vector"""
    for row in range(len(total)):
        for column in range(len(vector)):
            total[row] -= matrix[row, column] * vector[column]


@compiled(forceinline=True)
def _negated_sum(result: Vector, start: Vector, matrix: Matrix, vector: Vector) -> None:
    """result = −(start + matrix · vector)"""
    for row in range(len(result)):
        result[row] = -start[row]
        for column in range(len(vector)):
            result[row] -= matrix[row, column] * vector[column]


@compiled(forceinline=True)
def _square(vector: Vector) -> float:
    """|vector|²"""
    total = 0.0
    for entry in vector:
        total += entry * entry
    return total
