"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

import functools
import io
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError
from tepsim.files.arrays.variables import Variable, kind_of
from tepsim.files.source import Source, check_entries, open_archive, unreadable

_FLOAT_BYTES = 8
_COMPLEX_BYTES = 16


def read_npy(source: Source) -> dict[str, Variable]:
    """The file's one array, whose name is empty."""
    return {"": _variable(source, lambda: io.BytesIO(source.content))}


def read_npz(source: Source) -> dict[str, Variable]:
    """The archive's arrays, by the names under which they were saved."""
    with unreadable(source, "a NumPy archive"):
        archive = open_archive(source, limits.DATA_FILE_BYTES)
    return {
        member.removesuffix(".npy"): _variable(source, functools.partial(archive.open, member))
        for member in archive.namelist()
        if member.endswith(".npy")
    }


def _variable(source: Source, open_stream: Callable[[], IO[bytes]]) -> Variable:
    """Only the header is read at first, so that a huge declared shape is refused before memory is set aside."""
    npy: Any = np.lib.format
    with unreadable(source, "a NumPy file"), open_stream() as stream:
        version = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)

    def load() -> Any:
        if dtype.hasobject:
            raise InputError(f"{source.path} holds pickled objects, which are never loaded. Save an array of floats.")
        # An item wider than any number counts as the floats that would fill it.
        counted_shape = (*shape, dtype.itemsize // _FLOAT_BYTES) if dtype.itemsize > _COMPLEX_BYTES else shape
        check_entries(str(source.path), counted_shape)
        with unreadable(source, "a NumPy file"), open_stream() as stream:
            return npy.read_array(stream, allow_pickle=False)

    # Objects count as numbers, so that asking for them says why they are refused.
    kind = "numbers" if dtype.kind == "O" else kind_of(dtype)
    return Variable(kind, load, shape)
