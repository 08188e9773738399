"""A column of timestamps as seconds.

dateparser knows the names of months and zones. It takes milliseconds for each text, so a column is first taken apart
into the few different pieces that it is made of.
"""

import contextlib
import datetime
import functools
import itertools
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Vector
from tepsim.core.errors import InputError, shown
from tepsim.files.options import setting

_DAY = 86_400
_LONGEST_DATE = 100
_UNIX_DAY_0 = datetime.date(1970, 1, 1).toordinal()
# What stands before a timestamp's first colon, and after it.
_HOURS = re.compile(r"(?<!\d)\d{1,6}$")
_AFTER_HOURS = re.compile(
    r"(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r"\s*(?i:(?P<half>[ap])\.?m\b\.?)?"
    r"\s*(?i:z\b|utc|gmt)?\s*(?:(?P<zone_sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
    r"(?P<rest>.*)",
    re.DOTALL,
)
_ZONE_NAME = re.compile(r"\b[A-Z]{3,5}\b")
_DOTTED_OR_NO_DATE = re.compile(r"\d+\.\d+\.\d+\D*|\D*")
# Where two of these spell different months alike, the first counts.
_LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs hu ro tr ru uk el".split()  # noqa: SIM905
_WHOLE_DATE = {"REQUIRE_PARTS": ["day", "month", "year"], "PARSERS": ["absolute-time"]}


class Stamps(NamedTuple):
    """`seconds` from the Unix time `origin`, with NaN for a cell that is no timestamp.

    Times without a zone count as UTC. Without dates, `origin` is None. The first cell's `zone` is so many seconds
    ahead of UTC.
    """

    seconds: Vector
    origin: float | None
    zone: float = 0.0


def is_timestamp(cell: str) -> bool:
    """Whether it is a time of day, or a date with the day or the month first."""
    orders = ("day-first", "month-first")
    return any(np.isfinite(read_stamps([cell], dates, where=str).seconds[0]) for dates in orders)


def read_stamps(cells: Sequence[str], dates: str | None, where: Callable[[int], str]) -> Stamps:
    """The times of the cells.

    `dates` is "day-first" or "month-first". If it is None and the cells leave that in doubt, `InputError` is raised,
    for which `where` names the cell in a given row.
    """
    with contextlib.suppress(ValueError, TypeError, IndexError):
        return _iso_stamps(cells)

    distinct, date_index, time_of_day = _dates_and_times(cells)
    if not any(re.search(r"\d", date) for date in distinct) and np.isfinite(time_of_day).any():
        return Stamps(_across_midnight(time_of_day), None)
    day_first = np.array([_day_number(date, day_first=True) for date in distinct])[date_index]
    month_first = np.array([_day_number(date, day_first=False) for date in distinct])[date_index]
    # Nobody writes the month first with dots.
    if dates is None and not all(_DOTTED_OR_NO_DATE.fullmatch(date) for date in distinct):
        dates = _evident_order(cells, day_first, month_first, where)
    days = month_first if dates == "month-first" else day_first
    first_day = np.fmin.reduce(days)
    return Stamps((days - first_day) * _DAY + time_of_day, float(first_day - _UNIX_DAY_0) * _DAY, _zone_of(cells[0]))


def compact_stamps(numbers: Vector) -> Stamps | None:
    """The times of numbers such as 20240301143000, with or without the seconds and the time. None if they are not."""
    known = numbers[np.isfinite(numbers)]
    digits = len(f"{known[0]:.0f}") if len(known) else 0
    if digits not in (8, 12, 14) or (known % 1).any():
        return None
    with np.errstate(invalid="ignore"):
        dates, time = np.divmod(numbers * 10.0 ** (14 - digits), 1e6)
        hours, minutes, seconds = time // 1e4, time // 100 % 100, time % 100
    distinct, date_index = np.unique(dates, return_inverse=True)
    days = np.array([_day_number(f"{date:.0f}", day_first=True) for date in distinct])[date_index]
    is_time = (hours < 24) & (minutes < 60) & (seconds < 60) & (dates > 1970e4) & (dates < 2100e4) & np.isfinite(days)
    if is_time.sum() < len(known):
        return None
    return Stamps((days - _UNIX_DAY_0) * _DAY + hours * 3600 + minutes * 60 + seconds, 0.0)


def _iso_stamps(cells: Sequence[str]) -> Stamps:
    first = datetime.datetime.fromisoformat(cells[0])
    since_first = map(operator.sub, map(datetime.datetime.fromisoformat, cells), itertools.repeat(first))
    seconds = np.fromiter(map(datetime.timedelta.total_seconds, since_first), float, len(cells))
    zone = (first.utcoffset() or datetime.timedelta()).total_seconds()
    return Stamps(seconds, first.replace(tzinfo=first.tzinfo or datetime.UTC).timestamp(), zone)


def _dates_and_times(cells: Sequence[str]) -> tuple[list[str], Indices, Vector]:
    """The different dates as typed, which of them each cell has, and its seconds since midnight, less its zone's."""
    heads: dict[str, int] = defaultdict(itertools.count().__next__)
    tails: dict[str, int] = defaultdict(itertools.count().__next__)
    head_codes = []
    tail_codes = []
    for head, _, tail in map(str.partition, cells, itertools.repeat(":")):
        head_codes.append(heads[head])
        tail_codes.append(tails[tail])
    head_index = np.array(head_codes)
    tail_index = np.array(tail_codes)
    if list(tails) == [""]:
        midnights = np.array([0.0 if re.search(r"\d", head) else np.nan for head in heads])
        return list(heads), head_index, midnights[head_index]

    before, hours = zip(*map(_split_head, heads), strict=True)
    after, seconds, half_day = zip(*map(_split_tail, tails), strict=True)
    hour = np.array(hours)[head_index]
    half = np.array(half_day)[tail_index]
    time_of_day = np.where(np.isnan(half), hour, hour % 12 + half) * 3600 + np.array(seconds)[tail_index]

    starts, start_index = np.unique(before, return_inverse=True)
    ends, end_index = np.unique(after, return_inverse=True)
    pairs = start_index[head_index] * len(ends) + end_index[tail_index]
    # A spreadsheet shows a date alone at midnight.
    if "" in tails:
        at_midnight = tail_index == tails[""]
        pairs[at_midnight] = -1 - head_index[at_midnight]
        time_of_day[at_midnight & np.isfinite(hour)] = 0.0
    distinct, date_index = np.unique(pairs, return_inverse=True)
    whole = list(heads)
    dates = [
        whole[-1 - pair] if pair < 0 else f"{starts[pair // len(ends)]} {ends[pair % len(ends)]}" for pair in distinct
    ]
    return [date.strip() for date in dates], date_index, time_of_day


def _split_head(head: str) -> tuple[str, float]:
    """What stands before the hours, and the hours."""
    head = head[-_LONGEST_DATE:]
    hours = _HOURS.search(head)
    return (head[: hours.start()], float(hours[0])) if hours else (head, np.nan)


def _split_tail(tail: str) -> tuple[str, float, float]:
    """What stands after the time, the seconds past the hour less the zone's, and 0 for AM, 12 for PM or else NaN."""
    match = _AFTER_HOURS.match(tail[:_LONGEST_DATE])
    if not match:
        return "", np.nan, np.nan
    seconds = 60 * int(match["minutes"]) + float((match["seconds"] or "0").replace(",", "."))
    half = {"a": 0.0, "p": 12.0}.get((match["half"] or "").lower(), np.nan)
    return match["rest"], seconds - _zone_in(match), half


def _zone_of(cell: str) -> float:
    match = _AFTER_HOURS.match(cell.partition(":")[2][:_LONGEST_DATE])
    return _zone_in(match) if match else 0.0


def _zone_in(after_hours: re.Match[str]) -> float:
    if not after_hours["zone_sign"]:
        return sum(map(_zone_offset, _ZONE_NAME.findall(after_hours["rest"])))
    offset = 3600 * int(after_hours["zone_hours"]) + 60 * int(after_hours["zone_minutes"] or 0)
    return offset if after_hours["zone_sign"] == "+" else -offset


@functools.lru_cache(maxsize=256)
def _zone_offset(name: str) -> float:
    """The seconds by which a zone such as CEST is ahead of UTC, or 0 if that is no zone."""
    import dateparser

    noon = dateparser.parse(f"2001-01-15 12:00 {name}", languages=["en"])
    offset = noon.utcoffset() if noon else None
    return offset.total_seconds() if offset else 0.0


@functools.lru_cache(maxsize=256)
def _month_named(word: str) -> int | None:
    import dateparser

    date = dateparser.parse(f"15 {word} 2001", languages=_LANGUAGES, settings=_WHOLE_DATE)
    return date.month if date else None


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


def _day_number(date: str, day_first: bool) -> float:
    """The date's ordinal, or NaN if it is none. `day_first` settles only what its spelling leaves open."""
    date = date[:_LONGEST_DATE]
    numbers = re.findall(r"\d+", date)
    if len(numbers) == 1 and len(numbers[0]) == len("YYYYMMDD"):
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    year_first = bool(numbers) and len(numbers[0]) == len("YYYY")
    if len(numbers) == 2:
        day, year = reversed(numbers) if year_first else numbers
        month = _month_in(date) if len(day) <= 2 and len(year) in (2, 4) else "0"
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


def _month_in(date: str) -> str:
    """The number of the last month that it names, since a weekday such as "mar." may look like one. Else "0"."""
    words = re.findall(r"[^\W\d]{3,}", date.casefold())
    return str(next(filter(None, map(_month_named, reversed(words))), 0))
