"""Putting the rows of a log in the order of time, and checking that they are one sample apart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepsim.core.arrays import Flags, Indices, Vector
from tepsim.core.errors import InputError, shown
from tepsim.core.times import SECONDS, Sampling
from tepsim.files.logs.clock import LogClock, Scale
from tepsim.files.options import RESAMPLE_ADVICE, SKIP_ADVICE, in_quotes, setting
from tepsim.files.tables.cells import is_number
from tepsim.files.tables.sheet import Sheet

#: In sample times. A historian stamps each sample a little early or late, but its mean rate is exact.
JITTER = 0.1
_DRIFT = 0.01
_ROUNDING = 1e-6
# Gaps only lengthen steps, so the usual step is among the shorter ones.
_USUAL_QUANTILE = 0.25
_MOST = 0.9


@dataclass(frozen=True, eq=False)
class Timeline:
    """The `rows` of a table that have a time, oldest first, and their `times` in samples.

    `origin` is the Unix time at 0, if the clock has dates. `is_assumed` says that its unit is taken to be the plant's.
    """

    sheet: Sheet
    clock: LogClock
    sampling: Sampling
    rows: Indices
    times: Vector
    origin: float | None
    is_assumed: bool

    @cached_property
    def steps(self) -> Vector:
        """From each time to the next, in samples."""
        return np.diff(self.times)

    @cached_property
    def usual_step(self) -> float:
        """In samples."""
        return _usual(self.steps) or 1.0

    @cached_property
    def in_order(self) -> Indices | slice:
        """`rows`, as a slice if that will do, since a slice copies nothing."""
        is_as_listed = len(self.rows) == len(self.sheet.values) and (self.rows[1:] > self.rows[:-1]).all()
        return slice(None) if is_as_listed else self.rows

    @property
    def is_even(self) -> bool:
        """Whether nearly all steps are the usual one."""
        return _even_share(self.times) >= _MOST

    def span(self, samples: float) -> str:
        """A number of samples as a time, for a message."""
        return self.sampling.format(float(f"{samples * float(self.sampling.period):.6g}"))

    def where(self, index: int) -> str:
        """The place in the file of the time with this index."""
        return self.sheet.where(self.rows[index], self.clock.column)

    def require_sample_rate(self, skip: bool) -> Flags:
        """For each row but the first, whether it lies one sample after the one before.

        Raises `InputError` if the log was sampled at another rate, and without `skip` also at any gap.
        """
        follows: Flags = (self.steps >= 1 - JITTER) & (self.steps <= 1 + JITTER)
        regular = self.steps if follows.all() else self.steps[follows]
        if _drifts(regular):
            raise self._wrong_rate(float(regular.mean()))
        if abs(self.usual_step - 1) > JITTER:
            raise self._wrong_rate(self.usual_step)
        if not skip and not follows.all():
            raise self.gap(int(np.argmin(follows)) + 1)
        return follows

    def gap(self, index: int) -> InputError:
        """The error for a row that is not one sample after the one before."""
        apart = self.times[index] - self.times[index - 1]
        relation = f"is {self.span(apart)} after" if apart > 0 else "repeats or is out of order with"
        time = shown(self.sheet.text(self.rows[index], self.clock.column))
        advice = f"{SKIP_ADVICE}. {RESAMPLE_ADVICE}" if apart > 0 else SKIP_ADVICE
        before = self.sheet.lines[self.rows[index - 1]]
        return InputError(
            f"{self.where(index)}: {time} {relation} row {before}, need steps of {self.span(1)}. {advice}"
        )

    def _wrong_rate(self, usual: float) -> InputError:
        steps = self.steps
        spacing = self.span(usual)
        if _even_share(self.times) < 1 / 2:
            spacing = f"unevenly spaced, {self.span(steps[steps > 0].min())} to {self.span(steps.max())}"
        hints = [f"{RESAMPLE_ADVICE}, or change sample_time."]
        if self.is_assumed:
            hints.append('If the clock has another unit, give it, as in time_unit = "s".')
        if self.clock.guessed:
            hints.append("If that column is no clock, write time = false.")
        return InputError(
            f"{self.where(1)}: the rows are {spacing} apart, but the plant's sample_time is {self.span(1)}. "
            + " ".join(hints)
        )


def timeline_of(sheet: Sheet, clock: LogClock, sampling: Sampling, skip: bool) -> Timeline:
    """Raises `InputError` if no time can be read, and without `skip` if any cannot."""
    unread = ~np.isfinite(clock.ticks)
    if unread.all():
        raise _not_a_time(sheet, 0, clock.column, advice="")
    if unread.any() and not skip:
        raise _not_a_time(sheet, int(np.argmax(unread)), clock.column, SKIP_ADVICE)
    rows = np.flatnonzero(~unread)
    ticks = clock.ticks
    if not (ticks[1:] > ticks[:-1]).all() or unread.any():
        rows = rows[_order(ticks[rows])]
        ticks = ticks[rows]
    scale = _likeliest_scale(clock, ticks, sampling)
    samples_in_tick = _samples_in_tick(scale.unit, sampling) if clock.scales else 1.0
    is_assumed = bool(clock.scales) and scale.unit is None
    return Timeline(sheet, clock, sampling, rows, ticks * samples_in_tick, scale.origin, is_assumed)


def as_guessed(timeline: Timeline, notes: list[str]) -> Timeline:
    """Says how a column that is only guessed to be the clock was used, and asks less of it than of a named one."""
    sheet = timeline.sheet
    label = sheet.header()[timeline.clock.column]
    taken = f"In {sheet.name}, the column {label} was taken as the clock"
    advice = f"Write {setting(f'time = {in_quotes(label)}')} if it is, or time = false if not."
    times = timeline.times
    counted = np.arange(len(times), dtype=float)
    is_rounded = np.ptp(times - counted) < 1
    if timeline.is_assumed and not is_rounded and abs(timeline.usual_step - 1) > JITTER:
        step = timeline.usual_step * float(timeline.sampling.period)
        notes.append(
            f"{taken}. It has no unit, so its steps of {step:.6g} were taken for the sample_time, {timeline.span(1)}. "
            f"{advice} To have it checked, add its time_unit."
        )
        return replace(timeline, times=times / timeline.usual_step)
    unit = f", in {timeline.sampling.unit}" if timeline.is_assumed else ""
    notes.append(f"{taken}{unit}. {advice}")
    return replace(timeline, times=times[0] + counted) if is_rounded else timeline


def _order(ticks: Vector) -> Indices:
    """By time; but a clock that starts again, as at the end of summer time, leaves the rows as they run."""
    steps = np.diff(ticks)
    as_listed = np.arange(len(ticks))
    if (steps < 0).sum() > (steps > 0).sum():
        as_listed = as_listed[::-1]
    by_time = np.argsort(ticks, kind="stable")
    is_listed_better = _even_share(ticks[as_listed]) >= max(_even_share(ticks[by_time]), 1 / 2)
    is_distinct = np.diff(ticks[by_time]).all()
    return as_listed if is_listed_better or (not is_distinct and _even_share(ticks[as_listed]) >= 1 / 2) else by_time


def _usual(steps: Vector) -> float:
    """The usual step forward, or 0 if there is none."""
    if len(steps) and 0 < steps.min() >= steps.max() * (1 - _ROUNDING):
        return float(steps[0])
    forward = steps[steps > 0]
    return float(np.quantile(forward, _USUAL_QUANTILE, method="lower")) if len(forward) else 0.0


def _even_share(times: Vector) -> float:
    steps = np.diff(times)
    usual = _usual(steps)
    return float(np.mean(np.abs(steps - usual) <= 2 * JITTER * usual)) if usual else 0.0


def _likeliest_scale(clock: LogClock, ticks: Vector, sampling: Sampling) -> Scale:
    """Unix time if the numbers are that large; else that which brings the usual step nearest to one sample."""
    scales = clock.scales or (Scale(None),)
    # A count of short units may grow that large, but not one of minutes.
    if len(scales) == 1 or (scales[0].origin == 0 and SECONDS[sampling.unit] >= 1):
        return scales[0]
    usual = _usual(np.diff(ticks))
    return min(reversed(scales), key=lambda scale: abs(usual * _samples_in_tick(scale.unit, sampling) - 1))


def _samples_in_tick(seconds: float | None, sampling: Sampling) -> float:
    in_plant_units = seconds / float(SECONDS[sampling.unit]) if seconds else 1.0
    return in_plant_units / float(sampling.period)


def _drifts(regular: Vector) -> bool:
    """Whether the mean of these steps is further from one sample than jitter can explain."""
    if not len(regular):
        return False
    allowed = _DRIFT
    if np.ptp(regular) > _ROUNDING:
        allowed += JITTER / len(regular)
    return bool(abs(regular.mean() - 1) > allowed)


def _not_a_time(sheet: Sheet, row: int, column: int, advice: str) -> InputError:
    text = sheet.text(row, column)
    if is_number(text) and np.isnan(sheet.values[row, column]):
        return sheet.fault(row, column)
    return InputError(
        f"{sheet.where(row, column)}: found {shown(text)}, need a time such as "
        f"2024-03-01 14:30:00, or a number. {advice}".rstrip()
    )
