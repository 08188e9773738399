"""Where a command keeps its finished work until its result is saved."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from tepsim.execution.checkpoint import discard_checkpoints

# Leaves room for the suffix within a file system's limit.
_LONGEST_NAME = 200


@contextlib.contextmanager
def resumable(folder: Path) -> Iterator[Path]:
    """A hidden checkpoint folder beside a result folder. It is removed only if the block ends without an exception."""
    folder = folder.resolve()
    checkpoint = folder.parent / f".{folder.name[:_LONGEST_NAME]}.resume"
    yield checkpoint
    discard_checkpoints(checkpoint)
