"""The body of a table as blocks of columns, and those as numbers."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError, counted
from tepsim.files.cells import Cell, Notation, number
from tepsim.files.rows import Row, as_label, width_of

#: Exchanges points and commas.
OTHER_MARKS = str.maketrans(",.", ".,")
_CELLS_AT_ONCE = 50_000


class Block(NamedTuple):
    """Some rows, by column. `lines` has each row's line in the file.

    A `ready` block holds ASCII text in which the decimal mark is a point: if need be, by way of `OTHER_MARKS`.
    An array holds finite numbers.
    """

    lines: NDArray[np.int64]
    columns: Sequence[Sequence[Cell]] | Matrix
    ready: bool = False


def blocks_of(name: str, rows: Iterable[Row], width: int) -> Iterator[Block]:
    """The rows that are no comments, at `width` cells each. Raises `InputError` for one that has more."""
    rows = (row for row in rows if not row.comment)
    while batch := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // width))):
        cells = [row.cells if len(row.cells) == width else _fitted(name, row, width) for row in batch]
        yield Block(np.array([row.line for row in batch], np.int64), list(zip(*cells, strict=True)))


def _fitted(name: str, row: Row, width: int) -> Sequence[Cell]:
    """The row's cells, with blanks added or dropped to make `width` of them."""
    found = width_of(row.cells)
    if found > width:
        raise InputError(f"{name}, row {row.line}: found {counted(found, 'cell')}, but the rows above have {width}")
    padding = [""] * (width - len(row.cells))
    return [*row.cells[:width], *padding]


def read_column(cells: Sequence[Any], ready: bool, notation: Notation) -> tuple[Vector, Indices, list[str]]:
    """The finite number in each cell or else NaN, the rows that have none, and their text without padding."""
    values = _plain_numbers(cells, ready, notation)
    rows = np.flatnonzero(~np.isfinite(values))
    if not len(rows):
        return values, rows, []
    others = cells if len(rows) == len(cells) else [cells[row] for row in rows.tolist()]
    if ready and notation.mark == ",":
        others = "\n".join(others).translate(OTHER_MARKS).split("\n")
    texts = list(map(str.strip if ready else as_label, others))
    # Timestamps are all different, and none is a number.
    if all(map(str.__contains__, texts, itertools.repeat(":"))):
        return values, rows, texts
    known = {cell: math.nan if notation.is_doubtful(cell) else number(cell, notation.mark) for cell in set(others)}
    values[rows] = np.fromiter(map(known.__getitem__, others), float, len(others))
    unread = np.isnan(values[rows])
    return values, rows[unread], list(itertools.compress(texts, unread.tolist()))


def _plain_numbers(cells: Sequence[Any], ready: bool, notation: Notation) -> Vector:
    """Those that are spelt as a program would spell them. Any other cell gives NaN."""
    from fastnumbers import try_array

    if not ready:
        marks = OTHER_MARKS if notation.mark == "," else {}
        # The library would take ½ for a number.
        cells = [(cell.translate(marks) if cell.isascii() else "") if isinstance(cell, str) else cell for cell in cells]
    return np.asarray(try_array(cells, on_fail=math.nan, allow_underscores=False))
