"""Logs of signals, as stretches of consecutive samples."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Flags, Matrix
from tepsim.core.errors import InputError, counted, listed
from tepsim.core.times import Sampling
from tepsim.files.cells import is_number
from tepsim.files.clock import find_clock
from tepsim.files.labels import bare, positions
from tepsim.files.matrices import data_columns, refuse_numbered_header
from tepsim.files.options import SKIP_ADVICE, Options
from tepsim.files.sheet import Sheet
from tepsim.files.spacing import consecutive_rows
from tepsim.files.tagged import tagged_variables
from tepsim.files.variable import Variables

_RATING = re.compile(r"(?P<tag>.*?)\W?(?:quality|status)")


def bare_sheet(name: str, array: Matrix, tags: Sequence[str]) -> Sheet:
    """An array of samples x tags as a table without headings. One tag's samples may also be flat, or one row."""
    if array.ndim > 2 or not array.size:
        raise InputError(f"{name} has the shape {array.shape}, need a row for each sample and a column for each tag")
    values = array if array.ndim == 2 else array.reshape(-1, 1)
    if len(values) == len(tags) == 1:
        values = values.T
    return Sheet(name, values, lines=np.arange(1, max(values.shape) + 1))


def log_in(content: Sheet | Variables, options: Options, tags: Sequence[str], sampling: Sampling) -> list[Matrix]:
    """The `stretches` of the log in a file: its table, its variables that are named after the tags, or one array."""
    if isinstance(content, Sheet):
        refuse_numbered_header(content, options)
        return stretches(content, options, tags, sampling)
    sheet = tagged_variables(content, options, tags)
    if sheet is None:
        name = content.choose(options.variable)
        sheet = bare_sheet(content.label(name), content.numbers(name), tags)
    return stretches(sheet, options, tags, sampling)


def stretches(sheet: Sheet, options: Options, tags: Sequence[str], sampling: Sampling) -> list[Matrix]:
    """Arrays of samples x tags, oldest first, within which the rows are one sample time apart.

    A bad sample or a gap in time raises `InputError`, unless `options.gaps` is "skip": then it ends a stretch.
    """
    header = sheet.header(tags)
    skip = options.gaps == "skip"
    columns = positions(tags, header, f"{sheet.name}: column") or _unnamed_columns(sheet, header, tags)
    values = sheet.values[:, columns]
    good = _complete_rows(sheet, columns, values, skip)
    good &= _rated_good(sheet, header, tags, skip)

    clock = find_clock(sheet, header, columns, options.dates)
    follows = consecutive_rows(sheet, clock, sampling, skip) if clock else np.ones(len(values) - 1, bool)
    if clock and clock.runs_backwards:
        values = values[::-1]
        good = good[::-1]
        follows = follows[::-1]

    continues = follows & good[:-1] & good[1:]
    breaks = np.flatnonzero(~continues) + 1
    cuts = [0, *breaks.tolist(), len(values)]
    found = [np.ascontiguousarray(values[start:end]) for start, end in itertools.pairwise(cuts) if good[start]]
    if not found:
        raise InputError(f"{sheet.name} has no row with a number for every one of {listed(tags)}")
    return found


def _unnamed_columns(sheet: Sheet, header: list[str], tags: Sequence[str]) -> list[int]:
    """The columns of a log whose header names no tag, which are taken to be in the tags' order."""
    columns = data_columns(sheet, header)
    labels = [header[column] for column in columns]
    # Order cannot be trusted to tell states from inputs when the file calls them something else.
    if any(label and not label.isdigit() for label in labels):
        raise InputError(f"{sheet.name} has the columns {listed(label[:40] for label in labels)}; need {listed(tags)}")
    if len(columns) != len(tags):
        hint = " Its transpose would fit." if len(sheet.values) == len(tags) else ""
        raise InputError(
            f"{sheet.name} has {counted(len(columns), 'column')} and no header. Need a header, or "
            f"{counted(len(tags), 'column')} in the order {listed(tags)}.{hint} {sheet.doubt}".rstrip()
        )
    return columns


def _complete_rows(sheet: Sheet, columns: list[int], values: Matrix, skip: bool) -> Flags:
    """For each row of `values`, which are the sheet's `columns`, whether all its numbers can be used."""
    usable = (values >= -limits.MAGNITUDE) & (values <= limits.MAGNITUDE)
    for row, at in np.argwhere(~usable):
        column = columns[at]
        value = values[row, at]
        if np.isfinite(value):
            if not skip:
                problem = f"found {value:g}, need numbers up to {limits.MAGNITUDE:g}"
                raise InputError(f"{sheet.where(row, column)}: {problem}. {SKIP_ADVICE}")
        elif is_number(sheet.text(row, column).strip("()-%")):
            # A number in another notation is no gap: skipping it would drop just the large or negative values.
            raise sheet.fault(row, column)
        elif not skip:
            raise sheet.fault(row, column, SKIP_ADVICE)
    return np.asarray(usable.all(axis=1))


def _rated_good(sheet: Sheet, header: list[str], tags: Sequence[str], skip: bool) -> Flags:
    """A historian may repeat a stale value, and mark it Bad in a column such as "Quality" or "level status"."""
    good = np.ones(len(sheet.values), bool)
    # A rating that names no tag is for the whole row.
    wanted = {"", *map(bare, tags)}
    for column, texts in sheet.texts.items():
        rating = _RATING.fullmatch(bare(header[column]))
        if not rating or rating["tag"] not in wanted:
            continue
        bad = np.array([bool(text) and text[:3].casefold() == "bad" for text in texts])
        if bad.any() and not skip:
            raise InputError(f"{sheet.where(int(bad.argmax()), column)}: the sample is marked Bad. {SKIP_ADVICE}")
        good &= ~bad
    return good
