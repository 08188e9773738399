"""The total of a job's finished blocks, kept on disk so that interrupted work resumes."""

import contextlib
import os
import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from tepsim.execution.storage import Storage

_Total = TypeVar("_Total")

_FINGERPRINT_LENGTH = 24
_SHORTEST_PAUSE_SECONDS = 0.5
# A total that grows takes ever longer to save. Pausing this many times as long keeps that under 5 % of the time.
_PAUSE_PER_SAVE = 20
_UNREADABLE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)

# Leaves room for the suffix within a file system's limit.
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Checkpoints:
    """Where a study keeps its totals. `fingerprint` has 24 characters, and differs whenever the work does."""

    folder: Path
    fingerprint: str

    def path(self, name: str, blocks: int) -> Path:
        """The file of the study's job with this name and size."""
        return self.folder / f"{self.fingerprint}-{name}-{blocks}.npz"


def discard_checkpoints(folder: Path) -> None:
    """Remove those of every fingerprint, and the folder too unless it holds something else."""
    for path in folder.glob("?" * _FINGERPRINT_LENGTH + "-*.npz*"):
        path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()


@contextlib.contextmanager
def resumable(folder: Path) -> Iterator[Path]:
    """A hidden checkpoint folder beside a result folder. It is removed only if the block ends without an exception."""
    folder = folder.resolve()
    checkpoint = folder.parent / f".{folder.name[:_LONGEST_NAME]}.resume"
    yield checkpoint
    discard_checkpoints(checkpoint)


class RunningTotal(Generic[_Total]):
    """The sum of a job's first `blocks` outcomes. It starts from the file `path`, if there is one and it is whole."""

    def __init__(self, path: Path | None, storage: Storage[_Total]) -> None:
        self.blocks = 0
        self._value: Any = None
        self._path = path
        self._storage = storage
        self._worth_saving = False
        if path:
            with contextlib.suppress(*_UNREADABLE):
                self._read(path)
        self._next_save = time.monotonic() + _SHORTEST_PAUSE_SECONDS

    @property
    def value(self) -> _Total:
        """The sum so far, once there is a block in it."""
        assert self.blocks
        value: _Total = self._value
        return value

    def add(self, outcome: _Total) -> None:
        """Add the next block's outcome, and save if that is due."""
        # An interrupt in here can part the count from the sum. The last file then stands.
        self._worth_saving = False
        if self.blocks:
            self._value += outcome
        else:
            self._value = outcome
        self.blocks += 1
        self._worth_saving = True
        if time.monotonic() > self._next_save:
            self.save()

    def save(self) -> None:
        """Replace the file all at once, if anything was added since it was written."""
        if not self._path or not self._worth_saving:
            return
        began = time.monotonic()
        # Not being able to resume is no reason to stop.
        with contextlib.suppress(OSError):
            self._write(self._path)
        self._worth_saving = False
        ended = time.monotonic()
        self._next_save = ended + max(_SHORTEST_PAUSE_SECONDS, _PAUSE_PER_SAVE * (ended - began))

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            arrays = np.load(file, allow_pickle=False)
            self._value = self._storage.from_arrays(arrays)
            self.blocks = int(arrays["blocks"])

    def _write(self, path: Path) -> None:
        arrays: dict[str, Any] = {"blocks": self.blocks, **self._storage.to_arrays(self._value)}
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        with draft.open("wb") as file:
            np.savez(file, **arrays)
        draft.replace(path)
