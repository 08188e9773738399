"""numba compilation with a cache that also works when the install is read-only.

This package and the kernels of `montecarlo` rely on parts of numba that it does not promise to keep. So pyproject.toml
puts a ceiling on its version. Raise that once tests/compiled, tests/montecarlo and tests/batch pass under a newer one.
"""

import functools
import hashlib
import os
import re
import stat
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: How many numbers vector code takes at once: several registers, so that the additions of one sum do not wait.
LANES = 64

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from tepsim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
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

    `_nrt=False` saves counting references, in a function that allocates nothing.
    """

    def decorate(function: _Function) -> _Function:
        _FUNCTIONS.add(function)

        def jit(cache: bool) -> _Function:
            made: _Function = numba.njit(cache=cache, nogil=True, error_model="numpy", **options)(function)
            if cache and not _watch_imports(made, Path(function.__code__.co_filename).resolve()):
                return jit(cache=False)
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


def inlined(function: _Function) -> _Function:
    """A plain function, for compiled ones to inline. It is cached as a part of each of them, and not by itself."""
    made: _Function = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})(function)
    return made


def _watch_imports(dispatcher: Any, file: Path) -> bool:
    """numba stamps its cache with the function's own file alone, and has no public way to add those of its callees.

    False if the stamp is not where it was: a cache might then give stale code.
    """
    cache = getattr(dispatcher, "_cache", None)
    index: Any = getattr(cache, "_cache_file", None)
    if not hasattr(index, "_source_stamp") or not hasattr(index, "_version"):
        return False
    index._source_stamp = _source_digest(file)
    # numba unpickles an index before it looks at the stamp, which fails if a class in it has since been renamed.
    index._version = (index._version, index._source_stamp)
    return True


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


@functools.cache
def _source_digest(file: Path) -> str:
    """Changes with `file`, and with any module of tepsim that it imports at its top, however indirectly."""
    found = {file}
    waiting = [file]
    while waiting:
        for imported in _examined(waiting.pop())[1] - found:
            found.add(imported)
            waiting.append(imported)
    return hashlib.sha256(b"".join(sorted(_examined(each)[0] for each in found))).hexdigest()


@functools.cache
def _examined(file: Path) -> tuple[bytes, frozenset[Path]]:
    """Its own digest, and the files that it imports. An install without sources has neither."""
    try:
        text = file.read_bytes()
    except OSError:
        return b"", frozenset()
    candidates = []
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            candidates += [path / "__init__.py", *(path / f"{name}.py" for name in re.findall(r"\w+", names.decode()))]
        else:
            candidates.append(path.with_suffix(".py"))
    return hashlib.sha256(text).digest(), frozenset(each for each in candidates if each.is_file())
