"""Swap controllers at set samples."""

from bisect import bisect_right
from collections.abc import Sequence

from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector


class Schedule(Controller):
    """Stage i acts from sample `starts[i]` on. Only the stage in charge is stepped, so each starts fresh."""

    def __init__(self, starts: Sequence[int], stages: Sequence[Controller]) -> None:
        self._starts = starts
        self._stages = stages

    @property
    @override
    def parts(self) -> Sequence[Controller]:
        return self._stages

    @override
    def step(self, sample: Sample) -> Vector:
        last_started = bisect_right(self._starts, sample.step) - 1
        stage = self._stages[last_started]
        u = stage.step(sample)
        self.decision = stage.decision
        return u
