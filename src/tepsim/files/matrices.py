"""Matrices from users' files, in the order of the plant's tags."""

from collections.abc import Sequence

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, listed
from tepsim.files.clock import find_clock, time_columns
from tepsim.files.headings import counts_up
from tepsim.files.labels import STEP_NAMES, bare, locate, positions
from tepsim.files.options import Options, setting
from tepsim.files.sheet import Sheet
from tepsim.files.tagged import tagged_variables
from tepsim.files.variable import Variables

_Tags = Sequence[str]
_MOST_LABELS_COMPARED = 2000


def matrix_in(content: Sheet | Variables, options: Options, row_tags: _Tags = (), column_tags: _Tags = ()) -> Matrix:
    """The matrix in a file. Where labels name the tags, it is put in their order, and transposed if need be.

    With `column_tags` alone it is a series, and comes back oldest first. Checking its shape is left to the caller.
    """
    if isinstance(content, Sheet):
        return _matrix_in_sheet(content, options, row_tags, column_tags)
    if column_tags and not row_tags:
        sheet = tagged_variables(content, options, column_tags)
        if sheet:
            return _matrix_in_sheet(sheet, options, row_tags, column_tags)
    return content.numbers(content.choose(options.variable))


def _matrix_in_sheet(sheet: Sheet, options: Options, row_tags: _Tags, column_tags: _Tags) -> Matrix:
    header = sheet.header([*column_tags, *row_tags])
    label_column = _label_column(sheet, header, [*row_tags, *column_tags])
    row_labels = [] if label_column is None else sheet.column_text(label_column)
    # The corner may name an axis, but never a column of numbers.
    column_labels = ["" if column == label_column else label for column, label in enumerate(header)]

    named_straight = len(locate(column_tags, column_labels)) + len(locate(row_tags, row_labels))
    named_transposed = len(locate(row_tags, column_labels)) + len(locate(column_tags, row_labels))
    transposed = named_transposed > named_straight
    tags_across = row_tags if transposed else column_tags
    tags_down = column_tags if transposed else row_tags

    columns = positions(tags_across, column_labels, f"{sheet.name}: column")
    if not columns:
        columns = data_columns(sheet, header, label_column)
    named_rows = positions(tags_down, row_labels, f"{sheet.name}: data row")
    rows = np.array(named_rows) if named_rows else np.arange(len(sheet.values))
    if row_tags and column_tags:
        _refuse_unused(sheet, header, label_column, row_labels, rows.tolist(), columns)
    elif column_tags and not transposed:
        # Rows that no tags name are samples, and an export may list the newest first.
        clock = find_clock(sheet, header, columns, options.dates)
        if clock and clock.runs_backwards:
            rows = rows[::-1]

    matrix: Matrix = sheet.values[np.ix_(rows, np.array(columns, int))]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise sheet.fault(rows[row], columns[column])
    return matrix.T if transposed else matrix


def _label_column(sheet: Sheet, header: list[str], tags: _Tags) -> int | None:
    """The column of words before the numbers, or of several the one that names most tags."""
    leading = []
    for column, label in enumerate(header):
        if not np.isnan(sheet.values[:, column]).all():
            break
        if sheet.holds_words(column) and not locate(tags, [label]):
            leading.append(column)

    def tags_named(column: int) -> int:
        return len(locate(tags, sheet.column_text(column)[:_MOST_LABELS_COMPARED]))

    return max(leading, key=tags_named, default=None)


def _refuse_unused(
    sheet: Sheet,
    header: list[str],
    label_column: int | None,
    row_labels: list[str],
    rows: list[int],
    columns: list[int],
) -> None:
    """A gain that loses a row or a column is another gain, unless that held only zeros."""
    nonzero = np.nan_to_num(sheet.values) != 0
    other_columns = sorted(set(data_columns(sheet, header, label_column)) - set(columns))
    other_rows = sorted(set(range(len(row_labels))) - set(rows))
    lost = [header[column] or f"column {column + 1}" for column in other_columns if nonzero[rows, column].any()]
    lost += [row_labels[row] or f"row {sheet.lines[row]}" for row in other_rows if nonzero[row, columns].any()]
    if lost:
        raise InputError(f"{sheet.name} also has numbers for {listed(lost)}, which is no tag of this matrix")


def data_columns(sheet: Sheet, header: list[str], label_column: int | None = None) -> list[int]:
    """Without labels, remarks, empty margins, and columns that count time or rows."""
    step_columns = [column for column, label in enumerate(header) if bare(label) in STEP_NAMES]
    left_out = {label_column, *time_columns(header), *step_columns}
    if _begins_with_index(sheet, header):
        left_out.add(0)
    return [
        column
        for column in range(len(header))
        if column not in left_out and not sheet.is_blank(column) and not sheet.holds_words(column)
    ]


def _begins_with_index(sheet: Sheet, header: list[str]) -> bool:
    """Whether the first column alone has no label, and counts the rows from 0 or 1."""
    corner, *labels = header
    if corner or not labels or not all(labels):
        return False
    counter = np.arange(len(sheet.values))
    return any((sheet.values[:, 0] == counter + first).all() for first in (0, 1))


def refuse_numbered_header(sheet: Sheet, options: Options) -> None:
    """Raises `InputError` if the first row could be the 0,1,2 that pandas writes, and no setting says.

    Where any number of rows would do, that would pass for the first of them.
    """
    if options.header is not None or sheet.headings:
        return
    first = [sheet.text(0, column) for column in range(sheet.values.shape[1])]
    if len(first) <= 1 or not counts_up(first):
        return
    has_fractions_below = (sheet.values[1:] % 1 > 0).any()
    if has_fractions_below:
        raise InputError(
            f"{sheet.name}, row {sheet.lines[0]}: {listed(first, 4)} could be data or the numbers of the columns. "
            f"Write {setting('header = true')} or header = false"
        )
