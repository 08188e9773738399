"""Turning rows of cells into a `Sheet`, a block at a time, so that a long log takes little more than its numbers."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError, counted
from tepsim.files.source import check_entries
from tepsim.files.tables.cells import Cell, CellRow, Notation, as_label, is_datum, is_number, number, width_of
from tepsim.files.tables.headings import find_headings, first_data_row
from tepsim.files.tables.labels import bare, locate
from tepsim.files.tables.sheet import SAMPLE_ROWS, Sheet

#: Exchanges points and commas.
OTHER_MARKS = str.maketrans(",.", ".,")
_CELLS_AT_ONCE = 50_000
_SAMPLE_NUMBERS = 20 * SAMPLE_ROWS
_LONGEST_PREAMBLE = 50 * SAMPLE_ROWS
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "mean", "average", "minimum", "maximum", "count")

_Texts = dict[int, NDArray[Any]]


class CellBlock(NamedTuple):
    """Some rows, by column. `lines` has each row's line in the file.

    A `ready` block holds ASCII text in which the decimal mark is a point: if need be, by way of `OTHER_MARKS`.
    An array holds finite numbers.
    """

    lines: NDArray[np.int64]
    columns: Sequence[Sequence[Cell]] | Matrix
    ready: bool = False


def blocks_of(name: str, rows: Iterable[CellRow], width: int) -> Iterator[CellBlock]:
    """The rows that are no comments, at `width` cells each. Raises `InputError` for one that has more."""
    rows = (row for row in rows if not row.comment)
    while batch := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // width))):
        cells = [row.cells if len(row.cells) == width else _fitted(name, row, width) for row in batch]
        yield CellBlock(np.array([row.line for row in batch], np.int64), list(zip(*cells, strict=True)))


def _fitted(name: str, row: CellRow, width: int) -> Sequence[Cell]:
    """The row's cells, with blanks added or dropped to make `width` of them."""
    found = width_of(row.cells)
    if found > width:
        raise InputError(f"{name}, row {row.line}: found {counted(found, 'cell')}, but the rows above have {width}")
    padding = [""] * (width - len(row.cells))
    return [*row.cells[:width], *padding]


def _read_column(cells: Sequence[Any], ready: bool, notation: Notation) -> tuple[Vector, Indices, list[str]]:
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


def build_sheet(
    name: str,
    rows: Iterator[CellRow],
    notation: Notation,
    tags: Sequence[str],
    header: bool | None,
    read_blocks: Callable[[int, int], Iterable[CellBlock]] | None = None,
) -> Sheet:
    """The table in `rows`, without titles, comments, blank rows, repeated headings and footers.

    `tags` and the setting `header` help to tell headings from data. `read_blocks` is a short cut to the same
    rows, from a given line on and at a given width.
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

    titles = [row.cells for row in above if width_of(row.cells) > width]
    data = (row for row in itertools.chain(body, rows) if row.cells not in titles)
    blocks = read_blocks(body[0].line, width) if read_blocks and not titles else blocks_of(name, data, width)
    values, lines, texts = _convert(name, blocks, notation)
    sheet = _without_headings(Sheet(name, values, lines, headings, texts, notation), above)
    end = len(sheet.values)
    while end > 1 and _is_footer(sheet.texts, end - 1, width, tags):
        end -= 1
    return sheet.only(slice(end))


def _take_sample(rows: Iterator[CellRow]) -> list[CellRow]:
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


def _convert(name: str, blocks: Iterable[CellBlock], notation: Notation) -> tuple[Matrix, NDArray[np.int64], _Texts]:
    """A sheet's `values`, `lines` and `texts`."""
    numbers = []
    lines = []
    unread = []
    total = 0
    for block in blocks:
        check_entries(name, (total + len(block.lines), len(block.columns)))
        if isinstance(block.columns, np.ndarray):
            values = block.columns
        else:
            values = np.empty((len(block.columns), len(block.lines)))
            for column, cells in enumerate(block.columns):
                values[column], rows, labels = _read_column(cells, block.ready, notation)
                if labels:
                    unread.append((column, total + rows, labels))
        numbers.append(values)
        lines.append(block.lines)
        total += len(block.lines)
    text_columns = {column for column, _, _ in unread}
    texts = {column: np.full(total, None, object) for column in text_columns}
    for column, rows, labels in unread:
        texts[column][rows] = labels
    return np.concatenate(numbers, axis=1).T, np.concatenate(lines), texts


def _without_headings(sheet: Sheet, above: list[CellRow]) -> Sheet:
    """Without blank rows, and the titles and headings that a report repeats on each page."""
    width = sheet.values.shape[1]
    if len(sheet.texts) < width:
        return sheet
    spelt = [tuple(row.labels) for row in above if not row.comment]
    repeated = {(), *spelt}
    is_data = np.ones(len(sheet.values), bool)
    for row in np.flatnonzero(np.isnan(sheet.values).all(axis=1)).tolist():
        cells = [sheet.texts[column][row] for column in range(width)]
        is_data[row] = tuple(cells[: width_of(cells)]) not in repeated
    return sheet if is_data.all() else sheet.only(np.flatnonzero(is_data))
