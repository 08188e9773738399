"""The path from one input to one output: a dead time, lags and a numerator. Time is counted in samples."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Matrix, Vector


@dataclass(frozen=True)
class Path:
    """Its response is linear in the `zeros` + 1 coefficients of its numerator, so those are kept apart.

    `shape` has logarithms, which keep it stable: of T and ζ for each factor T²s² + 2ζTs + 1, and then for an odd order
    of T in Ts + 1.
    """

    input: int
    delay: float
    shape: tuple[float, ...]
    zeros: int = 0

    @property
    def order(self) -> int:
        """The number of its lags."""
        return len(self.shape)

    @property
    def parameters(self) -> tuple[float, ...]:
        """Those on which the response depends nonlinearly."""
        return self.delay, *self.shape

    def with_parameters(self, parameters: Vector) -> Self:
        """The same structure."""
        delay, *shape = parameters.tolist()
        return replace(self, delay=delay, shape=tuple(shape))

    @property
    def denominator(self) -> Vector:
        """Highest power first, and ending in 1."""
        values = np.exp(self.shape)
        product = np.array([values[-1], 1.0] if self.order % 2 else [1.0])
        for time, damping in zip(values[0::2], values[1::2], strict=False):
            product = np.convolve(product, [time**2, 2 * damping * time, 1])
        return product

    @property
    def pace(self) -> float:
        """About the sum of its time constants, or the time in which a swing dies down."""
        return float(np.sum(-1 / np.roots(self.denominator).real))

    @property
    def unit_of_time(self) -> float:
        """The numerator is a polynomial in s times this, which keeps its coefficients of one size."""
        return float(self.denominator[0] ** (1 / self.order))

    def responses(self, inputs: Vector) -> Matrix:
        """Samples x coefficients, lowest power first: to `inputs`, each held for a sample, from rest at 0."""
        # Imported here because it is slow to load.
        from scipy.signal import lfilter

        order = self.order
        denominator = self.denominator
        unit = float(denominator[0] ** (1 / order))
        with_input = np.eye(order + 1, k=1)
        with_input[order - 1, :order] = -denominator[:0:-1] / unit ** np.arange(order)
        with_input /= unit
        whole = math.floor(self.delay)
        step = scipy.linalg.expm(with_input)[:order]
        newest = scipy.linalg.expm(with_input * (whole + 1 - self.delay))[:order, order]
        # One first-order filter after another keeps the digits of slow poles, as one polynomial would not.
        triangular, basis = (
            scipy.linalg.schur(step[:, :order], output="complex") if order > 1 else (step[:, :1], np.eye(1))
        )
        late = np.concatenate([np.zeros(whole + 1), inputs])[: len(inputs) + 1]
        pushes = np.outer(basis.conj().T @ newest, late[1:]) + np.outer(
            basis.conj().T @ (step[:, order] - newest), late[:-1]
        )
        for mode in reversed(range(order)):
            driven = pushes[mode] + triangular[mode, mode + 1 :] @ pushes[mode + 1 :]
            pushes[mode] = lfilter([0, 1], [1, -triangular[mode, mode]], driven)
        return np.asarray((basis[: self.zeros + 1] @ pushes).real.T)
