"""Conditional sampling, for Gaussian triggers too rare to see. docs/sweeps.md derives the estimator.

Nothing triggers unless the unswitched primary's |L x| reaches the threshold. Each sample is a stationary path,
moved so that it does at a random step, and weighted by how likely that was.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from tepsim.compiled.jit import compiled, inlined
from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.lti.analysis import square_root
from tepsim.lti.switched import SwitchedLoop
from tepsim.montecarlo.moments import Moments
from tepsim.noise.base import Stream, generator
from tepsim.protection.switch.rule import switch_rule

#: A chance per step below this is too near underflow to be sampled.
SMALLEST_CHANCE = 1e-250

# The rows of a block's moments.
_GAP = 0
_FRACTION = 1
# The rows that `switch_along` returns.
_COSTS = 0
_TRIGGERS = 1
_EXCEEDANCES = 2

_NUMBERS_PER_BLOCK = 500_000
_MOST_SAMPLES_PER_BLOCK = 500
_SAMPLES_FOR_CHANCE = 500
# A variance below this share of the largest is rounding.
_NEGLIGIBLE = 1e-12
# A chance counts as zero below the first, and for a squared threshold of more variances than the second.
_TINY = 1e-300
_OUT_OF_REACH = 1e4

_switch_rule = inlined(switch_rule)


class Exceedance:
    """The event |L x| ≥ threshold for the stationary primary.

    z = `whiten` x has unit covariance, and |L x|² = Σ `variances` z², with the largest variance last.
    """

    def __init__(self, loop: SwitchedLoop) -> None:
        L = loop.difference
        variances, axes = np.linalg.eigh(L @ loop.primary.covariance @ L.T)
        kept = variances > _NEGLIGIBLE * max(variances[-1], 0)
        self.variances = variances[kept]
        self.whiten = (axes[:, kept] / np.sqrt(self.variances)).T @ L

    def draw(self, threshold: float, normals: Matrix, uniforms: Vector) -> tuple[Matrix, Vector]:
        """Values of z inside the event, a row each, and weights whose mean is its probability.

        A row of standard `normals` gives each its direction, and one of the `uniforms` in [0, 1) its length.
        """
        variances = self.variances
        rank = len(variances)
        # Directions lean towards the largest variance, as the event itself does.
        lean = 1 / (1 + threshold**2 / variances[-1] * (1 - variances / variances[-1]))
        directions = normals * np.sqrt(lean)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        log_likelihood_ratios = np.log(lean).sum() / 2 + rank / 2 * np.log((directions**2 / lean).sum(axis=1))

        # |z|² is chi-squared in every direction, and must pass the threshold along this one.
        least_squares = threshold**2 / (directions**2 * variances).sum(axis=1)
        chances = chdtrc(rank, least_squares)
        tails = chances * (1 - uniforms)
        lengths = np.sqrt(chdtri(rank, tails.clip(_TINY)))
        weights = chances * np.exp(log_likelihood_ratios)
        return directions * lengths[:, None], np.where(tails < _TINY, 0, weights)

    def chance(self, threshold: float) -> float:
        """The event's probability at one step: to a few per cent, and the same at every call."""
        rank = len(self.variances)
        if rank == 0 or threshold**2 > _OUT_OF_REACH * self.variances[-1]:
            return 0.0
        normals = np.random.default_rng(0).standard_normal((_SAMPLES_FOR_CHANCE, rank))
        _, weights = self.draw(threshold, normals, uniforms=np.zeros(_SAMPLES_FOR_CHANCE))
        return float(weights.mean())


@dataclass(frozen=True, eq=False)
class RareJob:
    """Counts the triggers of steps `burn_in` to `window` − 1, on `samples` paths. The primary is stable.

    A point is an entry of `thresholds`, `dwells` and `scales`. Its results are in units of its scale, which keeps
    their squares from underflowing.
    """

    loop: SwitchedLoop
    thresholds: Vector
    dwells: Indices
    scales: Vector
    burn_in: int
    window: int
    samples: int
    seed: int

    @property
    def blocks(self) -> int:
        """How many parts the job has. They can run in any order, and their moments add up."""
        return -(-self.samples // self._block_size)

    def run(self, block: int, check: Callable[[], None]) -> Moments:
        """The moments of one block: a row for the gap, one for the share of steps in fallback, and a column a point.

        `check` is called before each point, and may raise to stop the work.
        """
        L = self.loop.difference
        random = generator(self.seed, Stream.RARE, block)
        size = min(self._block_size, self.samples - block * self._block_size)
        paths = self._stationary_paths(random, size)
        chosen_steps = random.integers(self.window, size=size)
        normals = random.standard_normal((size, len(self._event.variances)))
        uniforms = random.random(size)

        unmoved = paths[np.arange(size), chosen_steps] @ self._event.whiten.T
        differences = paths @ L.T
        difference_pull = L @ self._pull
        samples = np.empty((2, len(self.thresholds), size))
        for point, (threshold, dwell) in enumerate(zip(self.thresholds.tolist(), self.dwells.tolist(), strict=True)):
            check()
            wanted, weights = self._event.draw(threshold, normals, uniforms)
            quadratic, constant = self.loop.trigger_cost(dwell)
            costs, triggers, exceedances = switch_along(
                paths=paths,
                differences=differences,
                chosen_steps=chosen_steps,
                moves=wanted - unmoved,
                pull=self._pull,
                difference_pull=difference_pull,
                A1=self.loop.primary.closed,
                B=self.loop.primary.B,
                L=L,
                quadratic=quadratic,
                threshold=threshold,
                dwell=dwell,
                burn_in=self.burn_in,
            )
            # A path with several exceedances could have been drawn through any of them.
            share = weights / self.scales[point] * self.window / (self.window - self.burn_in) / exceedances
            samples[_GAP, point] = share * (costs + constant * triggers)
            samples[_FRACTION, point] = share * dwell * triggers
        return Moments.of(samples)

    @property
    def _block_size(self) -> int:
        """In samples."""
        numbers_per_path = self.window * len(self.loop.primary.A)
        return int(np.clip(_NUMBERS_PER_BLOCK // numbers_per_path, 1, _MOST_SAMPLES_PER_BLOCK))

    @cached_property
    def _event(self) -> Exceedance:
        return Exceedance(self.loop)

    @cached_property
    def _pull(self) -> Matrix:
        """Cov(x[k + lag], z[k]), at index window + lag: how moving z at one step moves the path at the others."""
        A1 = self.loop.primary.closed
        S1 = self.loop.primary.covariance
        earlier = [self._event.whiten.T]
        later = [S1 @ self._event.whiten.T]
        for _ in range(self.window):
            earlier.append(A1.T @ earlier[-1])
            later.append(A1 @ later[-1])
        return np.concatenate([S1 @ np.array(earlier[:0:-1]), later])

    def _stationary_paths(self, random: np.random.Generator, count: int) -> Matrix:
        """Of the primary alone: `count` x window x states."""
        primary = self.loop.primary
        paths = random.standard_normal((count, self.window, len(primary.A)))
        colour(paths, start_root=square_root(primary.covariance), A1=primary.closed, noise_root=square_root(primary.W))
        return paths


@compiled()
def colour(paths: Matrix, start_root: Matrix, A1: Matrix, noise_root: Matrix) -> None:
    """Turn unit draws z, in place, into paths of x[k+1] = A1 x[k] + noise_root z from x[0] = start_root z.

    `paths` is samples x steps x states.
    """
    draw = np.empty(len(A1))
    for path in paths:
        for step in range(len(path)):
            for row in range(len(draw)):
                draw[row] = path[step, row]
                path[step, row] = 0.0
            _add_product(path[step], noise_root if step else start_root, draw)
            if step:
                _add_product(path[step], A1, path[step - 1])


@compiled()
def switch_along(
    paths: Matrix,
    differences: Matrix,
    chosen_steps: Indices,
    moves: Matrix,
    pull: Matrix,
    difference_pull: Matrix,
    A1: Matrix,
    B: Matrix,
    L: Matrix,
    quadratic: Matrix,
    threshold: float,
    dwell: int,
    burn_in: int,
) -> Matrix:
    """Three rows, with a column for each moved path: Σ x' quadratic x over its triggers, their number, its exceedances.

    Triggers count from step `burn_in` on. An exceedance is any step at which the unswitched |L x| reaches `threshold`.

    `paths` is samples x window x states. Each is moved by pull[window + step − chosen step] · move.
    `differences` and `difference_pull` are L times `paths` and `pull`. The switched state is the moved one plus
    `offset`, which is zero until the first trigger.
    """
    samples, window, order = paths.shape
    limit = threshold**2
    results = np.zeros((3, samples))
    departure = np.empty(len(L))  # the fallback's input less the primary's, −L x
    offset = np.empty(order)
    following = np.empty(order)
    for sample in range(samples):
        chosen = chosen_steps[sample]
        offset[:] = 0.0
        counter = 0
        exceedances = 0
        departed = False
        for step in range(window):
            lag = window + step - chosen
            _negated_sum(departure, differences[sample, step], difference_pull[lag], moves[sample])
            square = _square(departure)
            # The chosen step is an exceedance by design, whatever rounding makes of it.
            exceedances += step == chosen or square >= limit
            if departed:
                _subtract_product(departure, L, offset)
                square = _square(departure)
            elif square < limit:  # as at most steps, there is nothing yet for the switch to do
                continue
            triggered, in_fallback, counter = _switch_rule(square, limit, counter, dwell)
            if triggered:
                departed = True
                if step >= burn_in:
                    x = paths[sample, step] + offset
                    _add_product(x, pull[lag], moves[sample])
                    results[_COSTS, sample] += (quadratic * np.outer(x, x)).sum()
                    results[_TRIGGERS, sample] += 1
            if departed:
                following[:] = 0.0
                _add_product(following, A1, offset)
                if in_fallback:
                    _add_product(following, B, departure)
                spare = offset
                offset = following
                following = spare
        results[_EXCEEDANCES, sample] = exceedances
    return results


@compiled(forceinline=True, fastmath={"contract", "reassoc"})
def _add_product(total: Vector, matrix: Matrix, vector: Vector) -> None:
    """total += matrix · vector, summed in whatever order is fastest."""
    for row in range(len(total)):
        entry = total[row]
        for column in range(len(vector)):
            entry += matrix[row, column] * vector[column]
        total[row] = entry


@compiled(forceinline=True)
def _subtract_product(total: Vector, matrix: Matrix, vector: Vector) -> None:
    """total −= matrix · vector"""
    for row in range(len(total)):
        for column in range(len(vector)):
            total[row] -= matrix[row, column] * vector[column]


@compiled(forceinline=True)
def _negated_sum(result: Vector, start: Vector, matrix: Matrix, vector: Vector) -> None:
    """result = −(start + matrix · vector)"""
    for row in range(len(result)):
        result[row] = -start[row]
        for column in range(len(vector)):
            result[row] -= matrix[row, column] * vector[column]


@compiled(forceinline=True)
def _square(vector: Vector) -> float:
    """|vector|²"""
    total = 0.0
    for entry in vector:
        total += entry * entry
    return total
