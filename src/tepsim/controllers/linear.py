"""Static feedback."""

from tepsim.arrays import Matrix, Vector
from tepsim.controllers.base import Controller, Sample


class Linear(Controller):
    """u = +K x. python-control and MATLAB write u = −K x, so their gains change sign."""

    def __init__(self, gain: Matrix) -> None:
        self.gain = gain

    def step(self, sample: Sample) -> Vector:
        u: Vector = self.gain.dot(sample.feedback)
        return u
