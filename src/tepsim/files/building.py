"""Turning rows of cells into a `Sheet`, a block at a time, so that a long log takes little more than its numbers."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted
from tepsim.files.cells import Cell, Notation, is_datum, is_number, number
from tepsim.files.headings import find_headings, first_data_row
from tepsim.files.labels import bare, locate
from tepsim.files.rows import Row, as_label, width_of
from tepsim.files.sheet import SAMPLE_ROWS, Sheet
from tepsim.files.source import check_entries

_SAMPLE_NUMBERS = 20 * SAMPLE_ROWS
_LONGEST_PREAMBLE = 50 * SAMPLE_ROWS
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "mean", "average", "minimum", "maximum", "count")
_CELLS_AT_ONCE = 50_000

_Texts = dict[int, NDArray[Any]]


def build_sheet(
    name: str,
    rows: Iterator[Row],
    notation: Notation,
    tags: Sequence[str],
    header: bool | None,
    read_block: Callable[[int], Matrix | None] | None = None,
) -> Sheet:
    """The table in `rows`, without titles, comments, blank rows, repeated headings and footers.

    `tags` and the setting `header` help to tell headings from data. `read_block` is a short cut: it reads all from a
    given line on at once, or gives None if that is not just numbers.
    """
    rows = (row for row in rows if width_of(row.cells))
    sample = _take_sample(rows)
    start = first_data_row(name, sample, tags, header)
    above = sample[:start]
    body = [row for row in sample[start:] if not row.comment]

    width = max(width_of(row.cells) for row in body)
    headings = find_headings(above, body[0], width, tags)
    width = max([width, *(width_of(heading) for heading in headings if locate(tags, heading))])
    headings = [(heading + [""] * width)[:width] for heading in headings]

    block = read_block(body[0].line) if read_block else None
    if block is not None and block.shape[1] == width:
        return Sheet(name, block, lines=body[0].line + np.arange(len(block)), headings=headings, notation=notation)

    # A report may repeat its titles and headings on each page.
    repeated = [row.cells for row in above if not row.comment and not any(map(is_number, row.cells))]
    data = (row for row in itertools.chain(body, rows) if not row.comment and row.cells not in repeated)
    values, lines, texts = _convert(name, data, width, notation)
    end = len(values)
    while end > 1 and _is_footer(texts, end - 1, width, tags):
        end -= 1
    return Sheet(
        name,
        values=values[:end],
        lines=lines[:end],
        headings=headings,
        texts={column: cells[:end] for column, cells in texts.items()},
        notation=notation,
    )


def _take_sample(rows: Iterator[Row]) -> list[Row]:
    """Enough rows to tell the table's layout. The others stay in `rows`."""
    sample = []
    numbers = 0
    for row in rows:
        sample.append(row)
        if not row.comment:
            numbers += sum(map(is_number, row.cells))
        most_rows = SAMPLE_ROWS if numbers else _LONGEST_PREAMBLE
        if numbers > _SAMPLE_NUMBERS or len(sample) >= most_rows:
            break
    return sample


def _is_footer(texts: _Texts, row: int, width: int, tags: Sequence[str]) -> bool:
    """A remark such as "End of report" is no sample. Nor is a row of totals."""
    if width == 1 or 0 not in texts:
        return False
    first = texts[0][row]
    if not first or locate(tags, [first]):
        return False
    stands_alone = all(column in texts and texts[column][row] == "" for column in range(1, width))
    is_remark = stands_alone and not is_datum(first)
    is_summary = bare(first).rstrip(":") in _SUMMARIES
    return is_remark or is_summary


def _convert(
    name: str, rows: Iterator[Row], width: int, notation: Notation
) -> tuple[Matrix, NDArray[np.int64], _Texts]:
    """A sheet's `values`, `lines` and `texts`."""
    blocks = []
    lines = []
    unread = []
    total = 0
    for block in _batches(rows, max(1, _CELLS_AT_ONCE // width)):
        check_entries(name, (total + len(block), width))
        cells = [row.cells if len(row.cells) == width else _fitted(name, row, width) for row in block]
        values = np.empty((len(block), width))
        for column, items in enumerate(zip(*cells, strict=True)):
            values[:, column] = _numbers(items, notation)
            text_rows = np.flatnonzero(np.isnan(values[:, column]))
            if len(text_rows):
                labels = [as_label(items[row]) for row in text_rows.tolist()]
                unread.append((column, total + text_rows, labels))
        blocks.append(values)
        lines.append(np.array([row.line for row in block], np.int64))
        total += len(block)
    text_columns = {column for column, _, _ in unread}
    texts = {column: np.full(total, None, object) for column in text_columns}
    for column, text_rows, labels in unread:
        texts[column][text_rows] = labels
    return np.concatenate(blocks), np.concatenate(lines), texts


def _batches(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    while True:
        batch = list(itertools.islice(rows, size))
        if not batch:
            return
        yield batch


def _fitted(name: str, row: Row, width: int) -> Sequence[Cell]:
    """The row's cells, with blanks added or dropped to make `width` of them."""
    found = width_of(row.cells)
    if found > width:
        raise InputError(f"{name}, row {row.line}: found {counted(found, 'cell')}, but the rows above have {width}")
    padding = [""] * (width - len(row.cells))
    return [*row.cells[:width], *padding]


def _numbers(cells: Sequence[Any], notation: Notation) -> Vector:
    """The finite number in each cell of a column, or NaN."""
    # Timestamps and plain numbers are read all at once. Anything else raises, as do a workbook's floats in the join.
    with contextlib.suppress(ValueError, TypeError):
        joined = "\n".join(cells)
        if joined.count(":") >= len(cells) and all(":" in cell for cell in cells):
            return np.full(len(cells), np.nan)
        # NumPy would read 1_0 as 10, and take any point for the decimal mark.
        if "_" not in joined and (notation.mark == "." or "." not in joined):
            plain = cells if notation.mark == "." else joined.replace(",", ".").split("\n")
            values = np.array(plain, float).reshape(len(cells))
            return np.where(np.isfinite(values), values, np.nan)
    known = {cell: math.nan if notation.is_doubtful(cell) else number(cell, notation.mark) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])
