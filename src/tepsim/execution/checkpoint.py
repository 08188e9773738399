"""Finished blocks on disk, so that an interrupted sweep resumes."""

import contextlib
import os
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tepsim.execution.workers import Job, Pool
from tepsim.montecarlo.moments import Moments

_SAVE_SECONDS = 0.5


@dataclass(frozen=True)
class Checkpoints:
    """In `folder`, or nowhere if that is None. Blocks are added in order, so their running total is all to keep."""

    folder: Path | None
    fingerprint: str

    def total(self, name: str, job: Job[Moments], pool: Pool, threads: bool, advance: Callable[[int], None]) -> Moments:
        path = self.folder / f"{self.fingerprint}-{name}-{job.blocks}.npz" if self.folder else None
        saved = state = _read(path)
        advance(state[0])
        saved_at = time.monotonic()
        try:
            with contextlib.closing(pool.results(job, state[0], threads)) as results:
                for moments in results:
                    # One assignment, so that an interrupt cannot part the count from the total.
                    state = state[0] + 1, moments if state[1] is None else state[1] + moments
                    if time.monotonic() - saved_at > _SAVE_SECONDS:
                        _write(path, *state)
                        saved, saved_at = state, time.monotonic()
                    advance(1)
        finally:
            if state is not saved:
                _write(path, *state)
        assert state[1] is not None
        return state[1]


def discard_checkpoints(folder: Path) -> None:
    for path in folder.glob("?" * 24 + "-*.npz*"):
        path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()


def _read(path: Path | None) -> tuple[int, Moments | None]:
    if path:
        with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
            stored = np.load(file)
            return int(stored["blocks"]), Moments(int(stored["count"]), stored["mean"], stored["squares"])
    return 0, None


def _write(path: Path | None, blocks: int, moments: Moments | None) -> None:
    if path and moments:
        # Not being able to resume is no reason to stop.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with (draft := path.with_name(f"{path.name}.{os.getpid()}")).open("wb") as file:
                np.savez(file, blocks=blocks, count=moments.count, mean=moments.mean, squares=moments.squares)
            draft.replace(path)
