"""Lu & Mo's switch between an uncertified primary and a trusted fallback."""

import math
import numbers

from typing_extensions import override

from tepsim.controllers.base import Controller, Decision, Reason, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault, InputError, shown
from tepsim.protection.base import Protection
from tepsim.protection.switch.kind import SWITCH

_TOO_FAR = Reason("threshold")
_NO_ANSWER = Reason("answer")
_BLIND = Reason("measurement")


def check_settings(threshold: object, dwell: object) -> None:
    """Raises `InputError` unless the threshold is finite and above 0, and the dwell a whole number from 1."""
    if isinstance(threshold, bool) or not isinstance(threshold, numbers.Real) or not 0 < float(threshold) < math.inf:
        raise InputError(f"found {shown(threshold)}, need a finite number above 0", key="threshold")
    if isinstance(dwell, bool) or not isinstance(dwell, numbers.Integral) or dwell < 1:
        raise InputError(f"found {shown(dwell)}, need a whole number of samples, at least 1", key="dwell")


def switch_rule(distance: float, threshold: float, remaining: int, dwell: int) -> tuple[bool, bool, int]:
    """One sample: whether it triggers, whether the fallback acts, and the samples of fallback that then remain.

    With none `remaining`, a `distance` that is not below the `threshold` triggers, and so does NaN. The fallback then
    acts for `dwell` samples, this one included. Distance and threshold may both be squared.

    Compiled loops inline this, some for many runs at once. So it has no branch, and its flags count as 1 or 0.
    Only `montecarlo.unrolled` has a copy, for speed, which tests/montecarlo holds to this.
    """
    too_far = (distance < threshold) ^ True  # `not` would branch
    triggered = too_far & (remaining < 1)
    in_fallback = too_far | (remaining > 0)
    return triggered, in_fallback, remaining + triggered * dwell - in_fallback


class Switch(Protection):
    """Apply the primary until |u1 − u0| ≥ threshold; then the fallback for `dwell` samples, that one included.

    Both are stepped at every sample. A proposal that is missing or not finite is a trigger. The fallback is
    never made to track the applied input: a primary could then walk the plant away in steps just under
    the threshold. With `scale`, each input's difference is divided by its own before the distance is taken.
    """

    kind = SWITCH

    def __init__(
        self, primary: Controller, fallback: Controller, threshold: float, dwell: int, scale: Vector | None = None
    ) -> None:
        super().__init__(primary, fallback)
        self.threshold = threshold
        self.dwell = dwell
        self.scale = scale
        self._remaining = 0
        self._reason: Reason | None = None
        self._trusted: Vector | None = None

    @property
    @override
    def parting_input(self) -> Vector | None:
        return self._trusted

    @override
    def reset(self) -> None:
        super().reset()
        self._remaining = 0

    @override
    def coast(self, sample: Sample) -> Vector:
        if self.decision is None or self._trusted is None:
            self._trusted = sample.last_input
        was_in_charge = self.decision is None or not self.decision.in_fallback
        self._remaining = self.dwell
        self._reason = _BLIND
        self.decision = Decision(SWITCH.name, True, was_in_charge, _BLIND, None, (math.nan, self.threshold, None))
        return self._trusted

    @override
    def step(self, sample: Sample) -> Vector:
        try:
            trusted = self.fallback.step(sample)
        except ControllerFault as error:
            raise ControllerFault(f"the fallback failed: {error}") from error
        self._trusted = trusted
        difference = None
        fault = None
        try:
            proposed = self.primary.step(sample)
            if len(proposed) != len(trusted):
                raise ControllerFault(f"it returned {len(proposed)} values, and the fallback {len(trusted)}")
            difference = proposed - trusted if self.scale is None else (proposed - trusted) / self.scale
            distance = math.sqrt(difference.dot(difference))
        except ControllerFault as error:
            distance = math.nan
            fault = str(error)
        evidence = (distance, self.threshold, difference)
        triggered, in_fallback, self._remaining = switch_rule(distance, self.threshold, self._remaining, self.dwell)
        if not in_fallback:
            self.decision = Decision(SWITCH.name, False, False, None, fault, evidence)
            return proposed
        if triggered:
            self._reason = _NO_ANSWER if fault else _TOO_FAR
        self.decision = Decision(SWITCH.name, True, bool(triggered), self._reason, fault, evidence)
        return trusted
