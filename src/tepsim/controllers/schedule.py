"""Swap controllers at set samples."""

from bisect import bisect_right
from collections.abc import Sequence

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector


class Schedule(Controller):
    """Stage i acts from sample `starts[i]` on. Only the stage in charge is stepped, so each starts fresh."""

    def __init__(self, starts: Sequence[int], stages: Sequence[Controller]) -> None:
        self._starts = starts
        self._stages = stages

    @property
    def parts(self) -> Sequence[Controller]:
        return self._stages

    def step(self, sample: Sample) -> Vector:
        stage = self._stages[bisect_right(self._starts, sample.step) - 1]
        u = stage.step(sample)
        self.decision = stage.decision
        return u
