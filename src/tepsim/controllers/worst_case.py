"""A hostile primary, for watching the guarantee hold."""

import math

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Matrix, Vector

# The share of the threshold that is left unused, so that rounding does not trigger the switch.
_MARGIN = 1e-9


class WorstCase(Controller):
    """u = K0 x + d, where d points along `direction` x and is just too short to trigger the switch.

    Both matrices give inputs in units of `scale`.
    """

    def __init__(self, fallback_gain: Matrix, direction: Matrix, threshold: float, scale: Vector) -> None:
        self._scale = scale
        self._fallback_gain = fallback_gain
        self._direction = direction
        self._length = threshold * (1 - _MARGIN)
        # Where `direction` x is zero and points nowhere, push along the strongest direction.
        left_vectors, _, _ = np.linalg.svd(direction)
        self._heading_from_rest = left_vectors[:, 0]

    @override
    def step(self, sample: Sample) -> Vector:
        push = self._direction.dot(sample.feedback)
        size = math.sqrt(push.dot(push))
        heading = push / size if size else self._heading_from_rest
        u: Vector = self._fallback_gain.dot(sample.feedback) + self._length * heading
        return u * self._scale
