"""What a result keeps of the log that it replayed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tepsim.plant.replay import Replay


@dataclass(frozen=True)
class Replayed:
    """The file `log`.

    Its stretches begin at the rows `starts`, and `bridged` has the first and last row of each fill.
    """

    log: str
    starts: tuple[int, ...]
    bridged: tuple[tuple[int, int], ...]
    unlogged: tuple[str, ...]

    @classmethod
    def of(cls, replay: Replay) -> Self:
        """From the replay itself."""
        edges = np.flatnonzero(np.diff(replay.bridged, prepend=False, append=False)).reshape(-1, 2)
        return cls(
            replay.name, replay.starts, tuple((first, end - 1) for first, end in edges.tolist()), replay.unlogged
        )
