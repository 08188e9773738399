"""What a noise source provides, and the random streams that feed it."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from tepsim.core.arrays import Matrix, Vector

#: Fixed, so that a longer run starts with the same noise as a shorter one.
BLOCK_ROWS = 512


class Stream(IntEnum):
    """What a random stream is for. Each use has its own, so that adding one never shifts another."""

    PROCESS = 0
    SWEEP = 1
    RARE = 2
    EXPERIMENT = 3
    PROBING = 4
    PLANT = 5
    MEASUREMENT = 6
    LOSS = 7


def generator(seed: int, stream: Stream, *index: int) -> np.random.Generator:
    """The same draws for the same arguments, and independent ones otherwise. `index` tells repeats or blocks apart."""
    sequence = np.random.SeedSequence(seed, spawn_key=(stream, *index))
    return np.random.Generator(np.random.PCG64(sequence))


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """A source of the vector w[k] that is added at each step, as in x[k+1] = A x + B u + w. It keeps no state."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The kind, for people."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The order of magnitude of one entry of w."""

    @abstractmethod
    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        """w[0], w[1], ... as the rows of successive blocks, which the caller must not change."""

    def draws(self, random: np.random.Generator) -> Iterator[Vector]:
        """w[0], w[1], ... one by one."""
        return itertools.chain.from_iterable(self.blocks(random))
