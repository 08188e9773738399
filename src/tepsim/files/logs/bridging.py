"""Filling the short gaps of a log, and cutting it at the long ones."""

from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Flags, Indices, Matrix, Vector
from tepsim.files.logs.reading import Log


@dataclass(frozen=True, eq=False)
class Bridged:
    """Stretches of consecutive samples, end to end. `values` is samples x tags, and each begins at one of `starts`.

    `filled` marks the rows in which some value was made up. `left_out` counts the log's rows that are in no stretch.
    """

    values: Matrix
    starts: Indices
    filled: Flags
    dates: Vector | None
    left_out: int


def bridged(log: Log, held: Flags, longest: int, shortest_stretch: int) -> Bridged:
    """`log` with each gap of up to `longest` samples filled. The tags `held` keep their value; others follow a line."""
    # A long gap needs only to stay too long, however long it is.
    places = np.append(0, np.cumsum(np.diff(log.steps).clip(max=longest + 2)))
    rows = np.arange(places[-1] + 1)
    values = np.empty((len(rows), len(held)))
    usable = np.ones(len(rows), bool)
    filled = np.zeros(len(rows), bool)
    for column, logged in enumerate(log.values.T):
        is_known = np.isfinite(logged)
        known = places[is_known]
        if len(known) == len(rows):
            values[:, column] = logged
            continue
        before = (np.searchsorted(known, rows, side="right") - 1).clip(min=0)
        after = np.searchsorted(known, rows).clip(max=len(known) - 1)
        usable &= (known[before] <= rows) & (rows <= known[after]) & (known[after] - known[before] <= longest + 1)
        filled |= known[before] != rows
        values[:, column] = logged[is_known][before] if held[column] else np.interp(rows, known, logged[is_known])

    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    lengths = edges[:, 1] - edges[:, 0]
    for first, end in edges[lengths < shortest_stretch]:
        usable[first:end] = False
    lengths = lengths[lengths >= shortest_stretch]
    return Bridged(
        values=values if usable.all() else values[usable],
        starts=np.cumsum(lengths) - lengths,
        filled=filled[usable],
        dates=None if log.dates is None else np.interp(rows[usable], places, log.dates),
        left_out=int((~usable[places]).sum()),
    )
