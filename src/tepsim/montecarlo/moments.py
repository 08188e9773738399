"""Means and standard errors that are built up block by block, in constant memory."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tepsim.core.arrays import Matrix


@dataclass(frozen=True, eq=False)
class Moments:
    """Of independent samples, entry by entry. `squares` is the sum of squared deviations from `mean`."""

    count: int
    mean: Matrix
    squares: Matrix

    @classmethod
    def of(cls, samples: Matrix) -> Self:
        """The samples run along the last axis."""
        mean = samples.mean(axis=-1)
        return cls(samples.shape[-1], mean, ((samples - mean[..., None]) ** 2).sum(axis=-1))

    def __add__(self, other: Self) -> Self:
        count, shift = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        return type(self)(count, self.mean + shift * (other.count / count), squares)

    @property
    def standard_error(self) -> Matrix:
        return np.sqrt(self.squares / (self.count * max(self.count - 1, 1)))
