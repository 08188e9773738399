"""A SIMD value for numba: one float64 for each of `LANES` trajectories.

numba cannot vectorise across trajectories when the loops inside have run-time lengths. With this type the kernel
is written as for one trajectory, and LLVM maps it to whatever vector registers the processor has. +, − and * work
lane by lane, and a plain number counts as the same in every lane.

An `@intrinsic` runs as its caller compiles. It is given the types of the arguments, and returns the signature and
a function that emits the instructions. Callers leave out its first parameter. No index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from tepsim.compiled.jit import LANES
from tepsim.core.arrays import Matrix

#: LLVM's flags that let a product and a sum become one instruction.
FUSE = ("contract",)
#: In bytes.
CACHE_LINE = 64
FLOAT_SIZE = 8


class LanesType(types.Type):
    """numba's type for `width` float64 values that are worked on at once."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width

    @property
    def vector(self) -> Any:
        """The same type in LLVM."""
        return ir.VectorType(ir.DoubleType(), self.width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


_lanes = LanesType(LANES)


def aligned_zeros(*shape: int) -> Matrix:
    """An array of `shape` x LANES whose rows start on cache lines; a load across two costs double."""
    size = int(np.prod(shape)) * LANES
    memory = np.zeros(size + CACHE_LINE // FLOAT_SIZE)
    bytes_to_next_line = -memory.ctypes.data % CACHE_LINE
    skip = bytes_to_next_line // FLOAT_SIZE
    return memory[skip : skip + size].reshape(*shape, LANES)


def emit_address(context: Any, builder: Any, signature: Any, arguments: Any, unit: Any, index: Any) -> Any:
    """A pointer to entry `index` of an intrinsic's first argument, a contiguous array taken as a list of `unit`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = builder.bitcast(array.data, unit.as_pointer())
    return builder.gep(start, [index], source_etype=unit)


def emit_repeated(builder: Any, number: Any, kind: LanesType) -> Any:
    """A value of this `kind` with the float64 `number` in every lane."""
    in_first_lane = builder.insert_element(kind.vector(None), number, cgutils.int32_t(0))
    all_from_first = ir.VectorType(cgutils.int32_t, kind.width)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first)


def _emit_widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors as wide as the result: a number is repeated in every lane."""
    wide = signature.return_type
    widened = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind == wide:
            widened.append(value)
        else:
            number = context.cast(builder, value, kind, types.float64)
            widened.append(emit_repeated(builder, number, wide))
    return widened


def _lanes_among(*kinds: Any) -> Any:
    """The first of these types that has lanes, or None."""
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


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
        (lanes,) = _emit_widened(context, builder, signature, arguments)
        return lanes

    return _lanes(number), emit


@intrinsic
def if_below(typing: Any, value: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if value < bound else otherwise`. NaN is not below anything."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, yes, no = _emit_widened(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    result = _lanes_among(value, bound)
    return result(value, bound, then, otherwise), emit


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Have numba compile these operators to one LLVM instruction, wherever either side has lanes."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = _emit_widened(context, builder, signature, arguments)
            return getattr(builder, instruction)(*operands, flags=FUSE)

        result = _lanes_among(left, right)
        return result(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba requires the same signature as the lambda's
        if _lanes_among(left, right) is None:
            return None
        return lambda left, right: apply(left, right)

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")
