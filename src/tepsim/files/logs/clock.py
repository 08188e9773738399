"""When the rows of a table were sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.core.times import SECONDS
from tepsim.files.logs.timestamps import compact_stamps, is_timestamp, read_stamps
from tepsim.files.options import Options
from tepsim.files.tables.labels import STEP_NAMES, TIME_NAMES, bare, seconds_in, time_columns, words_in
from tepsim.files.tables.sheet import Sheet


class _SerialDates(NamedTuple):
    """Numbers that are dates: their range from about 1980 to 2100, their unit in seconds, and the start of 1970."""

    low: float
    high: float
    unit: float
    epoch: float = 0.0


_SERIAL_DATES = (
    _SerialDates(low=29_000, high=73_000, unit=86_400.0, epoch=25_569),  # Excel
    _SerialDates(low=723_000, high=767_000, unit=86_400.0, epoch=719_529),  # MATLAB's datenum
    # Unix time, in s, ms, us and ns
    *(_SerialDates(low=3e8 * scale, high=4.1e9 * scale, unit=1 / scale) for scale in (1, 1e3, 1e6, 1e9)),
)
# A label of only these words and units may be a clock's, unless all of them just qualify.
_CLOCK_WORDS = TIME_NAMES | {"t", "ts", "stamp", "tstamp", "epoch", "unix", "posix", "elapsed", "clock", "utc"}
_CLOCK_WORDS |= {"unixtime", "runtime", "simtime", "uptime", "datenum", "horodatage", "sekunden", "minuten", "millis"}
_QUALIFIERS = {"in", "of", "at", "since", "start", "local", "sim", "simulation", "run", "rel", "relative", "abs", "ns"}
_QUALIFIERS |= {"absolute", "sample", "log", "source", "server", "event", "system", "test", "excel", "serial", "plc"}
_FEWEST_ROWS = 4
_MOST = 0.9
_JITTER = 0.1


class Scale(NamedTuple):
    """What a clock's ticks may stand for: `unit` in seconds, or None for the plant's. `origin` is Unix time at 0."""

    unit: float | None
    origin: float | None = None


@dataclass(frozen=True, eq=False)
class LogClock:
    """The column that times a table. `ticks` has its reading for each row, and NaN where there is none.

    Without `scales` it counts steps. One that is `guessed` has a label that clocks have, and runs steadily.
    """

    column: int
    ticks: Vector
    scales: tuple[Scale, ...]
    guessed: bool = False
    #: The seconds by which its first timestamp is ahead of UTC.
    zone: float = 0.0


def find_clock(sheet: Sheet, header: Sequence[str], free: Sequence[int], options: Options) -> LogClock | None:
    """The clock among the columns `free`: one named as a time, or else timestamps, a guess, or a count of steps."""
    free = [column for column in free if not sheet.is_blank(column)]
    named = [column for column in time_columns(header) if column in free]
    named = named or [column for column in free if bare(header[column]) == "t"]
    stamped = [column for column in named or free if holds_timestamps(sheet, column)]
    if stamped or named:
        return clock_in(sheet, header, stamped or named, options)
    for column in free:
        if may_name_clock(header[column]) and runs_steadily(sheet.values[:, column]):
            return replace(clock_in(sheet, header, [column], options), guessed=True)
    for column in free:
        if bare(header[column]) in STEP_NAMES | {"k"}:
            return LogClock(column, ticks=sheet.values[:, column], scales=())
    return None


def clock_in(sheet: Sheet, header: Sequence[str], columns: Sequence[int], options: Options) -> LogClock:
    """The clock in the first of `columns`. The second may have the other half of its timestamps."""
    column = columns[0]
    if not holds_timestamps(sheet, column):
        return _clock_of_numbers(sheet, column, header[column], options.time_unit)
    if options.time_unit:
        raise InputError(f"{sheet.name} has timestamps, which need no unit", key="time_unit")
    cells = sheet.column_text(column)
    if len(columns) > 1:
        cells = _with_other_half(cells, sheet.column_text(columns[1]))
    stamps = read_stamps(cells, options.dates, where=lambda row: sheet.where(row, column))
    return LogClock(column, stamps.seconds, (Scale(1.0, stamps.origin),), zone=stamps.zone)


def may_name_clock(label: str) -> bool:
    """As "t_stamp", "Elapsed Time (s)" and "Seconds" do, but not "Residence time" or "h"."""
    words = [word for word in words_in(label) if not word.isdigit() and word not in _QUALIFIERS]
    if not all(word in _CLOCK_WORDS or seconds_in(word) for word in words):
        return False
    return any(word in _CLOCK_WORDS or len(word) > 1 for word in words)


def runs_steadily(values: Vector) -> bool:
    """Whether nearly every step goes the same way, or the values are evenly spaced in whatever order."""
    known = values[np.isfinite(values)]
    if len(known) < _FEWEST_ROWS:
        return False
    steps = np.diff(known)
    if max(np.mean(steps > 0), np.mean(steps < 0)) >= _MOST:
        return True
    steps = np.diff(np.sort(known))
    usual = np.median(steps)
    return bool(usual > 0 and steps.all() and np.mean(np.abs(steps / usual - 1) <= _JITTER) >= _MOST)


def holds_timestamps(sheet: Sheet, column: int) -> bool:
    """Whether it is mostly text, with a timestamp in the first, the middle or the last row."""
    is_mostly_text = column in sheet.texts and np.isnan(sheet.values[:, column]).mean() > 0.5
    rows = {0, len(sheet.values) // 2, len(sheet.values) - 1}
    return bool(is_mostly_text) and any(is_timestamp(sheet.text(row, column)) for row in rows)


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


def _clock_of_numbers(sheet: Sheet, column: int, label: str, given_unit: str | None) -> LogClock:
    ticks = sheet.values[:, column]
    earliest = np.fmin.reduce(ticks)
    dated = [Scale(each.unit, -each.epoch * each.unit) for each in _SERIAL_DATES if each.low < earliest < each.high]
    # The unit may be a word of the label, follow the word "time", or stand in a heading of its own.
    spellings = [*reversed(words_in(label)), bare(label).removeprefix("time"), *(row[column] for row in sheet.headings)]
    unit = float(SECONDS[given_unit]) if given_unit else next(filter(None, map(seconds_in, spellings)), None)
    if unit:
        return LogClock(column, ticks, (next((scale for scale in dated if scale.unit == unit), Scale(unit)),))
    stamps = compact_stamps(ticks)
    if stamps:
        return LogClock(column, stamps.seconds, (Scale(1.0, stamps.origin),))
    return LogClock(column, ticks, (*dated, Scale(None)))
