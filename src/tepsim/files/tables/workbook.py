"""A sheet of an Excel workbook."""

import datetime
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.files.options import Options, setting
from tepsim.files.source import Source, check_entries, open_archive, unreadable
from tepsim.files.tables.building import build_sheet
from tepsim.files.tables.cells import Cell, CellRow, find_notation, is_number, width_of
from tepsim.files.tables.sheet import Sheet

_EXCEL_ROWS = 1_048_576
# In a number format, text that is shown as it stands.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


class _Percent(float):
    """A number whose format shows it 100 times as large."""


def read_workbook_sheet(source: Source, options: Options, tags: Sequence[str]) -> Sheet:
    """The table on the sheet that `options` name, or else on the only visible sheet with numbers.

    Formulas give the values that were saved with them. `tags` help to find the header.
    """
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    with unreadable(source, "an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        open_archive(source, limits.DATA_FILE_BYTES)
        book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        wanted = options.sheet or options.variable
        title, rows = _named_sheet(source, sheets, wanted) if wanted else _only_filled_sheet(source, sheets)
    text = "\n".join(cell for row in rows for cell in row.cells if isinstance(cell, str))
    notation = find_notation(text, "", options.decimal)
    sheet = build_sheet(f"{source.path}, sheet {title}", iter(rows), notation, tags, options.header)
    percent_lines = defaultdict(list)
    for row in rows:
        for column, cell in enumerate(row.cells):
            if isinstance(cell, _Percent):
                percent_lines[column].append(row.line)
    return replace(sheet, percent={column: np.isin(sheet.lines, lines) for column, lines in percent_lines.items()})


def _named_sheet(source: Source, sheets: dict[str, Any], wanted: str) -> tuple[str, list[CellRow]]:
    """`wanted` is a title in any letter case, or else a position from 1."""
    titles = [title for title in sheets if title.strip().casefold() == wanted.strip().casefold()]
    titles += [title for position, title in enumerate(sheets, 1) if str(position) == wanted]
    if not titles:
        raise InputError(f"{source.path} has no sheet {shown(wanted)}. {suggestion(wanted, sheets)}")
    return titles[0], _rows(source, sheets[titles[0]])


def _only_filled_sheet(source: Source, sheets: dict[str, Any]) -> tuple[str, list[CellRow]]:
    visible = {title: _rows(source, sheet) for title, sheet in sheets.items() if sheet.sheet_state == "visible"}
    filled = [title for title, rows in visible.items() if any(is_number(cell) for row in rows for cell in row.cells)]
    if not filled:
        raise InputError(f"{source.path} holds no numbers. If it has formulas, open and save it in a spreadsheet.")
    if len(filled) > 1:
        raise InputError(
            f'{source.path} has numbers on the sheets {listed(filled)}. Name one: "{source.path.name}:{filled[0]}" or '
            + setting(f'sheet = "{filled[0]}"')
        )
    return filled[0], visible[filled[0]]


def _rows(source: Source, sheet: Any) -> list[CellRow]:
    # The size that a sheet declares is often wrong, in either direction.
    sheet.reset_dimensions()
    rows = []
    widest = 0
    for line, values in enumerate(sheet.iter_rows(), 1):
        if line > _EXCEL_ROWS:
            raise InputError(f"{source.path} has a row beyond {_EXCEL_ROWS:,}, which is the limit of a sheet")
        if values:
            widest = max(widest, len(values))
            check_entries(str(source.path), (line, widest))
            cells = [_cell(value) for value in values]
            rows.append(CellRow(line, cells[: width_of(cells)]))
    return rows


def _cell(stored: Any) -> Cell:
    value = stored.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percent = "%" in stored.number_format and "%" in _LITERAL.sub("", stored.number_format)
        return _Percent(value) if is_percent else float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
