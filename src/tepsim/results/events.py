"""What happened in a run, in order of time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Indices
from tepsim.core.errors import counted
from tepsim.core.phrases import quantity
from tepsim.plant.base import Disturbance, mode_changes
from tepsim.plant.signals import Signals
from tepsim.protection.log import ProtectionLog
from tepsim.results.metrics import beyond, stretches
from tepsim.results.run import RunRecord, Trajectory

# Stretches this close together are one episode to an operator.
_BRIDGE_ROWS = 10
_MOST_EPISODES = 25
_MOST_OF_A_KIND = 4

#: From when to when, in the plant's time unit.
Window = tuple[float, float]


@dataclass(frozen=True)
class Event:
    """A line of a run's log. `until` is None for an instant. `controller` is None for what happened to all of them."""

    time: float
    until: float | None
    controller: str | None
    kind: str
    text: str


def list_events(record: RunRecord, window: Window | None = None) -> list[Event]:
    """Events that touch `window`. Many of a kind for one controller are summed up after the first few."""
    window = window or (0.0, record.duration)
    events = [*_disturbances(record), *_gaps(record, window)]
    for run in record.values():
        events += _swaps(run)
        events += _alarms(run, window)
        if run.protection:
            events += _episodes(run, run.protection, window)
            events += _faults(run, run.protection, window)
        if run.ending:
            events.append(_instant(run, run.ending.time, run.ending.status, f"The run ends: {run.ending.reason}"))
    start, stop = window
    touching = [event for event in events if event.time <= stop and (event.until or event.time) >= start]
    return sorted(touching, key=lambda event: event.time)


def _instant(run: Trajectory, time: float, kind: str, text: str) -> Event:
    return Event(time=time, until=None, controller=run.name, kind=kind, text=text)


def _disturbances(record: RunRecord) -> Iterator[Event]:
    """One event for a disturbance that every controller met, or else one for each that did."""
    time_of = record.sampling.time_of
    for change in dict.fromkeys(each for run in record.values() for each in mode_changes(run.disturbances)):
        text = f"The plant moves to {change.label}"
        yield Event(time_of(change.start), time_of(min(change.arrival, record.steps)), None, "mode", text)
    for disturbance in dict.fromkeys(each for run in record.values() for each in run.disturbances if not each.mode):
        stop = record.steps if disturbance.stop is None else min(disturbance.stop, record.steps)
        event = Event(
            time=record.sampling.time_of(disturbance.start),
            until=record.sampling.time_of(stop),
            controller=None,
            kind="disturbance",
            text=_describe(disturbance, record.signals),
        )
        affected = [run.name for run in record.values() if disturbance in run.disturbances]
        if len(affected) == len(record):
            yield event
        else:
            yield from (replace(event, controller=name) for name in affected)


def _gaps(record: RunRecord, window: Window) -> Iterator[Event]:
    """Where a replayed log was cut, and where it was filled in."""
    if record.replay is None:
        return
    time_of = record.sampling.time_of
    cuts = [
        Event(time_of(row), None, None, "gap", "The log goes on after a gap; controllers start afresh")
        for row in record.replay.starts[1:]
    ]
    fills = [
        Event(time_of(first), time_of(last + 1), None, "bridged", f"{counted(last + 1 - first, 'sample')} filled in")
        for first, last in record.replay.bridged
    ]
    for events in (cuts, fills):
        touching = [event for event in events if window[0] <= event.time <= window[1]]
        yield from touching[:_MOST_EPISODES]
        rest = touching[_MOST_EPISODES:]
        if rest:
            yield replace(rest[0], until=rest[-1].time, text=f"{len(rest):,} more of the kind")


def _describe(disturbance: Disturbance, signals: Signals) -> str:
    text = disturbance.label
    if disturbance.input is not None:
        text += f" is offset by {quantity(disturbance.step, signals.inputs[disturbance.input].unit)}"
    if disturbance.output is not None:
        signal = signals.outputs[disturbance.output]
        verb = "ramps to" if disturbance.ramp else "is"
        text += f" {verb} {quantity(signal.operating_point + disturbance.step, signal.unit, 6)}"
    return text


def _swaps(run: Trajectory) -> Iterator[Event]:
    for swap in run.design.swaps:
        if swap.step < run.rows:
            yield _instant(run, run.sampling.time_of(swap.step), "swap", f"The schedule changes to {swap.to}")


class _Spans:
    """The (first, last) row spans of one kind of event that touch the window: `shown`, and one event for the rest."""

    def __init__(self, run: Trajectory, kind: str, spans: Indices, window: Window) -> None:
        self._run = run
        self._kind = kind
        start, stop = window
        firsts, lasts = spans.T
        touching = spans[(run.time[firsts] <= stop) & (run.time[lasts] >= start)]
        most = _MOST_EPISODES if kind == "fallback" else _MOST_OF_A_KIND
        self.shown: list[list[int]] = touching[:most].tolist()
        self._rest = touching[most:]

    def event(self, first: int, last: int, text: str) -> Event:
        run = self._run
        until = run.sampling.time_of(min(last + 1, run.applied_rows.stop))
        return Event(time=run.sampling.time_of(first), until=until, controller=run.name, kind=self._kind, text=text)

    def rest(self, noun: str) -> Iterator[Event]:
        if len(self._rest):
            first = int(self._rest[0, 0])
            last = int(self._rest[-1, 1])
            yield self.event(first, last, f"{len(self._rest):,} more {noun}")


def _alarms(run: Trajectory, window: Window) -> Iterator[Event]:
    for signal in run.signals.limited:
        values = run[signal.tag]
        for limit in signal.limits:
            kind = "alarm" if limit.kind == "alarm" else "trip limit"
            direction = "above" if limit.side == "high" else "below"
            what = f"{signal.tag} {direction} {quantity(limit.value, signal.unit, 6)}"
            spans = _Spans(run, kind, stretches(beyond(values, limit), _BRIDGE_ROWS), window)
            for first, last in spans.shown:
                spell = values[first : last + 1]
                peak = spell.max() if limit.side == "high" else spell.min()
                yield spans.event(first, last, f"{what}, reaching {quantity(float(peak), signal.unit, 5)}")
            yield from spans.rest(f"spells with {what}")


def _episodes(run: Trajectory, log: ProtectionLog, window: Window) -> Iterator[Event]:
    """The spells with the fallback in charge. Each kind of protection explains its own triggers."""
    deciders = [(kind, log.decided_by(kind)) for kind in log.kinds]
    spans = _Spans(run, "fallback", stretches(log.fallback[run.applied_rows], _BRIDGE_ROWS), window)
    for first, last in spans.shown:
        triggers = first + np.flatnonzero(log.triggered[first : last + 1])
        text = f"The fallback takes over: {counted(len(triggers), 'switch', 'switches')}"
        for kind, decided in deciders:
            own = triggers[decided[triggers]]
            if len(own) or len(deciders) == 1:
                text += f", {kind.explain(log.evidence, own, run.signals)}"
        yield spans.event(first, last, text)
    yield from spans.rest("fallback episodes")


def _faults(run: Trajectory, log: ProtectionLog, window: Window) -> Iterator[Event]:
    reasons = {fault.first: fault.reason for fault in log.faults}
    rows = np.array([(fault.first, fault.last) for fault in log.faults], dtype=np.intp).reshape(-1, 2)
    spans = _Spans(run, "fault", rows, window)
    for first, last in spans.shown:
        yield spans.event(first, last, f"The primary failed: {reasons[first]}")
    yield from spans.rest("faults of the primary")
