"""Controllers that only connect others to the plant: to chosen signals, or at set samples."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.core.arrays import Indices, Vector


class ChosenFeedback(Wrapper):
    """Feeds `inner` the entries `chosen` of the readings, in place of the state."""

    def __init__(self, inner: Controller, chosen: Indices) -> None:
        super().__init__(inner)
        self.chosen = chosen

    @property
    @override
    def reads_outputs(self) -> bool:
        return True

    @override
    def step(self, sample: Sample) -> Vector:
        assert sample.readings is not None
        feedback = sample.readings[self.chosen]
        # Built by position, since `replace` and keywords cost more at every sample.
        rewired = Sample(sample.step, sample.time, feedback, sample.last_input, sample.readings, sample.setpoints)
        u = self.inner.step(rewired)
        self.decision = self.inner.decision
        return u


class ChosenInputs(Wrapper):
    """`inner` moves only the inputs `chosen`, and is told only of those. The others stay at the operating point."""

    def __init__(self, inner: Controller, chosen: Indices) -> None:
        super().__init__(inner)
        self.chosen = chosen

    @override
    def step(self, sample: Sample) -> Vector:
        rewired = replace(sample, last_input=sample.last_input[self.chosen])
        u = np.zeros_like(sample.last_input)
        u[self.chosen] = self.inner.step(rewired)
        return u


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
