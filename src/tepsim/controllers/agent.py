"""The place of a learner that drives the loop from outside, one answer at a time."""

from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.foreign import as_input
from tepsim.core.arrays import Vector


class Agent(Controller):
    """Answers with `action`. The co-simulation pauses before it steps this, so that its owner can set that."""

    def __init__(self, inputs: int) -> None:
        self.action: object = None
        self._inputs = inputs

    @override
    def step(self, sample: Sample) -> Vector:
        return as_input(self.action, self._inputs)
