"""A SIMD value for numba: one float64 for each of `LANES` trajectories.

numba cannot vectorise across trajectories when the loops inside have run-time lengths. With this type the kernel
is written as for one trajectory, and LLVM maps it to whatever vector registers the processor has.

A small plant's whole state fits in those registers if it is taken `STRIP` lanes at a time. A vector is then a tuple
of strips, and the functions on such tuples are written out term by term as they compile.
"""

import functools
import itertools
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

# Two AVX-512 registers: with one, each step waits for the last, and with four the state does not fit.
STRIP = 16
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.width)


_lanes, _strip = _LanesType(LANES), _LanesType(STRIP)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def aligned_zeros(*shape: int) -> Matrix:
    """An array of `shape` x LANES whose rows start on cache lines; a load across two costs double."""
    size = int(np.prod(shape)) * LANES
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(*shape, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, unit: Any, index: Any) -> Any:
    """Of entry `index` of the first argument, a contiguous array taken as a list of `unit`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(array.data, unit.as_pointer()), [index], source_etype=unit)


@intrinsic
def align_stack(typing: Any) -> Any:
    """Start the calling function's stack on a cache line, for the values that do not fit in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        slot = cgutils.alloca_once(builder, cgutils.int8_t)
        slot.align = 64
        # An empty instruction that takes the slot's address keeps the optimiser from dropping it.
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)

    return types.void(), emit


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _address(context, builder, signature, arguments, _lanes.vector, arguments[1])


def _repeated(builder: Any, number: Any, kind: _LanesType) -> Any:
    first = builder.insert_element(kind.vector(None), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, kind.width)(None))


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors as wide as the result: a number is repeated in every lane."""
    wide = signature.return_type
    return [
        value if kind == wide else _repeated(builder, context.cast(builder, value, kind, types.float64), wide)
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, taken as a list of rows of LANES numbers."""
    return _lanes(array, types.intp), lambda *call: call[1].load(_row_pointer(*call), align=8, typ=_lanes.vector)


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

    return _lanes_among(value, bound)(value, bound, then, otherwise), emit


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        kind = _lanes_among(left, right)
        return kind(left, right), lambda *call: getattr(call[1], instruction)(*_widened(*call), flags=_FUSE)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba requires the same signature as the lambda's
        return (lambda left, right: apply(left, right)) if _lanes_among(left, right) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")


def _strip_pointers(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> list[Any]:
    _, first, strip, _ = arguments
    strips = first.type(LANES // STRIP)
    rows = (builder.add(first, first.type(row)) for row in range(count))
    indices = (builder.add(builder.mul(row, strips), strip) for row in rows)
    return [_address(context, builder, signature, arguments, _strip.vector, index) for index in indices]


@intrinsic(prefer_literal=True)
def load_strips(typing: Any, array: Any, first: Any, strip: Any, count: Any) -> Any:
    """Strip number `strip` of each of `count` rows, from row `first` on. `count` is a constant."""
    kind = types.UniTuple(_strip, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _strip_pointers(context, builder, signature, arguments, len(kind))
        return context.make_tuple(builder, kind, [builder.load(at, align=8, typ=_strip.vector) for at in pointers])

    return kind(array, types.intp, types.intp, count), emit


@intrinsic
def store_strips(typing: Any, array: Any, first: Any, strip: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for row, at in enumerate(_strip_pointers(context, builder, signature, arguments, len(vector))):
            builder.store(builder.extract_value(arguments[3], row), at, align=8)

    return types.void(array, types.intp, types.intp, vector), emit


def _sum(builder: Any, terms: list[Any]) -> Any:
    return functools.reduce(functools.partial(builder.fadd, flags=_FUSE), terms or [_strip.vector(None)])


@intrinsic(prefer_literal=True)
def product(typing: Any, values: Any, pattern: Any, vector: Any, plus: Any) -> Any:
    """matrix · vector + plus, where `plus` may be None.

    The constant `pattern` draws the matrix: "1.* ..*" is two rows, with a 1, three zeros, and the two `values`.
    """
    rows = pattern.literal_value.split()
    kind = types.UniTuple(_strip, len(rows))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entries, double = itertools.count(), ir.DoubleType()

        def times_next_value(strip: Any) -> Any:
            at = _address(context, builder, signature, arguments, double, cgutils.intp_t(next(entries)))
            return builder.fmul(_repeated(builder, builder.load(at, typ=double), _strip), strip, flags=_FUSE)

        strips, sums = cgutils.unpack_tuple(builder, arguments[2]), []
        for index, row in enumerate(rows):
            terms = [] if plus == types.none else [builder.extract_value(arguments[3], index)]
            terms += [strip for mark, strip in zip(row, strips, strict=True) if mark == "1"]
            terms += [times_next_value(strip) for mark, strip in zip(row, strips, strict=True) if mark == "*"]
            sums.append(_sum(builder, terms))
        return context.make_tuple(builder, kind, sums)

    return kind(values, pattern, vector, plus), emit


@intrinsic
def dot(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (cgutils.unpack_tuple(builder, vector) for vector in arguments)
        return _sum(builder, [builder.fmul(*pair, flags=_FUSE) for pair in zip(*vectors, strict=True)])

    return _strip(left, right), emit


@intrinsic
def zero_unless_below(typing: Any, value: Any, bound: Any, vector: Any) -> Any:
    """Lane by lane, `vector if value < bound else 0`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        below = builder.fcmp_ordered("<", arguments[0], arguments[1])
        strips = cgutils.unpack_tuple(builder, arguments[2])
        return context.make_tuple(builder, vector, [builder.select(below, each, each.type(None)) for each in strips])

    return vector(value, bound, vector), emit
