"""Rows of `LANES` trajectories as SIMD values.

numba cannot vectorise across trajectories when the loops inside have run-time lengths. With `compiled.lanes` the kernel
is written as for one trajectory.

An `@intrinsic` runs as its caller compiles. It is given the types of the arguments, and returns the signature and
a function that emits the instructions. Callers leave out its first parameter. No index is checked.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from tepsim.compiled.jit import LANES
from tepsim.compiled.lanes import FLOAT_SIZE, LanesType
from tepsim.compiled.wide_records import aligned_blank
from tepsim.core.arrays import Matrix

#: LLVM's flags that let a product and a sum become one instruction.
FUSE = ("contract",)

_lanes = LanesType(LANES)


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
