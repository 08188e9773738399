"""Least squares for A and B from states and inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, counted, listed
from tepsim.lti.model import Model

# Of the data's weakest direction against its strongest, with each signal scaled to size 1.
_UNUSABLE, _WEAK = 1e-5, 1e-2


class Regression:
    """Fits x[k+1] ≈ A x[k] + B u[k]. It keeps a triangular factor of the data, so its size is constant."""

    def __init__(self, state_tags: Sequence[str], input_tags: Sequence[str]) -> None:
        self._tags = [*state_tags, *input_tags]
        self._states = len(state_tags)
        self._factor: Matrix = np.zeros((0, len(self._tags) + self._states))
        self.samples = 0

    def add(self, rows: Matrix) -> None:
        """Each row is (x[k], u[k], x[k+1])."""
        self._factor = np.asarray(np.linalg.qr(np.vstack([self._factor, rows]), mode="r"))
        self.samples += len(rows)

    def add_stretch(self, states: Matrix, inputs: Matrix) -> None:
        """Consecutive samples."""
        self.add(np.hstack([states[:-1], inputs[:-1], states[1:]]))

    def solve(self) -> tuple[Matrix, Matrix]:
        unknowns = len(self._tags)
        if self.samples < unknowns:
            raise InputError(
                f"the data is too short: found {counted(self.samples, 'step')}, need at least {unknowns}, "
                "one for each state and input"
            )
        strength, culprits = self._weakest()
        if not strength > _UNUSABLE:
            raise InputError(f"the data is not exciting enough: {culprits}. Add probing noise to the inputs.")
        fit = np.linalg.solve(self._factor[:unknowns, :unknowns], self._factor[:unknowns, unknowns:]).T
        return fit[:, : self._states], fit[:, self._states :]

    def doubts(self) -> list[str]:
        """Why a fit that could be made may still be poor."""
        (strength, culprits), unknowns = self._weakest(), len(self._tags)
        doubts = [f"the data is barely exciting: {culprits}"] * (strength < _WEAK)
        return doubts + [f"{self.samples} steps are few for {unknowns} states and inputs"] * (
            self.samples < 10 * unknowns
        )

    def _weakest(self) -> tuple[float, str]:
        regressors = self._factor[:, : len(self._tags)]
        sizes = np.linalg.norm(regressors, axis=0)
        if still := [tag for tag, size in zip(self._tags, sizes, strict=True) if not 0 < size < np.inf]:
            return 0.0, f"no movement in {listed(still)}"
        _, strengths, directions = np.linalg.svd(regressors / sizes)
        together = [tag for tag, share in zip(self._tags, directions[-1], strict=True) if abs(share) > 0.1]
        return float(strengths[-1] / strengths[0]), f"{listed(together)} only move together"


@dataclass(frozen=True, eq=False)
class History:
    """Stands in for a state that is not measured: z[k] = (y[k], …, y[k−length], u[k−1], …, u[k−length])."""

    feedback: Sequence[str]
    inputs: Sequence[str]
    length: int

    @property
    def tags(self) -> list[str]:
        lags = range(1, self.length + 1)
        return [
            *self.feedback,
            *(f"{tag}[-{lag}]" for tags in (self.feedback, self.inputs) for lag in lags for tag in tags),
        ]

    def law(self, gain: Matrix) -> Model:
        """From (y[k], u[k−1]) to `gain` z[k]. Its state is z[k−1]."""
        width, inputs = len(self.feedback), len(self.inputs)
        sizes = (width * (self.length + 1), width), (inputs * self.length, inputs)
        shift = block_diag(*(np.eye(size, k=-each) for size, each in sizes))
        newest = block_diag(*(np.eye(size, each) for size, each in sizes))
        return Model(shift, newest, gain @ shift, gain @ newest, continuous=False)

    def rows(self, feedback: Matrix, inputs: Matrix) -> tuple[Matrix, Matrix]:
        """z and u of consecutive samples, from the first that has a whole history."""
        count, lags = max(len(feedback) - self.length, 0), range(self.length + 1)
        past = [rows[self.length - lag :][:count] for rows in (feedback, inputs) for lag in lags]
        now = past.pop(len(lags))
        return np.hstack(past), now
