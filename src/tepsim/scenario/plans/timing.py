"""A controller's `period`, `delay` and `loss`."""

from dataclasses import dataclass
from fractions import Fraction

from tepsim.controllers.remote import Timing


@dataclass(frozen=True)
class TimingKeys:
    """As typed, in the plant's unit of time. `loss` is the chance that an answer never arrives.

    Without a `period`, a controller runs whenever the one that it is part of does.
    """

    period: Fraction | None = None
    delay: Fraction = Fraction(0)
    loss: float = 0.0

    def inside(self, outer_period: Fraction) -> Timing | None:
        """Its link to whatever runs every `outer_period`, or None if it needs no link of its own."""
        timing = Timing(self.period or outer_period, self.delay, self.loss)
        return None if timing == Timing(outer_period) else timing
