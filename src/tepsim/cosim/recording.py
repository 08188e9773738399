"""What one co-simulation leaves behind, and the buffer that collects it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tepsim.controllers.base import Decision, Sample
from tepsim.core.arrays import Matrix, Vector
from tepsim.plant.base import PlantRun
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.process import Trip
from tepsim.plant.signals import Signals
from tepsim.protection.log import LogBuffer, ProtectionLog

Status = Literal["ok", "diverged", "tripped", "failed"]


class Command(NamedTuple):
    """A controller's answer to a sample."""

    sample: Sample
    u: Vector
    decision: Decision | None


@dataclass(frozen=True)
class Ending:
    """Why a run ended early. `step` is the first sample without a row, and `time` is in the plant's unit.

    A trip also gives its tag, and its value and limit in engineering units.
    """

    status: Status
    step: int
    time: float
    reason: str
    tag: str | None = None
    value: float | None = None
    limit: float | None = None

    @classmethod
    def of_trip(cls, trip: Trip, step: int, signals: Signals) -> "Ending":
        """The ending for a trip that came before sample `step`."""
        unit = signals.by_tag[trip.tag].unit
        value = f"{trip.value:.6g} {unit}".rstrip()
        limit = f"{trip.limit:.6g} {unit}".rstrip()
        return cls(
            status="tripped",
            step=step,
            time=trip.time,
            reason=f"{trip.tag} reached {value}, past its limit of {limit}",
            tag=trip.tag,
            value=trip.value,
            limit=trip.limit,
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """Rows 0, 1, ... as deviations from the operating point. `ending` is None for a whole run."""

    states: Matrix
    inputs: Matrix
    outputs: Matrix
    protection: ProtectionLog | None
    ending: Ending | None


class RowBuffer:
    """Collects commands and moves them into arrays a block at a time, which is cheaper than row by row."""

    BLOCK = 256

    def __init__(self, rows: int, signals: Signals, protections: tuple[str, ...]) -> None:
        self.pending: list[Command] = []
        self._rows = 0
        self._states = np.empty((rows, len(signals.states)))
        self._inputs = np.empty((rows, len(signals.inputs)))
        self._decisions = LogBuffer(protections, rows, signals) if protections else None

    def flush(self) -> None:
        """Move what is pending into the arrays."""
        if not self.pending:
            return
        samples, inputs, decisions = zip(*self.pending, strict=True)
        block = slice(self._rows, self._rows + len(samples))
        self._states[block] = [sample.feedback for sample in samples]
        self._inputs[block] = inputs
        if self._decisions:
            self._decisions.extend(decisions)
        self._rows = block.stop
        self.pending.clear()

    def recording(self, run: PlantRun, disturbances: Sequence[Disturbance], ending: Ending | None) -> Recording:
        """Of the rows flushed. `run` is the plant that they came from."""
        states = self._states[: self._rows]
        inputs = self._inputs[: self._rows]
        outputs = run.output_rows(states, inputs, disturbances)
        return Recording(states, inputs, outputs, self._decisions.log() if self._decisions else None, ending)
