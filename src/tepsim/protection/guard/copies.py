"""A twin from two copies of a nonlinear model: one with the trims, and one without.

A linear model knows nothing of a saturated layer. Both copies get the same Kalman correction from the first one's
surprise, which stands in for the disturbances, so their difference is the trims' effect at the plant's present state.
"""

from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.lqr import kalman_gain
from tepsim.plant.base import Plant, PlantCopy
from tepsim.plant.signals import operating_points

# The filter takes each state to wander by this share of its size in a sample, and no sensor to be better than this.
_WANDER = 0.1
_BEST_SENSOR = 1e-3
# A reading that is off by this share of its size shows that the model has lost touch, as with a dead valve.
_UNEXPLAINED = 0.25
_NOISE_MARGIN = 5  # standard deviations


@dataclass(frozen=True, eq=False)
class CopyDesign:
    """The constant part. `correction` is states x outputs. The vectors have an entry for each output."""

    copy: PlantCopy
    correction: Matrix
    operating_points: Vector
    sensor_errors: Vector

    @classmethod
    def of(cls, plant: Plant) -> "CopyDesign":
        """For a plant that has a `copy`."""
        copy = plant.copy
        assert copy is not None
        model = plant.linear_model
        rest = operating_points(plant.signals.outputs)
        sensor_errors = np.maximum(plant.sensor_noise, _BEST_SENSOR * np.abs(rest))
        correction = kalman_gain(model.A, model.C, np.diag((_WANDER * copy.rest) ** 2), np.diag(sensor_errors**2))
        return cls(copy, correction, rest, sensor_errors)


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
        expected = design.copy.outputs(self._trimmed)
        surprise = outputs - expected
        correction = design.correction @ surprise
        self._trimmed = self._trimmed + correction
        self._untrimmed = self._untrimmed + correction
        effect = design.copy.outputs(self._trimmed) - design.copy.outputs(self._untrimmed)
        return effect, self._unexplained(expected, surprise)

    def _unexplained(self, expected: Vector, surprise: Vector) -> int | None:
        """The output that surprises most, if that is too much. One that rests at 0 has no size to be judged by."""
        rest = self._design.operating_points
        sizes = np.maximum(np.abs(rest), np.abs(rest + expected))
        tolerance = _UNEXPLAINED * sizes + _NOISE_MARGIN * self._design.sensor_errors
        excess = np.abs(surprise) / np.where(rest == 0, np.inf, tolerance)
        worst = int(excess.argmax())
        return None if excess[worst] <= 1 else worst
