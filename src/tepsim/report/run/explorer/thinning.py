"""Fewer points for a long run, without losing a peak or a trip."""

import math
from collections.abc import Iterable

import numpy as np

from tepsim.core.arrays import Indices, Vector

# So many samples on either side of a key row are kept as they are.
_AROUND = 20


class Buckets:
    """The rows from `first` up to `stop`, as about `points` points.

    A bucket of one row is one point. A larger one is two, at its first and last row: its lowest and highest value.
    No bucket reaches across one of the `ends`, and there are single rows around the first few of `keys`.
    """

    def __init__(self, first: int, stop: int, points: int, ends: Iterable[int], keys: list[int]) -> None:
        size = 1 if stop - first <= points else math.ceil(2 * (stop - first) / points)
        kept = keys[: points // (8 * _AROUND)]
        around = [row + offset for row in kept for offset in range(-_AROUND, _AROUND + 2)]
        # A run's last row is a point of its own, so that its trace ends where it did.
        last_rows = [row for end in (*ends, stop) for row in (end - 1, end)]
        edges = np.unique(np.r_[np.arange(first, stop, size), around, last_rows].astype(np.intp))
        edges = edges[(first <= edges) & (edges <= stop)]
        pairs = edges[:-1][np.diff(edges) == 2]
        edges = np.union1d(edges, pairs + 1)
        self._starts = edges[:-1]
        self._sizes = np.diff(edges)
        self._is_point = np.column_stack([self._sizes > 0, self._sizes > 1])

    @property
    def rows(self) -> Indices:
        """The row of each point."""
        return self._points(self._starts, self._starts + self._sizes - 1).astype(np.intp)

    @property
    def sizes(self) -> Indices:
        """For each point: the rows in its bucket, or 0 for the second point of a pair."""
        return self._points(self._sizes, 0 * self._sizes).astype(np.intp)

    def extremes(self, values: Vector) -> Vector:
        """The points of a trend that has a value for each row. One that ends early has fewer."""
        starts, sizes = self._within(len(values))
        if not len(starts):
            return values[:0]
        covered = values[: starts[-1] + sizes[-1]]
        low = np.fmin.reduceat(covered, starts)
        high = np.fmax.reduceat(covered, starts)
        rises = values[starts] <= values[starts + sizes - 1]
        return self._points(np.where(rises, low, high), np.where(rises, high, low))

    def means(self, values: Vector) -> Vector:
        """As `extremes`, with both points of a bucket at its mean."""
        starts, sizes = self._within(len(values))
        if not len(starts):
            return values[:0]
        means = np.add.reduceat(values[: starts[-1] + sizes[-1]], starts) / sizes
        return self._points(means, means)

    def _within(self, rows: int) -> tuple[Indices, Indices]:
        count = int(np.searchsorted(self._starts, rows))
        return self._starts[:count], self._sizes[:count]

    def _points(self, firsts: Vector | Indices, seconds: Vector | Indices) -> Vector:
        return np.asarray(np.column_stack([firsts, seconds])[self._is_point[: len(firsts)]], float)
