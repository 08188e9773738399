"""Lu & Mo's switch between an uncertified primary and a trusted fallback."""

import math
import numbers
from collections.abc import Sequence

from tepsim.controllers.base import Controller, Decision, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, shown


def check_settings(threshold: object, dwell: object) -> None:
    if isinstance(threshold, bool) or not isinstance(threshold, numbers.Real) or not 0 < float(threshold) < math.inf:
        raise InputError(f"found {shown(threshold)}, need a finite number above 0", key="threshold")
    if isinstance(dwell, bool) or not isinstance(dwell, numbers.Integral) or dwell < 1:
        raise InputError(f"found {shown(dwell)}, need a whole number of samples, at least 1", key="dwell")


class Switch(Controller):
    """Apply the primary until |u1 − u0| ≥ threshold; then the fallback for `dwell` samples, that one included.

    Both are stepped at every sample. A proposal that is missing or not finite is a trigger. The fallback is
    never made to track the applied input: a primary could then walk the plant away in steps just under
    the threshold. With `scale`, each input's difference is divided by its own before the distance is taken.
    """

    def __init__(
        self, primary: Controller, fallback: Controller, threshold: float, dwell: int, scale: Vector | None = None
    ) -> None:
        self.scale = scale
        self.primary = primary
        self.fallback = fallback
        self.threshold = threshold
        self.dwell = dwell
        self._remaining = 0

    @property
    def parts(self) -> Sequence[Controller]:
        return self.primary, self.fallback

    @property
    def can_switch(self) -> bool:
        return True

    def reset(self) -> None:
        super().reset()
        self._remaining = 0

    def step(self, sample: Sample) -> Vector:
        try:
            u = trusted = self.fallback.step(sample)
        except ControllerFault as error:
            raise ControllerFault(f"the fallback failed: {error}") from error
        difference, fault = None, None
        try:
            u = self.primary.step(sample)
            if len(u) != len(trusted):
                raise ControllerFault(f"it returned {len(u)} values, and the fallback {len(trusted)}")
            difference = u - trusted if self.scale is None else (u - trusted) / self.scale
            distance = math.sqrt(difference.dot(difference))
        except ControllerFault as error:
            distance, fault = math.nan, str(error)
        triggered = self._remaining == 0 and not distance < self.threshold
        if triggered:
            self._remaining = self.dwell
        in_fallback = self._remaining > 0
        self.decision = Decision(in_fallback, triggered, distance, self.threshold, difference, fault)
        if in_fallback:
            self._remaining -= 1
            return trusted
        return u
