"""The inner loop of a sweep. It reads as one trajectory, and runs `LANES` of them at once."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.montecarlo.lanes import every_lane, if_below, load, store

# The rows of a point's tally. The excess costs follow, one for each form.
COUNTER, FALLBACK_STEPS, TRIGGERS, EXCESS = range(4)


class Sparse(NamedTuple):
    """A matrix by rows, without its zeros."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Vector

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return cls(starts.astype(np.uint32), columns.astype(np.uint32), matrix[rows, columns])

    def dense(self, width: int) -> Matrix:
        matrix = np.zeros((len(self.starts) - 1, width))
        matrix[np.repeat(np.arange(len(matrix)), np.diff(self.starts)), self.columns] = self.values
        return matrix


@compiled(forceinline=True, _nrt=False)
def _add_row_times(total: Any, matrix: Sparse, row: int, vectors: Matrix, first: int) -> Any:
    """total + matrix[row] · vectors[first:]"""
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[entry] * load(vectors, first + matrix.columns[entry])
    return total


@compiled(_nrt=False)
def shape_noise(
    starts: NDArray[np.uint32], columns: NDArray[np.uint32], values: Vector, draws: Matrix, noise: Matrix
) -> None:
    """noise[k] = root · draws[k]. The root comes in parts, since numba holds the GIL long over a named tuple."""
    root = Sparse(starts, columns, values)
    steps, states, _ = draws.shape
    for step in range(steps):
        for row in range(states):
            store(noise, step * states + row, _add_row_times(every_lane(0), root, row, draws, step * states))


@compiled(_nrt=False)
def advance(
    difference: Sparse,
    transition: Sparse,
    forms: Sparse,
    form_in_fallback: Indices,
    work: Matrix,
    thresholds: Vector,
    dwells: Vector,
    noise: Matrix,
    states: Matrix,
    tallies: Matrix,
) -> None:
    """Move every point of the sweep through the same `noise`.

    With d = difference · x the gap between the two proposals, x[k+1] = transition · (x, d) + w[k], where d counts
    as 0 while the fallback acts. Each form adds d · (form · (x, d)) to its excess cost, in one of the two modes.
    `work` holds (x, d) twice: this step's and the next's.
    """
    steps, order, _ = noise.shape
    inputs = len(difference.starts) - 1
    for point in range(len(thresholds)):
        tally, now, after = tallies[point], 0, order + inputs
        for row in range(order):
            store(work, row, load(states[point], row))
        for step in range(steps):
            square = every_lane(0)
            for row in range(inputs):
                d = _add_row_times(every_lane(0), difference, row, work, now)
                store(work, now + order + row, d)
                square += d * d

            counter = load(tally, COUNTER)
            triggered = if_below(counter, 1, if_below(square, thresholds[point] ** 2, 0, 1), 0)
            counter += triggered * dwells[point]
            in_fallback = if_below(counter, 1, 0, 1)
            store(tally, COUNTER, counter - in_fallback)
            store(tally, TRIGGERS, load(tally, TRIGGERS) + triggered)
            store(tally, FALLBACK_STEPS, load(tally, FALLBACK_STEPS) + in_fallback)

            for form in range(len(form_in_fallback)):
                excess = every_lane(0)
                for row in range(inputs):
                    factor = _add_row_times(every_lane(0), forms, form * inputs + row, work, now)
                    excess += factor * load(work, now + order + row)
                counted = in_fallback if form_in_fallback[form] else 1 - in_fallback
                store(tally, EXCESS + form, load(tally, EXCESS + form) + counted * excess)

            for row in range(now + order, now + order + inputs):
                store(work, row, (1 - in_fallback) * load(work, row))
            for row in range(order):
                store(work, after + row, _add_row_times(load(noise, step * order + row), transition, row, work, now))
            now, after = after, now
        for row in range(order):
            store(states[point], row, load(work, now + row))
