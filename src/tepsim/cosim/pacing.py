"""Running against the wall clock."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadlines:
    """How a paced run kept up. A sample's input is due before the next sample, `allowed` seconds on."""

    factor: float
    allowed: float
    missed: int
    worst_lateness: float


class Pacer:
    """Sample k happens k × `allowed` seconds after the first. After a stall, the run hurries to catch up."""

    def __init__(self, factor: float, sample_seconds: float) -> None:
        self._factor, self._allowed = factor, sample_seconds / factor
        self._began, self._missed, self._worst = 0.0, 0, 0.0

    def wait_for(self, step: int) -> None:
        if step == 0:
            self._began = time.monotonic()
        elif (early := self._began + step * self._allowed - time.monotonic()) > 0:
            time.sleep(early)

    def answered(self, step: int) -> None:
        if (late := time.monotonic() - self._began - (step + 1) * self._allowed) > 0:
            self._missed, self._worst = self._missed + 1, max(self._worst, late)

    @property
    def deadlines(self) -> Deadlines:
        return Deadlines(self._factor, self._allowed, self._missed, self._worst)
