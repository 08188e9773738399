"""exp and log for compiled loops, exact to rounding. Unlike the C library's, they can be inlined."""

import math

import numpy as np

from tepsim.compiled.jit import compiled

# Coefficients, highest power first.
_ARTANH = tuple(1 / (2 * k + 1) for k in reversed(range(10)))
_COSH = tuple(1 / math.factorial(2 * k) for k in reversed(range(7)))
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in reversed(range(7)))
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# ln 2 in two parts. The first has few digits, so its multiples are exact.
_LN2_HEAD, _LN2_TAIL = 0.693359375, -2.121944400546905827679e-4

_inlined = compiled(forceinline=True, fastmath={"contract"})


@_inlined
def series(coefficients: tuple[float, ...], square: float) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * square + coefficients[index]
    return total


@_inlined
def log(number: float) -> float:
    """Of a positive number = 2^exponent · m, with m between √½ and √2: log m = 2 artanh((m − 1) / (m + 1))."""
    bits = np.float64(number).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (m - 1) / (m + 1)
    return float(exponent * math.log(2) + 2 * ratio * series(_ARTANH, ratio * ratio))


@_inlined
def exp(number: float) -> float:
    """Of a number within ±700 = exponent · ln 2 + rest: exp rest = cosh rest + sinh rest."""
    exponent = np.rint(number * (1 / math.log(2)))
    rest = number - exponent * _LN2_HEAD - exponent * _LN2_TAIL
    power = np.int64((np.int64(exponent) + 1023) << 52).view(np.float64)
    return float(power * (series(_COSH, rest * rest) + rest * series(_SINH, rest * rest)))
