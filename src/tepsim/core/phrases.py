"""Numbers and lists as people read them."""

import math
from collections.abc import Sequence


def number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:,.0f}"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    return number(value, digits) if value is None else f"{number(value, digits)} {unit}".rstrip()


def percent(share: float | None) -> str:
    """Never 0 % or 100 % unless it is exactly that."""
    if share is None:
        return "–"
    if 0.9995 <= share < 1:
        return "over 99.9 %"
    return f"{number(100 * share, 2 if abs(share) < 0.1 else 3)} %"


def joined(items: Sequence[str], most: int = 6) -> str:
    items = [*items[: most - 1], f"{len(items) - most + 1} more"] if len(items) > most else items
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(name: str) -> str:
    return f"“{name}”"


def with_error(value: float | None, error: float | None) -> str:
    """A value to as many digits as its error warrants."""
    if value is None or not error:
        return number(value, 6)
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{number(value, min(max(digits, 1), 8))} ± {number(error, 2)}"
