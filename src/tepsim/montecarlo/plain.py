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
from tepsim.montecarlo.kernel import aligned_zeros
from tepsim.montecarlo.moments import Moments
from tepsim.noise.base import Stream, generator
from tepsim.noise.random import Gaussian, RandomNoise

# The rows of a block's moments, per step.
FRACTION = 0
TRIGGER_RATE = 1
EXCESS = 2  # the first of the excess costs, one for each baseline; as many estimates of the cost itself follow

# Numbers. With more they leave the cache; with fewer, threads spend their time waiting for Python's lock.
_NOISE_AT_ONCE = 98_304
_FEWEST_STEPS_AT_ONCE = 4
_WORK_PER_BLOCK = 2e8  # states x steps: about a tenth of a second
_SHARED_WORK = 8  # in points: what a batch costs apart from them, chiefly for its noise
_MOST_BATCHES_PER_BLOCK = 64
_STEPS_WORTH_COMPILING = 2e8  # about a second's work for the general kernel


class Batch:
    """`LANES` trajectories at each point, as the kernel holds them. A point is a threshold and its dwell.

    `tallies` is points x rows x LANES, with the rows that `kernel` names. `chunk` is the most steps taken at once.
    """

    def __init__(
        self, loop: KernelLoop, thresholds: Vector, dwells: Vector, initial_state: Vector, unroll: bool = False
    ) -> None:
        self._loop = loop
        self._thresholds = thresholds
        self._dwells = dwells
        self.chunk = max(_NOISE_AT_ONCE // (loop.order * LANES), _FEWEST_STEPS_AT_ONCE)
        self._advance = unrolled.kernel_for(loop) if unroll else _general_kernel_for(loop)
        self._noise = aligned_zeros(self.chunk, loop.order)
        self._states = aligned_zeros(len(thresholds), loop.order)
        self._states += (loop.inverse @ initial_state)[:, None]
        self.tallies = aligned_zeros(len(thresholds), kernel.EXCESS + len(loop.baselines))

    def advance(self, draws: Matrix) -> None:
        """Take a step for each row of `draws`: (up to `chunk`) steps x states x LANES, with entries of variance 1."""
        noise = self._noise[: len(draws)]
        kernel.shape_noise(*self._loop.noise_root, draws, noise)
        self._advance(self._thresholds, self._dwells, noise, self._states, self.tallies)

    @property
    def states(self) -> Matrix:
        """points x states x LANES, in the plant's own coordinates."""
        return np.asarray(self._loop.basis @ self._states)

    def costs_to_go(self) -> Matrix:
        """x'Px at the present states, with the cost-to-go P of each baseline: baselines x points x LANES."""
        states = self.states
        return np.array([((baseline.cost_to_go @ states) * states).sum(axis=1) for baseline in self._loop.baselines])


def _general_kernel_for(loop: KernelLoop) -> unrolled.Advance:
    """`kernel.advance` for `loop`, from the thresholds on. It has its own work space, so it serves one thread."""
    work = aligned_zeros(2 * (loop.order + loop.inputs))
    return functools.partial(kernel.advance, loop.difference, loop.transition, loop.forms, loop.form_in_fallback, work)


@dataclass(frozen=True, eq=False)
class PlainJob:
    """Averages over `steps` steps that follow `burn_in` more. Each block has a random stream of its own.

    `settled` says that the burn-in is long enough for the loop to forget `initial_state`.
    """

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
    def blocks(self) -> int:
        """How many parts the job has. They can run in any order, and their moments add up."""
        return -(-self.trajectories // self._block_size)

    def run(self, block: int, check: Callable[[], None]) -> Moments:
        """The moments of one block, rows x points. `check` is called often, and may raise to stop the work."""
        random = generator(self.seed, Stream.SWEEP, block)
        size = min(self._block_size, self.trajectories - block * self._block_size)
        # The last batch may have more lanes than are wanted.
        batches = (self._samples(random, check)[..., : size - start] for start in range(0, size, LANES))
        return functools.reduce(operator.add, map(Moments.of, batches))

    @property
    def _block_size(self) -> int:
        """In trajectories."""
        state_steps = LANES * (self.steps + self.burn_in) * len(self.initial_state)
        work_per_batch = state_steps * (len(self.thresholds) + _SHARED_WORK)
        return LANES * int(np.clip(_WORK_PER_BLOCK // work_per_batch, 1, _MOST_BATCHES_PER_BLOCK))

    @property
    def _unroll(self) -> bool:
        """Depends on the job alone, never on what is cached, so that the digits do not either."""
        steps = self.trajectories * (self.steps + self.burn_in) * len(self.thresholds)
        return steps >= _STEPS_WORTH_COMPILING and unrolled.suits(self.loop)

    def _samples(self, random: np.random.Generator, check: Callable[[], None]) -> Matrix:
        """The averages along each trajectory of one batch: rows x points x LANES."""
        batch = Batch(self.loop, self.thresholds, self.dwells, self.initial_state, unroll=self._unroll)
        draws = aligned_zeros(batch.chunk, len(self.initial_state))
        normal_state = normal.seeded(random)

        def run_for(steps: int) -> None:
            for start in range(0, steps, batch.chunk):
                check()
                chunk = draws[: steps - start]
                if isinstance(self.noise, Gaussian):
                    normal.fill_normal(normal_state, chunk.reshape(-1))
                else:
                    chunk = self.noise.standard(random, chunk.shape)
                batch.advance(chunk)

        if self.settled:
            # Back-to-back dwells would otherwise keep all trajectories in step for a long time.
            batch.tallies[:, kernel.COUNTER] = np.floor(self.dwells[:, None] * random.random(LANES))
        run_for(self.burn_in)
        batch.tallies[:, kernel.FALLBACK_STEPS :] = 0
        # The gap identity's end terms cancel on average once the loop has settled.
        at_start = 0 if self.settled else batch.costs_to_go()
        run_for(self.steps)
        end_terms = 0 if self.settled else (at_start - batch.costs_to_go()) / self.steps
        means = batch.tallies.swapaxes(0, 1)[kernel.FALLBACK_STEPS :] / self.steps
        exact = np.array([baseline.cost for baseline in self.loop.baselines])
        costs = exact[:, None, None] + means[EXCESS:] + end_terms
        return np.concatenate([means, costs])
