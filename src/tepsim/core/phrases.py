"""Numbers and lists as people read them."""

import math
from collections.abc import Sequence
from decimal import Decimal

_NO_VALUE = "–"
_WRITTEN_OUT_BELOW = 1e7
_ROUNDS_TO_100_PERCENT = 0.9995
_ERROR_DIGITS = 2
_MOST_DIGITS = 8
_LARGE_NUMBERS = {"trillion": 1e12, "billion": 1e9, "million": 1e6}
_NAMED_BELOW = 1e15
_WRITTEN_OUT_FROM = 1e-7
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None, digits: int = 4) -> str:
    """`value` to `digits` significant digits, or a dash if it is None or not finite.

    Below ten million, the digits before the point are all written out: 123,457 and not 1.235e5.
    """
    if value is None or not math.isfinite(value):
        return _NO_VALUE
    if 10**digits <= abs(value) < _WRITTEN_OUT_BELOW:
        return f"{value:,.0f}"
    # Adding 0.0 takes the sign off a negative zero.
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def amount(value: float | None, unit: str = "", digits: int = 4) -> str:
    """As `quantity`, for an operator: "15.5 million" and "0.000012" in place of 1.552e7 and 1.2e-5."""
    if value is None or not math.isfinite(value):
        return _NO_VALUE
    text = number(value, digits)
    if "e" not in text:
        return quantity(value, unit, digits)
    size = abs(value)
    if _WRITTEN_OUT_FROM <= size < _WRITTEN_OUT_BELOW:
        text = f"{Decimal(text):,f}"
    elif _WRITTEN_OUT_BELOW <= size < _NAMED_BELOW:
        name = next(name for name, least in _LARGE_NUMBERS.items() if size >= least)
        text = f"{number(value / _LARGE_NUMBERS[name], 3)} {name}"
    else:
        mantissa, exponent = f"{value:.1e}".split("e")
        text = f"{mantissa} × 10{str(int(exponent)).translate(_RAISED)}"
    return f"{text} {unit}".rstrip()


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """A number followed by its unit, which may be empty. None gives a dash alone."""
    if value is None:
        return _NO_VALUE
    return f"{number(value, digits)} {unit}".rstrip()


def percent(share: float | None) -> str:
    """A share of 1 as a percentage: never 0 % or 100 % unless it is exactly that."""
    if share is None or not math.isfinite(share):
        return _NO_VALUE
    if _ROUNDS_TO_100_PERCENT <= share < 1:
        return "over 99.9 %"
    digits = 2 if abs(share) < 0.1 else 3
    return f"{number(100 * share, digits)} %"


def joined(items: Sequence[str], most: int = 6) -> str:
    """A list for a sentence, as in "a, b and c". Of more than `most` items, the last place counts the rest."""
    if len(items) > most:
        named = items[: most - 1]
        items = [*named, f"{len(items) - len(named)} more"]
    all_but_last = ", ".join(items[:-1])
    return " and ".join(part for part in (all_but_last, *items[-1:]) if part)


def quoted(name: str) -> str:
    """A user's name for something, set off from the sentence by typographic quotes."""
    return f"“{name}”"


def with_error(value: float | None, error: float | None) -> str:
    """A value to as many digits as its error warrants, as in "12.35 ± 0.21"."""
    if value is None or not error or not math.isfinite(value + error):
        return number(value, digits=6)
    value_exponent = math.floor(math.log10(abs(value) or error))
    error_exponent = math.floor(math.log10(error))
    warranted = value_exponent - error_exponent + _ERROR_DIGITS
    digits = min(max(warranted, 1), _MOST_DIGITS)
    return f"{number(value, digits)} ± {number(error, _ERROR_DIGITS)}"
