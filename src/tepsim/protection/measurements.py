"""The one policy for a bad measurement, and its settings in the exported C, in `live` and in `Guarded`."""

import math
import sys
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Vector

#: What a protection does with a sample.
#: "use": it steps as usual.
#: "reuse": the primary is kept out, and the fallback reads the last good value in place of each bad one.
#: "coast": the primary is kept out, no controller reads the sample, and the fallback's last move is held.
#: "give up": there is no move, and the caller must hand the plant to something else.
Treatment = Literal["use", "reuse", "coast", "give up"]


@dataclass(frozen=True)
class MeasurementPolicy:
    """A bad value never reaches a controller or a guard, which would remember it for ever.

    A value is bad unless it is a number of at most `largest` in size. Up to `patience` samples in a row with such a
    value are treated as `meanwhile` says. At the next, the protection gives up.
    """

    largest: float
    patience: float
    meanwhile: Literal["reuse", "coast"] = "coast"

    def accepts(self, values: Vector | float) -> bool:
        """Whether none of them is bad."""
        return bool(np.abs(values).max(initial=0) <= self.largest)

    def treatment(self, bad_in_a_row: int) -> Treatment:
        """Of a sample that is the last of so many bad ones; 0 for a good one."""
        if not bad_in_a_row:
            return "use"
        return self.meanwhile if bad_in_a_row <= self.patience else "give up"


#: The C has nobody to hand the plant to.
EXPORTED = MeasurementPolicy(largest=1e30, patience=math.inf, meanwhile="coast")
#: `Guarded` gives up by raising an error, since its caller knows best what to do.
GUARDED = MeasurementPolicy(largest=sys.float_info.max, patience=0)


def live_policy(patience: int) -> MeasurementPolicy:
    """`live` gives up by stopping its heartbeat, at which the control system takes over."""
    return MeasurementPolicy(limits.MAGNITUDE, patience, meanwhile="reuse")
