"""Where a table's data begin, and which of the rows above them label its columns."""

import itertools
from collections import Counter
from collections.abc import Sequence

from tepsim.core.errors import InputError
from tepsim.files.tables.cells import Cell, CellRow, as_label, is_datum, is_number, width_of
from tepsim.files.tables.labels import locate


def first_data_row(name: str, sample: list[CellRow], tags: Sequence[str], header: bool | None) -> int:
    """The index in `sample` at which the data begin. Raises `InputError` if it holds no numbers.

    `header` says whether the first row of numbers is a heading; None leaves that to its looks.
    """
    numeric = [_numeric_columns(row) for row in sample]
    if not any(numeric):
        beginning = f"; it begins {sample[0].cells[0]!r:.60}" if sample else ""
        raise InputError(f"{name} holds no numbers{beginning}")
    last = max(index for index, columns in enumerate(numeric) if columns)

    tagged = _row_of_tags(sample, numeric, tags)
    if tagged is not None and tagged < last:
        below = range(tagged + 1, last + 1)
        return next(index for index in below if not sample[index].comment and any(map(is_datum, sample[index].cells)))

    start = _start_of_numbers(sample, numeric, last)
    if header is None:
        header = _is_numbered_header(sample[start], sample[start + 1 :])
    if header and start < last:
        return next(index for index in range(start + 1, last + 1) if numeric[index])
    return start


def _numeric_columns(row: CellRow) -> set[int]:
    if row.comment:
        return set()
    return {column for column, cell in enumerate(row.cells) if is_number(cell)}


def _row_of_tags(sample: list[CellRow], numeric: list[set[int]], tags: Sequence[str]) -> int | None:
    """The first of the rows that name most tags, unless there is data above it."""
    counts = []
    for row, columns in zip(sample, numeric, strict=True):
        named = len(locate(tags, [as_label(cell) for cell in row.cells]))
        # Labels run down a column as well as along a row, and only a row without other numbers is a header.
        may_be_header = named > len(columns) or named == len(tags) > 1
        # In a log with a row for each tag and time, a bad sample has a tag and no number.
        is_sample = named == 1 and not row.comment and any(_is_stamp(cell) for cell in row.cells)
        counts.append(named if may_be_header and not is_sample else 0)
        if counts[-1] == len(tags):
            break
    best = counts.index(max(counts))
    has_data_above = any(len(columns) > 1 for columns in numeric[:best])
    return best if counts[best] and not has_data_above else None


def _is_stamp(cell: Cell) -> bool:
    return isinstance(cell, str) and ":" in cell and is_datum(cell)


def _start_of_numbers(sample: list[CellRow], numeric: list[set[int]], last: int) -> int:
    """The first row with a number in each column that usually has one, or else the row `last`."""
    counts = Counter(itertools.chain.from_iterable(numeric))
    most = max(counts.values())
    usual = {column for column, count in counts.items() if 2 * count > most}
    start = next((index for index, columns in enumerate(numeric) if columns >= usual), last)
    # Rows just above that hold some data are faulty data, and must not pass for headings.
    for index in reversed(range(start)):
        row = sample[index]
        if row.comment:
            continue
        has_datum = any(is_datum(cell) for column, cell in enumerate(row.cells) if column in usual)
        if not has_datum and not _is_stamped_alike(row, sample[start]):
            break
        start = index
    return start


def _is_stamped_alike(row: CellRow, data: CellRow) -> bool:
    """Whether it is as wide as a row of data, with timestamps in the same columns."""
    stamps = [_is_stamp(cell) for cell in row.cells[: width_of(row.cells)]]
    return any(stamps) and stamps == [_is_stamp(cell) for cell in data.cells[: width_of(data.cells)]]


def _is_numbered_header(row: CellRow, below: list[CellRow]) -> bool:
    """pandas numbers the columns that have no names, and leaves the corner empty."""
    corner, *labels = row.labels
    return corner == "" and counts_up(labels) and all(other.cells[0] != "" for other in below)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def find_headings(above: list[CellRow], first: CellRow, width: int, tags: Sequence[str]) -> list[list[str]]:
    """The labels of those rows `above` the data that span its `width` or name tags, as against titles and remarks.

    `first` is the first row of data.
    """
    headings = []
    for row in above:
        labels = row.labels
        if len(labels) == width - 1 and labels[0] and not is_number(first.cells[0]):
            labels.insert(0, "")  # no heading over the row labels
        named = len(locate(tags, labels))
        # A comment may mention a tag in passing, so it must name them all.
        names_tags = named > 0 and (not row.comment or named == len(tags))
        if len(labels) == width or names_tags:
            headings.append(labels)
    return headings
