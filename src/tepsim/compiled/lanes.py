"""A SIMD value for numba: one float64 for each of several runs, with the arithmetic of a float.

A function that is written for floats then compiles for lanes as it stands, unless it branches on a value. Comparing
lanes gives a flag for each. Flags combine with & and |, count as 1 or 0 in arithmetic, and are used by `choose` and
`anywhere` in the place of a branch.

A plain number counts as the same in every lane. LLVM maps the lanes to whatever vector registers the processor has,
and the calling function's `fastmath` applies to them as it does to floats.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

#: In bytes.
CACHE_LINE = 64
FLOAT_SIZE = 8

#: From LLVM's builder and the operands to the result.
Emitter = Callable[..., Any]
_Number = TypeVar("_Number", bound=float)


class VectorType(types.Type):
    """`width` values that are worked on at once. It takes in a single value of one of the types `single`."""

    single: Any
    element: Any

    def __init__(self, width: int) -> None:
        super().__init__(f"{type(self).__name__}{width}")
        self.width = width

    @property
    def vector(self) -> Any:
        """The same type in LLVM."""
        return ir.VectorType(self.element, self.width)

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        """For numba: a single value is repeated in every lane."""
        return Conversion.safe if isinstance(other, self.single) else None

    def unify(self, typing: Any, other: Any) -> Any:
        """For numba: a variable that holds lanes anywhere holds them everywhere."""
        return self if isinstance(other, self.single) else None


class LanesType(VectorType):
    """numba's type for `width` float64 values."""

    single = (types.Integer, types.Float)
    element = ir.DoubleType()

    @property
    def bitwidth(self) -> int:
        """Its size in an array."""
        return 8 * FLOAT_SIZE * self.width


class _FlagsType(VectorType):
    single = (types.Boolean,)
    element = ir.IntType(1)


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _register(kind: type[VectorType], single_type: Any) -> None:
    """Teach numba how to hold this kind of vector, and how to make one from a value of `single_type`."""
    register_model(kind)(_VectorModel)

    def emit_cast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
        return emit_repeated(builder, context.cast(builder, value, source, single_type), target)

    for single in kind.single:
        lower_cast(single, kind)(emit_cast)


def _emit_ones_and_zeros(context: Any, builder: Any, source: Any, target: Any, flags: Any) -> Any:
    return builder.select(flags, target.vector(1.0), target.vector(0.0))


def emit_repeated(builder: Any, value: Any, kind: VectorType) -> Any:
    """A vector of this `kind` with `value` in every lane."""
    in_first_lane = builder.insert_element(kind.vector(None), value, cgutils.int32_t(0))
    all_from_first = ir.VectorType(cgutils.int32_t, kind.width)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first)


def emit_intrinsic(builder: Any, name: str, value: Any, *whole: Any) -> Any:
    """LLVM's function of this name, such as "sqrt", on a float64 or on lanes, and on any `whole` numbers."""
    shape = f"v{value.type.count}" if isinstance(value.type, ir.VectorType) else ""
    full_name = ".".join(["llvm", name, f"{shape}f64", *(str(each.type) for each in whole)])
    arguments = [value, *whole]
    signature = ir.FunctionType(value.type, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), arguments)


def _define_pair(
    function: Any, emit: Emitter, kind: type[VectorType] = LanesType, result: type[VectorType] | None = None
) -> None:
    """Compile `function(left, right)` by `emit` wherever either side is a vector.

    Both sides are first made into this `kind`, which is also that of the usual result.
    """

    def width_of(*operands: Any) -> int:
        return next((each.width for each in operands if isinstance(each, VectorType)), 0)

    def result_type(left: Any, right: Any) -> Any:
        width = width_of(left, right)
        return (result or kind)(width) if width else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = kind(width_of(*signature.args))
        operands = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, source, vector) for value, source in operands))

    type_callable(function)(lambda typing: result_type)
    lower_builtin(function, VectorType, VectorType)(lower)
    for single in kind.single:
        lower_builtin(function, VectorType, single)(lower)
        lower_builtin(function, single, VectorType)(lower)


def define_single(function: Any, emit: Emitter, kinds: tuple[Any, ...] = (LanesType,)) -> None:
    """Compile `function(value)` by `emit` for a value of one of these `kinds`. The result has the same type."""
    type_callable(function)(lambda typing: lambda value: value if isinstance(value, kinds) else None)
    for kind in kinds:
        lower_builtin(function, kind)(lambda context, builder, signature, arguments: emit(builder, *arguments))


def _define_powers() -> None:
    """For a whole exponent. LLVM turns one that stands in the source into products."""

    def result_type(base: Any, exponent: Any) -> Any:
        return base if isinstance(base, LanesType) and isinstance(exponent, types.Integer) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base, exponent = arguments
        return emit_intrinsic(builder, "powi", base, context.cast(builder, exponent, signature.args[1], types.int32))

    type_callable(operator.pow)(lambda typing: result_type)
    lower_builtin(operator.pow, LanesType, types.Integer)(lower)


def _emit_extreme(comparison: str) -> Emitter:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(comparison, right, left), right, left)


def choose(condition: bool, then: _Number, otherwise: _Number) -> _Number:
    """`then if condition else otherwise`, lane by lane. Both are always worked out, so either may be nonsense."""
    return then if condition else otherwise


def anywhere(condition: bool) -> bool:
    """Whether it holds in any lane."""
    return condition


@type_callable(choose)
def _type_choose(typing: Any) -> Any:
    def result_type(condition: Any, then: Any, otherwise: Any) -> Any:
        if isinstance(condition, _FlagsType):
            return LanesType(condition.width)
        return typing.unify_types(then, otherwise)

    return result_type


@lower_builtin(choose, types.Any, types.Any, types.Any)
def _lower_choose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    condition, *values = arguments
    sources = signature.args[1:]
    pair = [context.cast(builder, *each, signature.return_type) for each in zip(values, sources, strict=True)]
    return builder.select(condition, *pair)


@type_callable(anywhere)
def _type_anywhere(typing: Any) -> Any:
    return lambda condition: types.boolean


@lower_builtin(anywhere, types.Any)
def _lower_anywhere(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (condition,) = arguments
    bits = builder.bitcast(condition, ir.IntType(getattr(signature.args[0], "width", 1)))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _emit_comparison(symbol: str) -> Emitter:
    # As in Python, NaN is unequal to everything, and nothing else.
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, left, right: compare(builder, symbol, left, right)


_register(LanesType, types.float64)
_register(_FlagsType, types.boolean)
lower_cast(_FlagsType, LanesType)(_emit_ones_and_zeros)
for _functions, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
    ((min,), _emit_extreme("<")),
    ((max,), _emit_extreme(">")),
):
    for _function in _functions:
        _define_pair(_function, _emit)
define_single(float, lambda builder, value: value)
define_single(operator.neg, ir.IRBuilder.fneg)
define_single(abs, lambda builder, value: emit_intrinsic(builder, "fabs", value))
define_single(math.sqrt, lambda builder, value: emit_intrinsic(builder, "sqrt", value))
_define_powers()
_define_pair(operator.and_, ir.IRBuilder.and_, _FlagsType)
_define_pair(operator.or_, ir.IRBuilder.or_, _FlagsType)
_define_pair(operator.xor, ir.IRBuilder.xor, _FlagsType)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_pair(getattr(operator, _name), _emit_comparison(_symbol), result=_FlagsType)
