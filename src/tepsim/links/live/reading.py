"""What is known of the plant at one sample."""

from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.signals import Signals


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
    def blank(cls, signals: Signals, problem: str, is_cut_off: bool) -> "Reading":
        """For a sample that was not read."""
        inputs = np.full(len(signals.inputs), np.nan)
        values = np.full(len(signals.readable), np.nan)
        return cls(values, np.full(len(signals.outputs), np.nan), inputs, inputs, problem, None, is_cut_off)
