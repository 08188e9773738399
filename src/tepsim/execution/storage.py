"""A job's total as plain arrays, so that reading a checkpoint can run no code."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Total = TypeVar("_Total")
#: Text, numbers, flags and None, by column.
Row = dict[str, Any]


class Storage(Protocol[_Total]):
    """How one type of total is kept. It must come back the same to the last bit."""

    def to_arrays(self, total: _Total) -> Mapping[str, ArrayLike]:
        """Arrays of numbers, under any names but "blocks"."""

    def from_arrays(self, arrays: Mapping[str, NDArray[Any]]) -> _Total:
        """The inverse. Raises `KeyError` or `ValueError` for arrays that hold no such total."""


class FieldStorage(Generic[_Total]):
    """For a dataclass whose fields are numbers and arrays."""

    def __init__(self, dataclass: type[_Total]) -> None:
        self._dataclass = dataclass
        assert dataclasses.is_dataclass(dataclass)
        self._names = [field.name for field in dataclasses.fields(dataclass)]

    def to_arrays(self, total: _Total) -> Mapping[str, ArrayLike]:
        """One array for each field."""
        return {name: getattr(total, name) for name in self._names}

    def from_arrays(self, arrays: Mapping[str, NDArray[Any]]) -> _Total:
        """An array without axes becomes a Python number."""
        fields = {}
        for name in self._names:
            array = arrays[name]
            fields[name] = array if array.ndim else array.item()
        return self._dataclass(**fields)


class RowStorage:
    """For a list of rows, whose columns may differ."""

    def to_arrays(self, total: list[Row]) -> Mapping[str, ArrayLike]:
        """The bytes of one JSON document, which may hold NaN and infinities."""
        text = json.dumps(total, default=np.generic.item)
        return {"rows": np.frombuffer(text.encode(), np.uint8)}

    def from_arrays(self, arrays: Mapping[str, NDArray[Any]]) -> list[Row]:
        """What was a NumPy scalar comes back as Python's own."""
        rows: list[Row] = json.loads(arrays["rows"].tobytes())
        return rows


def as_columns(rows: Sequence[Row]) -> dict[str, list[Any]]:
    """Each column that any row has, in order of appearance, with None for a row that lacks it."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
