"""When the rows of a table were sampled."""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.core.times import SECONDS, unit_named
from tepsim.files.labels import STEP_NAMES, TIME_NAMES, bare, unit_in
from tepsim.files.sheet import Sheet
from tepsim.files.timestamps import seconds_of

# Numbers that are dates: their range from about 1980 to 2100, and their unit in seconds.
_SERIAL_DATES = (
    (29_000, 73_000, 86_400.0),  # Excel
    (723_000, 767_000, 86_400.0),  # MATLAB's datenum
    *((3e8 * scale, 4.1e9 * scale, 1 / scale) for scale in (1, 1e3, 1e6, 1e9)),  # Unix
)


@dataclass(frozen=True, eq=False)
class Clock:
    """`units` are the seconds that one tick may stand for. None is the plant's unit; no unit at all counts steps."""

    column: int
    ticks: Vector
    units: tuple[float | None, ...]

    @property
    def runs_backwards(self) -> bool:
        steps = np.diff(self.ticks)
        return bool((steps < 0).sum() > (steps > 0).sum())


def _unit(text: str) -> float | None:
    with contextlib.suppress(InputError):
        return float(SECONDS[unit_named(text.strip("()[] "))])
    return None


def time_columns(header: list[str]) -> list[int]:
    """Those labelled as a time, with or without a unit, as in "time_min"."""
    names = [bare(label) for label in header]
    return [at for at, name in enumerate(names) if name in TIME_NAMES or (name[:4] == "time" and _unit(name[4:]))]


def find_clock(sheet: Sheet, header: list[str], taken: Collection[int], dates: str | None) -> Clock | None:
    """The time column if there is one, else the step column. `taken` are the columns that hold signals."""
    free = [column for column in range(len(header)) if column not in taken and not sheet.is_blank(column)]
    named = [column for column in time_columns(header) if column in free]
    named = named or [column for column in free if bare(header[column]) == "t"]
    stamped = [
        column for column in named or free if np.isnan(sheet.values[:, column]).mean() > 0.5 and _stamped(sheet, column)
    ]
    if stamped:
        cells = sheet.column_text(stamped[0])
        if len(stamped) > 1:
            cells = _with_other_half(cells, sheet.column_text(stamped[1]))
        return Clock(stamped[0], seconds_of(cells, dates, lambda row: sheet.where(row, stamped[0])), (1.0,))
    if named:
        column = named[0]
        ticks = sheet.values[:, column]
        spellings = [unit_in(header[column]), bare(header[column])[4:], *(row[column] for row in sheet.headings)]
        if unit := next(filter(None, map(_unit, spellings)), None):
            return Clock(column, ticks, (unit,))
        first = np.fmin.reduce(ticks)
        return Clock(column, ticks, (None, *(unit for low, high, unit in _SERIAL_DATES if low < first < high)))
    steps = [column for column in free if bare(header[column]) in STEP_NAMES | {"k"}]
    return Clock(steps[0], sheet.values[:, steps[0]], ()) if steps else None


def _stamped(sheet: Sheet, column: int) -> bool:
    rows = {0, len(sheet.values) // 2, len(sheet.values) - 1}
    return any(np.isfinite(seconds_of([sheet.text(row, column)], "day-first", str)[0]) for row in rows) or any(
        np.isfinite(seconds_of([sheet.text(row, column)], "month-first", str)[0]) for row in rows
    )


def _with_other_half(first: list[str], second: list[str]) -> list[str]:
    """Joins a column of dates and a column of times of day. A workbook's dates come with a midnight."""
    for days, times in ((first, second), (second, first)):
        if ":" in times[0] and not any(mark in times[0][:6] for mark in "-/."):
            days = [day.removesuffix(" 00:00:00") for day in days]
            if not any(":" in day for day in days):
                return [f"{day} {time}" if day and time else "" for day, time in zip(days, times, strict=True)]
    return first
