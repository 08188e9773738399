"""Linear feedback."""

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.model import Model


class Linear(Controller):
    """u = +K x. python-control and MATLAB write u = −K x, so their gains change sign."""

    def __init__(self, gain: Matrix) -> None:
        self.gain = gain

    @override
    def step(self, sample: Sample) -> Vector:
        u: Vector = self.gain.dot(sample.feedback)
        return u


class LinearSystem(Controller):
    """A discrete linear system, from the feedback and the last applied input, stacked, to u. It starts at rest."""

    def __init__(self, law: Model) -> None:
        self.law = law
        self.reset()

    @override
    def reset(self) -> None:
        self._state: Vector = np.zeros(self.law.order)

    @override
    def step(self, sample: Sample) -> Vector:
        law = self.law
        law_input = np.concatenate([sample.feedback, sample.last_input])
        u: Vector = law.C.dot(self._state) + law.D.dot(law_input)
        self._state = law.A.dot(self._state) + law.B.dot(law_input)
        return u
