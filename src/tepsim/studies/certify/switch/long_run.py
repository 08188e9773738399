"""Bounds on the fallback's share and on the cost gap, for a primary that is a stabilising gain."""

import math
from dataclasses import dataclass
from functools import cached_property

from tepsim.certificates.dwell import DwellCondition
from tepsim.certificates.gaussian import GaussianBounds, LogBounds
from tepsim.certificates.published import Published
from tepsim.certificates.quadratic import shrinking_form
from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.base import Noise
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.results.shared.statements import Withheld

#: The remedy when a bound on a share or a chance is not below 1.
RAISE_THRESHOLD = (
    "The threshold is too near the noise for this bound. Raise it, or estimate the figure with tepsim sweep."
)


@dataclass(frozen=True, eq=False)
class LongRun:
    """The bounds at one dwell, for any threshold. `condition` is that of `loop`."""

    loop: SwitchedLoop
    noise: RandomNoise
    condition: DwellCondition
    dwell: int

    @classmethod
    def of(cls, loop: SwitchedLoop | str, noise: Noise, dwell: int) -> "LongRun | Withheld":
        """For what `compiled_loop` gave, or else why there are no such bounds."""
        if isinstance(loop, str):
            return Withheld(f"These need gains and random noise, but {loop}. tepsim sweep estimates them.")
        if not loop.primary.stable:
            return Withheld("These need a primary that stabilises the plant alone.")
        assert isinstance(noise, RandomNoise)
        return cls(loop=loop, noise=noise, condition=DwellCondition(loop), dwell=dwell)

    @property
    def flaw(self) -> Withheld | None:
        """The assumption of the theorems that fails, if one does."""
        if not self.condition.holds(self.dwell):
            return Withheld("The dwell condition is not shown at this dwell. Use one at which it is met.")
        if math.isinf(self.noise.fourth_moment):
            return Withheld("The noise has no fourth moment. Student-t noise has one above 4 degrees of freedom.")
        return None

    def published(self, threshold: float) -> list[Published]:
        """The paper's results, once for each quadratic form that shows the dwell condition."""
        own = shrinking_form(self.loop.fallback)
        if own is None:
            return []
        return [
            Published(loop=self.loop, own=own, common=form, threshold=threshold, dwell=self.dwell)
            for form in self.condition.forms(self.dwell)
        ]

    def at(self, threshold: float) -> LogBounds | None:
        """The best of all bounds that apply, as natural logarithms. None if none does."""
        if not self.loop.difference.any():
            return LogBounds(fraction=-math.inf, gap=-math.inf)
        found = []
        gaussian = self._gaussian.at(threshold) if self._gaussian else None
        if gaussian:
            found.append(gaussian)
        fourth_moment = self.noise.fourth_moment
        if fourth_moment < math.inf:
            for results in self.published(threshold):
                fraction = results.heavy_log_fraction(fourth_moment)
                found.append(LogBounds(fraction=fraction, gap=results.heavy_log_gap(fourth_moment)))
        if not found:
            return None
        return LogBounds(fraction=min(each.fraction for each in found), gap=min(each.gap for each in found))

    @cached_property
    def _gaussian(self) -> GaussianBounds | None:
        if not isinstance(self.noise, Gaussian):
            return None
        return GaussianBounds(self.loop, self.dwell, self.condition.forms(self.dwell))


def least_dwell(condition: DwellCondition, present: int) -> int | None:
    """The least dwell found to meet the condition. The search skips some, so the `present` one is tried too."""
    least = condition.least()
    if condition.holds(present):
        return min(least or present, present)
    return least
