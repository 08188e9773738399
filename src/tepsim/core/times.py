"""Times as exact fractions, so that 36,000 samples of 0.1 s end at 3600 s."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, shown, suggestion

SECONDS = {
    "us": Fraction(1, 1_000_000),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
}
_SPELLINGS = {
    "us": ("μs", "microsecond", "microseconds"),
    "ms": ("msec", "millisecond", "milliseconds"),
    "s": ("sec", "secs", "second", "seconds"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others)}
_TIME = re.compile(
    r"\s*([-+]?(?:\d{1,30}/[1-9]\d{0,30}|(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?))"
    r"\s*([^\W\d]*)\s*"
)
_SHORTEST, _LONGEST = Fraction(1, 10**18), Fraction(10**18)


def unit_named(text: str) -> str:
    try:
        return _UNITS[text.strip().casefold()]
    except KeyError:
        raise InputError(f"unknown time unit {shown(text)}. {suggestion(text, SECONDS)}") from None


def split_time(value: object) -> tuple[Fraction, str | None]:
    """The number as typed, and its unit if it has one."""
    unit = None
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf:
        amount = Fraction(str(value))
    elif isinstance(value, str) and (match := _TIME.fullmatch(value)):
        amount = Fraction(match[1])
        unit = unit_named(match[2]) if match[2] else None
    else:
        raise InputError(f'found {shown(value)}, need a time: a number, or text such as "90 s" or "0.6 h"')
    if amount < 0:
        raise InputError(f"found {shown(value)}, need a time that is not negative")
    if amount and not _SHORTEST <= amount <= _LONGEST:
        raise InputError(f"found {shown(value)}, need a time between 1e-18 and 1e18")
    return amount, unit


def parse_time(value: object, unit: str) -> Fraction:
    """A time in `unit`. A bare number is in that unit already."""
    amount, typed_unit = split_time(value)
    return amount * SECONDS[typed_unit or unit] / SECONDS[unit]


def format_time(time: float | Fraction, unit: str) -> str:
    return f"{float(time):.10g} {unit}"


@dataclass(frozen=True)
class Sampling:
    """A sample time, and the unit in which the plant counts time."""

    period: Fraction
    unit: str

    def parse(self, value: object) -> Fraction:
        return parse_time(value, self.unit)

    def first_step_from(self, time: Fraction) -> int:
        return math.ceil(time / self.period)

    def time_of(self, step: int) -> float:
        return step * self.period.numerator / self.period.denominator

    def times(self, rows: int) -> Vector:
        if max(rows * self.period.numerator, self.period.denominator) < 2**53:
            return np.arange(rows, dtype=float) * self.period.numerator / self.period.denominator
        return np.fromiter(map(self.time_of, range(rows)), float, rows)

    def format(self, time: float | Fraction) -> str:
        return format_time(time, self.unit)
