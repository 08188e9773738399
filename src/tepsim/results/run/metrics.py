"""The figures that an operator asks about."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Flags, Indices, Vector
from tepsim.cosim.recording import Ending
from tepsim.plant.signals import Limit, LimitKind, Role, Side, Signal
from tepsim.results.run.record import Trajectory


@dataclass(frozen=True)
class Crossing:
    """A tag was beyond a limit: first at `time`, and for `duration` in all, both in the plant's time unit."""

    tag: str
    kind: LimitKind
    side: Side
    limit: float
    time: float
    duration: float


@dataclass(frozen=True)
class Metrics:
    """`peaks` has the highest and lowest value of each limited tag. `crossings` are in order of time.

    `time_in_alarm` is the time beyond any limit, and `valve_travel` the sum of each input's moves, in its own unit.
    `running_cost` and `production` are the means of those outputs over a whole run. A tag with a tolerance has its
    `variability`, which is its `swing`, and its `time_off_spec`.
    """

    peaks: dict[str, dict[str, float]]
    crossings: tuple[Crossing, ...]
    time_in_alarm: float
    valve_travel: dict[str, float]
    running_cost: float | None
    production: float | None
    variability: dict[str, float]
    time_off_spec: dict[str, float]


def worst_crossing(crossings: Iterable[Crossing]) -> Crossing | None:
    """The first of a trip limit, or else the first of any."""
    return min(crossings, key=lambda crossing: crossing.kind != "trip", default=None)


def trip_time(run: Trajectory, metrics: Metrics) -> float | None:
    """When it ended early or first passed a trip limit, after which nothing counts. A linear plant runs on."""
    times = [crossing.time for crossing in metrics.crossings if crossing.kind == "trip"]
    return min([*times, run.ending.time] if run.ending else times, default=None)


def beyond(values: Vector, limit: Limit) -> Flags:
    """Which values are past the limit. One that equals it is not."""
    return values > limit.value if limit.side == "high" else values < limit.value


def stretches(flags: Flags, bridge: int = 0) -> Indices:
    """A row (first, last) for each run of true flags. Gaps of up to `bridge` rows do not end a run."""
    rows = np.flatnonzero(flags)
    if not rows.size:
        return rows.reshape(0, 2)
    breaks = np.diff(rows) > bridge + 1
    firsts = rows[np.r_[True, breaks]]
    lasts = rows[np.r_[breaks, True]]
    return np.column_stack([firsts, lasts])


def measure(run: Trajectory) -> Metrics:
    """The metrics of one run, with the moment of a trip counted in. A run without rows has no peaks."""
    peaks: dict[str, dict[str, float]] = {}
    crossings: list[Crossing] = []
    in_alarm = np.zeros(run.rows, bool)
    for signal in run.signals.limited:
        values = run[signal.tag]
        if not values.size:
            continue
        peaks[signal.tag] = {"high": float(values.max()), "low": float(values.min())}
        for limit in signal.limits:
            flags = beyond(values, limit)
            if flags.any():
                in_alarm |= flags
                first = run.sampling.time_of(int(flags.argmax()))
                crossings.append(Crossing(signal.tag, *limit, time=first, duration=_duration(run, flags)))
    if run.ending:
        _add_trip(run, run.ending, peaks, crossings)
    specified = [signal for signal in run.signals.all if signal.has_tolerance and run.rows]
    return Metrics(
        peaks=peaks,
        crossings=tuple(sorted(crossings, key=lambda crossing: crossing.time)),
        time_in_alarm=_duration(run, in_alarm),
        valve_travel={signal.tag: _travel(run, signal) for signal in run.signals.inputs},
        running_cost=_mean_of(run, "running cost"),
        production=_mean_of(run, "production"),
        variability={signal.tag: swing(run, signal.tag) for signal in specified},
        time_off_spec={signal.tag: _duration(run, off_specification(run, signal)) for signal in specified},
    )


def _mean_of(run: Trajectory, role: Role) -> float | None:
    signal = run.signals.in_role(role)
    return float(run[signal.tag][run.applied_rows].mean()) if signal and run.cost is not None else None


def off_specification(run: Trajectory, signal: Signal) -> Flags:
    """Which rows have that signal further from its target than its tolerance."""
    aims = targets(run, signal.tag)
    allowed = (signal.tolerance or 0) + (signal.relative_tolerance or 0) * np.abs(aims)
    return np.asarray(np.abs(run[signal.tag] - aims) > allowed)


def _duration(run: Trajectory, flags: Flags) -> float:
    """Each flagged row stands for one sample time, but the total cannot exceed the length of the run."""
    length = max(run.applied_rows.stop, 1)
    return run.sampling.time_of(min(int(flags.sum()), length))


def _add_trip(run: Trajectory, ending: Ending, peaks: dict[str, dict[str, float]], crossings: list[Crossing]) -> None:
    """A trip comes between samples, so no row shows it. Add its value to `peaks` and `crossings`."""
    if ending.tag not in peaks or ending.value is None:
        return
    peak = peaks[ending.tag]
    peak["high"] = max(peak["high"], ending.value)
    peak["low"] = min(peak["low"], ending.value)
    seen = [Limit(each.kind, each.side, each.limit) for each in crossings if each.tag == ending.tag]
    for limit in run.signals.by_tag[ending.tag].limits:
        if limit not in seen and beyond(np.array(ending.value), limit):
            crossings.append(Crossing(ending.tag, *limit, time=ending.time, duration=0.0))


def _travel(run: Trajectory, signal: Signal) -> float:
    moves = np.diff(run[signal.total or signal.tag])
    return float(np.abs(moves).sum())


def targets(run: Trajectory, tag: str) -> Vector:
    """For each row, the tag's set point, or else its operating point."""
    values = np.full(run.rows, run.signals.by_tag[tag].operating_point, float)
    for change in run.disturbances:
        if change.output is not None and run.signals.outputs[change.output].tag == tag:
            rows = change.rows_among(run.rows)
            values[rows] += change.levels(rows)
    return values


def swing(run: Trajectory, tag: str) -> float:
    """The root mean square of the tag's distance from its target, in its own unit. The run must have rows."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean((run[tag] - targets(run, tag)) ** 2)))
