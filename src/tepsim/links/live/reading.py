"""What is known of the plant at one sample, and what stands in for a value that is not."""

from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.signals import Signals
from tepsim.protection.measurements import MeasurementPolicy


@dataclass(frozen=True, eq=False)
class Reading:
    """Deviations from the operating point, with NaN for what is bad or not there.

    `values` are of the readable signals, and `setpoints` of the outputs. `held` is what each input is told now, and
    `applied` what it really was since the last sample. `problem` says why the controller cannot rely on this sample.
    The answer is due by `deadline`, on the monotonic clock, which is None where it cannot be written any more.
    """

    values: Vector
    setpoints: Vector
    held: Vector
    applied: Vector
    problem: str | None
    deadline: float | None
    #: Whether the plant may have been in other hands since the last sample.
    is_cut_off: bool = False

    @classmethod
    def blank(cls, signals: Signals, problem: str, is_cut_off: bool = False) -> "Reading":
        """For a sample that was not read."""
        inputs = np.full(len(signals.inputs), np.nan)
        values = np.full(len(signals.readable), np.nan)
        return cls(values, np.full(len(signals.outputs), np.nan), inputs, inputs, problem, None, is_cut_off)


class LastGood:
    """The last good value of each number, for as long as the `policy` lets it stand in for a bad one."""

    def __init__(self, signals: Signals, policy: MeasurementPolicy) -> None:
        self._policy = policy
        self._bad_in_a_row = 0
        self.values: Vector = np.zeros(len(signals.readable))
        self.setpoints: Vector = np.zeros(len(signals.outputs))
        self.applied: Vector = np.zeros(len(signals.inputs))

    @property
    def is_too_old(self) -> bool:
        """Whether too many samples in a row have had a problem."""
        return self._policy.treatment(self._bad_in_a_row) == "give up"

    def update(self, reading: Reading) -> None:
        """Take whatever is good in it."""
        self._bad_in_a_row = self._bad_in_a_row + 1 if reading.problem else 0
        self.values = good_or(reading.values, self.values)
        self.setpoints = good_or(reading.setpoints, self.setpoints)
        self.applied = good_or(reading.applied, self.applied)


def good_or(read: Vector, otherwise: Vector) -> Vector:
    """A new vector, with the entry of `otherwise` wherever `read` has NaN."""
    return np.where(np.isnan(read), otherwise, read)
