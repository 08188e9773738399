"""A column of timestamps as seconds."""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, shown
from tepsim.files.options import setting

_DAY = 86_400
_LONGEST_DATE = 100
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(?P<hours>\d{1,6}):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<zone_sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_DOTTED_OR_NO_DATE = re.compile(r"\d+\.\d+\.\d+\W*|\D*")
# The first three letters in English, German, French and Spanish.
_MONTH_SPELLINGS = {
    1: ("jan", "ene"),
    2: ("feb", "fév"),
    3: ("mar", "mär", "mrz"),
    4: ("apr", "avr", "abr"),
    5: ("may", "mai"),
    6: ("jun",),
    7: ("jul",),
    8: ("aug", "aoû", "ago"),
    9: ("sep",),
    10: ("oct", "okt"),
    11: ("nov",),
    12: ("dec", "dez", "déc", "dic"),
}
_MONTHS = {spelling: month for month, spellings in _MONTH_SPELLINGS.items() for spelling in spellings}


def is_timestamp(cell: str) -> bool:
    """Whether it is a time of day, or a date with the day or the month first."""
    return any(np.isfinite(seconds_of([cell], dates, where=str)[0]) for dates in ("day-first", "month-first"))


def seconds_of(cells: Sequence[str], dates: str | None, where: Callable[[int], str]) -> Vector:
    """Seconds from some origin, with NaN for a cell that is no timestamp.

    `dates` is "day-first" or "month-first". If it is None and the cells leave that in doubt, `InputError` is raised,
    for which `where` names the cell in a given row.
    """
    with contextlib.suppress(ValueError, TypeError, IndexError):
        origin = datetime.datetime.fromisoformat(cells[0])
        return np.array([(datetime.datetime.fromisoformat(cell) - origin).total_seconds() for cell in cells])

    # A log has few dates and many rows, so each date is read once.
    distinct: dict[str, int] = {}
    date_index = np.empty(len(cells), int)
    time_of_day = np.empty(len(cells))
    for row, cell in enumerate(cells):
        date, seconds = _split(cell)
        date_index[row] = distinct.setdefault(date, len(distinct))
        time_of_day[row] = seconds
    if list(distinct) == [""]:
        return _across_midnight(time_of_day)

    day_first = np.array([_day_number(date, day_first=True) for date in distinct])[date_index]
    month_first = np.array([_day_number(date, day_first=False) for date in distinct])[date_index]
    # Nobody writes the month first with dots.
    if dates is None and not all(_DOTTED_OR_NO_DATE.fullmatch(date) for date in distinct):
        dates = _evident_order(cells, day_first, month_first, where)
    days = month_first if dates == "month-first" else day_first
    return np.asarray((days - np.fmin.reduce(days)) * _DAY + time_of_day)


def _across_midnight(time_of_day: Vector) -> Vector:
    """Times of day without dates start again at midnight. Hours that run past 24 do not."""
    if np.isfinite(time_of_day).all() and time_of_day.max() < _DAY:
        return np.unwrap(time_of_day, period=_DAY)
    return time_of_day


def _evident_order(cells: Sequence[str], day_first: Vector, month_first: Vector, where: Callable[[int], str]) -> str:
    """The order in which more of the cells are dates, given the day of each by either order."""
    extra_misses = np.isnan(day_first).sum() - np.isnan(month_first).sum()
    shifts = day_first - month_first
    known_shifts = shifts[np.isfinite(shifts)]
    # Only the steps between rows matter, so a doubt that leaves them the same is none.
    if extra_misses == 0 and len(known_shifts) and np.ptp(known_shifts):
        row = int(np.argmax(np.abs(shifts) > 0))
        raise InputError(
            f"{where(row)}: {shown(cells[row])} could have the day or the month first. Write "
            + setting('dates = "day-first"')
            + ' or dates = "month-first"'
        )
    return "month-first" if extra_misses > 0 else "day-first"


def _split(cell: str) -> tuple[str, float]:
    """The date as typed, and the seconds since its midnight: in UTC if it names a zone, and NaN if it is empty."""
    match = _TIME_OF_DAY.search(cell)
    if not match:
        return cell, 0.0 if cell else np.nan
    hours, minutes, seconds, half, zone_sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours)
    if half:
        hour %= 12
        if half in "pP":
            hour += 12
    minute_of_day = hour * 60 + int(minutes)
    if zone_sign:
        offset = int(zone_hours) * 60 + int(zone_minutes or 0)
        minute_of_day -= offset if zone_sign == "+" else -offset
    second = float(seconds.replace(",", ".")) if seconds else 0.0
    date = cell[: match.start()] + cell[match.end() :]
    return date.strip(), minute_of_day * 60 + second


def _day_number(date: str, day_first: bool) -> float:
    """The date's ordinal, or NaN if it is none. `day_first` settles only what its spelling leaves open."""
    date = date[:_LONGEST_DATE]
    numbers = re.findall(r"\d+", date)
    words = re.findall(r"[^\W\d]+", date.casefold())
    months = [_MONTHS[word[:3]] for word in words if word[:3] in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == len("YYYYMMDD"):
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    year_first = bool(numbers) and len(numbers[0]) == len("YYYY")
    if months and len(numbers) == 2:
        day, year = reversed(numbers) if year_first else numbers
        # The last, since a weekday such as "mardi" may pass for a month.
        month = str(months[-1])
    elif len(numbers) != 3:
        return np.nan
    elif year_first:
        year, month, day = numbers
    elif day_first:
        day, month, year = numbers
    else:
        month, day, year = numbers
    century = 2000 if len(year) <= 2 else 0
    try:
        return datetime.date(century + int(year), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return np.nan
