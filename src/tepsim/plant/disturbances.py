"""Steps and ramps on inputs and set points, a plant's named disturbances, and changes of mode."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Vector


@dataclass(frozen=True)
class Disturbance:
    """On from sample `start` up to, but not at, sample `stop`.

    It adds `step` to the input with index `input`, or to the set point of the output with index `output`, or else
    it is one that the plant knows by `label`. A set point goes from `origin` to `step` along a line of `ramp` samples.
    One with a `mode` is part of a move to that mode.
    """

    label: str
    start: int
    stop: int | None = None
    input: int | None = None
    step: float = 0.0
    output: int | None = None
    origin: float = 0.0
    ramp: float = 0.0
    mode: str | None = None

    def as_table(self) -> dict[str, Any]:
        """Its fields, for a summary. Those about ramps and modes are left out where they do not apply."""
        unused = ("origin", "ramp") * (not self.ramp) + ("mode",) * (not self.mode)
        return {name: value for name, value in vars(self).items() if name not in unused}

    @property
    def arrival(self) -> int:
        """The first sample after its ramp."""
        end = self.start + math.ceil(self.ramp)
        return end if self.stop is None else min(end, self.stop)

    def levels(self, steps: Indices) -> Vector:
        """What it adds at each of these samples, at which it is on: where its ramp will be at the sample's end."""
        if not self.ramp:
            return np.full(len(steps), self.step)
        to_go = np.maximum(1 - (steps + 1 - self.start) / self.ramp, 0)
        return np.asarray(self.step + to_go * (self.origin - self.step))

    def rows_among(self, rows: int) -> Indices:
        """The samples at which it is on, in a run of so many."""
        return np.arange(self.start, rows if self.stop is None else min(self.stop, rows))

    def active_at(self, step: int) -> bool:
        """Whether it is on at the sample with this number. One without a `stop` never ends."""
        return self.start <= step and (self.stop is None or step < self.stop)


def acting_at(disturbances: Sequence[Disturbance], step: int) -> list[Disturbance]:
    """Those that are on at this sample, each with the `step` that it then has."""
    return [
        replace(each, step=float(each.levels(np.array([step]))[0]), ramp=0.0) if step < each.arrival else each
        for each in disturbances
        if each.active_at(step)
    ]


def changing_steps(disturbances: Sequence[Disturbance], rows: int) -> set[int]:
    """The samples, of so many, at which what is acting changes."""
    steps = {step for each in disturbances for step in (each.start, each.stop) if step is not None and step < rows}
    for start, arrival in {(each.start, min(each.arrival, rows)) for each in disturbances}:
        steps.update(range(start, arrival))
    return steps


class ModeChange(NamedTuple):
    """The plant is on its way to `mode` from the sample `start`, and there from `arrival` on, unless `is_cut_short`."""

    label: str
    mode: str
    start: int
    arrival: int
    is_cut_short: bool


def mode_changes(disturbances: Sequence[Disturbance]) -> list[ModeChange]:
    """In order of time."""
    parts: dict[int, list[Disturbance]] = {}
    for each in disturbances:
        if each.mode:
            parts.setdefault(each.start, []).append(each)
    changes = []
    for start, following in pairwise([*sorted(parts), math.inf]):
        first = parts[int(start)][0]
        assert first.mode
        arrival = max(each.arrival for each in parts[first.start])
        changes.append(ModeChange(first.label, first.mode, first.start, arrival, is_cut_short=arrival >= following))
    return changes


def named_among(active: Sequence[Disturbance]) -> frozenset[str]:
    """The labels of those that the plant knows by name."""
    return frozenset(each.label for each in active if each.input is None and each.output is None)


def input_offset(active: Sequence[Disturbance], inputs: int) -> Vector:
    """What the `active` disturbances add to each input, with shape (inputs,)."""
    offset = np.zeros(inputs)
    for disturbance in active:
        if disturbance.input is not None:
            offset[disturbance.input] += disturbance.step
    return offset


def setpoint_offset(active: Sequence[Disturbance], outputs: int) -> Vector:
    """What the `active` disturbances add to each output's set point, with shape (outputs,)."""
    offset = np.zeros(outputs)
    for disturbance in active:
        if disturbance.output is not None:
            offset[disturbance.output] += disturbance.step
    return offset
