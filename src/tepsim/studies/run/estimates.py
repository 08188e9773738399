"""Means and shares over independent repeats, with 95 % intervals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv, stdtrit

from tepsim.results.run import Estimate

_LOW_QUANTILE = 0.025
_HIGH_QUANTILE = 0.975


def share_of(flags: Sequence[object]) -> Estimate:
    """The share that are true, with Clopper and Pearson's interval, which is honest about a count of zero."""
    count = len(flags)
    hits = sum(map(bool, flags))
    misses = count - hits
    return Estimate(
        mean=hits / count,
        se=math.sqrt(hits * misses / count**3),
        low=float(betaincinv(hits, misses + 1, _LOW_QUANTILE)) if hits else 0.0,
        high=float(betaincinv(hits + 1, misses, _HIGH_QUANTILE)) if misses else 1.0,
    )


def mean_of(values: Sequence[float]) -> Estimate:
    """Of two or more values that cannot be negative, with Student's interval cut off at 0."""
    mean = float(np.mean(values))
    error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    reach = float(stdtrit(len(values) - 1, _HIGH_QUANTILE)) * error
    return Estimate(mean=mean, se=error, low=max(mean - reach, 0.0), high=mean + reach)
