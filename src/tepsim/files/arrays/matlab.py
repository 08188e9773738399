"""MATLAB files: up to version 7 through SciPy, version 7.3, which is HDF5, and their tables through mat-io."""

import contextlib
import io
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.files.arrays.variables import Kind, Variable, holding
from tepsim.files.source import Source, check_entries, check_unpacked, unreadable
from tepsim.files.tables.sheet import Sheet

# Versions 5 to 7: a header that ends with the byte order, then a tag of type and size before each variable.
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_TAG_BYTES = 8
_COMPRESSED = 15
_ENOUGH_FOR_A_TAG = 1024

# Version 7.3: HDF5, after a header of MATLAB's own.
HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512)
_DEEPEST_STRUCT = 4
_READABLE_CLASSES = (
    *("", "double", "single", "logical", "char", "struct", "cell"),
    *("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"),
)

_UNREADABLE_KINDS: dict[str, Kind] = {"table": "table", "timetable": "table", "octave": "octave"}

_Named = Iterator[tuple[str, Variable]]


def read_mat(source: Source) -> dict[str, Variable]:
    """The file's variables, with the fields of structs under names such as "sys.A".

    Raises `InputError` if it is damaged, or declares more than the limits allow.
    """
    is_hdf5 = any(source.content.startswith(HDF5, offset) for offset in _HDF5_OFFSETS)
    with unreadable(source, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        return dict(_read_hdf5(source) if is_hdf5 else _read_v5(source))


def _read_v5(source: Source) -> _Named:
    import scipy.io

    check_unpacked(source, _unpacked_size(source.content), limits.DATA_FILE_BYTES)
    listing = []
    with contextlib.suppress(TypeError):  # SciPy cannot list a file that holds an object
        listing = scipy.io.whosmat(io.BytesIO(source.content))
    for name, shape, kind in listing:
        if kind not in ("sparse", "logical"):
            check_entries(f"{source.path}:{name}", shape)
    stored = scipy.io.loadmat(io.BytesIO(source.content))
    # SciPy loses the names of objects. Their classes are named in this block of bytes.
    has_table = b"table\0" in np.asarray(stored.get("__function_workspace__", b"")).tobytes()
    for name, value in stored.items():
        if has_table and type(value).__name__ == "MatlabOpaque":
            yield name, Variable("table")
        elif not name.startswith("__"):
            yield from _flattened(name, value)


def _unpacked_size(content: bytes) -> int:
    """The bytes that the variables declare, from the first few of each."""
    order = _BYTE_ORDERS.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        return 0
    tag = struct.Struct(f"{order}II")
    position = _HEADER_BYTES
    total = 0
    while position + _TAG_BYTES <= len(content):
        kind, size = tag.unpack_from(content, position)
        position += _TAG_BYTES
        unpacked_size = size
        if kind == _COMPRESSED:
            packed = content[position : position + _ENOUGH_FOR_A_TAG]
            _, unpacked_size = tag.unpack(zlib.decompressobj().decompress(packed, _TAG_BYTES))
        total += unpacked_size
        position += size
    return total


def _flattened(name: str, value: Any) -> _Named:
    if type(value).__name__ in ("MatlabOpaque", "MatlabObject"):
        yield name, Variable("object")
    elif not hasattr(value, "dtype"):
        yield name, Variable("other")
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value.flat[0][field])
    elif _is_cell_array_of_text(value):
        yield name, holding(np.array(["".join(item.flat) for item in value.flat]))
    else:
        yield name, holding(value)


def _is_cell_array_of_text(value: Any) -> bool:
    if value.dtype != object or not value.size:
        return False
    return all(np.asarray(item).dtype.kind == "U" for item in value.flat)


def _read_hdf5(source: Source) -> _Named:
    import h5py  # type: ignore[import-untyped, unused-ignore]

    def walk(group: Any, prefix: str, depth: int) -> _Named:
        for key in group:
            # A link to elsewhere would read data that the result's copy of this file lacks.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            name = prefix + key
            node = group[key]
            matlab_class = _class_of(node)
            if "OCTAVE_NEW_FORMAT" in node.attrs:
                matlab_class = _octave_class(source, node)
                node = node["value"]
            if "MATLAB_sparse" in node.attrs:
                yield name, _sparse(source, node)
            elif matlab_class not in _READABLE_CLASSES:
                yield name, Variable(_UNREADABLE_KINDS.get(matlab_class, "object"))
            elif isinstance(node, h5py.Dataset):
                yield name, _dense(source, node, matlab_class)
            elif depth < _DEEPEST_STRUCT:
                yield from walk(node, f"{name}.", depth + 1)

    yield from walk(h5py.File(io.BytesIO(source.content), "r"), prefix="", depth=0)


def _class_of(node: Any) -> str:
    stored = node.attrs.get("MATLAB_class", "")
    return stored.decode() if isinstance(stored, bytes) else str(stored)


def _octave_class(source: Source, group: Any) -> str:
    """What MATLAB would call a variable that Octave saved with -hdf5."""
    import h5py

    if not all(isinstance(group.get(key, getlink=True), h5py.HardLink) for key in ("type", "value")):
        raise InputError(f"{source.path} keeps its data in other files, need one that holds it")
    kind = _entries(source, group["type"]).item().decode()
    if kind.endswith(("sparse matrix", "range")) or "OCTAVE_EMPTY_MATRIX" in group["value"].attrs:
        return "octave"
    if kind.endswith(("matrix", "scalar", "bool", "scalar struct")):
        return ""
    return "char" if "string" in kind else "octave"


def _entries(source: Source, dataset: Any) -> Any:
    check_entries(f"{source.path}:{dataset.name.lstrip('/')}", dataset.shape)
    with unreadable(source, "a MATLAB file"):
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{source.path} keeps its data in other files, need one that holds it")
        array = np.asarray(dataset[()])
        return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _dense(source: Source, dataset: Any, matlab_class: str) -> Variable:
    def load_text() -> str:
        code_units: bytes = _entries(source, dataset).astype("<u2").tobytes()
        return code_units.decode("utf-16-le", "replace")

    if dataset.attrs.get("MATLAB_empty"):
        return holding(np.zeros((0, 0)))
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names != ("real", "imag"):
        return Variable("other")
    if matlab_class == "char":
        return Variable("text", load_text)
    # MATLAB stores by column, so HDF5 shows the transpose.
    return Variable("numbers", lambda: _entries(source, dataset).T, shape=dataset.shape[::-1])


def _sparse(source: Source, group: Any) -> Variable:
    """A matrix in compressed columns: `ir` has the row of each entry, and `jc` where each column starts."""
    height = int(group.attrs["MATLAB_sparse"])
    width = len(group["jc"]) - 1

    def load() -> Any:
        if "data" not in group:
            return np.zeros((height, width))
        with unreadable(source, "a MATLAB file"):
            data = _entries(source, group["data"]).ravel()
            rows = _entries(source, group["ir"]).ravel()
            starts = _entries(source, group["jc"]).ravel()
            counts = np.diff(starts.astype(np.int64))
            if counts.sum() > len(data) or counts.min(initial=0) < 0:
                raise ValueError("a sparse matrix is damaged")
            columns = np.repeat(np.arange(width), counts)
            used = len(columns)
            dense = np.zeros((height, width), data.dtype)
            dense[rows[:used].astype(np.int64), columns] = data[:used]
            return dense

    return Variable("numbers", load, shape=(height, width))


def read_table(source: Source, wanted: str | None) -> Sheet:
    """The table of that name, or else the only one. Row names and row times come first, and units as a heading."""
    try:
        import matio
    except ImportError:
        raise InputError(
            f"{source.path} holds a MATLAB table. To read it: pip install 'tepsim[matlab]'. "
            'Or save it as text in MATLAB: writetable(T, "log.csv")'
        ) from None

    with unreadable(source, "a MATLAB table"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(folder, "tables.mat")
        copy.write_bytes(source.content)
        stored = matio.load_from_mat(str(copy), add_table_attrs=True)
        tables = {name: value for name, value in stored.items() if hasattr(value, "columns")}
        name = _chosen_table(source, list(tables), wanted)
        return _as_sheet(f"{source.path}:{name}", tables[name])


def _chosen_table(source: Source, names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) > 1:
        raise InputError(
            f'{source.path} holds the tables {listed(names)}. Name one, as in "{source.path.name}:{names[0]}".'
        )
    alike = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if not alike:
        raise InputError(f"{source.path} has no variable {shown(wanted)} of numbers. {suggestion(wanted or '', names)}")
    return wanted if wanted in alike else alike[0]


def _as_sheet(name: str, table: Any) -> Sheet:
    if table.empty:
        raise InputError(f"{name} is empty")
    check_entries(name, table.shape)
    labels = [str(label) for label in table.columns]
    units = [str(unit) for unit in table.attrs.get("VariableUnits", ())]
    columns = [table.iloc[:, index].to_numpy() for index in range(len(labels))]
    if table.index.dtype.kind != "i":
        labels.insert(0, "time" if table.index.dtype.kind in "mM" else "")
        units.insert(0, "")
        columns.insert(0, table.index.to_numpy())
    values = np.full((len(table), len(columns)), np.nan)
    texts = {}
    for index, column in enumerate(columns):
        if column.dtype.kind == "m":
            values[:, index] = column / np.timedelta64(1, "s")
            labels[index] += " (s)"
        elif column.dtype.kind in "biuf":
            values[:, index] = column
        else:
            texts[index] = np.array([str(cell) for cell in column], object)
    headings = [labels, units] if len(units) == len(labels) and any(units) else [labels]
    return Sheet(name, values, lines=np.arange(1, len(table) + 1), headings=headings, texts=texts)
