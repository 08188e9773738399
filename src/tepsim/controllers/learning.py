"""Controllers that gather data, and one that learns from it as it runs. None sees the plant's model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample, Wrapper
from tepsim.controllers.linear import LinearSystem
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import ControllerFault, InputError
from tepsim.lti.identify import History, StateRegression
from tepsim.lti.lqr import optimal_regulator

# The regression takes its rows in batches of at most this many.
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class LearningTask:
    """All that a learner is told: the `history` of signals that stands in for the state, and the weights on them."""

    history: History
    #: On the present feedback.
    Q: Matrix
    R: Matrix

    @property
    def weight(self) -> Matrix:
        """On the feedback and its history."""
        return np.pad(self.Q, (0, len(self.history.tags) - len(self.Q)))

    def regression(self, *stretches: tuple[Matrix, Matrix]) -> StateRegression:
        """The data of `stretches`, each the feedback and the inputs of consecutive samples, as deviations."""
        data = StateRegression(self.history.tags, self.history.inputs)
        for feedback, inputs in stretches:
            data.add_stretch(*self.history.rows(feedback, inputs))
        return data


class Probing(Wrapper):
    """`inner`, plus Gaussian noise with the covariance `root`²."""

    def __init__(self, inner: Controller, root: Matrix, random: np.random.Generator) -> None:
        super().__init__(inner)
        self._root = root
        self._random = random

    @override
    def step(self, sample: Sample) -> Vector:
        u = self.inner.step(sample)
        probing = self._root @ self._random.standard_normal(len(self._root))
        return u + probing


class Unlearned(Controller):
    """Stands in for a gain that could not be learned: every step is a fault that gives `reason`."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    @override
    def step(self, sample: Sample) -> Vector:
        raise ControllerFault(f"no gain was learned: {self._reason}")


class Filtered(Controller):
    """Feeds `inner` what `prefilter` makes of the feedback."""

    def __init__(self, inner: Controller, prefilter: Controller) -> None:
        self._inner = inner
        self._prefilter = prefilter

    @property
    @override
    def parts(self) -> Sequence[Controller]:
        return self._inner, self._prefilter

    @override
    def step(self, sample: Sample) -> Vector:
        filtered = self._prefilter.step(sample)
        return self._inner.step(replace(sample, feedback=filtered))


class OnlineLearner(Controller):
    """u = K x plus probing noise. It refits K after `first_fit` steps, and again each time the data has doubled.

    It learns from the inputs that were applied, which behind a switch are often not its own. The variance of the
    probing falls as 1/√steps after the first fit: slowly enough to keep learning, fast enough for its cost to vanish.
    """

    def __init__(
        self, task: LearningTask, gain: Matrix, probing_root: Matrix, first_fit: int, random: np.random.Generator
    ) -> None:
        self.gain = gain
        self._task = task
        self._data = task.regression()
        self._probing_root = probing_root
        self._first_fit = first_fit
        self._random = random

        self._steps = 0
        self._next_fit = first_fit
        self._last_feedback: Vector | None = None
        self._pending_rows: list[Vector] = []
        self._refitted_at: list[int] = []
        self._last_failure = ""

    @property
    @override
    def remarks(self) -> list[str]:
        if self._refitted_at:
            steps = ", ".join(map(str, self._refitted_at))
            fits = f"refitted its gain after {steps} steps"
        else:
            fits = "never changed its gain"
        return [f"The online learner {fits}.{self._last_failure}"]

    @override
    def step(self, sample: Sample) -> Vector:
        if self._last_feedback is not None:
            transition = np.concatenate([self._last_feedback, sample.last_input, sample.feedback])
            self._pending_rows.append(transition)
            self._steps += 1
        self._last_feedback = sample.feedback

        fit_is_due = self._steps == self._next_fit
        if fit_is_due or len(self._pending_rows) == _ROWS_AT_ONCE:
            self._data.add(np.array(self._pending_rows))
            self._pending_rows.clear()
        if fit_is_due:
            self._refit()

        # A fourth root on the amplitude is a square root on the variance.
        fading = (self._first_fit / max(self._steps, self._first_fit)) ** 0.25
        probing = self._probing_root.dot(self._random.standard_normal(len(self._probing_root)))
        u: Vector = self.gain.dot(sample.feedback) + fading * probing
        return u

    def _refit(self) -> None:
        self._next_fit *= 2
        try:
            A, B = self._data.solve()
            self.gain = optimal_regulator(A, B, self._task.weight, self._task.R).gain
            self._refitted_at.append(self._steps)
        except InputError as error:
            self._last_failure = f" After {self._steps} steps it kept its last gain, since in its fit {error.problem}"


def online_learner(
    task: LearningTask, gain: Matrix, probing_root: Matrix, first_fit: int, random: np.random.Generator
) -> Controller:
    """An `OnlineLearner` that sees the task's history. It starts from `gain` on the present feedback alone."""
    history = task.history
    states = len(history.tags)
    learner = OnlineLearner(task, np.pad(gain, ((0, 0), (0, states - len(task.Q)))), probing_root, first_fit, random)
    if not history.length:
        return learner
    # With the identity for a gain, the law gives the history itself.
    return Filtered(learner, LinearSystem(history.law(np.eye(states))))
