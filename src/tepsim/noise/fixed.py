"""Noise that is the same for every seed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.noise.base import BLOCK_ROWS, Noise


@dataclass(frozen=True, eq=False)
class Recorded(Noise):
    """Row k is w[k]."""

    rows: Matrix
    label = "recorded"

    @property
    def size(self) -> float:
        return float(max(self.rows.max(), -self.rows.min()))

    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        yield self.rows


@dataclass(frozen=True, eq=False)
class Silence(Noise):
    width: int
    label = "none"
    size = 0.0

    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        zeros = np.zeros((BLOCK_ROWS, self.width))
        while True:
            yield zeros
