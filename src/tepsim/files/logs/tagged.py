"""A table made of variables that are named after tags, as a log is kept in a .mat, .npz or JSON file."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.files.arrays.variables import Variables
from tepsim.files.options import Options
from tepsim.files.tables.labels import TAG_NAMES, bare, locate, time_columns
from tepsim.files.tables.sheet import Sheet


def tagged_variables(variables: Variables, options: Options, tags: Sequence[str]) -> Sheet | None:
    """Variables named after the tags, at the top or in one struct, and others of their length, as a table's columns.

    The variables `tag` and `value` also make one. None if there are neither. Raises `InputError` if lengths differ.
    """
    for wanted in ([*tags, *options.labels], ["value"]):
        names = _group_with_tags(variables, options.variable, wanted)
        if names and (wanted != ["value"] or locate(TAG_NAMES, list(names))):
            return _table(variables, names, wanted)
    return None


def _table(variables: Variables, names: dict[str, str], tags: Sequence[str]) -> Sheet:
    fields = list(names)
    signals = [fields[at] for at in locate(tags, fields, f"{variables.file}: variables").values()]
    clocks = [fields[at] for at in time_columns(fields)]
    clocks += [field for field in fields if bare(field) in ("t", "step")]

    header: list[str] = []
    columns: list[Matrix] = []
    texts = {}
    for field in dict.fromkeys(signals + clocks + fields):
        name = names[field]
        is_signal = field in signals
        is_needed = is_signal or field in clocks
        if not is_signal and variables.by_name[name].kind not in ("numbers", "text"):
            continue
        if not is_needed and not _is_column(variables, name, len(columns[0])):
            continue
        column, words = _load_column(variables, name, is_signal)
        if not _fits_beside(column, columns):
            if not is_signal and column.size == 1:
                continue  # a note of when the file was made
            need = f"{len(columns[0]):,} values, as {header[0]} has" if columns else "one row or column"
            raise InputError(f"{variables.label(name)} is {'x'.join(map(str, column.shape))}, need {need}")
        if words is not None:
            texts[len(columns)] = words
        columns.append(column.ravel())
        header.append(field)

    rows = len(columns[0])
    if not rows:
        raise InputError(f"{variables.label(names[signals[0]])} is empty")
    return Sheet(variables.file, np.column_stack(columns), lines=np.arange(1, rows + 1), headings=[header], texts=texts)


def _is_column(variables: Variables, name: str, rows: int) -> bool:
    """Whether a variable that nothing asks for can be read, and has an entry for each row."""
    declared = variables.by_name[name].shape
    if declared and math.prod(declared) != rows:
        return False
    try:
        column, _ = _load_column(variables, name, is_signal=False)
    except InputError:
        return False
    return column.size == rows == max(column.shape, default=1)


def _group_with_tags(variables: Variables, wanted: str | None, tags: Sequence[str]) -> dict[str, str]:
    """The stored name of each field of the struct that has most of the tags."""
    # The top level is the struct without a name.
    structs: dict[str, dict[str, str]] = defaultdict(dict)
    for name in variables.by_name:
        structs[""][name] = name
        if "." in name:
            struct, field = name.split(".", 1)
            structs[struct][field] = name
    groups = [group for struct, group in structs.items() if wanted is None or struct.casefold() == wanted.casefold()]
    counts = [len(locate(tags, list(group))) for group in groups]
    with_most = [group for group, count in zip(groups, counts, strict=True) if 0 < count == max(counts)]
    if len(with_most) > 1:
        raise InputError(f'{variables.file} has several structs with these tags. Name one, as in "log.mat:run1".')
    return next(iter(with_most), {})


def _load_column(variables: Variables, name: str, is_signal: bool) -> tuple[Matrix, NDArray[Any] | None]:
    """A variable's numbers, or for timestamps NaN and their text."""
    if is_signal or variables.by_name[name].kind == "numbers":
        return variables.numbers(name), None
    words = np.array(variables.text(name), object)
    return np.full(len(words), np.nan), words


def _fits_beside(column: Matrix, columns: list[Matrix]) -> bool:
    is_vector = column.size == max(column.shape, default=1)
    return is_vector and (not columns or column.size == len(columns[0]))
