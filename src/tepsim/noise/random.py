"""Independent noise with a given covariance: w = W^½ z, where z has independent entries of variance 1."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.noise.base import BLOCK_ROWS, Noise


@dataclass(frozen=True, eq=False)
class RandomNoise(Noise):
    covariance: Matrix

    @abstractmethod
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        """Draws with mean 0 and variance 1."""

    @cached_property
    def root(self) -> Matrix:
        return square_root(self.covariance)

    @property
    def size(self) -> float:
        return math.sqrt(self.covariance.max())

    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        while True:
            yield self.standard(random, (BLOCK_ROWS, len(self.root))) @ self.root


@dataclass(frozen=True, eq=False)
class Gaussian(RandomNoise):
    label = "Gaussian"

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.standard_normal(shape)


@dataclass(frozen=True, eq=False)
class StudentT(RandomNoise):
    dof: float

    @property
    def label(self) -> str:
        return f"Student-t ({self.dof:g} degrees of freedom)"

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.standard_t(self.dof, shape) * math.sqrt(1 - 2 / self.dof)


@dataclass(frozen=True, eq=False)
class Laplace(RandomNoise):
    label = "Laplace"

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.laplace(scale=math.sqrt(0.5), size=shape)


@dataclass(frozen=True, eq=False)
class Uniform(RandomNoise):
    label = "uniform"

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.uniform(-math.sqrt(3), math.sqrt(3), shape)
