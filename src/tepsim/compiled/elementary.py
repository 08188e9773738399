"""exp and log for compiled loops, exact to rounding. Unlike the C library's, they can be inlined."""

import math

import numpy as np

from tepsim.compiled.jit import compiled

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


@_inlined
def log(number: float) -> float:
    """The natural logarithm of a positive number. Any other gives nonsense, and no error.

    number = 2^exponent · m, with the mantissa m between √½ and √2, and log m = 2 artanh((m − 1) / (m + 1)).
    """
    bits = np.float64(number).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return float(exponent * math.log(2) + 2 * ratio * series(_ARTANH, ratio * ratio))


@_inlined
def exp(number: float) -> float:
    """e^number, for a number within ±700. Beyond that it may give nonsense, and no error.

    number = exponent · ln 2 + rest, and exp rest = cosh rest + sinh rest.
    """
    exponent = np.rint(number * (1 / math.log(2)))
    rest = number - exponent * _LN2_HEAD - exponent * _LN2_TAIL
    power_of_two = np.int64((np.int64(exponent) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return float(power_of_two * (series(_COSH, rest * rest) + rest * series(_SINH, rest * rest)))
