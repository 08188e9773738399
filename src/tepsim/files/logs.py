"""Logs of signals, as stretches of consecutive samples."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, counted, listed, shown
from tepsim.core.times import SECONDS, Sampling
from tepsim.files.cells import is_number
from tepsim.files.clock import Clock, find_clock
from tepsim.files.labels import bare
from tepsim.files.matrices import data_columns, positions, refuse_numbered_header, tagged_variables
from tepsim.files.options import Options, setting
from tepsim.files.sheet import Sheet
from tepsim.files.variable import Variables

# A historian stamps each sample a little early or late, but its mean rate is exact.
_JITTER, _DRIFT = 0.1, 0.01
_SKIP = "To use the stretches on either side, write " + setting('gaps = "skip"')


def bare_sheet(name: str, array: Matrix, tags: Sequence[str]) -> Sheet:
    if array.ndim > 2 or not array.size:
        raise InputError(f"{name} has the shape {array.shape}, need a row for each sample and a column for each tag")
    values = array if array.ndim == 2 else array.reshape(-1, 1)
    return Sheet(name, values.T if values.shape[0] == len(tags) == 1 else values, np.arange(1, max(values.shape) + 1))


def log_in(content: Sheet | Variables, options: Options, tags: Sequence[str], sampling: Sampling) -> list[Matrix]:
    if isinstance(content, Sheet):
        refuse_numbered_header(sheet := content, options)
    elif tagged := tagged_variables(content, options, tags):
        sheet = tagged
    else:
        name = content.choose(options.variable)
        sheet = bare_sheet(content.label(name), content.numbers(name), tags)
    return stretches(sheet, options, tags, sampling)


def stretches(sheet: Sheet, options: Options, tags: Sequence[str], sampling: Sampling) -> list[Matrix]:
    header, skip = sheet.header(tags), options.gaps == "skip"
    columns = positions(tags, header, f"{sheet.name}: column") or _unnamed_columns(sheet, header, tags)
    values = sheet.values[:, columns]
    bad = ~((values >= -limits.MAGNITUDE) & (values <= limits.MAGNITUDE))
    for row, column in np.argwhere(bad):
        if np.isfinite(values[row, column]):
            found = f"found {values[row, column]:g}, need numbers up to {limits.MAGNITUDE:g}"
            if not skip:
                raise InputError(f"{sheet.where(row, columns[column])}: {found}. {_SKIP}")
        elif is_number(sheet.text(row, columns[column]).strip("()-%")):
            # A number in another notation is no gap: skipping it would drop just the large or negative values.
            raise sheet.fault(row, columns[column])
        elif not skip:
            raise sheet.fault(row, columns[column], _SKIP)
    good = np.asarray(~bad.any(axis=1))
    good &= _rated_good(sheet, header, tags, skip)
    follows = np.ones(len(values) - 1, bool)
    if clock := find_clock(sheet, header, columns, options.dates):
        follows = _follows(sheet, clock, sampling, skip)
        if clock.runs_backwards:
            values, good, follows = values[::-1], good[::-1], follows[::-1]
    cuts = [0, *(np.flatnonzero(~(follows & good[:-1] & good[1:])) + 1).tolist(), len(values)]
    found_stretches = [
        np.ascontiguousarray(values[start:end]) for start, end in itertools.pairwise(cuts) if good[start]
    ]
    if not found_stretches:
        raise InputError(f"{sheet.name} has no row with a number for every one of {listed(tags)}")
    return found_stretches


def _rated_good(sheet: Sheet, header: list[str], tags: Sequence[str], skip: bool) -> NDArray[np.bool_]:
    """A historian may repeat a stale value, and mark it Bad in a column such as "Quality" or "level status"."""
    good, wanted = np.ones(len(sheet.values), bool), {"", *map(bare, tags)}
    for column, texts in sheet.texts.items():
        rated = re.fullmatch(r"(.*?)\W?(?:quality|status)", bare(header[column]))
        if rated and rated[1] in wanted:
            bad = np.array([bool(text) and text[:3].casefold() == "bad" for text in texts])
            if bad.any() and not skip:
                raise InputError(f"{sheet.where(int(bad.argmax()), column)}: the sample is marked Bad. {_SKIP}")
            good &= ~bad
    return good


def _unnamed_columns(sheet: Sheet, header: list[str], tags: Sequence[str]) -> list[int]:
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


def _follows(sheet: Sheet, clock: Clock, sampling: Sampling, skip: bool) -> NDArray[np.bool_]:
    """For each row but the first, whether it lies one sample from the row above."""
    unread = ~np.isfinite(clock.ticks)
    if unread.all() or (unread.any() and not skip):
        row = int(np.argmax(unread))
        if is_number(sheet.text(row, clock.column)) and np.isnan(sheet.values[row, clock.column]):
            raise sheet.fault(row, clock.column)
        raise InputError(
            f"{sheet.where(row, clock.column)}: found {shown(sheet.text(row, clock.column))}, need a time such as "
            f"2024-03-01 14:30:00, or a number. {'' if unread.all() else _SKIP}".rstrip()
        )
    ticks = np.diff(np.where(unread, np.nan, clock.ticks)) * (-1 if clock.runs_backwards else 1)
    period = float(sampling.period)
    scales = [(unit / float(SECONDS[sampling.unit]) if unit else 1.0) / period for unit in clock.units] or [1.0]
    # Gaps only lengthen steps, so the usual step is among the shorter ones.
    usual = float(np.quantile(ticks[ticks > 0], 0.25, method="lower")) if (ticks > 0).any() else 1 / scales[0]
    scale = min(scales, key=lambda scale: abs(usual * scale - 1))
    samples = ticks * scale
    follows = np.abs(samples - 1) <= _JITTER
    regular = samples[follows]
    drifts = len(regular) > 0 and abs(regular.mean() - 1) > _DRIFT + _JITTER / len(regular) * (np.ptp(regular) > 1e-6)
    if drifts or abs(usual * scale - 1) > _JITTER:
        step = float(regular.mean()) if drifts else usual * scale
        raise InputError(
            f"{sheet.where(1, clock.column)}: the rows are {sampling.format(step * period)} apart, but the plant's "
            f"sample_time is {sampling.format(period)}. Resample the log, or change sample_time."
            + (' If the unit is another, put it in the header: "time (min)".' if None in clock.units else "")
        )
    if not skip and not follows.all():
        row = int(np.argmin(follows)) + 1
        apart = samples[row - 1] * period
        found = f"is {sampling.format(apart)} from" if apart > 0 else "repeats or is out of order with"
        raise InputError(
            f"{sheet.where(row, clock.column)}: {shown(sheet.text(row, clock.column))} {found} the row above, "
            f"need steps of {sampling.format(period)}. {_SKIP}"
        )
    return np.asarray(follows)
