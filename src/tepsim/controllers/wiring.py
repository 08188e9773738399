"""Connect a controller to chosen signals."""

from collections.abc import Sequence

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
