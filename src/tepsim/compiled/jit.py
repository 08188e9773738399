"""numba compilation with a cache that also works when the install is read-only."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

#: How many numbers vector code takes at once: several registers, so that the additions of one sum do not wait.
LANES = 64


def compiled(**options: Any) -> Callable[[Function], Function]:
    """numba caches beside the source, or else in the user's home. Failing both, use a private temporary folder."""

    def decorate(function: Function) -> Function:
        def jit(cache: bool) -> Function:
            made: Function = numba.njit(cache=cache, nogil=True, error_model="numpy", **options)(function)
            return made

        try:
            return jit(cache=True)
        except RuntimeError:
            folder = _private_folder()
        if folder:
            numba.config.CACHE_DIR = str(folder)
        return jit(cache=folder is not None)

    return decorate


def _private_folder() -> Path | None:
    # The cache is executable code, so a folder that others could write to will not do.
    try:
        folder = Path(tempfile.gettempdir(), f"tepsim-numba-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
