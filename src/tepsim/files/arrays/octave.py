"""Files in Octave's own text format, which its plain `save` writes."""

import math
import re
from collections.abc import Iterator

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.files.arrays.variables import Variable, holding
from tepsim.files.source import Source, check_entries, unreadable

#: How a variable begins, within a file's first bytes.
OCTAVE_VARIABLE = re.compile(rb"^[#%] name: \S+\r?\n[#%] type: ", re.MULTILINE)
_NAME = re.compile(r"^[#%] name: (.*)\n", re.MULTILINE)
_KEYWORD = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*$", re.MULTILINE)
_NUMERIC = re.compile(
    r"(?:global )?(?:(?:float|bool|u?int\d+|sparse|diagonal) )*(?:matrix|scalar|bool)|(?:double_)?range"
)

_Entries = Iterator[tuple[str, str]]


def read_octave(source: Source) -> dict[str, Variable]:
    """The file's variables, with the fields of structs under names such as "sys.A"."""
    _, *pieces = _NAME.split(source.text())
    entries = zip(pieces[::2], pieces[1::2], strict=True)
    with unreadable(source, "an Octave file"):
        return dict(found for name, body in entries for found in _variables(source, name, body, entries))


def _variables(source: Source, name: str, body: str, later: _Entries) -> Iterator[tuple[str, Variable]]:
    """A struct, an object or a cell array takes its members from the `later` entries."""
    keys = dict(_KEYWORD.findall(body))
    kind = keys.get("type", "")
    if _NUMERIC.fullmatch(kind):
        yield name, Variable("numbers", lambda: _numbers(source, name, keys, body))
    elif kind in ("string", "sq_string"):
        yield name, holding(np.array(_COMMENT.sub("", body).strip()))
    elif name.count(".") < limits.NESTING and kind in ("scalar struct", "struct", "class", "cell"):
        members = int(keys["length"]) if kind != "cell" else math.prod(_shape(keys, _COMMENT.sub("", body).split()))
        found = [each for _ in range(members) for each in _member(source, name, later)]
        yield from found if kind == "scalar struct" else [(name, Variable("object" if kind == "class" else "other"))]
    else:
        yield name, Variable("other")


def _member(source: Source, owner: str, later: _Entries) -> Iterator[tuple[str, Variable]]:
    name, body = next(later)
    return _variables(source, f"{owner}.{name}", body, later)


def _shape(keys: dict[str, str], words: list[str]) -> tuple[int, ...]:
    if "ndims" in keys:
        return tuple(map(int, words[: int(keys["ndims"])]))
    return (int(keys["rows"]), int(keys["columns"])) if "rows" in keys else ()


def _numbers(source: Source, name: str, keys: dict[str, str], body: str) -> Matrix:
    with unreadable(source, "an Octave file"):
        words = _COMMENT.sub("", body).replace("NA", "nan").split()
        shape = _shape(keys, words)
        check_entries(f"{source.path}:{name}", shape)
        values = np.array(words, float)
        if "ndims" in keys:
            return values[len(shape) :].reshape(shape, order="F")
        if keys["type"].endswith("range"):
            first, last, step = values[:3]
            count = math.floor(round((last - first) / step, 9)) + 1
            check_entries(f"{source.path}:{name}", [count])
            return np.asarray(first + step * np.arange(count))
        if "nnz" not in keys and "diagonal" not in keys["type"]:
            return values.reshape(shape)
        dense = np.zeros(shape)
        if "nnz" in keys:
            rows, columns, entries = values.reshape(int(keys["nnz"]), 3).T
            np.put(dense, np.ravel_multi_index((rows.astype(int) - 1, columns.astype(int) - 1), shape), entries)
        else:
            np.fill_diagonal(dense, values.reshape(min(shape)))
        return dense
