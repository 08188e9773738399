"""Matrices from users' files, in the order of the plant's tags."""

from collections.abc import Sequence

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, listed
from tepsim.files.clock import find_clock, time_columns
from tepsim.files.labels import STEP_NAMES, bare, locate
from tepsim.files.options import Options, setting
from tepsim.files.sheet import Sheet, counts_up
from tepsim.files.variable import Variables

Tags = Sequence[str]


def matrix_in(content: Sheet | Variables, options: Options, row_tags: Tags = (), column_tags: Tags = ()) -> Matrix:
    if isinstance(content, Variables):
        if not (column_tags and not row_tags and (sheet := tagged_variables(content, options, column_tags))):
            return content.numbers(content.choose(options.variable))
        content = sheet
    header = content.header([*column_tags, *row_tags])
    label_column = _label_column(content, header, [*row_tags, *column_tags])
    labels = [] if label_column is None else content.column_text(label_column)
    # The corner may name an axis, but never a column of numbers.
    across = ["" if column == label_column else label for column, label in enumerate(header)]
    straight = len(locate(column_tags, across)) + len(locate(row_tags, labels))
    transposed = len(locate(row_tags, across)) + len(locate(column_tags, labels)) > straight
    if transposed:
        row_tags, column_tags = column_tags, row_tags
    columns = positions(column_tags, across, f"{content.name}: column") or data_columns(content, header, label_column)
    found = positions(row_tags, labels, f"{content.name}: data row")
    rows = np.array(found) if found else np.arange(len(content.values))
    if row_tags and column_tags:
        _refuse_unused(content, header, labels, rows.tolist(), columns, data_columns(content, header, label_column))
    # Rows that no tags name are samples, and an export may list the newest first.
    is_series = column_tags and not row_tags and not transposed
    if is_series and (clock := find_clock(content, header, columns, options.dates)) and clock.runs_backwards:
        rows = rows[::-1]
    matrix: Matrix = content.values[np.ix_(rows, np.array(columns, int))]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise content.fault(rows[row], columns[column])
    return matrix.T if transposed else matrix


def _refuse_unused(
    sheet: Sheet, header: list[str], labels: list[str], rows: list[int], columns: list[int], candidates: list[int]
) -> None:
    """A gain that loses a row or a column is another gain."""
    used = np.nan_to_num(sheet.values) != 0
    spare = [header[at] or f"column {at + 1}" for at in sorted({*candidates} - {*columns}) if used[rows, at].any()]
    spare += [
        labels[at] or f"row {sheet.lines[at]}"
        for at in sorted({*range(len(labels))} - {*rows})
        if used[at, columns].any()
    ]
    if spare:
        raise InputError(f"{sheet.name} also has numbers for {listed(spare)}, which is no tag of this matrix")


def positions(tags: Tags, labels: Tags, what: str) -> list[int]:
    """Where each tag is; nothing if the labels name none of them."""
    found = locate(tags, labels, f"{what}s")
    if found and len(found) < len(tags):
        raise InputError(
            f"{what} labels name {listed(found)} but not {listed(tag for tag in tags if tag not in found)}. "
            f"Found: {listed(label[:40] for label in labels if label)}. If their letters look wrong, set encoding."
        )
    return [found[tag] for tag in tags] if found else []


def _label_column(sheet: Sheet, header: list[str], tags: Tags) -> int | None:
    """The column of words before the numbers, or of several the one that names most tags."""
    leading = []
    for column in range(len(header)):
        if not np.isnan(sheet.values[:, column]).all():
            break
        if sheet.holds_words(column) and not locate(tags, [header[column]]):
            leading.append(column)
    return max(leading, key=lambda column: len(locate(tags, sheet.column_text(column)[:2000])), default=None)


def data_columns(sheet: Sheet, header: list[str], label_column: int | None = None) -> list[int]:
    """Without labels, remarks, empty margins, and columns that count time or rows."""
    left_out = {
        label_column,
        *time_columns(header),
        *(at for at, name in enumerate(header) if bare(name) in STEP_NAMES),
    }
    counter = np.arange(len(sheet.values))
    if (
        not header[0]
        and all(header[1:])
        and header[1:]
        and any((sheet.values[:, 0] == counter + n).all() for n in (0, 1))
    ):
        left_out.add(0)
    return [
        column
        for column in range(len(header))
        if column not in left_out and not sheet.is_blank(column) and not sheet.holds_words(column)
    ]


def refuse_numbered_header(sheet: Sheet, options: Options) -> None:
    """Where any number of rows would do, the 0,1,2 that pandas writes would pass for the first of them."""
    first = [sheet.text(0, column) for column in range(sheet.values.shape[1])]
    numbered = options.header is None and not sheet.headings and len(first) > 1 and counts_up(first)
    if numbered and (sheet.values[1:] % 1 > 0).any():
        raise InputError(
            f"{sheet.name}, row {sheet.lines[0]}: {listed(first, 4)} could be data or the numbers of the columns. "
            f"Write {setting('header = true')} or header = false"
        )


def tagged_variables(variables: Variables, options: Options, tags: Tags) -> Sheet | None:
    """Variables named after the tags, at the top or in one struct, as the columns of a table with their time."""
    groups: dict[str, dict[str, str]] = {}
    for name in variables.by_name:
        groups.setdefault("", {})[name] = name
        if "." in name:
            struct, field = name.split(".", 1)
            groups.setdefault(struct, {})[field] = name
    if options.variable is not None:
        groups = {key: group for key, group in groups.items() if key.casefold() == options.variable.casefold()}
    named = [group for group in groups.values() if locate(tags, list(group))]
    named = [group for group in named if len(locate(tags, list(group))) == len(tags)] or named[:1]
    if len(named) > 1:
        raise InputError(f'{variables.file} has several structs with these tags. Name one, as in "log.mat:run1".')
    if not named:
        return None
    fields, names = list(named[0]), list(named[0].values())
    chosen = positions(tags, fields, f"{variables.file}: variable")
    clocks = time_columns(fields) + [at for at, field in enumerate(fields) if bare(field) in ("t", "step")]
    columns, texts, header = list[Matrix](), {}, list[str]()
    for at in dict.fromkeys(chosen + clocks):
        if at not in chosen and variables.by_name[names[at]].kind != "numbers":
            if variables.by_name[names[at]].kind != "text":
                continue
            words = np.array(variables.text(names[at]), object)
            column = np.full(len(words), np.nan)
        else:
            words, column = None, variables.numbers(names[at])
        if column.size != max(column.shape, default=1) or (columns and column.size != len(columns[0])):
            if at not in chosen and column.size == 1:
                continue  # a note of when the file was made
            need = f"{len(columns[0]):,} values, as {header[0]} has" if columns else "one row or column"
            raise InputError(f"{variables.label(names[at])} is {'x'.join(map(str, column.shape))}, need {need}")
        if words is not None:
            texts[len(columns)] = words
        columns.append(column.ravel())
        header.append(fields[at])
    if not len(columns[0]):
        raise InputError(f"{variables.label(names[chosen[0]])} is empty")
    return Sheet(variables.file, np.column_stack(columns), np.arange(1, len(columns[0]) + 1), [header], texts)
