"""Standard normal draws, `LANES` at a time: SFC64 for the bits, then Box and Muller's transform.

Neither branches or calls a library, so the compiler vectorises both. The series are exact to rounding.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tepsim.compiled.elementary import log, series
from tepsim.compiled.jit import LANES, compiled
from tepsim.core.arrays import Vector

Words = NDArray[np.uint64]

# Coefficients of the powers of x², highest first.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(11)))
_FUSE = {"contract"}
_BULK = 512 * LANES


def seeded(random: np.random.Generator) -> Words:
    """The four words of a generator's state, for each lane."""
    return random.integers(2**64, size=4 * LANES, dtype=np.uint64)


class BulkRandom:
    """Two methods of numpy's generator. Normal draws are made ahead in bulk, which is several times faster."""

    def __init__(self, random: np.random.Generator) -> None:
        self.uniform = random.uniform
        self._state = seeded(random)
        self._ahead: Vector = np.empty(0)

    def standard_normal(self, count: int) -> Vector:
        while len(self._ahead) < count:
            left = len(self._ahead)
            more = np.empty(left + _BULK)
            more[:left] = self._ahead
            fill_normal(self._state, more[left:])
            self._ahead = more
        draws, self._ahead = self._ahead[:count], self._ahead[count:]
        return draws


@compiled()
def fill_normal(state: Words, draws: Vector) -> None:
    """The length of `draws` is a multiple of `LANES`."""
    words, pairs = np.empty(2 * LANES, np.uint64), np.empty(2 * LANES)
    for start in range(0, len(draws), 2 * LANES):
        next_words(state, words[:LANES])
        next_words(state, words[LANES:])
        if start + 2 * LANES <= len(draws):
            box_muller(words, draws[start:])
        else:
            box_muller(words, pairs)
            for lane in range(len(draws) - start):
                draws[start + lane] = pairs[lane]


@compiled(_nrt=False)
def next_words(state: Words, words: Words) -> None:
    for lane in range(LANES):
        a, b, c, count = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
        words[lane] = word = a + b + count
        state[lane] = b ^ (b >> np.uint64(11))
        state[LANES + lane] = c + (c << np.uint64(3))
        state[2 * LANES + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        state[3 * LANES + lane] = count + np.uint64(1)


@compiled(_nrt=False, fastmath=_FUSE)
def box_muller(words: Words, draws: Vector) -> None:
    """The first `LANES` words give radii. The next give angles on a half circle, and their last bit says which."""
    for lane in range(LANES):
        draws[lane] = math.sqrt(-2 * log((np.int64(words[lane] >> np.uint64(1)) | 1) * 2.0**-63))
    for lane in range(LANES):
        word = np.int64(words[LANES + lane])
        radius, angle = -draws[lane] if word & 1 else draws[lane], word * (math.pi * 2.0**-64)
        draws[lane] = radius * series(_COSINE, angle * angle)
        draws[LANES + lane] = radius * angle * series(_SINE, angle * angle)
