"""Decisions without branches, so that one compiled function serves a single run and several runs in lanes.

Comparing lanes gives a flag for each. Flags combine with & and |, and are used by `choose` and `anywhere`.
"""

import operator
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from tepsim.compiled.lanes import Emitter, LanesType, VectorType, define_pair, register_vector

_Number = TypeVar("_Number", bound=float)


class _FlagsType(VectorType):
    single = (types.Boolean,)
    element = ir.IntType(1)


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


register_vector(_FlagsType, types.boolean)
define_pair(operator.and_, ir.IRBuilder.and_, _FlagsType)
define_pair(operator.or_, ir.IRBuilder.or_, _FlagsType)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    define_pair(getattr(operator, _name), _emit_comparison(_symbol), result=_FlagsType)
