"""A hostile primary, for watching the guarantee hold."""

import math

import numpy as np

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Matrix, Vector


class WorstCase(Controller):
    """u = K0 x + d, where d points along `direction` x and is just too short to trigger the switch.

    Both matrices give inputs in units of `scale`.
    """

    def __init__(self, fallback_gain: Matrix, direction: Matrix, threshold: float, scale: Vector) -> None:
        self._scale = scale
        self._fallback_gain = fallback_gain
        self._direction = direction
        self._length = threshold * (1 - 1e-9)
        self._from_rest = np.linalg.svd(direction)[0][:, 0]

    def step(self, sample: Sample) -> Vector:
        push = self._direction.dot(sample.feedback)
        size = math.sqrt(push.dot(push))
        u: Vector = self._fallback_gain.dot(sample.feedback) + self._length * (push / size if size else self._from_rest)
        return u * self._scale
