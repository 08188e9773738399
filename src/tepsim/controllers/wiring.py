"""Connect a controller to chosen signals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.arrays import Indices, Vector
from tepsim.controllers.base import Controller, Sample


class ChosenFeedback(Controller):
    """Feeds `inner` the entries `chosen` of the readings, in place of the state."""

    def __init__(self, inner: Controller, chosen: Indices) -> None:
        self._inner = inner
        self._chosen = chosen

    @property
    def parts(self) -> Sequence[Controller]:
        return (self._inner,)

    @property
    def reads_outputs(self) -> bool:
        return True

    def step(self, sample: Sample) -> Vector:
        assert sample.readings is not None
        feedback = sample.readings[self._chosen]
        u = self._inner.step(Sample(sample.step, sample.time, feedback, sample.last_input, sample.readings))
        self.decision = self._inner.decision
        return u


class ChosenInputs(Controller):
    """`inner` moves only the inputs `chosen`, and is told only of those. The others stay at the operating point."""

    def __init__(self, inner: Controller, chosen: Indices) -> None:
        self._inner = inner
        self._chosen = chosen

    @property
    def parts(self) -> Sequence[Controller]:
        return (self._inner,)

    def step(self, sample: Sample) -> Vector:
        u = np.zeros_like(sample.last_input)
        u[self._chosen] = self._inner.step(replace(sample, last_input=sample.last_input[self._chosen]))
        return u
