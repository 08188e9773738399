"""When the rows of a table were sampled."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.core.times import SECONDS, unit_named
from tepsim.files.labels import STEP_NAMES, TIME_NAMES, bare, unit_in
from tepsim.files.sheet import Sheet
from tepsim.files.timestamps import is_timestamp, seconds_of


class _SerialDates(NamedTuple):
    """Numbers that are dates: their range from about 1980 to 2100, and their unit in seconds."""

    low: float
    high: float
    unit: float


_SERIAL_DATES = (
    _SerialDates(low=29_000, high=73_000, unit=86_400.0),  # Excel
    _SerialDates(low=723_000, high=767_000, unit=86_400.0),  # MATLAB's datenum
    # Unix time, in s, ms, us and ns
    *(_SerialDates(low=3e8 * scale, high=4.1e9 * scale, unit=1 / scale) for scale in (1, 1e3, 1e6, 1e9)),
)
_TIME = "time"


@dataclass(frozen=True, eq=False)
class Clock:
    """The column that times a table. `ticks` has its reading for each row, and NaN where there is none.

    `units` are the seconds that one tick may stand for. None is the plant's unit; no unit at all counts steps.
    """

    column: int
    ticks: Vector
    units: tuple[float | None, ...]

    @property
    def runs_backwards(self) -> bool:
        """Whether the newest row comes first, going by most of the steps."""
        steps = np.diff(self.ticks)
        return bool((steps < 0).sum() > (steps > 0).sum())


def time_columns(header: list[str]) -> list[int]:
    """Those labelled as a time, with or without a unit, as in "time_min"."""
    return [column for column, label in enumerate(header) if _names_time(bare(label))]


def _names_time(name: str) -> bool:
    return name in TIME_NAMES or (name.startswith(_TIME) and _seconds_in(name.removeprefix(_TIME)) is not None)


def _seconds_in(unit: str) -> float | None:
    try:
        return float(SECONDS[unit_named(unit.strip("()[] "))])
    except InputError:
        return None


def find_clock(sheet: Sheet, header: list[str], taken: Collection[int], dates: str | None) -> Clock | None:
    """The time column if there is one, else the step column.

    `taken` are the columns that hold signals, and `dates` is the setting of that name.
    """
    free = [column for column in range(len(header)) if column not in taken and not sheet.is_blank(column)]
    named = [column for column in time_columns(header) if column in free]
    if not named:
        named = [column for column in free if bare(header[column]) == "t"]
    stamped = [column for column in named or free if _holds_timestamps(sheet, column)]
    if stamped:
        return _clock_of_timestamps(sheet, stamped, dates)
    if named:
        return _clock_of_numbers(sheet, named[0], header[named[0]])
    for column in free:
        if bare(header[column]) in STEP_NAMES | {"k"}:
            return Clock(column, ticks=sheet.values[:, column], units=())
    return None


def _holds_timestamps(sheet: Sheet, column: int) -> bool:
    """Whether it is mostly text, with a timestamp in the first, the middle or the last row."""
    is_mostly_text = np.isnan(sheet.values[:, column]).mean() > 0.5
    rows = {0, len(sheet.values) // 2, len(sheet.values) - 1}
    return bool(is_mostly_text) and any(is_timestamp(sheet.text(row, column)) for row in rows)


def _clock_of_timestamps(sheet: Sheet, columns: list[int], dates: str | None) -> Clock:
    column = columns[0]
    cells = sheet.column_text(column)
    if len(columns) > 1:
        cells = _with_other_half(cells, sheet.column_text(columns[1]))
    seconds = seconds_of(cells, dates, where=lambda row: sheet.where(row, column))
    return Clock(column, ticks=seconds, units=(1.0,))


def _with_other_half(first: list[str], second: list[str]) -> list[str]:
    """Joins a column of dates and a column of times of day, in either order. Any other pair gives `first`."""
    for days, times in ((first, second), (second, first)):
        begins_with_date = any(mark in times[0][:6] for mark in "-/.")
        if ":" not in times[0] or begins_with_date:
            continue
        # A workbook's dates come with a midnight.
        days = [day.removesuffix(" 00:00:00") for day in days]
        if not any(":" in day for day in days):
            return [f"{day} {time}" if day and time else "" for day, time in zip(days, times, strict=True)]
    return first


def _clock_of_numbers(sheet: Sheet, column: int, label: str) -> Clock:
    ticks = sheet.values[:, column]
    # The unit may stand in brackets, after the word "time", or in a heading of its own.
    spellings = [unit_in(label), bare(label)[len(_TIME) :], *(heading[column] for heading in sheet.headings)]
    for spelling in spellings:
        unit = _seconds_in(spelling)
        if unit:
            return Clock(column, ticks, units=(unit,))
    earliest = np.fmin.reduce(ticks)
    date_units = [dates.unit for dates in _SERIAL_DATES if dates.low < earliest < dates.high]
    return Clock(column, ticks, units=(None, *date_units))
