"""Turning rows of cells into a `Sheet`, a block at a time, so that a long log takes little more than its numbers."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Matrix
from tepsim.files.blocks import Block, blocks_of, read_column
from tepsim.files.cells import Notation, is_datum, is_number
from tepsim.files.headings import find_headings, first_data_row
from tepsim.files.labels import bare, locate
from tepsim.files.rows import Row, as_label, width_of
from tepsim.files.sheet import SAMPLE_ROWS, Sheet
from tepsim.files.source import check_entries

_SAMPLE_NUMBERS = 20 * SAMPLE_ROWS
_LONGEST_PREAMBLE = 50 * SAMPLE_ROWS
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "mean", "average", "minimum", "maximum", "count")

_Texts = dict[int, NDArray[Any]]


def build_sheet(
    name: str,
    rows: Iterator[Row],
    notation: Notation,
    tags: Sequence[str],
    header: bool | None,
    read_blocks: Callable[[int, int], Iterable[Block]] | None = None,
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


def _convert(name: str, blocks: Iterable[Block], notation: Notation) -> tuple[Matrix, NDArray[np.int64], _Texts]:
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
                values[column], rows, labels = read_column(cells, block.ready, notation)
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


def _without_headings(sheet: Sheet, above: list[Row]) -> Sheet:
    """Without blank rows, and the titles and headings that a report repeats on each page."""
    width = sheet.values.shape[1]
    if len(sheet.texts) < width:
        return sheet
    spelt = [tuple(map(as_label, row.cells[: width_of(row.cells)])) for row in above if not row.comment]
    repeated = {(), *spelt}
    is_data = np.ones(len(sheet.values), bool)
    for row in np.flatnonzero(np.isnan(sheet.values).all(axis=1)).tolist():
        cells = [sheet.texts[column][row] for column in range(width)]
        is_data[row] = tuple(cells[: width_of(cells)]) not in repeated
    return sheet if is_data.all() else sheet.only(np.flatnonzero(is_data))
