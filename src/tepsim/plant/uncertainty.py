"""What is not known about a plant's model: how far it may be off, and what its log left in doubt."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

from tepsim.core.phrases import joined, number
from tepsim.core.times import SECONDS, Sampling

_FINEST_SHARE = 1000
_NEXT_SMALLER = {"d": "h", "h": "min", "min": "s"}


@dataclass(frozen=True)
class Uncertainty:
    """Each path's gain and lags may be off by these factors either way, and its dead time by `delay`.

    `delay` is in the plant's unit of time. A dead time never goes below 0.
    """

    gain: float = 1.0
    lag: float = 1.0
    delay: Fraction = Fraction(0)
    #: A dead time of this plant changes only by multiples of this time, or by any if None.
    step: Fraction | None = field(default=None, compare=False)
    #: The most that can be added to a dead time of this plant, if there is a limit.
    most_added: Fraction | None = field(default=None, compare=False)
    #: The plant's longest dead time, which is the most that can be taken off one.
    most_removed: Fraction = field(default=Fraction(0), compare=False)

    def scaled(self, scale: float) -> Self:
        """The factors to that power, and the delay so many times, as near as the plant can take it."""
        delay = self.delay_at(scale)
        if self.most_added is not None:
            delay = min(delay, self.most_added)
        return replace(self, gain=self.gain**scale, lag=self.lag**scale, delay=delay)

    def delay_at(self, share: float) -> Fraction:
        """That share of `delay`, to the nearest `step`."""
        delay = self.delay * Fraction(share).limit_denominator(_FINEST_SHARE)
        return round(delay / self.step) * self.step if self.step else delay

    def in_words(self, sampling: Sampling) -> str:
        """Such as "gains from 0.71 to 1.4 times, and dead times up to 2 min longer or shorter"."""
        factors = {"gains": self.gain, "lags": self.lag}
        parts = [
            f"{name} from {factor_in_words(1 / factor)} to {factor_in_words(factor)} times"
            for name, factor in factors.items()
            if factor > 1
        ]
        if self.delay:
            parts.append(f"dead times up to {time_in_words(self.delay, sampling)} longer{self._shorter(sampling)}")
        if len(parts) > 1:
            return f"{', '.join(parts[:-1])}, and {parts[-1]}"
        return joined(parts) or "no error"

    def _shorter(self, sampling: Sampling) -> str:
        if self.most_removed >= self.delay:
            return " or shorter"
        return f" or {time_in_words(self.most_removed, sampling)} shorter" if self.most_removed else ""


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust a model, as one sentence. It is about the `output` and the `input` with these tags.

    With no `input` it is a poor fit of that output. With no `output` it is about all that the input does.
    With neither it is about the whole model.
    """

    text: str
    output: str | None = None
    input: str | None = None


def factor_in_words(factor: float) -> str:
    """With the digits that tell it from 1, as in 0.71, 1.25 or 1.004."""
    digits = 2 if factor < 1 else 3
    while number(factor, digits) == "1" and factor != 1:
        digits += 1
    return number(factor, digits)


def time_in_words(time: Fraction, sampling: Sampling) -> str:
    """A change of dead time. Unlike `Sampling.span`, it is not rounded to what the samples warrant."""
    unit = sampling.unit
    while time < 1 and unit in _NEXT_SMALLER:
        time *= SECONDS[unit] / SECONDS[_NEXT_SMALLER[unit]]
        unit = _NEXT_SMALLER[unit]
    return f"{number(float(time), 3)} {unit}"
