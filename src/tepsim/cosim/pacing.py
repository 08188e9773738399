"""Running against the wall clock."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadlines:
    """How a run kept up, at `factor` times real time.

    A sample's input is due before the next sample, `allowed` seconds on. `worst_lateness` is in seconds too.
    """

    factor: float
    allowed: float
    missed: int
    worst_lateness: float


class Pacer:
    """Sample k happens k × `sample_seconds` / `factor` seconds after the first. After a stall, the run catches up."""

    def __init__(self, factor: float, sample_seconds: float) -> None:
        self._factor = factor
        self._allowed = sample_seconds / factor
        self._began = 0.0
        self._missed = 0
        self._worst_lateness = 0.0

    def wait_for(self, step: int) -> None:
        """Sleep until sample `step` is due. Sample 0 starts the clock."""
        if step == 0:
            self._began = time.monotonic()
            return
        due = self._began + step * self._allowed
        early = due - time.monotonic()
        if early > 0:
            time.sleep(early)

    def answered(self, step: int) -> None:
        """Note that sample `step` has its input, and count a missed deadline if the next is already due."""
        elapsed = time.monotonic() - self._began
        lateness = elapsed - (step + 1) * self._allowed
        if lateness > 0:
            self._missed += 1
            self._worst_lateness = max(self._worst_lateness, lateness)

    @property
    def deadlines(self) -> Deadlines:
        """How the run has kept up so far."""
        return Deadlines(
            factor=self._factor, allowed=self._allowed, missed=self._missed, worst_lateness=self._worst_lateness
        )
