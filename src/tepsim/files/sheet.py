"""Rows of cells as a block of numbers under its headings, whether they came from text or from a workbook."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepsim.core import limits
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted
from tepsim.files.cells import Cell, Notation, is_datum, is_number, is_word, not_a_number, number
from tepsim.files.labels import bare, locate

SAMPLE_ROWS = 200
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "mean", "average", "minimum", "maximum", "count")
_CELLS_AT_ONCE = 50_000


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]
    comment: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    """`values` is NaN where a cell holds no number; `texts` then has the cell, by column. `lines` numbers the rows.

    `headings` are the rows above the numbers. `doubt` says why a table that reads well could mean something else.
    """

    name: str
    values: Matrix
    lines: NDArray[np.int64]
    headings: list[list[str]] = field(default_factory=list)
    texts: dict[int, NDArray[Any]] = field(default_factory=dict)
    notation: Notation = field(default_factory=Notation)
    doubt: str = ""

    def header(self, tags: Sequence[str] = ()) -> list[str]:
        """The heading that names most tags, else the first of the fullest."""
        return max(
            self.headings,
            key=lambda row: (len(locate(tags, row)), sum(map(bool, row))),
            default=[""] * self.values.shape[1],
        )

    def text(self, row: int, column: int) -> str:
        value = self.values[row, column]
        return str(self.texts[column][row]) if column in self.texts and math.isnan(value) else f"{value:.15g}"

    def column_text(self, column: int) -> list[str]:
        if column in self.texts and np.isnan(self.values[:, column]).all():
            return list(self.texts[column])
        return [self.text(row, column) for row in range(len(self.values))]

    def is_blank(self, column: int) -> bool:
        return column in self.texts and all(text == "" for text in self.texts[column])

    def holds_words(self, column: int) -> bool:
        """Labels, remarks or timestamps, as against numbers that could not be read."""
        if column not in self.texts or not np.isnan(self.values[:, column]).all():
            return False
        return any(map(is_word, self.texts[column][:SAMPLE_ROWS]))

    def where(self, row: int, column: int) -> str:
        label = self.header()[column]
        return f"{self.name}, row {self.lines[row]}, column {column + 1}" + (f" ({label[:60]})" if label else "")

    def fault(self, row: int, column: int, advice: str = "") -> InputError:
        error = not_a_number(self.where(row, column), self.text(row, column), self.notation, advice)
        return InputError(f"{error.problem}. {self.doubt}") if self.doubt else error


def check_entries(name: str, shape: Sequence[int]) -> None:
    if math.prod(map(int, shape)) > limits.ARRAY_ENTRIES:
        size = " x ".join(f"{side:,}" for side in shape)
        raise InputError(f"{name} has {size} entries, and the limit is {limits.ARRAY_ENTRIES:,}")


def width_of(cells: Sequence[Cell]) -> int:
    """Trailing separators add no columns."""
    width = len(cells)
    while width and isinstance(last := cells[width - 1], str) and not last.strip():
        width -= 1
    return width


def build_sheet(
    name: str,
    rows: Iterator[Row],
    notation: Notation,
    tags: Sequence[str],
    header: bool | None,
    clean_block: Callable[[int], Matrix | None] | None = None,
) -> Sheet:
    """`clean_block` reads all from a given line on at once, if it holds nothing but numbers."""
    rows = (row for row in rows if width_of(row.cells))
    sample: list[Row] = []
    numeric = 0
    for row in rows:
        sample.append(row)
        numeric += 0 if row.comment else sum(map(is_number, row.cells))
        if numeric > 20 * SAMPLE_ROWS or len(sample) >= (SAMPLE_ROWS if numeric else 50 * SAMPLE_ROWS):
            break
    start = _first_data_row(name, sample, tags, header)
    above, body = sample[:start], [row for row in sample[start:] if not row.comment]
    width = max(width_of(row.cells) for row in body)
    headings = _headings(above, body[0], width, tags)
    width = max([width, *(width_of(row) for row in headings if locate(tags, row))])
    headings = [(row + [""] * width)[:width] for row in headings]
    if clean_block and (values := clean_block(body[0].line)) is not None and values.shape[1] == width:
        return Sheet(name, values, body[0].line + np.arange(len(values)), headings, {}, notation)
    repeated = [row.cells for row in above if not row.comment and not any(map(is_number, row.cells))]
    rest = (row for row in itertools.chain(body, rows) if not row.comment and row.cells not in repeated)
    values, lines, texts = _convert(name, rest, width, notation)
    end = len(values)
    while end > 1 and width > 1 and 0 in texts and (first := texts[0][end - 1]) and not locate(tags, [first]):
        is_remark = not is_datum(first) and all(at in texts and texts[at][end - 1] == "" for at in range(1, width))
        # "End of report" is no sample. Nor is a row of totals.
        is_summary = bare(first).rstrip(":") in _SUMMARIES
        if not (is_remark or is_summary):
            break
        end -= 1
    return Sheet(name, values[:end], lines[:end], headings, {key: text[:end] for key, text in texts.items()}, notation)


def _label(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def _first_data_row(name: str, sample: list[Row], tags: Sequence[str], header: bool | None) -> int:
    numbers = [set() if row.comment else {at for at, cell in enumerate(row.cells) if is_number(cell)} for row in sample]
    if not any(numbers):
        raise InputError(f"{name} holds no numbers" + (f"; it begins {sample[0].cells[0]!r:.60}" if sample else ""))
    # Labels run down a column as well as along a row, and only a row without other numbers is a header.
    named = [len(locate(tags, [*map(_label, row.cells)])) for row in sample]
    named = [
        count if count > len(found) or count == len(tags) > 1 else 0
        for count, found in zip(named, numbers, strict=True)
    ]
    last = max(index for index, found in enumerate(numbers) if found)
    if (top := named.index(max(named))) < last and named[top] and not any(len(found) > 1 for found in numbers[:top]):
        after = range(top + 1, last + 1)
        return next(at for at in after if not sample[at].comment and any(map(is_datum, sample[at].cells)))
    counts = Counter(itertools.chain.from_iterable(numbers))
    columns = {column for column, count in counts.items() if 2 * count > max(counts.values())}
    start = next((index for index, found in enumerate(numbers) if found >= columns), last)
    # Rows just above that hold some data are faulty data, and must not pass for headings.
    for index in range(start - 1, -1, -1):
        if not sample[index].comment:
            if not any(is_datum(cell) for at, cell in enumerate(sample[index].cells) if at in columns):
                break
            start = index
    cells = [_label(cell) for cell in sample[start].cells[: width_of(sample[start].cells)]]
    below = [row.cells[0] for row in sample[start + 1 :]]
    # pandas numbers the columns that have no names, and leaves the corner empty.
    numbered = cells[0] == "" and counts_up(cells[1:]) and all(cell != "" for cell in below)
    if start < last and (header if header is not None else numbered):
        return next(at for at in range(start + 1, last + 1) if numbers[at])
    return start


def counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def _headings(above: list[Row], first: Row, width: int, tags: Sequence[str]) -> list[list[str]]:
    headings = []
    for row in above:
        labels = [_label(cell) for cell in row.cells[: width_of(row.cells)]]
        if len(labels) == width - 1 and labels[0] and not is_number(first.cells[0]):
            labels.insert(0, "")  # no heading over the row labels
        named = len(locate(tags, labels))
        if len(labels) == width or (named and (not row.comment or named == len(tags))):
            headings.append(labels)
    return headings


def _convert(
    name: str, rows: Iterator[Row], width: int, notation: Notation
) -> tuple[Matrix, NDArray[np.int64], dict[int, NDArray[Any]]]:
    blocks, lines, pieces, total = [], [], [], 0
    while block := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // width))):
        check_entries(name, (total + len(block), width))
        cells = [row.cells if len(row.cells) == width else _fitted(name, row, width) for row in block]
        values = np.empty((len(block), width))
        for column, items in enumerate(zip(*cells, strict=True)):
            values[:, column] = _numbers(items, notation)
            if len(odd := np.flatnonzero(np.isnan(values[:, column]))):
                pieces.append((column, total + odd, [_label(items[row]) for row in odd.tolist()]))
        blocks.append(values)
        lines.append(np.array([row.line for row in block], np.int64))
        total += len(block)
    texts = {column: np.full(total, None, object) for column in {piece[0] for piece in pieces}}
    for column, where, text in pieces:
        texts[column][where] = text
    return np.concatenate(blocks), np.concatenate(lines), texts


def _fitted(name: str, row: Row, width: int) -> Sequence[Cell]:
    if (found := width_of(row.cells)) > width:
        raise InputError(f"{name}, row {row.line}: found {counted(found, 'cell')}, but the rows above have {width}")
    return [*row.cells[:width], *[""] * (width - len(row.cells))]


def _numbers(cells: Sequence[Any], notation: Notation) -> Vector:
    # A workbook's floats fail the join, and take the way below.
    with contextlib.suppress(ValueError, TypeError):
        joined = "\n".join(cells)
        if joined.count(":") >= len(cells) and all(":" in cell for cell in cells):
            return np.full(len(cells), np.nan)
        if "_" not in joined and (notation.mark == "." or "." not in joined):
            plain = cells if notation.mark == "." else joined.replace(",", ".").split("\n")
            values = np.array(plain, float).reshape(len(cells))
            return np.where(np.isfinite(values), values, np.nan)
    known = {cell: math.nan if notation.is_doubtful(cell) else number(cell, notation.mark) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])
