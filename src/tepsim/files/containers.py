"""Telling formats apart, and reading those that hold named arrays: MATLAB, NumPy and JSON."""

import functools
import io
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError, counted, shown
from tepsim.files.cells import Notation, number
from tepsim.files.delimited import read_text_sheet
from tepsim.files.matlab import read_mat
from tepsim.files.options import Options
from tepsim.files.sheet import Sheet, check_entries
from tepsim.files.source import Source, open_archive, unreadable
from tepsim.files.variable import Variable, Variables, holding
from tepsim.files.workbook import read_workbook_sheet


def read_file(source: Source, options: Options, tags: Sequence[str] = ()) -> Sheet | Variables:
    """By content first, since `save -ascii` writes text into a .mat. `tags` help to find a table's header."""
    name, start = str(source.path), source.content[:128]
    if not source.content.strip():
        raise InputError(f"{name} is empty")
    if start.startswith(b"\xd0\xcf\x11\xe0") or source.suffix in (".ods", ".xlsb", ".numbers"):
        raise InputError(f"{name} is a protected workbook, or not in the .xlsx format. Save it as .xlsx or CSV.")
    if start.startswith(b"\x93NUMPY") or source.suffix == ".npy":
        return Variables(name, {"": _npy(source, lambda: io.BytesIO(source.content))})
    if source.suffix == ".npz":
        return Variables(name, _npz(source))
    if start.startswith(b"PK\x03\x04") or source.suffix in (".xlsx", ".xlsm"):
        return read_workbook_sheet(source, options, tags)
    if start.startswith((b"MATLAB ", b"# Created by Octave")) and source.suffix not in (".csv", ".tsv", ".txt"):
        return Variables(name, read_mat(source))
    if source.suffix == ".mat" and b"\0" in start:
        return Variables(name, read_mat(source))
    if source.suffix == ".json":
        return Variables(name, _json(source, options))
    if wanted := options.variable or options.sheet:
        raise InputError(f"{name} is text, so it has no variable or sheet {shown(wanted)}")
    return read_text_sheet(source, options, tags)


def _npz(source: Source) -> dict[str, Variable]:
    with unreadable(source, "a NumPy archive"):
        archive = open_archive(source, limits.DATA_FILE_BYTES)
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    return {name.removesuffix(".npy"): _npy(source, functools.partial(archive.open, name)) for name in members}


def _npy(source: Source, opened: Callable[[], IO[bytes]]) -> Variable:
    """Only the header is read at first, so that a huge declared shape is refused before memory is set aside."""
    npy: Any = np.lib.format
    with unreadable(source, "a NumPy file"), opened() as stream:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)

    def load() -> Any:
        if dtype.hasobject:
            raise InputError(f"{source.path} holds pickled objects, which are never loaded. Save an array of floats.")
        check_entries(str(source.path), (*shape, dtype.itemsize // 8) if dtype.itemsize > 16 else shape)
        with unreadable(source, "a NumPy file"), opened() as stream:
            return npy.read_array(stream, allow_pickle=False)

    # Objects count as numbers, so that asking for them says why they are refused.
    return Variable("numbers" if dtype.kind in "biufcO" else "text" if dtype.kind in "UM" else "other", load, shape)


def _json(source: Source, options: Options) -> dict[str, Variable]:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source.path} has the key {shown(twice)} twice")
        return found

    with unreadable(source, "JSON", "" if options.encoding else source.encoding_advice()):
        document = json.loads(source.text(options.encoding), object_pairs_hook=table, parse_int=float)
        return dict(_json_variables(source, "", document, Notation(options.decimal or ".", bool(options.decimal)), 0))


def _json_variables(
    source: Source, name: str, value: Any, notation: Notation, depth: int
) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        keys = dict.fromkeys(key for record in value for key in record)
        check_entries(str(source.path), (len(value), len(keys)))
        value = {key: [record.get(key) for record in value] for key in keys}
    if isinstance(value, dict) and depth < limits.NESTING:
        for key, item in value.items():
            yield from _json_variables(source, f"{name}.{key}" if name else key, item, notation, depth + 1)
    elif isinstance(value, bool):
        yield name, holding(np.array(str(value).lower()))
    elif isinstance(value, str | list | float):
        items = value if isinstance(value, list) else [value]
        if items and all(isinstance(item, str) and math.isnan(number(item, notation.mark)) for item in items):
            yield name, Variable("text", lambda: np.array(items, object))
        else:
            yield name, Variable("numbers", lambda: _json_numbers(f"{source.path}:{name}".rstrip(":"), value, notation))


def _json_numbers(name: str, value: Any, notation: Notation) -> Any:
    def entry(item: Any) -> float:
        if type(item) is float:
            return item
        if item is None or isinstance(item, str):
            return math.nan if item is None or notation.is_doubtful(item) else number(item, notation.mark)
        raise InputError(f"{name}: found {shown(item)}, need a number")

    if not isinstance(value, list):
        return entry(value)
    if not value or not all(isinstance(row, list) for row in value):
        return [entry(item) for item in value]
    for at, row in enumerate(value, 1):
        if len(row) != len(value[0]):
            raise InputError(f"{name}: row {at} has {counted(len(row), 'entry', 'entries')}, row 1 {len(value[0])}")
    return [[entry(item) for item in row] for row in value]
