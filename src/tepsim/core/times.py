"""Times as exact fractions, so that 36,000 samples of 0.1 s end at 3600 s."""

import math
import re
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, shown, slip_hint, suggestion

#: The length of each unit of time.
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
_RATIO = r"\d{1,30}/[1-9]\d{0,30}"
_DECIMAL = r"(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"
_TIME = re.compile(rf"\s*(?P<amount>[-+]?(?:{_RATIO}|{_DECIMAL}))\s*(?P<unit>[^\W\d]*)\s*")
_SHORTEST = Fraction(1, 10**18)
_LONGEST = Fraction(10**18)
# Below this, a float holds every whole number.
_EXACT_IN_FLOAT = 2**53


def unit_named(text: str) -> str:
    """The key in `SECONDS` of a unit in any usual spelling, such as "Hours". Raises `InputError` if it has none."""
    folded = text.strip().casefold()
    if folded not in _UNITS:
        hint = 'For minutes, write "min".' if folded in ("m", "mn") else suggestion(text, SECONDS)
        raise InputError(f"unknown time unit {shown(text)}. {hint}")
    return _UNITS[folded]


def split_time(value: object) -> tuple[Fraction, str | None]:
    """The number as typed, and its unit if it has one. Raises `InputError` unless it is a time of 0 or more."""
    amount, unit = _amount_and_unit(value)
    if amount < 0:
        raise InputError(f"found {shown(value)}, need a time that is not negative")
    if amount and not _SHORTEST <= amount <= _LONGEST:
        raise InputError(f"found {shown(value)}, need a time between 1e-18 and 1e18")
    return amount, unit


def _amount_and_unit(value: object) -> tuple[Fraction, str | None]:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf:
        # By way of text, so that 0.1 is a tenth and not the float nearest to it.
        return Fraction(str(value)), None
    match = _TIME.fullmatch(value) if isinstance(value, str) else None
    if not match:
        need = 'need a time: a number, or text such as "90 s" or "0.6 h"'
        raise InputError(f"found {shown(value)}, {need}{slip_hint(value)}")
    amount = Fraction(match["amount"])
    unit = unit_named(match["unit"]) if match["unit"] else None
    return amount, unit


def parse_time(value: object, unit: str) -> Fraction:
    """A time in `unit`. A bare number is in that unit already."""
    amount, typed_unit = split_time(value)
    return amount * SECONDS[typed_unit or unit] / SECONDS[unit]


def typed_time(value: object, unit: str) -> str:
    """A valid time as the user typed it, for a message. A bare number gets the `unit` that it is in."""
    text = str(value).strip()
    return text if split_time(value)[1] else f"{text} {unit}"


def format_time(time: float | Fraction, unit: str) -> str:
    """A time that is in `unit`, to ten digits, as in "0.6 h"."""
    return f"{float(time):.10g} {unit}"


def spelled(seconds: float, with_days: bool = False) -> str:
    """A length of time as people say it, as in "1 h 37 min"."""
    if seconds < 1:
        return f"{1000 * seconds:.6g} ms"
    rest = round(seconds, 6)
    parts = []
    for unit in ("d", "h", "min") if with_days else ("h", "min"):
        count, rest = divmod(rest, int(SECONDS[unit]))
        if count:
            parts.append(f"{count:.0f} {unit}")
    if round(rest, 6):
        parts.append(f"{round(rest, 6):.8g} s")
    return " ".join(parts)


@dataclass(frozen=True)
class Calendar:
    """The dates of a replayed log.

    Each stretch starts at one of `steps`, so many `seconds` into 1970 by its own clock.
    """

    steps: tuple[int, ...]
    seconds: tuple[float, ...]


@dataclass(frozen=True)
class Sampling:
    """A sample time, and the unit in which the plant counts time. Step 0 is at time 0."""

    period: Fraction
    unit: str
    calendar: Calendar | None = field(default=None, compare=False, repr=False)

    @property
    def seconds(self) -> float:
        """The sample time in seconds."""
        return float(self.period * SECONDS[self.unit])

    def dates(self, times: Vector) -> NDArray[np.str_]:
        """Such as "2024-03-01 14:30", for times in the plant's unit. It needs a `calendar`."""
        assert self.calendar
        steps = times / float(self.period)
        stretch = (np.searchsorted(self.calendar.steps, steps + 1e-6, side="right") - 1).clip(min=0)
        seconds = (
            np.take(self.calendar.seconds, stretch) + (steps - np.take(self.calendar.steps, stretch)) * self.seconds
        )
        finest = "m" if self.seconds % 60 == 0 else "s" if self.seconds % 1 == 0 else "us"
        ticks = np.rint(seconds / {"m": 60, "s": 1, "us": 1e-6}[finest]).astype(f"datetime64[{finest}]")
        return np.char.replace(np.datetime_as_string(ticks), "T", " ")

    def moment(self, time: float) -> str:
        """When something happened: its date if there is one, and else the `span` since the start."""
        return str(self.dates(np.array([time]))[0]) if self.calendar else self.span(time)

    @property
    def resolution(self) -> int:
        """The seconds to which a time is rounded for people: 60 or 1 where samples are whole ones, and else 0."""
        return next((size for size in (60, 1) if self.period * SECONDS[self.unit] % size == 0), 0)

    def span(self, time: float) -> str:
        """A length of time in the plant's unit as people say it, and no finer than the samples warrant."""
        seconds = time * float(SECONDS[self.unit])
        if self.resolution:
            seconds = math.floor(seconds / self.resolution + 0.5) * self.resolution or seconds
        return spelled(seconds, with_days=self.unit == "d") if seconds else f"0 {self.unit}"

    def parse(self, value: object) -> Fraction:
        """A time as a user typed it, in the plant's unit."""
        return parse_time(value, self.unit)

    def first_step_from(self, time: Fraction) -> int:
        """The first step at or after `time`."""
        return math.ceil(time / self.period)

    def time_of(self, step: int) -> float:
        """The float nearest to the exact time of `step`."""
        return step * self.period.numerator / self.period.denominator

    def times(self, rows: int) -> Vector:
        """`time_of` each of the steps 0 to `rows` - 1."""
        if max(rows * self.period.numerator, self.period.denominator) < _EXACT_IN_FLOAT:
            return np.arange(rows, dtype=float) * self.period.numerator / self.period.denominator
        return np.fromiter(map(self.time_of, range(rows)), float, count=rows)

    def format(self, time: float | Fraction) -> str:
        """A time in the plant's unit, as text with that unit."""
        return format_time(time, self.unit)
