"""The inner loop of a sweep. It reads as one trajectory, and runs `LANES` of them at once.

The last axis of every array of noise, states or tallies runs over those trajectories. numba cannot vectorise across
them when the loops inside have run-time lengths, so `load` makes each row one value of `compiled.lanes`.

An `@intrinsic` runs as its caller compiles. It is given the types of the arguments, and returns the signature and
a function that emits the instructions. Callers leave out its first parameter. No index is checked.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from tepsim.compiled.jit import LANES, compiled, inlined
from tepsim.compiled.lanes import FLOAT_SIZE, LanesType, choose
from tepsim.compiled.wide_records import aligned_blank
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.protection.switch.rule import switch_rule

# The rows of a point's tally.
COUNTER = 0  # the steps of fallback still to come
FALLBACK_STEPS = 1
TRIGGERS = 2
EXCESS = 3  # the first of the excess costs, one for each form

#: LLVM's flags that let a product and a sum become one instruction.
FUSE = ("contract",)

_lanes = LanesType(LANES)
_inlined = compiled(forceinline=True, _nrt=False, fastmath=set(FUSE))
_switch_rule = inlined(switch_rule)


def aligned_zeros(*shape: int) -> Matrix:
    """An array of `shape` x LANES whose rows start on cache lines."""
    return aligned_blank(np.dtype(float), int(np.prod(shape)) * LANES).reshape(*shape, LANES)


def emit_address(context: Any, builder: Any, signature: Any, arguments: Any, unit: Any, index: Any) -> Any:
    """A pointer to entry `index` of an intrinsic's first argument, a contiguous array taken as a list of `unit`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = builder.bitcast(array.data, unit.as_pointer())
    return builder.gep(start, [index], source_etype=unit)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, taken as a list of rows of LANES numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, index = arguments
        pointer = emit_address(context, builder, signature, arguments, _lanes.vector, index)
        return builder.load(pointer, align=FLOAT_SIZE, typ=_lanes.vector)

    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Overwrite the row that `load` would read."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, index, lanes = arguments
        pointer = emit_address(context, builder, signature, arguments, _lanes.vector, index)
        builder.store(lanes, pointer, align=FLOAT_SIZE)

    return types.void(array, types.intp, value), emit


@intrinsic
def every_lane(typing: Any, number: Any) -> Any:
    """`number` as a float64, LANES times over."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], signature.args[0], _lanes)

    return _lanes(number), emit


class Sparse(NamedTuple):
    """A matrix by rows, without its zeros. Row i has the entries `starts[i]` to `starts[i + 1]` − 1 of the others."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Vector

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        """Keep every entry that is not exactly zero."""
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return cls(starts=starts.astype(np.uint32), columns=columns.astype(np.uint32), values=matrix[rows, columns])

    def dense(self, width: int) -> Matrix:
        """The matrix with its zeros, `width` columns wide."""
        height = len(self.starts) - 1
        rows = np.repeat(np.arange(height), np.diff(self.starts))
        matrix = np.zeros((height, width))
        matrix[rows, self.columns] = self.values
        return matrix


@_inlined
def _add_row_times(total: Any, matrix: Sparse, row: int, vectors: Matrix, first: int) -> Any:
    """total + matrix[row] · vectors[first:]"""
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[entry] * load(vectors, first + matrix.columns[entry])
    return total


@compiled(_nrt=False, fastmath=set(FUSE))
def shape_noise(
    starts: NDArray[np.uint32], columns: NDArray[np.uint32], values: Vector, draws: Matrix, noise: Matrix
) -> None:
    """noise[k] = root · draws[k]. The root comes in parts, since numba holds the GIL long over a named tuple."""
    root = Sparse(starts, columns, values)
    steps, order, _ = draws.shape
    for step in range(steps):
        first = step * order
        for row in range(order):
            store(noise, first + row, _add_row_times(every_lane(0), root, row, draws, first))


@_inlined
def _switch(tally: Matrix, square: Any, threshold: float, dwell: Any) -> Any:
    """1 where the fallback acts at this step, and else 0. Outside a dwell, |d|² = `square` may trigger a new one."""
    triggered, in_fallback, counter = _switch_rule(square, threshold**2, load(tally, COUNTER), dwell)
    store(tally, COUNTER, counter)
    store(tally, TRIGGERS, load(tally, TRIGGERS) + triggered)
    store(tally, FALLBACK_STEPS, load(tally, FALLBACK_STEPS) + in_fallback)
    return choose(in_fallback, 1, 0)


@compiled(_nrt=False, fastmath=set(FUSE))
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
    """Move every point of the sweep through the same `noise`, updating its entry of `states` and of `tallies`.

    With d = difference · x the primary's input less the fallback's, x[k+1] = transition · (x, d) + w[k], where d
    counts as 0 while the fallback acts. Each form adds d · (form · (x, d)) to its excess cost, in one of the two modes.
    """
    steps, order, _ = noise.shape
    inputs = len(difference.starts) - 1
    for point in range(len(thresholds)):
        tally = tallies[point]
        # `work` holds (x, d) twice: this step's from the row `now`, and the next's from the row `after`.
        now = 0
        after = order + inputs
        for row in range(order):
            store(work, row, load(states[point], row))
        for step in range(steps):
            square = every_lane(0)
            for row in range(inputs):
                d = _add_row_times(every_lane(0), difference, row, work, now)
                store(work, now + order + row, d)
                square += d * d

            in_fallback = _switch(tally, square, thresholds[point], dwells[point])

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
                w = load(noise, step * order + row)
                store(work, after + row, _add_row_times(w, transition, row, work, now))
            after = now
            now = order + inputs - now
        for row in range(order):
            store(states[point], row, load(work, now + row))
