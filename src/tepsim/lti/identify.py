"""Least squares for A and B from states and inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, listed
from tepsim.lti.model import Model

# Of the data's weakest direction against its strongest, with each signal scaled to size 1.
_UNUSABLE = 1e-5
_WEAK = 1e-2
# A signal is blamed for the weakest direction if its part in that unit vector is above this.
_BLAMED_SHARE = 0.1
_AMPLE_STEPS_PER_UNKNOWN = 10
_EXACT = 1e-9


class StateRegression:
    """Fits x[k+1] ≈ A x[k] + B u[k]. It keeps a triangular factor of the data, so its size is constant."""

    def __init__(self, state_tags: Sequence[str], input_tags: Sequence[str]) -> None:
        self._tags = [*state_tags, *input_tags]
        self._states = len(state_tags)
        self._factor: Matrix = np.zeros((0, len(self._tags) + self._states))
        self.samples = 0

    def add(self, rows: Matrix) -> None:
        """Take in steps in any order. Each row is (x[k], u[k], x[k+1])."""
        self._factor = np.asarray(np.linalg.qr(np.vstack([self._factor, rows]), mode="r"))
        self.samples += len(rows)

    def add_stretch(self, states: Matrix, inputs: Matrix) -> None:
        """Take in consecutive samples, a row each. The last input is not used."""
        self.add(np.hstack([states[:-1], inputs[:-1], states[1:]]))

    def solve(self) -> tuple[Matrix, Matrix]:
        """The A and B of least squared error. Raises InputError if the data is too short or not exciting enough."""
        unknowns = len(self._tags)
        if self.samples < unknowns:
            raise InputError(
                f"the data is too short: found {counted(self.samples, 'step')}, need at least {unknowns}, "
                "one for each state and input"
            )
        strength, culprits = self._weakest()
        if not strength > _UNUSABLE:
            raise InputError(f"the data is not exciting enough: {culprits}. Add probing noise to the inputs.")
        regressors = self._factor[:unknowns, :unknowns]
        targets = self._factor[:unknowns, unknowns:]
        AB = np.linalg.solve(regressors, targets).T
        return AB[:, : self._states], AB[:, self._states :]

    def misses(self) -> Vector:
        """For each state, the norm of what the best fit leaves unexplained, which is never less than rounding."""
        unknowns = len(self._tags)
        targets = self._factor[:, unknowns:]
        sizes = np.linalg.norm(targets, axis=0)
        return np.asarray(np.linalg.norm(targets[unknowns:], axis=0) + _EXACT * sizes)

    def doubts(self) -> list[str]:
        """Why a fit that could be made may still be poor."""
        doubts = []
        strength, culprits = self._weakest()
        if strength < _WEAK:
            doubts.append(f"the data is barely exciting: {culprits}")
        unknowns = len(self._tags)
        if self.samples < _AMPLE_STEPS_PER_UNKNOWN * unknowns:
            doubts.append(f"{self.samples} steps are few for {unknowns} states and inputs")
        return doubts

    def _weakest(self) -> tuple[float, str]:
        """The strength of the data's weakest direction against its strongest, and the signals to blame, in words."""
        regressors = self._factor[:, : len(self._tags)]
        sizes = np.linalg.norm(regressors, axis=0)
        still = [tag for tag, size in zip(self._tags, sizes, strict=True) if not 0 < size < np.inf]
        if still:
            return 0.0, f"no movement in {listed(still)}"
        _, strengths, directions = np.linalg.svd(regressors / sizes)
        together = [tag for tag, share in zip(self._tags, directions[-1], strict=True) if abs(share) > _BLAMED_SHARE]
        return float(strengths[-1] / strengths[0]), f"{listed(together)} only move together"


@dataclass(frozen=True, eq=False)
class History:
    """Stands in for a state that is not measured: z[k] = (y[k], …, y[k−length], u[k−1], …, u[k−length])."""

    feedback: Sequence[str]
    inputs: Sequence[str]
    length: int

    @property
    def tags(self) -> list[str]:
        """A name for each entry of z. "level[-2]" is the level two samples ago."""
        lags = range(1, self.length + 1)
        past_feedback = [f"{tag}[-{lag}]" for lag in lags for tag in self.feedback]
        past_inputs = [f"{tag}[-{lag}]" for lag in lags for tag in self.inputs]
        return [*self.feedback, *past_feedback, *past_inputs]

    def law(self, gain: Matrix) -> Model:
        """The controller from (y[k], u[k−1]) to u[k] = +`gain` z[k]. Its state is z[k−1]."""
        feedback = len(self.feedback)
        inputs = len(self.inputs)
        feedback_entries = feedback * (self.length + 1)
        input_entries = inputs * self.length
        shift = block_diag(np.eye(feedback_entries, k=-feedback), np.eye(input_entries, k=-inputs))
        newest = block_diag(np.eye(feedback_entries, feedback), np.eye(input_entries, inputs))
        return Model(A=shift, B=newest, C=gain @ shift, D=gain @ newest, continuous=False)

    def rows(self, feedback: Matrix, inputs: Matrix) -> tuple[Matrix, Matrix]:
        """z and u of consecutive samples, from the first that has a whole history."""
        count = max(len(feedback) - self.length, 0)

        def lagged(signal: Matrix, lag: int) -> Matrix:
            start = self.length - lag
            return signal[start : start + count]

        past_feedback = [lagged(feedback, lag) for lag in range(self.length + 1)]
        past_inputs = [lagged(inputs, lag) for lag in range(1, self.length + 1)]
        return np.hstack([*past_feedback, *past_inputs]), lagged(inputs, 0)
