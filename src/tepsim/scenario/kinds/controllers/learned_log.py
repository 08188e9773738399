"""A log as the deviations that the kind `learned` fits."""

from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Flags, Vector
from tepsim.core.errors import InputError, listed
from tepsim.files.logs.reading import Log
from tepsim.lti.identify import StateRegression
from tepsim.plant.signals import Signal, operating_points
from tepsim.scenario.kinds.controllers.learned_plans import Problem

# A logged signal this many of its standard deviations from the operating point is in other terms than assumed.
_FAR = 10
# One whose spread is below this share of its mean is constant, which is the fit's to report.
_CONSTANT = 1e-9
# One fit is plainly the better if it misses by less than this share of the other.
_PLAINLY = 0.5


@dataclass(frozen=True, eq=False)
class LoggedData:
    """The `log` of the feedback and inputs of a `problem`. `states` are all of the plant's."""

    problem: Problem
    log: Log
    states: tuple[Signal, ...]

    def regression(self, deviations: bool, logged_states: str | None) -> tuple[StateRegression, list[str]]:
        """The data, and remarks on how it was taken. Raises `InputError` if a tag lies far from its operating point.

        Unless told, states are deviations as in a result's CSV, or in engineering units if the log plainly says so.
        """
        signals = self._signals
        is_state = np.array([signal in self.states for signal in signals])
        in_doubt = is_state & (operating_points(signals) != 0)
        if deviations:
            return self._checked(np.zeros_like(is_state)), []
        if logged_states or not in_doubt.any():
            return self._checked(~is_state | (logged_states == "engineering")), []

        tags = listed(signal.tag for signal, flag in zip(signals, in_doubt, strict=True) if flag)
        everything = np.ones_like(is_state)
        is_nearer = self._distances(everything)[in_doubt].sum() < self._distances(~is_state)[in_doubt].sum()
        misses = self._fit(everything).misses().sum(), self._fit(~is_state).misses().sum()
        fits_better = misses[0] < (1 if is_nearer else _PLAINLY) * misses[1]
        is_far = (self._distances(~is_state)[in_doubt] > _FAR).any()
        if fits_better or (is_nearer and is_far):
            remark = f'{tags} was taken in engineering units. If it is a deviation, set logged_states = "deviations"'
            return self._checked(everything), [remark]
        remark = f'{tags} was taken as a deviation. If it is in engineering units, set logged_states = "engineering"'
        return self._checked(~is_state), [remark] if is_nearer else []

    @property
    def _signals(self) -> tuple[Signal, ...]:
        return self.problem.feedback + self.problem.inputs

    def _centres(self, in_units: Flags) -> Vector:
        """What to take from the log's values, given which tags are in engineering units."""
        return np.where(in_units, operating_points(self._signals) - self.log.offsets, 0.0)

    def _distances(self, in_units: Flags) -> Vector:
        """From each tag's mean to its centre, in standard deviations. It is 0 for a constant."""
        mean = self.log.values.mean(axis=0)
        spread = self.log.values.std(axis=0)
        moves = _FAR * spread > _CONSTANT * np.abs(mean)
        return np.asarray(np.abs(mean - self._centres(in_units)) / np.where(moves, spread, np.inf))

    def _fit(self, in_units: Flags) -> StateRegression:
        width = len(self.problem.feedback)
        stretches = replace(self.log, values=self.log.values - self._centres(in_units)).stretches()
        return self.problem.regression(*((each[:, :width], each[:, width:]) for each in stretches))

    def _checked(self, in_units: Flags) -> StateRegression:
        for index in np.flatnonzero(self._distances(in_units) > _FAR):
            signal = self._signals[index]
            mean = self.log.values[:, index].mean() + in_units[index] * self.log.offsets[index]
            raise InputError(
                f"found {signal.tag} near {mean:.5g}, need it near {in_units[index] * signal.operating_point:g}. "
                "Check its operating_point; if the whole log holds deviations, set deviations = true."
            )
        return self._fit(in_units)
