"""How the outputs answered each change of set point and each load, and whether they followed at all."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.disturbances import Disturbance
from tepsim.results.run.metrics import targets
from tepsim.results.run.record import RunRecord, Trajectory

# An output has settled within this share of the change, or of a load's largest effect.
_BAND = 0.02
# The band is no narrower than this many times the noise's size.
_NOISE_MARGIN = 4.0
_SETTLED_BY = 0.9
_MOST_EVENTS = 50
_MOST_TAGS = 12

# Shares of the way to a new set point that the output has gone, on average over the later half of its time.
_IGNORED_BELOW = 0.25
_FOLLOWED_ABOVE = 0.5


@dataclass(frozen=True)
class Response:
    """`tag` from the `event` at `time` until the next event. Times are in the plant's unit, and the rest in the tag's.

    `iae` is the integral of its distance from its target, and `peak` the largest such distance, with its sign.
    `overshoot` is how far it passed a new set point, as a share of the change; after a load, how far it swung to the
    other side, as a share of `peak`. From `settling_time` on it stays within `band`; that is None if it never does.
    """

    event: str
    kind: Literal["set point", "load"]
    time: float
    tag: str
    iae: float
    peak: float
    overshoot: float | None
    settling_time: float | None
    band: float


def responses(record: RunRecord, run: Trajectory) -> list[Response]:
    """A set point's own output answers for it. For a load, the outputs that the cost weighs do, or else all."""
    outputs = [each.tag for each in run.signals.outputs]
    held = [outputs[each.output] for each in run.disturbances if each.output is not None and not each.mode]
    watched = list(dict.fromkeys([*(tag for tag in record.weighed if tag in outputs), *held])) or outputs
    edges = sorted({step for each in run.disturbances for step in (each.start, each.stop) if step is not None})
    last = run.applied_rows.stop
    found = []
    events = [each for each in run.disturbances if not each.mode and each.start < last]
    for event in sorted(events, key=lambda each: each.start)[:_MOST_EVENTS]:
        rows = slice(event.start, min([*(edge for edge in edges if edge > event.start), last]))
        tags = watched[:_MOST_TAGS] if event.output is None else [outputs[event.output]]
        found += [_response(run, event, tag, rows) for tag in tags]
    return found


def _response(run: Trajectory, event: Disturbance, tag: str, rows: slice) -> Response:
    aims = targets(run, tag)
    values = run[tag][rows]
    errors = values - aims[rows]
    peak = float(errors[np.abs(errors).argmax()])
    if event.output is None:
        change = -peak
        after = errors[np.abs(errors).argmax() :]
    else:
        rest = run.signals.by_tag[tag].operating_point
        change = rest + event.step - (float(aims[rows.start - 1]) if rows.start else rest)
        after = np.asarray(values - (rest + event.step), float)
    band = max(_BAND * abs(change), _NOISE_MARGIN * _noise(errors))
    outside = np.flatnonzero(~(np.abs(errors if event.output is None else after) <= band))
    settled_from = int(outside[-1]) + 1 if outside.size else 0
    # A last look inside the band is no proof that it stays.
    has_settled = settled_from < _SETTLED_BY * len(errors) and not (run.ending and rows.stop == run.rows)
    return Response(
        event=event.label,
        kind="load" if event.output is None else "set point",
        time=run.sampling.time_of(event.start),
        tag=tag,
        iae=float(np.abs(errors).sum()) * float(run.sampling.period),
        peak=peak,
        overshoot=max(float((after / change).max()), 0.0) if change else None,
        settling_time=run.sampling.time_of(settled_from) if has_settled else None,
        band=band,
    )


def _noise(errors: Vector) -> float:
    """The standard deviation of white noise with the same second differences, in the later half."""
    bends = np.diff(errors[len(errors) // 2 :], 2)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.sqrt(np.mean(bends**2) / 6)) if bends.size else 0.0


def ignored_setpoints(run: Trajectory, rivals: Iterable[Trajectory]) -> list[str]:
    """The outputs that stayed away from a set point to which one of the `rivals` did bring them."""
    rivals = [rival for rival in rivals if rival.status == "ok" and rival.disturbances == run.disturbances]
    tags = [
        run.signals.outputs[change.output].tag
        for change in run.disturbances
        if change.output is not None
        and not change.mode
        and _stays_away(run, change)
        and any(_progress(rival, change)[0] > _FOLLOWED_ABOVE for rival in rivals)
    ]
    return list(dict.fromkeys(tags))


def _stays_away(run: Trajectory, change: Disturbance) -> bool:
    progress, spread = _progress(run, change)
    return progress < _IGNORED_BELOW and 1 - progress > spread


def _progress(run: Trajectory, change: Disturbance) -> tuple[float, float]:
    """The output's mean and standard deviation, as shares of the way from the operating point. NaN without rows."""
    assert change.output is not None
    values = run.outputs[change.arrival : change.stop, change.output]
    later = values[len(values) // 2 :] - run.signals.outputs[change.output].operating_point
    if not later.size or not change.step or run.cost is None:
        return float("nan"), float("nan")
    return float(later.mean() / change.step), float(later.std() / abs(change.step))
