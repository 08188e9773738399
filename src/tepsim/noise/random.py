"""Independent noise with a given covariance: w = W^½ z, where z has independent entries of variance 1."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import square_root
from tepsim.noise.base import BLOCK_ROWS, Noise


@dataclass(frozen=True, eq=False)
class RandomNoise(Noise):
    """Centred noise with `covariance` W, independent from step to step. A subclass gives the law of z."""

    covariance: Matrix

    @abstractmethod
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        """Independent draws of z, with mean 0 and variance 1."""

    @property
    @abstractmethod
    def kurtosis(self) -> float:
        """E z⁴, which is 3 for a Gaussian and may be infinite."""

    @property
    def fourth_moment(self) -> float:
        """E |w|⁴ = (tr W)² + 2 tr W² + (kurtosis − 3) Σ W[i, i]², which may be infinite."""
        W = self.covariance
        if not W.any():  # an infinite kurtosis times 0 would give NaN
            return 0.0
        if_gaussian = W.trace() ** 2 + 2 * np.sum(W * W)
        excess = (self.kurtosis - 3) * np.sum(np.diag(W) ** 2)
        return float(if_gaussian + excess)

    @cached_property
    def root(self) -> Matrix:
        """W^½, the symmetric root."""
        return square_root(self.covariance)

    @property
    @override
    def size(self) -> float:
        return math.sqrt(self.covariance.max())

    @override
    def blocks(self, random: np.random.Generator) -> Iterator[Matrix]:
        while True:
            yield self.standard(random, (BLOCK_ROWS, len(self.root))) @ self.root


@dataclass(frozen=True, eq=False)
class Gaussian(RandomNoise):
    """w ~ N(0, W)."""

    label = "Gaussian"
    kurtosis = 3.0

    @override
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.standard_normal(shape)


@dataclass(frozen=True, eq=False)
class StudentT(RandomNoise):
    """Tails that fall as a power. The degrees of freedom `dof` must be above 2, and above 4 for a fourth moment."""

    dof: float

    @property
    @override
    def label(self) -> str:
        return f"Student-t ({self.dof:g} degrees of freedom)"

    @property
    @override
    def kurtosis(self) -> float:
        return 3 + 6 / (self.dof - 4) if self.dof > 4 else math.inf

    @override
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.standard_t(self.dof, shape) * math.sqrt(1 - 2 / self.dof)


@dataclass(frozen=True, eq=False)
class Laplace(RandomNoise):
    """Tails that fall exponentially: z has the density exp(−√2 |z|) / √2."""

    label = "Laplace"
    kurtosis = 6.0

    @override
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.laplace(scale=math.sqrt(0.5), size=shape)


@dataclass(frozen=True, eq=False)
class Uniform(RandomNoise):
    """Bounded noise: z is spread evenly between −√3 and √3."""

    label = "uniform"
    kurtosis = 1.8

    @override
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        return random.uniform(-math.sqrt(3), math.sqrt(3), shape)


@dataclass(frozen=True, eq=False)
class Padded(RandomNoise):
    """The very draws of `inner`, followed by entries that are always 0."""

    inner: RandomNoise
    label = "padded"

    @override
    def standard(self, random: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
        draws = np.zeros(shape)
        width = len(self.inner.covariance)
        draws[..., :width] = self.inner.standard(random, (*shape[:-1], width))
        return draws

    @property
    @override
    def kurtosis(self) -> float:
        return self.inner.kurtosis
