"""A SIMD value for numba: one float64 for each of `LANES` trajectories.

numba cannot vectorise across trajectories when the loops inside have run-time lengths. With this type the kernel
is written as for one trajectory, and LLVM maps it to whatever vector registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from tepsim.arrays import Matrix

# Several registers wide, so that the additions of one sum do not wait for each other.
LANES = 64
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSE = ("contract",)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def aligned_zeros(*shape: int) -> Matrix:
    """An array of `shape` x LANES whose rows start on cache lines; a load across two costs double."""
    size = int(np.prod(shape)) * LANES
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(*shape, LANES)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [arguments[1]], source_etype=_VECTOR)


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors: a number is repeated in every lane."""

    def widen(kind: Any, value: Any) -> Any:
        first = builder.insert_element(
            _VECTOR(None), context.cast(builder, value, kind, types.float64), cgutils.int32_t(0)
        )
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

    return [
        value if kind == _lanes else widen(kind, value) for kind, value in zip(signature.args, arguments, strict=True)
    ]


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, taken as a list of rows of LANES numbers."""
    return _lanes(array, types.intp), lambda *call: call[1].load(_row_pointer(*call), align=8, typ=_VECTOR)


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, value), emit


@intrinsic
def every_lane(typing: Any, number: Any) -> Any:
    return _lanes(number), lambda *call: _widened(*call)[0]


@intrinsic
def if_below(typing: Any, value: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if value < bound else otherwise`. NaN is not below anything."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, yes, no = _widened(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return _lanes(value, bound, then, otherwise), emit


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return _lanes(left, right), lambda *call: getattr(call[1], instruction)(*_widened(*call), flags=_FUSE)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba requires the same signature as the lambda's
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")
