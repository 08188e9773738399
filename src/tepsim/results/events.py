"""What happened in a run, in order of time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tepsim.core.errors import counted
from tepsim.core.phrases import quantity
from tepsim.plant.base import Disturbance
from tepsim.protection.log import ProtectionLog
from tepsim.results.metrics import beyond, stretches
from tepsim.results.run import RunRecord, Trajectory

# Stretches this close together are one episode to an operator.
_BRIDGE_ROWS = 10
_MOST_EPISODES, _MOST_OF_A_KIND = 25, 4

Window = tuple[float, float]


@dataclass(frozen=True)
class Event:
    """`until` is None for an instant. `controller` is None for what happened to all of them."""

    time: float
    until: float | None
    controller: str | None
    kind: str
    text: str


def list_events(record: RunRecord, window: Window | None = None) -> list[Event]:
    """Events that touch `window`. Many of a kind for one controller are summed up after the first few."""
    start, stop = window or (0.0, record.duration)
    runs = list(record.values())
    events = []
    for disturbance in dict.fromkeys(disturbance for run in runs for disturbance in run.disturbances):
        affected = [run for run in runs if disturbance in run.disturbances]
        owners = [None] if len(affected) == len(runs) else [run.name for run in affected]
        events += [_disturbance_event(disturbance, record, owner) for owner in owners]
    for run in runs:
        events += [
            Event(run.sampling.time_of(swap.step), None, run.name, "swap", f"The schedule changes to {swap.to}")
            for swap in run.design.swaps
            if swap.step < run.rows
        ]
        events += _alarms(run, start, stop)
        if run.protection:
            events += _episodes(run, run.protection, start, stop)
            events += _faults(run, run.protection, start, stop)
        if run.ending:
            events.append(
                Event(run.ending.time, None, run.name, run.ending.status, f"The run ends: {run.ending.reason}")
            )
    return sorted(
        (event for event in events if event.time <= stop and (event.until or event.time) >= start),
        key=lambda event: event.time,
    )


def _disturbance_event(disturbance: Disturbance, record: RunRecord, owner: str | None) -> Event:
    text = disturbance.label
    if disturbance.input is not None:
        text += f" is offset by {quantity(disturbance.step, record.signals.inputs[disturbance.input].unit)}"
    if disturbance.output is not None:
        signal = record.signals.outputs[disturbance.output]
        text += f" is {quantity(signal.operating_point + disturbance.step, signal.unit, 6)}"
    stop = record.steps if disturbance.stop is None else min(disturbance.stop, record.steps)
    return Event(record.sampling.time_of(disturbance.start), record.sampling.time_of(stop), owner, "disturbance", text)


class _Spans:
    """The (first, last) row spans of one kind of event that touch the window: `shown`, and one event for the rest."""

    def __init__(self, run: Trajectory, kind: str, spans: np.ndarray, start: float, stop: float) -> None:
        self._run, self._kind = run, kind
        spans = spans[(run.time[spans[:, 0]] <= stop) & (run.time[spans[:, 1]] >= start)]
        most = _MOST_EPISODES if kind == "fallback" else _MOST_OF_A_KIND
        self.shown: list[list[int]] = spans[:most].tolist()
        self._rest = spans[most:]

    def event(self, first: int, last: int, text: str) -> Event:
        run = self._run
        until = run.sampling.time_of(min(last + 1, run.applied_rows.stop))
        return Event(run.sampling.time_of(first), until, run.name, self._kind, text)

    def rest(self, noun: str) -> Iterator[Event]:
        if len(self._rest):
            yield self.event(int(self._rest[0, 0]), int(self._rest[-1, 1]), f"{len(self._rest):,} more {noun}")


def _alarms(run: Trajectory, start: float, stop: float) -> Iterator[Event]:
    for signal in run.signals.limited:
        values = run[signal.tag]
        for limit in signal.limits:
            kind = "alarm" if limit.kind == "alarm" else "trip limit"
            spans = _Spans(run, kind, stretches(beyond(values, limit), _BRIDGE_ROWS), start, stop)
            what = (
                f"{signal.tag} {'above' if limit.side == 'high' else 'below'} {quantity(limit.value, signal.unit, 6)}"
            )
            for first, last in spans.shown:
                peak = values[first : last + 1].max() if limit.side == "high" else values[first : last + 1].min()
                yield spans.event(first, last, f"{what}, reaching {quantity(float(peak), signal.unit, 5)}")
            yield from spans.rest(f"spells with {what}")


def _episodes(run: Trajectory, log: ProtectionLog, start: float, stop: float) -> Iterator[Event]:
    rows = run.applied_rows
    deciders = [(kind, log.decided_by(kind)) for kind in log.kinds]
    spans = _Spans(run, "fallback", stretches(log.fallback[rows], _BRIDGE_ROWS), start, stop)
    for first, last in spans.shown:
        triggers = first + np.flatnonzero(log.triggered[first : last + 1])
        text = f"The fallback takes over: {counted(len(triggers), 'switch', 'switches')}"
        for kind, decided in deciders:
            own = triggers[decided[triggers]]
            if len(own) or len(deciders) == 1:
                text += f", {kind.explain(log.evidence, own, run.signals)}"
        yield spans.event(first, last, text)
    yield from spans.rest("fallback episodes")


def _faults(run: Trajectory, log: ProtectionLog, start: float, stop: float) -> Iterator[Event]:
    reasons = {fault.first: fault.reason for fault in log.faults}
    rows = np.array([(fault.first, fault.last) for fault in log.faults], dtype=np.intp).reshape(-1, 2)
    spans = _Spans(run, "fault", rows, start, stop)
    for first, last in spans.shown:
        yield spans.event(first, last, f"The primary failed: {reasons[first]}")
    yield from spans.rest("faults of the primary")
