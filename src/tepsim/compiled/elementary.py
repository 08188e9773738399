"""exp and log for compiled loops, exact to rounding. Unlike the C library's, they inline, and work on lanes."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from tepsim.compiled.jit import compiled
from tepsim.compiled.lanes import LanesType, define_single, emit_intrinsic

# Coefficients of the powers of x², highest first. The odd functions are divided by x.
_ARTANH = tuple(1 / (2 * k + 1) for k in reversed(range(10)))
_COSH = tuple(1 / math.factorial(2 * k) for k in reversed(range(7)))
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in reversed(range(7)))
# ln 2 in two parts. The first has few digits, so its multiples are exact.
_LN2_HEAD = 0.693359375
_LN2_TAIL = -2.121944400546905827679e-4
# The layout of a float64.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))

_inlined = compiled(forceinline=True, fastmath={"contract"})


@_inlined
def series(coefficients: tuple[float, ...], square: float) -> float:
    """The polynomial in `square` with these coefficients, highest power first, by Horner's rule."""
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * square + coefficients[index]
    return total


def _nearest_whole(number: float) -> float:
    return float(np.rint(number))


def _power_of_two(exponent: float) -> float:
    return math.ldexp(1.0, int(exponent))


def _binary_exponent(number: float) -> float:
    """The whole e for which number / 2^e lies between √½ and √2."""
    return float((int(np.float64(number).view(np.int64)) - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS)


def _shaped_like(value: Any, element: Any) -> Any:
    return ir.VectorType(element, value.type.count) if isinstance(value.type, ir.VectorType) else element


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    """Through 32 bits, since AVX2 converts no longer integers."""
    long = _shaped_like(exponent, ir.IntType(64))
    whole = builder.sext(builder.fptosi(exponent, _shaped_like(exponent, ir.IntType(32))), long)
    bits = builder.shl(builder.add(whole, long(_EXPONENT_BIAS)), long(_MANTISSA_BITS))
    return builder.bitcast(bits, exponent.type)


def _emit_binary_exponent(builder: Any, number: Any) -> Any:
    long = _shaped_like(number, ir.IntType(64))
    whole = builder.ashr(builder.sub(builder.bitcast(number, long), long(_BITS_OF_ROOT_HALF)), long(_MANTISSA_BITS))
    return builder.sitofp(builder.trunc(whole, _shaped_like(number, ir.IntType(32))), number.type)


_FLOAT_OR_LANES = (types.Float, LanesType)
define_single(_nearest_whole, lambda builder, number: emit_intrinsic(builder, "rint", number), _FLOAT_OR_LANES)
define_single(_power_of_two, _emit_power_of_two, _FLOAT_OR_LANES)
define_single(_binary_exponent, _emit_binary_exponent, _FLOAT_OR_LANES)


@_inlined
def log(number: float) -> float:
    """The natural logarithm of a number from 1e-300 to 1e300. Any other gives nonsense, and no error.

    number = 2^exponent · m, with the mantissa m between √½ and √2, and log m = 2 artanh((m − 1) / (m + 1)).
    """
    exponent = _binary_exponent(number)
    mantissa = number * _power_of_two(-exponent)
    ratio = (mantissa - 1) / (mantissa + 1)
    return exponent * math.log(2) + 2 * ratio * series(_ARTANH, ratio * ratio)


@_inlined
def exp(number: float) -> float:
    """e^number, for a number within ±700. Beyond that it may give nonsense, and no error.

    number = exponent · ln 2 + rest, and exp rest = cosh rest + sinh rest.
    """
    exponent = _nearest_whole(number * (1 / math.log(2)))
    rest = number - exponent * _LN2_HEAD - exponent * _LN2_TAIL
    return _power_of_two(exponent) * (series(_COSH, rest * rest) + rest * series(_SINH, rest * rest))
