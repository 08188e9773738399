"""MATLAB files: up to version 7 through SciPy, and version 7.3, which is HDF5."""

import contextlib
import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError
from tepsim.files.sheet import check_entries
from tepsim.files.source import Source, check_unpacked, unreadable
from tepsim.files.variable import Variable, holding

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPRESSED = 15
_NUMERIC_CLASSES = (
    "",
    "double",
    "single",
    "logical",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)

Named = Iterator[tuple[str, Variable]]


def read_mat(source: Source) -> dict[str, Variable]:
    if source.content.startswith(b"# Created by Octave"):
        raise InputError(f"{source.path} is in Octave's text format. Save it with: save -v7 {source.path.name}")
    with unreadable(source, "a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(_read_hdf5(source) if _HDF5 in (source.content[:8], source.content[512:520]) else _read_v5(source))


def _read_v5(source: Source) -> Named:
    import scipy.io

    check_unpacked(source, _unpacked_size(source.content), limits.DATA_FILE_BYTES)
    listing = []
    with contextlib.suppress(TypeError):  # SciPy cannot list a file that holds an object
        listing = scipy.io.whosmat(io.BytesIO(source.content))
    for name, shape, kind in listing:
        if kind not in ("sparse", "logical"):
            check_entries(f"{source.path}:{name}", shape)
    for name, value in scipy.io.loadmat(io.BytesIO(source.content)).items():
        if not name.startswith("__"):
            yield from _flattened(name, value)


def _unpacked_size(content: bytes) -> int:
    """The bytes that the variables declare, from the first few of each."""
    order, position, total = {b"IM": "<", b"MI": ">"}.get(content[126:128]), 128, 0
    while order and position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        position += 8
        if kind == _COMPRESSED:
            total += struct.unpack(
                f"{order}II", zlib.decompressobj().decompress(content[position : position + 1024], 8)
            )[1]
        else:
            total += size
        position += size
    return total


def _flattened(name: str, value: Any) -> Named:
    if type(value).__name__ in ("MatlabOpaque", "MatlabObject"):
        yield name, Variable("object")
    elif not hasattr(value, "dtype"):
        yield name, Variable("other")
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value.flat[0][field])
    elif value.dtype == object and value.size and all(np.asarray(item).dtype.kind == "U" for item in value.flat):
        yield name, holding(np.array(["".join(item.flat) for item in value.flat]))
    else:
        yield name, holding(value)


def _read_hdf5(source: Source) -> Named:
    import h5py  # type: ignore[import-untyped, unused-ignore]

    def walk(group: Any, prefix: str, depth: int) -> Named:
        for key in group:
            # A link to elsewhere would read data that the result's copy of this file lacks.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            node = group[key]
            stored = node.attrs.get("MATLAB_class", "")
            kind = stored.decode() if isinstance(stored, bytes) else str(stored)
            if "MATLAB_sparse" in node.attrs:
                yield prefix + key, _sparse(source, node)
            elif kind not in (*_NUMERIC_CLASSES, "char", "struct", "cell"):
                yield prefix + key, Variable("object")
            elif isinstance(node, h5py.Dataset):
                yield prefix + key, _dense(source, node, kind)
            elif depth < 4:
                yield from walk(node, f"{prefix}{key}.", depth + 1)

    yield from walk(h5py.File(io.BytesIO(source.content), "r"), "", 0)


def _entries(source: Source, dataset: Any) -> Any:
    check_entries(f"{source.path}:{dataset.name.lstrip('/')}", dataset.shape)
    with unreadable(source, "a MATLAB file"):
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{source.path} keeps its data in other files, need one that holds it")
        array = np.asarray(dataset[()])
        return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _dense(source: Source, dataset: Any, kind: str) -> Variable:
    if dataset.attrs.get("MATLAB_empty"):
        return holding(np.zeros((0, 0)))
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names != ("real", "imag"):
        return Variable("other")
    if kind == "char":
        return Variable(
            "text", lambda: _entries(source, dataset).astype("<u2").tobytes().decode("utf-16-le", "replace")
        )
    # MATLAB stores by column, so HDF5 shows the transpose.
    return Variable("numbers", lambda: _entries(source, dataset).T, dataset.shape[::-1])


def _sparse(source: Source, group: Any) -> Variable:
    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1

    def load() -> Any:
        if "data" not in group:
            return np.zeros(shape)
        with unreadable(source, "a MATLAB file"):
            data, rows, starts = (_entries(source, group[part]).ravel() for part in ("data", "ir", "jc"))
            counts = np.diff(starts.astype(np.int64))
            if counts.sum() > len(data) or counts.min(initial=0) < 0:
                raise ValueError("a sparse matrix is damaged")
            columns = np.repeat(np.arange(shape[1]), counts)
            dense = np.zeros(shape, data.dtype)
            dense[rows[: len(columns)].astype(np.int64), columns] = data[: len(columns)]
            return dense

    return Variable("numbers", load, shape)
