"""Standard normal draws, `LANES` at a time: SFC64 for the bits, then Box and Muller's transform.

Neither branches or calls a library, so the compiler vectorises both. The series are exact to rounding.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tepsim.compiled.elementary import log, series
from tepsim.compiled.jit import LANES, compiled
from tepsim.core.arrays import Vector

_Words = NDArray[np.uint64]

# Coefficients of the powers of x², highest first. The sine is divided by x.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(11)))
_PAIRS = 2 * LANES
_DRAWS_AHEAD = 256 * _PAIRS


def seeded(random: np.random.Generator) -> _Words:
    """A state for `fill_normal`, drawn from `random`: the four words of an SFC64 generator, for each lane."""
    return random.integers(2**64, size=4 * LANES, dtype=np.uint64)


class BulkRandom:
    """`uniform`, `spawn` and `standard_normal`, as on numpy's generator.

    Normal draws are made ahead in bulk, which is several times faster.
    """

    def __init__(self, random: np.random.Generator) -> None:
        self.uniform = random.uniform
        self.spawn = random.spawn
        self._state = seeded(random)
        self._ahead: Vector = np.empty(0)

    def standard_normal(self, count: int) -> Vector:
        """The next `count` draws. The sequence is the same however it is cut into calls."""
        while len(self._ahead) < count:
            left = len(self._ahead)
            more = np.empty(left + _DRAWS_AHEAD)
            more[:left] = self._ahead
            fill_normal(self._state, more[left:])
            self._ahead = more
        draws = self._ahead[:count]
        self._ahead = self._ahead[count:]
        return draws

    def fill(self, draws: Vector) -> None:
        """Overwrite `draws` with the next ones of that same sequence. For many at once, this saves copying them."""
        ready = min(len(self._ahead), len(draws))
        draws[:ready] = self.standard_normal(ready)
        rest = draws[ready:]
        whole = len(rest) - len(rest) % _PAIRS
        fill_normal(self._state, rest[:whole])
        if whole < len(rest):
            self._ahead = np.empty(_PAIRS)
            fill_normal(self._state, self._ahead)
            rest[whole:] = self.standard_normal(len(rest) - whole)


@compiled()
def fill_normal(state: _Words, draws: Vector) -> None:
    """Overwrite `draws`, whose length is a multiple of `LANES`, and move `state` on."""
    words = np.empty(2 * LANES, np.uint64)
    pairs = np.empty(2 * LANES)
    for start in range(0, len(draws), 2 * LANES):
        _next_words(state, words[:LANES])
        _next_words(state, words[LANES:])
        if start + 2 * LANES <= len(draws):
            _box_muller(words, draws[start:])
        else:  # there is room for only one of each pair
            _box_muller(words, pairs)
            for lane in range(len(draws) - start):
                draws[start + lane] = pairs[lane]


@compiled(_nrt=False)
def _next_words(state: _Words, words: _Words) -> None:
    """One step of SFC64 in each lane. The names a, b and c, and the shifts, are the generator's own."""
    for lane in range(LANES):
        a = state[lane]
        b = state[LANES + lane]
        c = state[2 * LANES + lane]
        count = state[3 * LANES + lane]
        word = a + b + count
        words[lane] = word
        state[lane] = b ^ (b >> np.uint64(11))
        state[LANES + lane] = c + (c << np.uint64(3))
        rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
        state[2 * LANES + lane] = rotated + word
        state[3 * LANES + lane] = count + np.uint64(1)


@compiled(_nrt=False, fastmath={"contract"})
def _box_muller(words: _Words, draws: Vector) -> None:
    """Two draws a lane: √(−2 log uniform) times the cosine and the sine of a random angle.

    The first `LANES` words give radii. The next give angles on a half circle, and their last bit says which half.
    """
    for lane in range(LANES):
        never_zero = np.int64(words[lane] >> np.uint64(1)) | 1
        uniform = never_zero * 2.0**-63
        draws[lane] = math.sqrt(-2 * log(uniform))
    for lane in range(LANES):
        word = np.int64(words[LANES + lane])
        radius = -draws[lane] if word & 1 else draws[lane]
        angle = word * (math.pi * 2.0**-64)
        draws[lane] = radius * series(_COSINE, angle * angle)
        draws[LANES + lane] = radius * angle * series(_SINE, angle * angle)
