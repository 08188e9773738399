"""A twin from two copies of a nonlinear model: one with the trims, and one without.

A linear model knows nothing of a saturated layer. Both copies get the same Kalman correction from the first one's
surprise, which stands in for the disturbances, so their difference is the trims' effect at the plant's present state.
"""

from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.kalman import kalman_gain
from tepsim.plant.base import Plant, PlantCopy

# The filter takes each state to wander by this share of its size in a sample, and no sensor to be better than this.
_WANDER = 0.1
_BEST_SENSOR = 1e-3
# A reading that is off by this share of its operating point shows that the model has lost touch, as with a dead valve.
_UNEXPLAINED = 0.25


@dataclass(frozen=True, eq=False)
class CopyDesign:
    """The constant part. `correction` is states x outputs, and `tolerance` is the most that an output may surprise."""

    copy: PlantCopy
    correction: Matrix
    tolerance: Vector

    @classmethod
    def of(cls, plant: Plant) -> "CopyDesign":
        """For a plant that `can_be_copied`."""
        copy = plant.copy()
        model = plant.linear_model
        sizes = np.abs([signal.operating_point for signal in plant.signals.outputs])
        sensor_errors = np.maximum(plant.sensor_noise, _BEST_SENSOR * sizes)
        correction = kalman_gain(model.A, model.C, np.diag((_WANDER * copy.rest) ** 2), np.diag(sensor_errors**2))
        return cls(copy, correction, np.where(sizes > 0, _UNEXPLAINED * sizes + 5 * sensor_errors, np.inf))


class Copies:
    """The two copies during one run. Both start at the operating point."""

    def __init__(self, design: CopyDesign) -> None:
        self._design = design
        self._trimmed = design.copy.rest
        self._untrimmed = design.copy.rest

    @property
    def state_effect(self) -> Vector:
        """The trims' effect on the state of the plant's linear model."""
        return self._trimmed - self._untrimmed

    def advance(self, applied: Vector, trusted: Vector, setpoints: Vector) -> None:
        """One sample on: the first copy under the input `applied`, and the second under the fallback's."""
        copy = self._design.copy
        self._trimmed = copy.advance(self._trimmed, applied, setpoints)
        self._untrimmed = copy.advance(self._untrimmed, trusted, setpoints)

    def correct(self, outputs: Vector) -> tuple[Vector, int | None]:
        """Take in the measured `outputs`. Returns the trims' effect on them, and one that the model cannot explain."""
        design = self._design
        surprise = outputs - design.copy.outputs(self._trimmed)
        correction = design.correction @ surprise
        self._trimmed = self._trimmed + correction
        self._untrimmed = self._untrimmed + correction
        effect = design.copy.outputs(self._trimmed) - design.copy.outputs(self._untrimmed)
        excess = np.abs(surprise) / design.tolerance
        worst = int(excess.argmax())
        return effect, None if excess[worst] <= 1 else worst
