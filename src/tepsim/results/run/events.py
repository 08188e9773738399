"""What happened in a run, in order of time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Indices
from tepsim.core.errors import counted
from tepsim.core.phrases import amount
from tepsim.plant.disturbances import Disturbance, mode_changes
from tepsim.plant.wording import mention, reading
from tepsim.protection.base import Cause
from tepsim.protection.log import ProtectionLog
from tepsim.results.run.metrics import beyond, stretches
from tepsim.results.run.record import RunRecord, Trajectory
from tepsim.results.run.trouble import plain_reason

# Stretches this close together are one episode to an operator.
_BRIDGE_ROWS = 10
_MOST_EPISODES = 25
_MOST_OF_A_KIND = 4
_MOST_EXPLAINED = 2000
_MOST_INCIDENTS = 100

#: From when to when, in the plant's time unit.
Window = tuple[float, float]


@dataclass(frozen=True)
class Event:
    """A line of a run's log. `until` is None for an instant. `controller` is None for what happened to all of them.

    `tag` is the one that shows it. `again` has later times at which the same happened.
    """

    time: float
    until: float | None
    controller: str | None
    kind: str
    text: str
    tag: str | None = None
    again: tuple[float, ...] = ()


def list_events(record: RunRecord, window: Window | None = None, grouped: bool = False) -> list[Event]:
    """Events that touch `window`. Many of a kind for one controller are summed up after the first few.

    If `grouped`, all of a controller's hand-overs with the same cause are one event.
    """
    window = window or (0.0, record.duration)
    events = [*_disturbances(record), *_gaps(record, window), *_incidents(record, window)]
    for run in record.values():
        events += _swaps(run)
        events += _alarms(run, window)
        if run.protection:
            events += (_hand_overs if grouped else _episodes)(run, run.protection, window)
            events += _faults(run, run.protection, window)
        if run.ending:
            text = f"The run ends: {plain_reason(run.ending, run.signals)}"
            events.append(Event(run.ending.time, None, run.name, run.ending.status, text, run.ending.tag))
    start, stop = window
    touching = [event for event in events if event.time <= stop and (event.until or event.time) >= start]
    return sorted(touching, key=lambda event: event.time)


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
            text=_describe(disturbance, record),
            tag=None if disturbance.output is None else record.signals.outputs[disturbance.output].tag,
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


def _incidents(record: RunRecord, window: Window) -> Iterator[Event]:
    """The trouble that a live session had with its server."""
    time_of = record.sampling.time_of
    events = [
        Event(time_of(first), time_of(last + 1), None, "fault", text)
        for first, last, text in (record.live.incidents if record.live else ())
        if time_of(first) <= window[1] and time_of(last + 1) >= window[0]
    ]
    yield from events[:_MOST_INCIDENTS]
    if events[_MOST_INCIDENTS:]:
        yield replace(events[_MOST_INCIDENTS], text=f"{len(events) - _MOST_INCIDENTS:,} more spells of trouble")


def _describe(disturbance: Disturbance, record: RunRecord) -> str:
    signals = record.signals
    if disturbance.input is not None:
        signal = signals.inputs[disturbance.input]
        return f"{mention(signal)} is offset by {amount(disturbance.step, signal.unit)}"
    if disturbance.output is not None:
        signal = signals.outputs[disturbance.output]
        verb = "ramps to" if disturbance.ramp else "is"
        return f"The set point of {mention(signal)} {verb} {reading(signal, signal.operating_point + disturbance.step)}"
    description = record.described.get(disturbance.label)
    return f"{description} ({disturbance.label})" if description else disturbance.label


def _swaps(run: Trajectory) -> Iterator[Event]:
    for swap in run.design.swaps:
        if swap.step < run.rows:
            yield Event(run.sampling.time_of(swap.step), None, run.name, "swap", f"The schedule changes to {swap.to}")


def _touching(run: Trajectory, spans: Indices, window: Window) -> Indices:
    start, stop = window
    firsts, lasts = spans.T
    return np.asarray(spans[(run.time[firsts] <= stop) & (run.time[lasts] >= start)])


class _Spans:
    """The (first, last) row spans of one kind of event that touch the window: `shown`, and one event for the rest."""

    def __init__(self, run: Trajectory, kind: str, spans: Indices, window: Window) -> None:
        self._run = run
        self._kind = kind
        touching = _touching(run, spans, window)
        most = _MOST_EPISODES if kind == "fallback" else _MOST_OF_A_KIND
        self.shown: list[list[int]] = touching[:most].tolist()
        self._rest = touching[most:]

    def event(self, first: int, last: int, text: str, tag: str | None = None) -> Event:
        run = self._run
        until = run.sampling.time_of(min(last + 1, run.applied_rows.stop))
        return Event(run.sampling.time_of(first), until, run.name, self._kind, text, tag)

    def rest(self, noun: str, tag: str | None = None) -> Iterator[Event]:
        if len(self._rest):
            first = int(self._rest[0, 0])
            last = int(self._rest[-1, 1])
            yield self.event(first, last, f"{len(self._rest):,} more {noun}", tag)


def _alarms(run: Trajectory, window: Window) -> Iterator[Event]:
    for signal in run.signals.limited:
        values = run[signal.tag]
        for limit in signal.limits:
            kind = "alarm" if limit.kind == "alarm" else "trip limit"
            direction = "above" if limit.side == "high" else "below"
            what = f"{mention(signal)} {direction} {reading(signal, limit.value)}"
            spans = _Spans(run, kind, stretches(beyond(values, limit), _BRIDGE_ROWS), window)
            for first, last in spans.shown:
                spell = values[first : last + 1]
                peak = spell.max() if limit.side == "high" else spell.min()
                yield spans.event(first, last, f"{what}, reaching {reading(signal, float(peak))}", signal.tag)
            yield from spans.rest(f"spells with {what}", signal.tag)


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


def _hand_overs(run: Trajectory, log: ProtectionLog, window: Window) -> Iterator[Event]:
    """An event for each cause: its first spell with the fallback in charge, and the times of the next ones."""
    spans = _touching(run, stretches(log.fallback[run.applied_rows], _BRIDGE_ROWS), window)
    deciders = [(kind, log.decided_by(kind)) for kind in log.kinds]
    by_cause: dict[Cause, list[tuple[int, int]]] = {}
    for first, last in spans[:_MOST_EXPLAINED].tolist():
        triggers = first + np.flatnonzero(log.triggered[first : last + 1])
        for kind, decided in deciders:
            own = triggers[decided[triggers]]
            if len(own):
                by_cause.setdefault(kind.main_cause(log.evidence, own, run.signals), []).append((first, last))
    time_of = run.sampling.time_of
    for cause, spells in by_cause.items():
        how_often = {1: "", 2: " twice,"}.get(len(spells), f" {len(spells):,} times,")
        text = f"The fallback takes over from the primary{how_often} because {cause.text}"
        again = tuple(time_of(first) for first, _ in spells[1:_MOST_EPISODES])
        until = time_of(min(spells[0][1] + 1, run.applied_rows.stop))
        yield Event(time_of(spells[0][0]), until, run.name, "fallback", text, cause.tag, again)
    rest = spans[_MOST_EXPLAINED:]
    if len(rest):
        yield Event(time_of(int(rest[0, 0])), None, run.name, "fallback", f"{len(rest):,} more hand-overs")


def _faults(run: Trajectory, log: ProtectionLog, window: Window) -> Iterator[Event]:
    reasons = {fault.first: fault.reason for fault in log.faults}
    rows = np.array([(fault.first, fault.last) for fault in log.faults], dtype=np.intp).reshape(-1, 2)
    spans = _Spans(run, "fault", rows, window)
    for first, last in spans.shown:
        yield spans.event(first, last, f"The primary failed: {reasons[first]}")
    yield from spans.rest("faults of the primary")
