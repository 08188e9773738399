"""numba compilation with a cache that also works when the install is read-only."""

import os
import stat
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from tepsim.compiled.sources import source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: How many numbers vector code takes at once: several registers, so that the additions of one sum do not wait.
LANES = 64

_TYPES_OF_RECORDS: dict[Any, Any] = {}
# Those that `compiled` has been given.
_FUNCTIONS: weakref.WeakSet[Any] = weakref.WeakSet()


class _OwnSubroutines(event.Listener):  # type: ignore[misc]
    """numba compiles a helper such as that for `x**2` once, with the `fastmath` of whichever function needs it first.

    A seeded run's last digits would then depend on what ran before it. So each function here gets its own helpers.
    """

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher.py_func in _FUNCTIONS:
            dispatcher.targetctx.cached_internal_func.clear()

    on_end = on_start


event.register("numba:compile", _OwnSubroutines())


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """A decorator: `numba.njit` with these options. The function frees the GIL, and divides by zero as numpy does.

    numba caches beside the source, or else in the user's home. Failing both, the cache goes to a private temporary
    folder, and failing that there is none. A change in any file that the function's own imports ends the cache.
    """

    def decorate(function: _Function) -> _Function:
        _FUNCTIONS.add(function)

        def jit(cache: bool) -> _Function:
            made: _Function = numba.njit(cache=cache, nogil=True, error_model="numpy", **options)(function)
            if cache and not numba.config.DISABLE_JIT:
                _watch_imports(made, Path(function.__code__.co_filename).resolve())
            return made

        try:
            return jit(cache=True)
        except RuntimeError:  # numba found nowhere to write
            folder = _private_folder()
        if folder is None:
            return jit(cache=False)
        numba.config.CACHE_DIR = str(folder)
        return jit(cache=True)

    return decorate


def _watch_imports(dispatcher: Any, file: Path) -> None:
    """numba stamps its cache with the function's own file alone, and has no public way to add those of its callees."""
    index = dispatcher._cache._cache_file
    index._source_stamp = source_digest(file)


def for_arguments_like(function: _Function, *examples: Any) -> _Function:
    """A compiled function that takes its arguments' types on trust, and so saves a microsecond for every few arrays.

    The caller must pass only what has the types of `examples`, down to each array's dtype and contiguity.
    """
    dispatcher: Any = function
    if numba.config.DISABLE_JIT:
        return function
    entry_point: _Function = dispatcher.compile(tuple(map(_type_of, examples)))
    return entry_point


def _type_of(example: Any) -> Any:
    """numba takes milliseconds over a large record, so its answers for those are kept."""
    if not isinstance(example, np.ndarray) or example.dtype.names is None:
        return numba.typeof(example)
    key = (example.dtype, example.ndim, example.flags.num)
    if key not in _TYPES_OF_RECORDS:
        _TYPES_OF_RECORDS[key] = numba.typeof(example)
    return _TYPES_OF_RECORDS[key]


def _private_folder() -> Path | None:
    """A temporary folder that is this user's alone, if there can be one. The cache is executable code."""
    try:
        folder = Path(tempfile.gettempdir(), f"tepsim-numba-{os.getuid()}")
        folder.mkdir(mode=stat.S_IRWXU, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):  # Windows has no getuid
        return None
    owned = status.st_uid == os.getuid()
    open_to_others = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    return folder if owned and not open_to_others else None
