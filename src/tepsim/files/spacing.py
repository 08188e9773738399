"""Whether the rows of a log are one sample time apart."""

import numpy as np

from tepsim.core.arrays import Flags, Vector
from tepsim.core.errors import InputError, shown
from tepsim.core.times import SECONDS, Sampling
from tepsim.files.cells import is_number
from tepsim.files.clock import Clock
from tepsim.files.options import SKIP_ADVICE
from tepsim.files.sheet import Sheet

# In sample times. A historian stamps each sample a little early or late, but its mean rate is exact.
_JITTER = 0.1
_DRIFT = 0.01
_ROUNDING = 1e-6
# Gaps only lengthen steps, so the usual step is among the shorter ones.
_USUAL_QUANTILE = 0.25


def consecutive_rows(sheet: Sheet, clock: Clock, sampling: Sampling, skip: bool) -> Flags:
    """For each row but the first, whether it lies one sample from the row above.

    Raises `InputError` if the log was sampled at another rate, and without `skip` also at any gap or unreadable time.
    """
    steps = _steps_in_ticks(sheet, clock, skip)
    scale, usual = _scale_and_usual_step(steps, clock, sampling)
    samples = steps * scale
    follows: Flags = np.abs(samples - 1) <= _JITTER
    regular = samples[follows]
    if _drifts(regular):
        raise _wrong_rate(sheet, clock, sampling, float(regular.mean()))
    if abs(usual - 1) > _JITTER:
        raise _wrong_rate(sheet, clock, sampling, usual)
    if not skip and not follows.all():
        first = int(np.argmin(follows))
        raise _gap(sheet, clock, sampling, row=first + 1, samples=samples[first])
    return follows


def _steps_in_ticks(sheet: Sheet, clock: Clock, skip: bool) -> Vector:
    """From each row to the next: positive in the direction that the log runs, and NaN beside an unreadable time."""
    unread = ~np.isfinite(clock.ticks)
    if unread.all():
        raise _not_a_time(sheet, 0, clock.column, advice="")
    if unread.any() and not skip:
        raise _not_a_time(sheet, int(np.argmax(unread)), clock.column, SKIP_ADVICE)
    steps = np.diff(np.where(unread, np.nan, clock.ticks))
    return -steps if clock.runs_backwards else steps


def _scale_and_usual_step(steps: Vector, clock: Clock, sampling: Sampling) -> tuple[float, float]:
    """The samples in a tick and in the usual step, by that unit of the clock which brings the step nearest to 1."""
    scales = [_samples_in_tick(unit, sampling) for unit in clock.units] or [1.0]
    forward = steps > 0
    usual = float(np.quantile(steps[forward], _USUAL_QUANTILE, method="lower")) if forward.any() else 1 / scales[0]
    best = min(scales, key=lambda scale: abs(usual * scale - 1))
    return best, usual * best


def _samples_in_tick(seconds: float | None, sampling: Sampling) -> float:
    in_plant_units = seconds / float(SECONDS[sampling.unit]) if seconds else 1.0
    return in_plant_units / float(sampling.period)


def _drifts(regular: Vector) -> bool:
    """Whether the mean of these steps is further from one sample than jitter can explain."""
    if not len(regular):
        return False
    allowed = _DRIFT
    if np.ptp(regular) > _ROUNDING:
        allowed += _JITTER / len(regular)
    return bool(abs(regular.mean() - 1) > allowed)


def _not_a_time(sheet: Sheet, row: int, column: int, advice: str) -> InputError:
    text = sheet.text(row, column)
    if is_number(text) and np.isnan(sheet.values[row, column]):
        return sheet.fault(row, column)
    return InputError(
        f"{sheet.where(row, column)}: found {shown(text)}, need a time such as "
        f"2024-03-01 14:30:00, or a number. {advice}".rstrip()
    )


def _wrong_rate(sheet: Sheet, clock: Clock, sampling: Sampling, samples: float) -> InputError:
    period = float(sampling.period)
    hint = ' If the unit is another, put it in the header: "time (min)".' if None in clock.units else ""
    return InputError(
        f"{sheet.where(1, clock.column)}: the rows are {sampling.format(samples * period)} apart, but the plant's "
        f"sample_time is {sampling.format(period)}. Resample the log, or change sample_time.{hint}"
    )


def _gap(sheet: Sheet, clock: Clock, sampling: Sampling, row: int, samples: float) -> InputError:
    period = float(sampling.period)
    apart = samples * period
    relation = f"is {sampling.format(apart)} from" if apart > 0 else "repeats or is out of order with"
    return InputError(
        f"{sheet.where(row, clock.column)}: {shown(sheet.text(row, clock.column))} {relation} the row above, "
        f"need steps of {sampling.format(period)}. {SKIP_ADVICE}"
    )
