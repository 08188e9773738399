"""An integer clock. Float time drifts: periods of 0.1 and 0.3 would miss most instants that they share."""

import math
from collections.abc import Iterable
from fractions import Fraction


class Clock:
    """One `tick` is the longest time that divides every period and delay exactly, in the plant's time unit."""

    def __init__(self, intervals: Iterable[Fraction]) -> None:
        intervals = list(intervals)
        numerator = math.gcd(*(interval.numerator for interval in intervals))
        denominator = math.lcm(*(interval.denominator for interval in intervals))
        self.tick = Fraction(numerator, denominator)

    def ticks(self, time: Fraction) -> int:
        """How many ticks `time` lasts. Raises ValueError unless that is a whole number."""
        ticks, remainder = divmod(time, self.tick)
        if remainder:
            raise ValueError(f"{time} is not a whole number of ticks of {self.tick}")
        return ticks
