"""Decentralised PI loops."""

from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector


@dataclass(frozen=True, eq=False)
class Loops:
    """Loop i reads feedback i, and moves input i.

    `resets` is the period over the integral time, or 0 for a loop without an integral. `low` and `high` are
    deviations from the input's operating point.
    """

    gains: Vector
    resets: Vector
    low: Vector
    high: Vector


class PI(Controller):
    """u = gain (e + Σ resets e), where e = set point − measurement, held between `low` and `high`.

    Against windup, a loop at its limit integrates only as far as that limit. With `tracking`, the integral also
    gives way to an input that another controller applied, so that a primary can take over again without a bump.
    """

    def __init__(self, loops: Loops, tracking: bool) -> None:
        self._loops = loops
        self._tracking = tracking
        self._has_integral = loops.resets > 0
        self.reset()

    @override
    def reset(self) -> None:
        self._integral: Vector = np.zeros(len(self._loops.gains))
        self._proposed: Vector | None = None

    @override
    def step(self, sample: Sample) -> Vector:
        loops = self._loops
        if self._tracking and self._proposed is not None:
            overruled_by = sample.last_input - self._proposed
            self._integral = self._integral + overruled_by * self._has_integral

        proportional = -loops.gains * sample.feedback
        # The integral may go as far as a limit, or stay where it is if that is further.
        lowest = np.minimum(self._integral, loops.low - proportional)
        highest = np.maximum(self._integral, loops.high - proportional)
        self._integral = np.clip(self._integral + loops.resets * proportional, lowest, highest)

        u: Vector = np.clip(proportional + self._integral, loops.low, loops.high)
        self._proposed = u
        return u
