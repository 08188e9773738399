"""Connect a controller to chosen signals."""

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
