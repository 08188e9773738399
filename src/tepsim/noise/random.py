"""Independent noise with a given covariance: w = W^½ z, where z has independent entries of variance 1."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.noise.base import BLOCK_ROWS, Noise


@dataclass(frozen=True, eq=False)
class RandomNoise(Noise):
    covariance: Matrix

    @abstractmethod
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        """Draws with mean 0 and variance 1."""

    @property
    @abstractmethod
    def kurtosis(self) -> float:
        """E z⁴, which may be infinite."""

    @property
    def fourth_moment(self) -> float:
        """E |w|⁴"""
        W = self.covariance
        return (
            float(W.trace() ** 2 + 2 * np.sum(W * W) + (self.kurtosis - 3) * np.sum(np.diag(W) ** 2))
            if W.any()
            else 0.0
        )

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
    kurtosis = 3.0

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.standard_normal(shape)


@dataclass(frozen=True, eq=False)
class StudentT(RandomNoise):
    dof: float

    @property
    def label(self) -> str:
        return f"Student-t ({self.dof:g} degrees of freedom)"

    @property
    def kurtosis(self) -> float:
        return 3 + 6 / (self.dof - 4) if self.dof > 4 else math.inf

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.standard_t(self.dof, shape) * math.sqrt(1 - 2 / self.dof)


@dataclass(frozen=True, eq=False)
class Laplace(RandomNoise):
    label = "Laplace"
    kurtosis = 6.0

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.laplace(scale=math.sqrt(0.5), size=shape)


@dataclass(frozen=True, eq=False)
class Uniform(RandomNoise):
    label = "uniform"
    kurtosis = 1.8

    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.uniform(-math.sqrt(3), math.sqrt(3), shape)
