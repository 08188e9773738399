"""The numbers and texts in a JSON file, as named arrays."""

import functools
import json
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError, counted, shown
from tepsim.files.arrays.variables import Variable, holding
from tepsim.files.options import Options
from tepsim.files.source import Source, check_entries, unreadable
from tepsim.files.tables.cells import Notation, number


def read_json(source: Source, options: Options) -> dict[str, Variable]:
    """Each value under a name such as "sys.A". A list of records gives an array for each key, and null gives NaN."""
    notation = Notation(options.decimal, grouped=True) if options.decimal else Notation()
    advice = "" if options.encoding else source.encoding_advice()
    with unreadable(source, "JSON", advice):
        text = source.text(options.encoding)
        document = json.loads(text, object_pairs_hook=functools.partial(_table, source), parse_int=float)
        return dict(_variables(source, "", document, notation, depth=0))


def _table(source: Source, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        repeated, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"{source.path} has the key {shown(repeated)} twice")
    return table


def _variables(source: Source, name: str, value: Any, notation: Notation, depth: int) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = _by_key(source, value)
    if isinstance(value, dict) and depth < limits.NESTING:
        for key, item in value.items():
            inner_name = f"{name}.{key}" if name else key
            yield from _variables(source, inner_name, item, notation, depth + 1)
    elif isinstance(value, bool):
        yield name, holding(np.array(str(value).lower()))
    elif isinstance(value, str | list | float):
        label = f"{source.path}:{name}".rstrip(":")
        yield name, _text_or_numbers(label, value, notation)


def _by_key(source: Source, records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record)
    check_entries(str(source.path), (len(records), len(keys)))
    return {key: [record.get(key) for record in records] for key in keys}


def _text_or_numbers(label: str, value: Any, notation: Notation) -> Variable:
    items = value if isinstance(value, list) else [value]
    if items and all(isinstance(item, str) and math.isnan(number(item, notation.mark)) for item in items):
        return Variable("text", lambda: np.array(items, object))
    return Variable("numbers", lambda: _numbers(label, value, notation))


def _numbers(label: str, value: Any, notation: Notation) -> float | list[float] | list[list[float]]:
    def entry(item: Any) -> float:
        if type(item) is float:
            return item
        if item is None or notation.is_doubtful(item):
            return math.nan
        if isinstance(item, str):
            return number(item, notation.mark)
        raise InputError(f"{label}: found {shown(item)}, need a number")

    if not isinstance(value, list):
        return entry(value)
    if not value or not all(isinstance(row, list) for row in value):
        return [entry(item) for item in value]
    for at, row in enumerate(value, 1):
        if len(row) != len(value[0]):
            raise InputError(f"{label}: row {at} has {counted(len(row), 'entry', 'entries')}, row 1 {len(value[0])}")
    return [[entry(item) for item in row] for row in value]
