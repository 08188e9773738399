"""A block of numbers under its headings, whatever kind of file it came from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Flags, Indices, Matrix
from tepsim.core.errors import InputError, counted
from tepsim.files.options import Options
from tepsim.files.tables.cells import Notation, is_word, not_a_number
from tepsim.files.tables.labels import locate

#: How many rows are looked at to tell what a table or a column holds.
SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table. Its methods count rows and columns from 0, within `values`.

    `values` is NaN where a cell holds no number; `texts` then has the cell, by column and row. `lines` has each row's
    line in the file, and `headings` are the rows above the numbers. `doubt` says why a table that reads well could
    mean something else. `percent` marks, by column, the rows that a workbook shows as 100 times their value.
    """

    name: str
    values: Matrix
    lines: NDArray[np.int64]
    headings: list[list[str]] = field(default_factory=list)
    texts: dict[int, NDArray[Any]] = field(default_factory=dict)
    notation: Notation = field(default_factory=Notation)
    doubt: str = ""
    percent: dict[int, Flags] = field(default_factory=dict)
    #: Whether the first heading is the user's, and so overrules the others.
    is_named: bool = False

    def only(self, rows: Indices | slice) -> "Sheet":
        """The table of just these rows, in this order."""
        return replace(
            self,
            values=self.values[rows],
            lines=self.lines[rows],
            texts={column: cells[rows] for column, cells in self.texts.items()},
            percent={column: flags[rows] for column, flags in self.percent.items()},
        )

    def header(self, tags: Sequence[str] = ()) -> list[str]:
        """A label for each column: the heading that names most tags, else the first of the fullest, else blanks."""
        if not self.headings:
            return [""] * self.values.shape[1]
        if self.is_named:
            return self.headings[0]

        def merit(heading: list[str]) -> tuple[int, int]:
            named = len(locate(tags, heading))
            filled = sum(map(bool, heading))
            return named, filled

        return max(self.headings, key=merit)

    def text(self, row: int, column: int) -> str:
        """A cell as it was typed, or to 15 digits if it is a number."""
        value = self.values[row, column]
        if column in self.texts and math.isnan(value):
            return str(self.texts[column][row])
        return f"{value:.15g}"

    def column_text(self, column: int) -> list[str]:
        """The `text` of each row."""
        if self.is_all_text(column):
            return list(self.texts[column].tolist())
        return [self.text(row, column) for row in range(len(self.values))]

    def labels_down(self, column: int) -> list[str]:
        """The different cells of a column of text, in the order in which they first come."""
        return list(dict.fromkeys(self.texts[column].tolist()))

    def is_blank(self, column: int) -> bool:
        """Whether every cell below the headings is empty."""
        return column in self.texts and all(text == "" for text in self.texts[column])

    def holds_words(self, column: int) -> bool:
        """Labels, remarks or timestamps, as against numbers that could not be read."""
        return self.is_all_text(column) and any(map(is_word, self.texts[column][:SAMPLE_ROWS]))

    def where(self, row: int, column: int) -> str:
        """A cell's place as the user sees it, as in "log.csv, row 4, column 3 (Level)"."""
        place = f"{self.name}, row {self.lines[row]}, column {column + 1}"
        label = self.header()[column]
        return f"{place} ({label[:60]})" if label else place

    def fault(self, row: int, column: int, advice: str = "") -> InputError:
        """The error to raise for a cell that had to hold a number."""
        error = not_a_number(self.where(row, column), self.text(row, column), self.notation, advice)
        return InputError(f"{error.problem}. {self.doubt}") if self.doubt else error

    def is_all_text(self, column: int) -> bool:
        """Whether no cell below the headings is a number."""
        return column in self.texts and bool(np.isnan(self.values[:, column]).all())


def with_names(sheet: Sheet, options: Options) -> Sheet:
    """The table under the names in `options.columns`, if that is a list. Raises `InputError` unless each has one."""
    names = options.columns
    if not isinstance(names, list):
        return sheet
    width = sheet.values.shape[1]
    if len(names) != width:
        raise InputError(
            f"found {counted(len(names), 'name')}, but {sheet.name} has {counted(width, 'column')}. "
            f'Name each, with "" for any that is not needed. {sheet.doubt}'.rstrip(),
            key="columns",
        )
    return replace(sheet, headings=[names, *sheet.headings], doubt="", is_named=True)
