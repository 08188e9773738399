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
        """The samples run along the last axis, and the moments have the shape of the others."""
        mean = samples.mean(axis=-1)
        deviations = samples - mean[..., None]
        return cls(count=samples.shape[-1], mean=mean, squares=(deviations**2).sum(axis=-1))

    def __add__(self, other: Self) -> Self:
        """The moments of both sets of samples together."""
        count = self.count + other.count
        shift = other.mean - self.mean
        mean = self.mean + shift * (other.count / count)
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        return type(self)(count=count, mean=mean, squares=squares)

    @property
    def standard_error(self) -> Matrix:
        """Of the mean: √(squares / (n (n − 1))), or 0 for a single sample."""
        return np.sqrt(self.squares / (self.count * max(self.count - 1, 1)))
