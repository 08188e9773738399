"""A row of cells as it comes from text or from a workbook, before it is known to be a heading or data."""

from collections.abc import Sequence
from typing import NamedTuple

from tepsim.files.cells import Cell


class Row(NamedTuple):
    """`line` counts from 1, as an editor does. A `comment` is never data, but may be a heading."""

    line: int
    cells: Sequence[Cell]
    comment: bool = False


def width_of(cells: Sequence[Cell]) -> int:
    """The number of cells up to the last that is not blank, since trailing separators add no columns."""
    width = len(cells)
    while width:
        last = cells[width - 1]
        if not isinstance(last, str) or last.strip():
            break
        width -= 1
    return width


def as_label(cell: Cell) -> str:
    """A cell as text without padding. A workbook's number is spelt as the spreadsheet shows it."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
