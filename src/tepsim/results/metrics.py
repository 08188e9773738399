"""The figures that an operator asks about."""

from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Flags, Indices, Vector
from tepsim.plant.signals import Limit, LimitKind, Side
from tepsim.results.run import Trajectory


@dataclass(frozen=True)
class Crossing:
    """A tag was beyond a limit: first at `time`, and for `duration` in all."""

    tag: str
    kind: LimitKind
    side: Side
    limit: float
    time: float
    duration: float


@dataclass(frozen=True)
class Metrics:
    """`peaks` has the highest and lowest value of each limited tag. `crossings` are in order of time."""

    peaks: dict[str, dict[str, float]]
    crossings: tuple[Crossing, ...]
    time_in_alarm: float
    valve_travel: dict[str, float]


def beyond(values: Vector, limit: Limit) -> Flags:
    return values > limit.value if limit.side == "high" else values < limit.value


def stretches(flags: Flags, bridge: int = 0) -> Indices:
    """A row (first, last) for each run of true flags. Gaps of up to `bridge` rows do not end a run."""
    rows = np.flatnonzero(flags)
    breaks = np.diff(rows) > bridge + 1
    return np.column_stack([rows[np.r_[True, breaks][: len(rows)]], rows[np.r_[breaks, True][: len(rows)]]])


def measure(trajectory: Trajectory) -> Metrics:
    peaks, crossings = {}, []
    in_alarm = np.zeros(trajectory.rows, bool)

    def duration(flags: Flags) -> float:
        # Each row stands for one sample time, but the total cannot exceed the length of the run.
        return trajectory.sampling.time_of(min(int(flags.sum()), max(trajectory.applied_rows.stop, 1)))

    for signal in trajectory.signals.limited if trajectory.rows else ():
        values = trajectory[signal.tag]
        peaks[signal.tag] = {"high": float(values.max()), "low": float(values.min())}
        for limit in signal.limits:
            if (flags := beyond(values, limit)).any():
                in_alarm |= flags
                first = trajectory.sampling.time_of(int(flags.argmax()))
                crossings.append(Crossing(signal.tag, *limit, first, duration(flags)))
    ending = trajectory.ending
    if ending and ending.tag in peaks and ending.value is not None:
        # A trip comes between samples, so no row shows it.
        peak = peaks[ending.tag]
        peak |= {"high": max(peak["high"], ending.value), "low": min(peak["low"], ending.value)}
        seen = [Limit(on.kind, on.side, on.limit) for on in crossings if on.tag == ending.tag]
        for limit in trajectory.signals.by_tag[ending.tag].limits:
            if limit not in seen and beyond(np.array(ending.value), limit):
                crossings.append(Crossing(ending.tag, *limit, ending.time, 0.0))
    travel = {
        signal.tag: float(np.abs(np.diff(trajectory[signal.total or signal.tag])).sum())
        for signal in trajectory.signals.inputs
    }
    return Metrics(peaks, tuple(sorted(crossings, key=lambda crossing: crossing.time)), duration(in_alarm), travel)
