"""What a noise source provides, and the random streams that feed it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from tepsim.core.arrays import Matrix

# Fixed, so that a longer run starts with the same noise as a shorter one.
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
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream, *index))))


@dataclass(frozen=True, eq=False)
class Noise(ABC):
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
        """w[0], w[1], ... as the rows of successive blocks."""
