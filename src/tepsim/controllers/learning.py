"""Controllers that gather data, and one that learns from it as it runs. None sees the plant's model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import ControllerFault, InputError
from tepsim.lti.identify import Regression
from tepsim.lti.lqr import optimal_regulator

_ROWS_AT_ONCE = 1024


class Probing(Wrapper):
    """`inner`, plus Gaussian noise with the covariance `root`²."""

    def __init__(self, inner: Controller, root: Matrix, random: np.random.Generator) -> None:
        super().__init__(inner)
        self._root, self._random = root, random

    def step(self, sample: Sample) -> Vector:
        return self.inner.step(sample) + self._root @ self._random.standard_normal(len(self._root))


class Unlearned(Controller):
    """Stands in for a gain that could not be learned."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def step(self, sample: Sample) -> Vector:
        raise ControllerFault(f"no gain was learned: {self._reason}")


class Filtered(Controller):
    """Feeds `inner` what `prefilter` makes of the feedback."""

    def __init__(self, inner: Controller, prefilter: Controller) -> None:
        self._inner, self._prefilter = inner, prefilter

    @property
    def parts(self) -> Sequence[Controller]:
        return self._inner, self._prefilter

    def step(self, sample: Sample) -> Vector:
        return self._inner.step(replace(sample, feedback=self._prefilter.step(sample)))


class OnlineLearner(Controller):
    """u = K x plus probing noise. It refits K after `first_fit` steps, and again each time the data has doubled.

    It learns from the inputs that were applied, which behind a switch are often not its own. The variance of the
    probing falls as 1/√steps after the first fit: slowly enough to keep learning, fast enough for its cost to vanish.
    """

    def __init__(
        self,
        gain: Matrix,
        data: Regression,
        Q: Matrix,
        R: Matrix,
        probing_root: Matrix,
        first_fit: int,
        random: np.random.Generator,
    ) -> None:
        self.gain = gain
        self._data, self._Q, self._R, self._root, self._random = data, Q, R, probing_root, random
        self._first_fit = self._next_fit = first_fit
        self._steps = 0
        self._before: Vector | None = None
        self._rows: list[Vector] = []
        self._fits: list[int] = []
        self._last_failure = ""

    @property
    def remarks(self) -> list[str]:
        fits = (
            f"refitted its gain after {', '.join(map(str, self._fits))} steps"
            if self._fits
            else "never changed its gain"
        )
        return [f"The online learner {fits}.{self._last_failure}"]

    def step(self, sample: Sample) -> Vector:
        if self._before is not None:
            self._rows.append(np.concatenate([self._before, sample.last_input, sample.feedback]))
            self._steps += 1
        self._before = sample.feedback
        if self._steps == self._next_fit or len(self._rows) == _ROWS_AT_ONCE:
            self._data.add(np.array(self._rows))
            self._rows.clear()
        if self._steps == self._next_fit:
            self._refit()
        fading = (self._first_fit / max(self._steps, self._first_fit)) ** 0.25
        u: Vector = self.gain.dot(sample.feedback) + fading * self._root.dot(
            self._random.standard_normal(len(self._root))
        )
        return u

    def _refit(self) -> None:
        self._next_fit *= 2
        try:
            self.gain = optimal_regulator(*self._data.solve(), self._Q, self._R).gain
            self._fits.append(self._steps)
        except InputError as error:
            self._last_failure = f" After {self._steps} steps it kept its last gain, since in its fit {error.problem}"
