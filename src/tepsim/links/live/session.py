"""One sample after another: read, answer, write, beat and record."""

import contextlib
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass

from tepsim.core.errors import ControllerFault
from tepsim.core.times import Sampling
from tepsim.cosim.recording import Ending
from tepsim.links.live.field import Field
from tepsim.links.live.pilot import Answer, Pilot
from tepsim.links.live.reading import Reading
from tepsim.links.live.sampler import MISSED, Sampler
from tepsim.links.opcua.client import Disconnected
from tepsim.results.live.writing import LiveRow, LiveWriter

_LET_GO = "tepsim has let go, and its heartbeat has stopped"


@dataclass(frozen=True, eq=False)
class Session:
    """`say` is told whenever the condition of the loop changes."""

    field: Field
    sampler: Sampler
    pilot: Pilot
    writer: LiveWriter
    sampling: Sampling
    writes: bool
    say: Callable[[str], None]

    def run(self, last_step: int | None) -> Ending | None:
        """Up to `last_step`, or until told to stop. Returns how it ended, if that was a trip or a failed fallback."""
        try:
            self.pilot.is_at_start = self.sampler.start(from_zero=self.writes)
            return self._run(last_step)
        finally:
            if self.writes:
                self._leave()

    def _run(self, last_step: int | None) -> Ending | None:
        said = ""
        for step in itertools.count() if last_step is None else range(last_step + 1):
            reading = self.sampler.next(step)
            now = self.sampling.time_of(step)
            if reading is None:
                return Ending("tripped", step, now, self.sampler.trip_reason) if self.sampler.trip_reason else None
            try:
                answer = self.pilot.answer(step, reading)
            except ControllerFault as fault:
                return Ending("failed", step, now, str(fault))
            troubles = [reading.problem]
            if self.writes:
                troubles.append(self._write(step, reading, answer) if answer else _LET_GO)
            condition = "; ".join(filter(None, troubles))
            u, decision = answer or (None, None)
            self.writer.add(LiveRow(step, reading.values, reading.setpoints, reading.applied, u, decision, condition))
            if condition != said:
                self.say(f"{self.sampling.span(now)}: {condition or 'All is well again'}.")
                said = condition
        return None

    def _write(self, step: int, reading: Reading, answer: Answer) -> str | None:
        """A move that is overdue is not written. The heart beats only for one that arrived. Returns what went wrong."""
        if reading.deadline is None:
            return None
        if time.monotonic() > reading.deadline:
            self.pilot.failed_to_write(was_refused=False)
            return MISSED
        try:
            refusal = self.field.write(answer.u)
            if refusal:
                self.pilot.failed_to_write(was_refused=True)
                return refusal
            self.pilot.wrote(answer.u)
            return self.field.beat() or (MISSED if self.sampler.is_over(step) else None)
        except Disconnected:
            self.pilot.failed_to_write(was_refused=False)
            return "The connection was lost during the write"

    def _leave(self) -> None:
        with contextlib.suppress(Disconnected):
            parting = self.pilot.parting_input
            if parting is not None:
                self.field.write(parting)
            self.field.beat(is_last=True)
