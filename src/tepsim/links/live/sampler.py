"""When the samples come: by the wall clock, or in step with a served plant."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from tepsim.core.errors import InputError, TepsimError
from tepsim.links.live.field import Field
from tepsim.links.live.reading import Reading
from tepsim.links.opcua import names
from tepsim.links.opcua.client import Disconnected
from tepsim.plant.base import Plant

MISSED = "The deadline was missed"
_LOST = "The connection was lost"
_STALLED = "The served plant does not move on"
# In seconds.
_RETRY = 0.5
_SLOWEST_POLL = 0.05
_STALL = 2.0
_POLLS_IN_A_SAMPLE = 25


class Sampler:
    """Gives one `Reading` for every sample, read or not. Every wait ends early once `stop` is set.

    `period` is in seconds on the wall clock. `say` is told why a connection does not come back.
    """

    def __init__(
        self, field: Field, plant: Plant, factor: float | None, stop: threading.Event, say: Callable[[str], None]
    ) -> None:
        self._field = field
        self._plant = plant
        self._factor = factor
        self._stop = stop
        self._say = say
        self._last_said = ""
        self._due = 0.0
        # The served plant's number for a sample, less ours. None until the next sample that is read.
        self._offset: int | None = None
        #: What tripped a served plant, once it has stopped for that.
        self.trip_reason = ""
        self.period = self._period()

    def start(self, from_zero: bool) -> bool:
        """Begin now. With `from_zero`, a served plant that nobody has touched begins anew too; then it returns True."""
        field = self._field
        is_fresh = from_zero and field.nodes.simulation is not None and not field.status(names.TOUCHED)[0]
        if is_fresh:
            field.restart_served()
            # The server clears the request as it shows sample 0.
            while field.status(names.RESTART)[0] and not self._stop.wait(0.001):
                continue
            self._offset = 0
        self._due = time.monotonic()
        return is_fresh

    def next(self, step: int) -> Reading | None:
        """Wait for this sample. None if the session is to end, or the served plant has stopped."""
        while not self._stop.is_set():
            if not self._field.connection.is_open and not self._reconnect():
                if time.monotonic() < self._due + self.period / 2:
                    continue
                self._due += self.period
                return Reading.blank(self._plant.signals, _LOST, is_cut_off=True)
            with contextlib.suppress(Disconnected):
                return self._by_clock(step) if self._field.nodes.simulation is None else self._in_step(step)
        return None

    def is_over(self, step: int) -> bool:
        """Whether a served plant has already gone past this sample."""
        return self._offset is not None and self._field.status(names.STEP)[0] != step + self._offset

    def _period(self) -> float:
        seconds = self._plant.sampling.seconds
        if self._field.nodes.simulation is None:
            return seconds / (self._factor or 1.0)
        served_seconds, factor = self._field.status(names.SAMPLE_SECONDS, names.FACTOR)
        if not math.isclose(served_seconds, seconds):
            raise InputError(
                f"the served plant has a sample every {served_seconds:g} s, and the scenario every {seconds:g} s"
            )
        if self._factor not in (None, factor):
            raise InputError(
                f"the served plant sets the pace, and runs at {factor:g}; leave this out", key="--realtime"
            )
        return float(seconds / factor)

    def _reconnect(self) -> bool:
        """One attempt, unless samples are overdue: their rows come first."""
        if time.monotonic() > self._due + self.period:
            return False
        try:
            self._field.connect()
            self.period = self._period()
        except TepsimError as error:
            self._field.connection.drop()
            if str(error) != self._last_said:
                self._last_said = str(error)
                self._say(f"Trying to connect again: {error}")
            self._stop.wait(min(_RETRY, self.period / 2))
            return False
        self._offset = None
        self._last_said = ""
        return True

    def _by_clock(self, step: int) -> Reading | None:
        if self._stop.wait(max(self._due - time.monotonic(), 0)):
            return None
        deadline = self._due + self.period
        is_missed = time.monotonic() > deadline
        reading = Reading.blank(self._plant.signals, MISSED) if is_missed else self._field.read(step, deadline)
        self._due = deadline
        return reading

    def _in_step(self, step: int) -> Reading | None:
        """A count that has gone back means that the plant was restarted."""
        signals = self._plant.signals
        while True:
            theirs, is_running, reason = self._field.status(names.STEP, names.RUNNING, names.TRIP_REASON)
            now = time.monotonic()
            is_restarted = self._offset is None or theirs < step + self._offset - 1
            if is_restarted:
                self._offset = theirs - step
            assert self._offset is not None
            if not is_running:
                self.trip_reason = reason
                return None
            if theirs >= step + self._offset:
                break
            if now > self._due + max(_STALL, self.period):
                self._due += self.period
                self._offset -= 1
                return Reading.blank(signals, _STALLED, is_cut_off=True)
            if self._stop.wait(min(self.period / _POLLS_IN_A_SAMPLE, _SLOWEST_POLL)):
                return None
        self._due = now + self.period
        if theirs > step + self._offset:
            return Reading.blank(signals, MISSED)
        reading = self._field.read(step, self._due)
        if self.is_over(step):
            return Reading.blank(signals, MISSED)
        return replace(reading, is_cut_off=is_restarted)
