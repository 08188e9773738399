"""When a run has diverged, judged so that the scale of the states does not matter."""

from functools import cached_property

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import rescaled, spectral_radius
from tepsim.plant.base import Plant
from tepsim.plant.signals import operating_points

# A state this many times larger than anything that drives it has diverged, yet is far from overflow.
_FACTOR = 1e12
# A state whose usual size is within this factor of what drives it counts as it is, which gives the plain norm.
_ORDINARY = 1e6


class Divergence:
    """The test for a run of so many `steps`. `drive` is the size of what drives the plant, at least 1.

    `W` is the covariance of the process noise.
    """

    def __init__(self, plant: Plant, steps: int, drive: float, W: Matrix | None) -> None:
        self._plant = plant
        self._steps = steps
        self._drive = drive
        self._W = W
        self._bound = _FACTOR * drive
        # Nearly every sample is cleared by this, and then the scales are never worked out.
        self._surely_within = (self._bound * min(self._tiny_scales.min(), 1.0)) ** 2

    @property
    def reason(self) -> str:
        """For the ending of a run that has diverged."""
        if (self._scales == 1).all():
            return f"the state norm passed {self._bound:.3g}"
        return f"a state passed {self._bound:.3g} times its usual size"

    def has_passed(self, state: Vector) -> bool:
        """Whether a run has diverged at this state. It has at NaN."""
        if state.dot(state) < self._surely_within:
            return False
        scaled = state / self._scales
        return not scaled.dot(scaled) < self._bound**2

    @cached_property
    def _tiny_scales(self) -> Vector:
        """For a state that an output magnifies enormously, the size that moves that output by 1. Else 1."""
        plant = self._plant
        if not plant.is_linear:
            return np.ones(len(plant.signals.states))
        magnification = np.abs(plant.linear_model.C).max(axis=0)
        return np.asarray(1 / np.where(magnification > _ORDINARY, magnification, 1.0))

    @cached_property
    def _scales(self) -> Vector:
        plant = self._plant
        sizes = self._reach() if plant.is_linear else np.abs(operating_points(plant.signals.states))
        scales = np.maximum(sizes, self._tiny_scales).clip(max=limits.MAGNITUDE)
        return np.where((scales > _ORDINARY) | (scales < 1 / _ORDINARY), scales, 1.0)

    def _reach(self) -> Vector:
        """About how far unit inputs and the noise can move each state in the run, with any growing mode damped."""
        model = self._plant.linear_model
        A, scale = rescaled(model.A / max(spectral_radius(model.A), 1.0))
        pushes = model.B @ model.B.T + (0 if self._W is None else self._W / self._drive**2)
        gramian = pushes / np.outer(scale, scale)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(self._steps.bit_length()):
                gramian = gramian + A @ gramian @ A.T
                A = A @ A
            return np.asarray(np.nan_to_num(np.sqrt(np.abs(np.diag(gramian))) * scale))
