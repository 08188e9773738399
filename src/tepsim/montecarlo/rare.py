"""Conditional sampling, for Gaussian triggers too rare to see. docs/sweeps.md derives the estimator.

Nothing triggers unless the unswitched primary's |L x| reaches the threshold. Each sample is a stationary path,
moved so that it does at a random step, and weighted by how likely that was.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from tepsim.compiled.jit import compiled
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.lti.analysis import square_root
from tepsim.lti.switched import SwitchedLoop
from tepsim.montecarlo.moments import Moments
from tepsim.noise.base import Stream, generator

# The rows of a block's moments, each in units of its point's `scales`.
GAP, FRACTION = range(2)
SMALLEST_CHANCE = 1e-250
_NUMBERS_PER_BLOCK = 500_000


class Exceedance:
    """The event |L x| ≥ threshold for the stationary primary. z = `whiten` x has unit covariance."""

    def __init__(self, loop: SwitchedLoop) -> None:
        L = loop.difference
        variances, axes = np.linalg.eigh(L @ loop.primary.covariance @ L.T)
        kept = variances > 1e-12 * max(variances[-1], 0)
        self.variances = variances[kept]
        self.whiten = (axes[:, kept] / np.sqrt(self.variances)).T @ L

    def draw(self, threshold: float, normals: Matrix, uniforms: Vector) -> tuple[Matrix, Vector]:
        """Values of z inside the event, and weights whose mean is its probability."""
        variances, rank = self.variances, len(self.variances)
        # Directions lean towards the largest variance, as the event itself does.
        lean = 1 / (1 + threshold**2 / variances[-1] * (1 - variances / variances[-1]))
        directions = normals * np.sqrt(lean)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        chances = chdtrc(rank, threshold**2 / (directions**2 * variances).sum(axis=1))
        tails = chances * (1 - uniforms)
        weights = chances * np.exp(np.log(lean).sum() / 2 + rank / 2 * np.log((directions**2 / lean).sum(axis=1)))
        return directions * np.sqrt(chdtri(rank, tails.clip(1e-300)))[:, None], np.where(tails < 1e-300, 0, weights)

    def chance(self, threshold: float) -> float:
        """To a few per cent, and the same at every call."""
        if not len(self.variances) or threshold**2 > 1e4 * self.variances[-1]:
            return 0.0
        random = np.random.default_rng(0)
        return float(self.draw(threshold, random.standard_normal((500, len(self.variances))), np.zeros(500))[1].mean())


@dataclass(frozen=True, eq=False)
class RareJob:
    """Counts the triggers of steps `burn_in` to `window` − 1. `scales` keep squares from underflowing."""

    loop: SwitchedLoop
    thresholds: Vector
    dwells: Indices
    scales: Vector
    burn_in: int
    window: int
    samples: int
    seed: int

    @property
    def block_size(self) -> int:
        return int(np.clip(_NUMBERS_PER_BLOCK // (self.window * len(self.loop.primary.A)), 1, 500))

    @property
    def blocks(self) -> int:
        return -(-self.samples // self.block_size)

    @cached_property
    def _event(self) -> Exceedance:
        return Exceedance(self.loop)

    @cached_property
    def _pull(self) -> Matrix:
        """Cov(x[k + lag], z[k]), at index window + lag."""
        A1, S1 = self.loop.primary.closed, self.loop.primary.covariance
        earlier, later = [self._event.whiten.T], [S1 @ self._event.whiten.T]
        for _ in range(self.window):
            earlier.append(A1.T @ earlier[-1])
            later.append(A1 @ later[-1])
        return np.concatenate([S1 @ np.array(earlier[:0:-1]), later])

    def run(self, block: int, check: Callable[[], None]) -> Moments:
        primary, L, event = self.loop.primary, self.loop.difference, self._event
        random = generator(self.seed, Stream.RARE, block)
        size = min(self.block_size, self.samples - block * self.block_size)
        paths = random.standard_normal((size, self.window, len(primary.A)))
        _colour(paths, square_root(primary.covariance), primary.closed, square_root(primary.W))
        steps = random.integers(self.window, size=size)
        normals, uniforms = random.standard_normal((size, len(event.variances))), random.random(size)
        present, distances, pulled = paths[np.arange(size), steps] @ event.whiten.T, paths @ L.T, L @ self._pull
        samples = np.empty((2, len(self.thresholds), size))
        for point, (threshold, dwell) in enumerate(zip(self.thresholds.tolist(), self.dwells.tolist(), strict=True)):
            check()
            wanted, weights = event.draw(threshold, normals, uniforms)
            quadratic, constant = self.loop.trigger_cost(dwell)
            costs, triggers, exceedances = _switch_along(
                paths,
                distances,
                steps,
                wanted - present,
                self._pull,
                pulled,
                primary.closed,
                primary.B,
                L,
                quadratic,
                threshold,
                dwell,
                self.burn_in,
            )
            share = weights / self.scales[point] * self.window / (self.window - self.burn_in) / exceedances
            samples[:, point] = share * (costs + constant * triggers), share * dwell * triggers
        return Moments.of(samples)


@compiled(forceinline=True, fastmath={"contract", "reassoc"})
def _add_product(total: Vector, matrix: Matrix, vector: Vector) -> None:
    for row in range(len(total)):
        entry = total[row]
        for column in range(len(vector)):
            entry += matrix[row, column] * vector[column]
        total[row] = entry


@compiled()
def _colour(paths: Matrix, start_root: Matrix, A1: Matrix, noise_root: Matrix) -> None:
    """Turn unit draws, in place, into stationary paths of x[k+1] = A1 x[k] + w[k]."""
    draw = np.empty(len(A1))
    for path in paths:
        for step in range(len(path)):
            for row in range(len(draw)):
                draw[row], path[step, row] = path[step, row], 0.0
            _add_product(path[step], noise_root if step else start_root, draw)
            if step:
                _add_product(path[step], A1, path[step - 1])


@compiled()
def _switch_along(
    paths: Matrix,
    distances: Matrix,
    steps: Indices,
    moves: Matrix,
    pull: Matrix,
    pulled: Matrix,
    A1: Matrix,
    B: Matrix,
    L: Matrix,
    quadratic: Matrix,
    threshold: float,
    dwell: int,
    burn_in: int,
) -> Matrix:
    """For each moved path: the sum of x' quadratic x over its triggers, their number, and its exceedances.

    The switched state is the unswitched one plus `offset`, which is zero until the first trigger.
    """
    samples, window, order = paths.shape
    results = np.zeros((3, samples))
    d, offset, following = np.empty(len(L)), np.empty(order), np.empty(order)
    for sample in range(samples):
        offset[:], counter, departed = 0.0, 0, False
        for step in range(window):
            lag = window + step - steps[sample]
            for row in range(len(d)):
                d[row] = -distances[sample, step, row]
                for column in range(moves.shape[1]):
                    d[row] -= pulled[lag, row, column] * moves[sample, column]
            results[2, sample] += step == steps[sample] or _square(d) >= threshold**2
            if departed:
                for row in range(len(d)):
                    for column in range(order):
                        d[row] -= L[row, column] * offset[column]
            if counter == 0 and not _square(d) < threshold**2:
                counter, departed = dwell, True
                if step >= burn_in:
                    x = paths[sample, step] + offset
                    _add_product(x, pull[lag], moves[sample])
                    results[0, sample] += (quadratic * np.outer(x, x)).sum()
                    results[1, sample] += 1
            if departed:
                following[:] = 0.0
                _add_product(following, A1, offset)
                if counter:
                    _add_product(following, B, d)  # d is the fallback's input less the primary's
                    counter -= 1
                offset, following = following, offset
    return results


@compiled(forceinline=True)
def _square(vector: Vector) -> float:
    total = 0.0
    for entry in vector:
        total += entry * entry
    return total
