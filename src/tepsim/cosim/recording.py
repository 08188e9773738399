"""What one co-simulation leaves behind, and the buffer that collects it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tepsim.controllers.base import Decision, Sample
from tepsim.core.arrays import Flags, Indices, Matrix, Vector
from tepsim.plant.process import Trip

Status = Literal["ok", "diverged", "tripped", "failed"]
_NO_SWITCH = Decision(False, False, np.nan, np.nan, None, None)


class Command(NamedTuple):
    """A controller's answer to a sample."""

    sample: Sample
    u: Vector
    decision: Decision | None


@dataclass(frozen=True)
class Ending:
    """Why a run ended early. A trip also gives its tag, value and limit."""

    status: Status
    step: int
    time: float
    reason: str
    tag: str | None = None
    value: float | None = None
    limit: float | None = None

    @classmethod
    def of_trip(cls, trip: Trip, step: int, unit: str) -> "Ending":
        value, limit = (f"{number:.6g} {unit}".rstrip() for number in (trip.value, trip.limit))
        reason = f"{trip.tag} reached {value}, past its limit of {limit}"
        return cls("tripped", step, trip.time, reason, trip.tag, trip.value, trip.limit)


@dataclass(frozen=True)
class Fault:
    """The primary gave no usable input at samples `first` to `last`. `reason` is the first one's."""

    first: int
    last: int
    reason: str


@dataclass(frozen=True, eq=False)
class SwitchLog:
    """A switch's decision at each row. `leading_input` indexes the input that added most to `distance`.

    Where no proposal was compared, `distance` is NaN and `leading_input` is −1.
    """

    fallback: Flags
    triggered: Flags
    distance: Vector
    threshold: Vector
    leading_input: Indices
    faults: tuple[Fault, ...]


@dataclass(frozen=True, eq=False)
class Recording:
    """Rows 0, 1, ... as deviations from the operating point."""

    states: Matrix
    inputs: Matrix
    outputs: Matrix
    switch: SwitchLog | None
    ending: Ending | None


class RowBuffer:
    """Collects commands and moves them into arrays a block at a time, which is cheaper than row by row."""

    BLOCK = 256

    def __init__(self, rows: int, states: int, inputs: int, with_switch: bool) -> None:
        self.pending: list[Command] = []
        self.rows = 0
        self._states, self._inputs = np.empty((rows, states)), np.empty((rows, inputs))
        self._with_switch = with_switch
        switch_rows = rows if with_switch else 0
        self._fallback, self._triggered = np.empty(switch_rows, bool), np.empty(switch_rows, bool)
        self._distance, self._threshold = np.empty(switch_rows), np.empty(switch_rows)
        self._leading_input = np.empty(switch_rows, np.intp)
        self._faults: list[Fault] = []

    def flush(self) -> None:
        if not self.pending:
            return
        samples, inputs, decisions = zip(*self.pending, strict=True)
        block = slice(self.rows, self.rows + len(samples))
        self._states[block] = [sample.feedback for sample in samples]
        self._inputs[block] = inputs
        if self._with_switch:
            self._store_decisions(block, [decision or _NO_SWITCH for decision in decisions])
        self.rows = block.stop
        self.pending.clear()

    def _store_decisions(self, block: slice, decisions: list[Decision]) -> None:
        fallback, triggered, distance, threshold, differences, faults = zip(*decisions, strict=True)
        self._fallback[block], self._triggered[block] = fallback, triggered
        self._distance[block], self._threshold[block] = distance, threshold
        missing = np.zeros(self._inputs.shape[1])
        sizes = np.abs([missing if difference is None else difference for difference in differences])
        self._leading_input[block] = np.where(np.isnan(self._distance[block]), -1, sizes.argmax(axis=1))
        if any(faults):
            for row, reason in enumerate(faults, block.start):
                if reason and self._faults and self._faults[-1].last == row - 1:
                    self._faults[-1] = Fault(self._faults[-1].first, row, self._faults[-1].reason)
                elif reason:
                    self._faults.append(Fault(row, row, reason))

    @property
    def states(self) -> Matrix:
        return self._states[: self.rows]

    @property
    def inputs(self) -> Matrix:
        return self._inputs[: self.rows]

    @property
    def switch(self) -> SwitchLog | None:
        if not self._with_switch:
            return None
        rows = slice(self.rows)
        return SwitchLog(
            self._fallback[rows],
            self._triggered[rows],
            self._distance[rows],
            self._threshold[rows],
            self._leading_input[rows],
            tuple(self._faults),
        )
