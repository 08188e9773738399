"""How long a linear loop takes to forget its start."""

import math

LONGEST_BURN_IN = 100_000

# A start has died away when it is this many times smaller than the noise.
_SHRINKAGE = 1e3
# These keep the logarithm of a spectral radius finite and below 0.
_SMALLEST_RADIUS = 1e-3
_LARGEST_RADIUS = 1 - 1e-12


def settling_steps(radius: float, states: int, start: float = 0.0) -> int:
    """Steps until a start `start` noise levels from rest has died away to a thousandth of one."""
    decay_per_step = -math.log(min(max(radius, _SMALLEST_RADIUS), _LARGEST_RADIUS))
    decay_needed = math.log(_SHRINKAGE * max(start, 1))
    return states + math.ceil(decay_needed / decay_per_step)
