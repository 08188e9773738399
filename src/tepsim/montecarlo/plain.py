"""Plain Monte Carlo: every point of the sweep under the same noise."""

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tepsim.compiled import normal
from tepsim.compiled.jit import LANES
from tepsim.core.arrays import Matrix, Vector
from tepsim.montecarlo import kernel, unrolled
from tepsim.montecarlo.coordinates import KernelLoop
from tepsim.montecarlo.lanes import aligned_zeros
from tepsim.montecarlo.moments import Moments
from tepsim.noise.base import Stream, generator
from tepsim.noise.random import Gaussian, RandomNoise

# The rows of a block's moments, per step. For each baseline there follow its excess cost, and the cost itself.
FRACTION, TRIGGER_RATE, EXCESS = range(3)

# Numbers. With more they leave the cache; with fewer, threads spend their time waiting for Python's lock.
_NOISE_AT_ONCE = 98_304
_WORK_PER_BLOCK = 2e8  # states x steps: about a tenth of a second
_STEPS_WORTH_COMPILING = 2e8  # about a second's work for the general kernel


class Batch:
    """`LANES` trajectories at each point, as the kernel holds them."""

    def __init__(
        self, loop: KernelLoop, thresholds: Vector, dwells: Vector, initial_state: Vector, unroll: bool = False
    ) -> None:
        self._loop, self._thresholds, self._dwells = loop, thresholds, dwells
        order, inputs = len(loop.basis), len(loop.difference.starts) - 1
        self.chunk = max(_NOISE_AT_ONCE // (order * LANES), 4)
        self._advance: Callable[[Vector, Vector, Matrix, Matrix, Matrix], None]
        if unroll:
            self._advance = unrolled.kernel_for(loop)
        else:
            work = aligned_zeros(2 * (order + inputs))
            self._advance = functools.partial(
                kernel.advance, loop.difference, loop.transition, loop.forms, loop.form_in_fallback, work
            )
        self._noise = aligned_zeros(self.chunk, order)
        self._states = aligned_zeros(len(thresholds), order)
        self._states += (loop.inverse @ initial_state)[:, None]
        self.tallies = aligned_zeros(len(thresholds), kernel.EXCESS + len(loop.baselines))

    def advance(self, draws: Matrix) -> None:
        """`draws` is (up to `chunk`) steps x states x LANES, with entries of variance 1."""
        noise = self._noise[: len(draws)]
        kernel.shape_noise(*self._loop.noise_root, draws, noise)
        self._advance(self._thresholds, self._dwells, noise, self._states, self.tallies)

    @property
    def states(self) -> Matrix:
        """points x states x LANES, in the plant's own coordinates."""
        return np.asarray(self._loop.basis @ self._states)

    def costs_to_go(self) -> Matrix:
        """baselines x points x LANES"""
        states = self.states
        return np.array([((baseline.cost_to_go @ states) * states).sum(axis=1) for baseline in self._loop.baselines])


@dataclass(frozen=True, eq=False)
class PlainJob:
    """Averages over `steps` steps that follow `burn_in` more. Each block has a random stream of its own."""

    loop: KernelLoop
    noise: RandomNoise
    thresholds: Vector
    dwells: Vector
    initial_state: Vector
    burn_in: int
    settled: bool
    steps: int
    trajectories: int
    seed: int

    @property
    def block_size(self) -> int:
        work = LANES * (self.steps + self.burn_in) * len(self.initial_state) * (len(self.thresholds) + 8)
        return LANES * int(np.clip(_WORK_PER_BLOCK // work, 1, 64))

    @property
    def blocks(self) -> int:
        return -(-self.trajectories // self.block_size)

    @property
    def unroll(self) -> bool:
        """Depends on the job alone, never on what is cached, so that the digits do not either."""
        steps = self.trajectories * (self.steps + self.burn_in) * len(self.thresholds)
        return steps >= _STEPS_WORTH_COMPILING and unrolled.suits(self.loop)

    def run(self, block: int, check: Callable[[], None]) -> Moments:
        random = generator(self.seed, Stream.SWEEP, block)
        size = min(self.block_size, self.trajectories - block * self.block_size)
        batches = (self._samples(random, check)[..., : size - start] for start in range(0, size, LANES))
        return functools.reduce(operator.add, map(Moments.of, batches))

    def _samples(self, random: np.random.Generator, check: Callable[[], None]) -> Matrix:
        batch = Batch(self.loop, self.thresholds, self.dwells, self.initial_state, self.unroll)
        draws, normals = aligned_zeros(batch.chunk, len(self.initial_state)), normal.seeded(random)

        def run_for(steps: int) -> None:
            for start in range(0, steps, batch.chunk):
                check()
                chunk = draws[: steps - start]
                if isinstance(self.noise, Gaussian):
                    normal.fill_normal(normals, chunk.reshape(-1))
                else:
                    chunk = self.noise.standard(random, chunk.shape)
                batch.advance(chunk)

        if self.settled:
            # Back-to-back dwells would otherwise keep all trajectories in step for a long time.
            batch.tallies[:, kernel.COUNTER] = np.floor(self.dwells[:, None] * random.random(LANES))
        run_for(self.burn_in)
        batch.tallies[:, kernel.FALLBACK_STEPS :] = 0
        at_start = 0 if self.settled else batch.costs_to_go()
        run_for(self.steps)
        means = batch.tallies.swapaxes(0, 1)[kernel.FALLBACK_STEPS :] / self.steps
        # The identity's end terms cancel on average once the loop has settled.
        ends = 0 if self.settled else (at_start - batch.costs_to_go()) / self.steps
        exact = np.array([baseline.cost for baseline in self.loop.baselines])
        return np.concatenate([means, exact[:, None, None] + means[EXCESS:] + ends])
