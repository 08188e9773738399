"""From tags with times of their own to one row for each of the plant's samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Flags, Indices, Vector
from tepsim.core.errors import InputError, counted
from tepsim.files.logs.spacing import JITTER, Timeline
from tepsim.files.logs.values import Trace
from tepsim.files.options import RESAMPLE_ADVICE, SKIP_ADVICE
from tepsim.files.source import check_entries

# In an evenly sampled log, a step of so many usual ones is a gap.
_GAP = 1.5

#: A tag's times and values.
Timed = tuple[Timeline, Trace]


class Aligned(NamedTuple):
    """Each tag's values or NaN, at the `times` in samples. `follows` says which rows lie one after the row before."""

    times: Vector
    follows: Flags
    columns: list[Vector]


def on_one_origin(tags: Mapping[str, Timed]) -> dict[str, Timed]:
    """With the times of all counted from the origin of the first."""
    first, _ = next(iter(tags.values()))
    moved = {}
    for tag, (timeline, trace) in tags.items():
        if first.origin is not None and timeline.origin is not None and timeline.origin != first.origin:
            later = (timeline.origin - first.origin) / first.sampling.seconds
            timeline = replace(timeline, times=timeline.times + later)
        moved[tag] = timeline, trace
    return moved


def paired(tags: Mapping[str, Timed], skip: bool, notes: list[str]) -> Aligned:
    """At the times of the first tag, each with its nearest sample. All must have the plant's sample rate."""
    first, _ = next(iter(tags.values()))
    follows = first.require_sample_rate(skip)
    columns = []
    for tag, (timeline, trace) in tags.items():
        if timeline is first or np.array_equal(timeline.times, first.times):
            columns.append(trace.values[timeline.in_order])
            continue
        timeline.require_sample_rate(skip)
        nearest, is_near = _nearest(timeline.times, first.times)
        if not is_near.any():
            raise InputError(f"{timeline.where(0)}: {tag} was not logged at the same times as {next(iter(tags))}")
        slips = is_near[:-1] & is_near[1:] & follows & (np.diff(nearest) != 1)
        if slips.any() and not skip:
            where = timeline.where(nearest[slips.argmax()])
            raise InputError(f"{where}: {tag} falls out of step with the others. {SKIP_ADVICE}. {RESAMPLE_ADVICE}")
        follows = follows & ~slips
        columns.append(np.where(is_near, trace.values[timeline.rows[nearest]], np.nan))
        lag = np.abs(timeline.times[nearest] - first.times)[is_near].max()
        if lag > JITTER or not is_near.all() or len(timeline.times) != len(first.times):
            notes.append(
                f"In {first.sheet.name}, {tag} has times of its own, and was paired with {next(iter(tags))} by time: "
                f"{counted(int(is_near.sum()), 'sample')}, up to {first.span(lag)} apart."
            )
    return Aligned(first.times, follows, columns)


def _nearest(times: Vector, wanted: Vector) -> tuple[Indices, Flags]:
    """For each wanted time: which of `times` is within half a sample of it, and whether just one is."""
    order = np.argsort(times, kind="stable")
    # Not quite half, so that a tag that is just half a sample late is always paired the same way.
    edges = wanted - 0.5 + JITTER / 100
    low = np.searchsorted(times[order], edges)
    high = np.searchsorted(times[order], edges + 1)
    return order[low.clip(max=len(times) - 1)], high - low == 1


def resampled(tags: Mapping[str, Timed], method: str, skip: bool, notes: list[str]) -> Aligned:
    """At each sample from the first time at which all tags are known.

    A value lasts until the next, except that with `skip` an evenly sampled log is cut at its gaps.
    """
    series = {tag: _series(tag, timeline, trace, skip) for tag, (timeline, trace) in tags.items()}
    first, _ = next(iter(tags.values()))
    start = max(times[0] for times, _ in series.values())
    ends = [timeline.times.max() for timeline, _ in tags.values()]
    end = min(times[-1] for times, _ in series.values()) if method == "linear" else max(ends)
    count = max(int(end - start + JITTER / 100) + 1, 0)
    check_entries(f"{first.sheet.name}, when resampled,", (count, len(tags)))
    grid = start + np.arange(count)
    columns = []
    longest = 0.0
    for (timeline, _), (times, values) in zip(tags.values(), series.values(), strict=True):
        early = JITTER * min(timeline.usual_step, 1)
        latest = np.searchsorted(times, grid + early, side="right") - 1
        column = _values_at(grid, times, values, latest, early, method)
        if skip and timeline.is_even:
            column[_in_gap(timeline, grid, early)] = np.nan
        longest = max(longest, np.max((grid - times[latest])[np.isfinite(column)], initial=0))
        columns.append(column)
    bridged = f" A value had to last for up to {first.span(longest)}." if longest >= 1 - JITTER else ""
    notes.append(f"{first.sheet.name} was resampled to {counted(count, 'sample')} of {first.span(1)}.{bridged}")
    return Aligned(grid, np.ones(max(count - 1, 0), bool), columns)


def _series(tag: str, timeline: Timeline, trace: Trace, skip: bool) -> tuple[Vector, Vector]:
    """The times at which the tag was logged, in order, and its values. It is NaN where the clock ran twice."""
    is_logged = ~trace.absent[timeline.rows]
    if not is_logged.any():
        raise InputError(f"{timeline.sheet.name} has no number for {tag}")
    timeline = replace(timeline, rows=timeline.rows[is_logged], times=timeline.times[is_logged])
    times = timeline.times
    values = trace.values[timeline.rows]
    order = np.argsort(times, kind="stable")
    goes_back = np.diff(times) < 0
    if goes_back.any() and not np.diff(times[order]).all():
        if not skip:
            raise timeline.gap(int(goes_back.argmax()) + 1)
        later_least = np.minimum.accumulate(times[::-1])[::-1]
        values[(times < np.maximum.accumulate(times)) | (times > later_least)] = np.nan
    return times[order], values[order]


def _values_at(grid: Vector, times: Vector, values: Vector, latest: Indices, early: float, method: str) -> Vector:
    if method == "linear":
        is_on_a_row = np.abs(times[latest] - grid) < early / 100
        return np.asarray(np.where(is_on_a_row, values[latest], np.interp(grid, times, values)))
    if method == "hold":
        return np.asarray(values[latest])
    # The mean over the coming sample of the value as it was held.
    edges = np.append(grid, grid[-1:] + 1)
    knots = np.append(times, max(times[-1], edges.max(initial=0)) + 1)
    # Summing departures from one of the values keeps the digits.
    centre = float(values[np.isfinite(values).argmax()])

    def over_each_sample(held: Vector | Flags) -> Vector:
        totals: Vector = np.interp(edges, knots, np.append(0, np.cumsum(held * np.diff(knots))))
        return np.diff(totals)

    mean = centre + over_each_sample(np.nan_to_num(values - centre))
    return np.asarray(np.where(over_each_sample(np.isnan(values)) > early, np.nan, mean))


def _in_gap(timeline: Timeline, grid: Vector, early: float) -> Flags:
    times = np.sort(timeline.times)
    latest = np.searchsorted(times, grid + early, side="right") - 1
    steps = np.append(np.diff(times), np.inf)
    is_long = steps[latest] > _GAP * timeline.usual_step
    return np.asarray(is_long & (grid - times[latest] > timeline.usual_step - early))
