"""Where in a table each tag's samples are: in a column, with or without a clock of its own, or in rows of their own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Indices
from tepsim.core.errors import InputError, counted, listed
from tepsim.files.logs.clock import LogClock, clock_in, find_clock, holds_timestamps, may_name_clock, runs_steadily
from tepsim.files.logs.quality import rated_tag
from tepsim.files.matrices import data_columns
from tepsim.files.options import Column, Options, in_quotes, setting
from tepsim.files.tables.labels import (
    STEP_NAMES,
    TAG_NAMES,
    as_tags,
    bare,
    check_mapping,
    locate,
    mapping_advice,
    mentions,
    positions,
    require_position,
    unit_in,
    words_in,
)
from tepsim.files.tables.sheet import Sheet

_VALUE_NAMES = ("value", "val", "floatvalue", "pv", "reading", "wert", "messwert", "valeur", "valor", "valore")
_UNIT_NAMES = ("unit", "units", "uom", "engunits", "engineeringunits", "einheit", "unité", "unidad")


@dataclass(frozen=True, eq=False)
class Part:
    """Tags that share a clock, and the `rows` of the whole table that make up their `sheet`.

    `columns` and `units` are by tag. `others` are the columns beside them that hold no wanted tag.
    """

    sheet: Sheet
    rows: Indices | slice
    header: list[str]
    columns: dict[str, int]
    units: dict[str, str]
    others: list[int]
    clock: LogClock | None


def find_parts(sheet: Sheet, options: Options, tags: Sequence[str]) -> list[Part]:
    """The parts that have each of the `tags` once between them. Raises `InputError` if one is not in the table."""
    header = sheet.header([*tags, *options.labels])
    labels = as_tags(header, options, tags)
    tag_column = None if len(locate(tags, labels)) == len(tags) else column_of_tags(sheet, options, tags)
    if tag_column is not None:
        return _long_parts(sheet, options, tags, tag_column)
    check_mapping(header, options, tags, sheet.name)
    found = positions(tags, labels, f"{sheet.name}: column") or _unnamed_columns(sheet, header, options, tags)
    columns = dict(zip(tags, found, strict=True))
    others = [column for column in range(len(header)) if column not in found]
    spans = _spans_of_own_clocks(sheet, header, columns, others) if _given(options, "time", tags) is None else []
    if not spans:
        units = {tag: _unit_of(sheet, header, column) for tag, column in columns.items()}
        return [Part(sheet, slice(None), header, columns, units, others, _clock(sheet, header, others, options, tags))]
    return [_part_with_own_clock(sheet, header, options, own, beside) for own, beside in spans]


def _given(options: Options, key: str, tags: Sequence[str]) -> Column | None:
    """The column that the settings name for the "time" or the "value"."""
    if key == "time" and options.time is not None:
        return options.time
    return options.columns.get(key) if isinstance(options.columns, dict) and key not in tags else None


def _clock(sheet: Sheet, header: list[str], free: list[int], options: Options, tags: Sequence[str]) -> LogClock | None:
    given = _given(options, "time", tags)
    if given is False:
        return None
    if given is None:
        return find_clock(sheet, header, free, options)
    column = require_position(given, header, sheet.name, key="time")
    halves = [other for other in (column - 1, column + 1) if other in free and holds_timestamps(sheet, other)]
    return clock_in(sheet, header, [column, *halves], options)


def _unit_of(sheet: Sheet, header: list[str], column: int) -> str:
    """From the brackets of its label, or else from a row of units under the header."""
    below = sheet.headings[sheet.headings.index(header) + 1 :] if sheet.headings else []
    in_brackets = filter(None, (unit_in(heading[column]) for heading in [header, *below]))
    is_row_of_units = bool(below) and not sheet.is_named
    return next(in_brackets, below[-1][column] if is_row_of_units else "")


def _unnamed_columns(sheet: Sheet, header: list[str], options: Options, tags: Sequence[str]) -> list[int]:
    """The columns of a log whose header names no tag, which are taken to be in the tags' order."""
    clock = require_position(options.time, header, sheet.name, key="time") if options.time else None
    columns = [column for column in data_columns(sheet, header) if column != clock]
    labels = [header[column] for column in columns]
    # Order cannot be trusted to tell states from inputs when the file calls them something else.
    if any(label and not label.isdigit() for label in labels):
        found = listed(label[:40] for label in labels)
        raise InputError(f"{sheet.name} has the columns {found}; need {listed(tags)}. {mapping_advice(tags, labels)}")
    if len(columns) != len(tags):
        hint = " Its transpose would fit." if len(sheet.values) == len(tags) else ""
        example = ", ".join(map(in_quotes, ["time (s)", *tags[:3]]))
        raise InputError(
            f"{sheet.name} has {counted(len(columns), 'column')} and no header. Need {counted(len(tags), 'column')} "
            f"in the order {listed(tags)}, or a name for each column, as in {setting(f'columns = [{example}]')}."
            f"{hint} {sheet.doubt}".rstrip()
        )
    return columns


def _spans_of_own_clocks(
    sheet: Sheet, header: list[str], columns: dict[str, int], others: list[int]
) -> list[tuple[dict[str, int], list[int]]]:
    """The tags that go by each clock, and the other columns that go with them. Nothing if one clock serves all."""
    owners = {column: tag for tag, found in mentions(list(columns), header).items() for column in found}
    clocks = [column for column in others if _is_own_clock(sheet, header, column)]
    by_label = {owners[column]: column for column in reversed(clocks) if column in owners}
    # A date and a time of day side by side are one clock.
    starts = [column for column in clocks if column - 1 not in clocks or column in by_label.values()]
    if len(starts) < 2:
        return []
    leads = starts[0] < min(columns.values())

    def clock_beside(column: int) -> int:
        before = [start for start in starts if start <= column] or starts[:1]
        after = [start for start in starts if start >= column] or starts[-1:]
        return before[-1] if leads or column in clocks else after[0]

    spans: dict[int, dict[str, int]] = defaultdict(dict)
    for tag, column in columns.items():
        spans[by_label.get(tag, clock_beside(column))][tag] = column
    if list(spans) == starts[:1]:
        return []
    is_free = {column: column not in owners or column in clocks for column in others}
    return [
        (own, [each for each in others if (clock_beside(each) == start if is_free[each] else owners[each] in own)])
        for start, own in spans.items()
    ]


def _is_own_clock(sheet: Sheet, header: list[str], column: int) -> bool:
    """Timestamps that are not all the same, or running numbers under a label such as "Time.1" or "level time"."""
    if holds_timestamps(sheet, column):
        cells = sheet.texts[column]
        return len({cells[0], cells[len(cells) // 2], cells[-1]}) > 1
    named = {word for label in header if not may_name_clock(label) for word in words_in(label)}
    own_words = [word for word in words_in(header[column]) if may_name_clock(word) or word not in named]
    shares_tag = any(
        header[other] and set(words_in(header[other])) < set(words_in(header[column])) for other in range(len(header))
    )
    is_named = may_name_clock(header[column]) or (shares_tag and may_name_clock(" ".join(own_words)))
    return is_named and runs_steadily(sheet.values[:, column])


def _part_with_own_clock(
    whole: Sheet, header: list[str], options: Options, columns: dict[str, int], others: list[int]
) -> Part:
    """Its columns may end before the table does."""
    is_blank = [whole.texts[each] == "" if each in whole.texts else False for each in [*columns.values(), *others]]
    rows = np.flatnonzero(~np.all(np.broadcast_arrays(*is_blank, np.ones(len(whole.values), bool)), axis=0))
    sheet = whole.only(rows)
    clocks = [each for each in others if holds_timestamps(sheet, each) or _is_own_clock(whole, header, each)]
    units = {tag: _unit_of(sheet, header, column) for tag, column in columns.items()}
    return Part(sheet, rows, header, columns, units, others, clock_in(sheet, header, clocks, options))


def column_of_tags(sheet: Sheet, options: Options, tags: Sequence[str]) -> int | None:
    """In a log with a row for each tag and time, the column that names the tag."""
    best = None
    most = 0
    for column, cells in sheet.texts.items():
        if holds_timestamps(sheet, column) or not sheet.is_all_text(column):
            continue
        labels = sheet.labels_down(column)
        if 2 * len(labels) > len(cells):
            continue
        named = len(locate(tags, as_tags(labels, options, tags))) + sum(map(bool, mentions(tags, labels).values()))
        named += bare(sheet.header()[column]) in TAG_NAMES
        if named > most:
            best = column
            most = named
    return best


def _long_parts(whole: Sheet, options: Options, tags: Sequence[str], tag_column: int) -> list[Part]:
    header = whole.header()
    cells = whole.texts[tag_column]
    labels = whole.labels_down(tag_column)
    check_mapping(labels, options, tags, whole.name)
    found = positions(tags, as_tags(labels, options, tags), f"{whole.name}: tag")
    if not found:
        have = listed(label[:40] for label in labels)
        raise InputError(f"{whole.name} has the tags {have}; need {listed(tags)}. {mapping_advice(tags, labels)}")
    codes = {label: code for code, label in enumerate(labels)}
    code_of_row = np.fromiter(map(codes.__getitem__, cells.tolist()), np.intp, len(cells))
    value_column = _value_column(whole, header, options, tags)
    unit_column = next(iter(locate(_UNIT_NAMES, header).values()), None)
    others = [column for column in range(len(header)) if column not in (tag_column, value_column, unit_column)]
    parts = []
    for tag, code in zip(tags, found, strict=True):
        rows = np.flatnonzero(code_of_row == code)
        sheet = whole.only(rows)
        clock = _clock(sheet, header, others, options, tags)
        if clock is None:
            raise InputError(f"{whole.name} has a row for each tag, but no clock. Name it: " + setting('time = "..."'))
        units = set(sheet.column_text(unit_column)) - {""} if unit_column is not None else set()
        if len(units) > 1:
            raise InputError(f"{whole.name} has {tag} in the units {listed(sorted(units))}, need one")
        unit = units.pop() if units else unit_in(labels[code]) or unit_in(header[value_column])
        parts.append(Part(sheet, rows, header, {tag: value_column}, {tag: unit}, others, clock))
    return parts


def _value_column(sheet: Sheet, header: list[str], options: Options, tags: Sequence[str]) -> int:
    given = _given(options, "value", tags)
    if given is not None:
        return require_position(given, header, sheet.name, key="columns")
    clock = _given(options, "time", tags)
    numeric = [
        column
        for column, label in enumerate(header)
        if np.isfinite(sheet.values[:, column]).any()
        and clock not in (label, column + 1)
        and not (may_name_clock(label) or rated_tag(label) is not None or bare(label) in STEP_NAMES)
    ]
    named = [column for column in numeric if bare(header[column]) in _VALUE_NAMES] or numeric
    if len(named) != 1:
        example = 'columns = { value = "..." }' if any(header) else 'columns = ["tag", "time", "value"]'
        raise InputError(f"{sheet.name} has a row for each tag. Say which column has the values: {setting(example)}")
    return named[0]
