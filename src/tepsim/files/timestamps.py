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
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,6}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?\s*"
    r"(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = {
    name: month
    for month, names in enumerate(
        (
            *("jan ene", "feb fév", "mar mär mrz", "apr avr abr", "may mai", "jun"),
            *("jul", "aug aoû ago", "sep", "oct okt", "nov", "dec dez déc dic"),
        ),
        1,
    )
    for name in names.split()
}


def seconds_of(cells: Sequence[str], dates: str | None, where: Callable[[int], str]) -> Vector:
    """Seconds from some origin, with NaN for a cell that is no timestamp. `where` names a cell for a message."""
    with contextlib.suppress(ValueError, TypeError, IndexError):
        origin = datetime.datetime.fromisoformat(cells[0])
        return np.array([(datetime.datetime.fromisoformat(cell) - origin).total_seconds() for cell in cells])
    spellings: dict[str, int] = {}
    which, clock = np.empty(len(cells), int), np.empty(len(cells))
    for row, cell in enumerate(cells):
        date, clock[row] = _split(cell)
        which[row] = spellings.setdefault(date, len(spellings))
    if list(spellings) == [""]:
        # Times of day alone start again at midnight.
        return np.asarray(np.unwrap(clock, period=_DAY) if np.isfinite(clock).all() and clock.max() < _DAY else clock)
    day_first, month_first = (np.array([_day(date, first) for date in spellings])[which] for first in (True, False))
    # Nobody writes the month first with dots.
    if dates is None and not all(re.fullmatch(r"\d+\.\d+\.\d+\W*|\D*", date) for date in spellings):
        misses = np.isnan(day_first).sum() - np.isnan(month_first).sum()
        shift = (day_first - month_first)[np.isfinite(day_first - month_first)]
        # Only the steps between rows matter, so a doubt that leaves them the same is none.
        if misses == 0 and len(shift) and np.ptp(shift):
            row = int(np.argmax(np.abs(day_first - month_first) > 0))
            raise InputError(
                f"{where(row)}: {shown(cells[row])} could have the day or the month first. Write "
                + setting('dates = "day-first"')
                + ' or dates = "month-first"'
            )
        dates = "month-first" if misses > 0 else "day-first"
    days = month_first if dates == "month-first" else day_first
    return np.asarray((days - np.fmin.reduce(days)) * _DAY + clock)


def _split(cell: str) -> tuple[str, float]:
    """The date as typed, and the seconds since its midnight."""
    match = _CLOCK.search(cell)
    if not match:
        return cell, 0.0 if cell else np.nan
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    zone = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) if sign else 0
    clock = (hour * 60 + int(minutes) - zone) * 60 + (float(seconds.replace(",", ".")) if seconds else 0.0)
    return (cell[: match.start()] + cell[match.end() :]).strip(), clock


def _day(date: str, day_first: bool) -> float:
    numbers = re.findall(r"\d+", date[:100])
    months = [_MONTHS[word[:3]] for word in re.findall(r"[^\W\d]+", date[:100].casefold()) if word[:3] in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(months[-1])
    elif len(numbers) != 3:
        return np.nan
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    try:
        return datetime.date(int(year) + 2000 * (len(year) <= 2), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return np.nan
