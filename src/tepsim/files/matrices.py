"""Matrices from users' files, in the order of the plant's tags."""

import re
from collections.abc import Sequence

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, listed
from tepsim.files.arrays.variables import Variables
from tepsim.files.options import Options, setting
from tepsim.files.tables.headings import counts_up
from tepsim.files.tables.labels import (
    STEP_NAMES,
    as_tags,
    bare,
    check_mapping,
    locate,
    mapping_advice,
    mentions,
    positions,
    time_columns,
)
from tepsim.files.tables.sheet import Sheet, with_names

_Tags = Sequence[str]
_MOST_LABELS_COMPARED = 2000


def matrix_in(
    content: Sheet | Variables, options: Options, notes: list[str], row_tags: _Tags = (), column_tags: _Tags = ()
) -> Matrix:
    """The matrix in a file. Where labels name the tags, it is put in their order, and transposed if need be.

    `notes` is told of labels that name none. Checking its shape is left to the caller.
    """
    options.refuse_log_settings()
    if isinstance(content, Sheet):
        return _matrix_in_sheet(with_names(content, options), options, notes, row_tags, column_tags)
    if options.columns:
        raise InputError(f"{content.file} has arrays without labels, so this setting has no use", key="columns")
    return content.numbers(content.choose(options.variable))


def in_order_of(tags: _Tags, array: Matrix, sheet: Sheet, options: Options, notes: list[str]) -> Matrix:
    """A vector or square matrix that was read from `sheet` in the file's order, in the order of `tags`."""
    sheet = with_names(sheet, options)
    header = sheet.header([*tags, *options.labels])
    label_column = _label_column(sheet, header, tags)
    across = [header[column] for column in data_columns(sheet, header, label_column)]
    down = [] if label_column is None else sheet.column_text(label_column)
    check_mapping([*across, *down], options, tags, sheet.name)
    axes = [as_tags(labels, options, tags) for labels in (down, across) if len(labels) == len(tags)]
    orders = list(filter(None, (order_by_labels(labels, tags, sheet.name, notes) for labels in axes)))
    if not orders or set(array.shape) != {len(tags)}:
        return array
    # One axis without labels is in the order of the other.
    return np.asarray(array[orders[0]] if array.ndim == 1 else array[np.ix_(orders[0], orders[-1])])


def order_by_labels(labels: list[str], tags: _Tags, name: str, notes: list[str]) -> list[int]:
    """Where each tag is among the labels of the file `name`. Nothing, with a note, unless they name them all."""
    found = locate(tags, _recognised(labels, tags, name, notes))
    if len(found) < len(tags):
        _doubt_order(labels, tags, name, notes)
        return []
    return [found[tag] for tag in tags]


def _matrix_in_sheet(sheet: Sheet, options: Options, notes: list[str], row_tags: _Tags, column_tags: _Tags) -> Matrix:
    tags = [*row_tags, *column_tags]
    header = sheet.header([*tags, *options.labels])
    label_column = _label_column(sheet, header, tags)
    row_labels = [] if label_column is None else sheet.column_text(label_column)
    # The corner may name an axis, but never a column of numbers.
    column_labels = ["" if column == label_column else label for column, label in enumerate(header)]
    check_mapping([*column_labels, *row_labels], options, tags, sheet.name)
    named = as_tags([*column_labels, *row_labels], options, tags)
    column_labels, row_labels = named[: len(header)], named[len(header) :]

    named_straight = _count_named(column_tags, column_labels) + _count_named(row_tags, row_labels)
    named_transposed = _count_named(row_tags, column_labels) + _count_named(column_tags, row_labels)
    transposed = named_transposed > named_straight
    tags_across = row_tags if transposed else column_tags
    tags_down = column_tags if transposed else row_tags

    columns = positions(
        tags_across, _recognised(column_labels, tags_across, sheet.name, notes), f"{sheet.name}: column"
    )
    if not columns:
        columns = data_columns(sheet, header, label_column)
        _doubt_order([header[column] for column in columns], tags_across, sheet.name, notes)
    named_rows = positions(tags_down, _recognised(row_labels, tags_down, sheet.name, notes), f"{sheet.name}: data row")
    if not named_rows:
        _doubt_order(row_labels, tags_down, sheet.name, notes)
    rows = np.array(named_rows) if named_rows else np.arange(len(sheet.values))
    if row_tags and column_tags:
        _refuse_unused(sheet, header, label_column, row_labels, rows.tolist(), columns)

    matrix: Matrix = sheet.values[np.ix_(rows, np.array(columns, int))]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise sheet.fault(rows[row], columns[column])
    return matrix.T if transposed else matrix


def _count_named(tags: _Tags, labels: list[str]) -> int:
    return len(locate(tags, _recognised(labels, tags, "", notes=[])))


def _recognised(labels: list[str], tags: _Tags, name: str, notes: list[str]) -> list[str]:
    """`labels`, with the tag in the place of one such as "level.PV", if that leaves each tag with just one."""
    if len(labels) > _MOST_LABELS_COMPARED or len(locate(tags, labels)) == len(tags):
        return labels
    found = mentions(tags, labels)
    if any(len(places) != 1 for places in found.values()):
        return labels
    tag_at = {places[0]: tag for tag, places in found.items()}
    notes.append(
        f"In {name}, the labels were matched to tags: {listed(f'{labels[at]} is {tag}' for at, tag in tag_at.items())}."
    )
    return [tag_at.get(at, label) for at, label in enumerate(labels)]


def _doubt_order(labels: list[str], tags: _Tags, name: str, notes: list[str]) -> None:
    """Notes that labels were passed over, unless they only count, as x1, x2 do."""
    stems = {re.sub(r"\d+", "", label) for label in labels}
    only_count = len(stems) == 1 and counts_up([re.sub(r"\D+", "", label) for label in labels])
    if len(tags) > 1 and any(labels) and not only_count:
        notes.append(
            f"In {name}, the labels {listed(label[:40] for label in labels)} are not the tags, so they were taken in "
            f"the file's order as {listed(tags)}. {mapping_advice(tags, labels)}."
        )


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
