"""Noise that is the same for every seed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Matrix
from tepsim.noise.base import BLOCK_ROWS, Noise


@dataclass(frozen=True, eq=False)
class Recorded(Noise):
    """Row k is w[k]. The noise ends with the last row."""

    rows: Matrix
    label = "recorded"

    @property
    @override
    def size(self) -> float:
        return float(max(self.rows.max(), -self.rows.min()))

    @override
    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        yield self.rows


@dataclass(frozen=True, eq=False)
class Silence(Noise):
    """w[k] = 0 for ever, with `width` entries."""

    width: int
    label = "none"
    size = 0.0

    @override
    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        zeros = np.zeros((BLOCK_ROWS, self.width))
        while True:
            yield zeros
