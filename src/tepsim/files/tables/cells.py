"""The cells of a table and their rows: a number as people and programs spell it, or else what a cell seems to be."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tepsim.core.errors import InputError, shown
from tepsim.files.options import setting

#: A workbook's numbers arrive as floats; all else is text.
Cell = str | float

_OTHER_MARK = {".": ",", ",": "."}
_DASHES = "−‐‑‒–—"
_INVISIBLE = "\u200b\u200e\u200f\ufeff"
_PLAIN = str.maketrans(dict.fromkeys(_DASHES, "-") | {"’": "'"} | dict.fromkeys(_INVISIBLE, ""))
_SMALL_DIGITS = re.compile("[²³¹⁰-₟¼-¾]")
_NUMBERS = {
    mark: re.compile(
        r"(?P<sign>[-+]?)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<thousands>[{other}' ])\d{{3}}(?:(?P=thousands)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d*))?"
        r"(?:[eEdD](?P<exponent>[-+]?\d+))?"
    )
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(
    r"[-+]?(?:nan|inf\w*)|n/?a|null|none|bad.*|no data|missing|error|i/o timeout|comm fail|shutdown|#[A-Z/0]+[!?]?|#+",
    re.IGNORECASE,
)
_BEGINS_AS_DATA = re.compile(r"[-+]?\d*[.,]\d|\d+[-/:]\d|\d+[- ][A-Za-z]{3,9}[- ]\d")
_MOST_WORDS_IN_DATUM = 3
_BEGINS_AS_WORD = re.compile(
    r"[^\W\d]"  # a letter
    r"|.*\d:\d\d"  # a time of day
    r"|\d+([-/.])\w+\1\d"  # a date
    r"|\d+[-_ ]?[^\W\d]{2}"  # a tag such as 10-FC
)


def _tidy(cell: str) -> str:
    """Without padding, typographic signs, or what a spreadsheet adds to keep a number as text."""
    if not cell.isascii():
        # NFKC would turn 10² into 102.
        has_small_digits = _SMALL_DIGITS.search(cell)
        cell = unicodedata.normalize("NFC" if has_small_digits else "NFKC", cell).translate(_PLAIN)
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'")


def number(cell: Cell, mark: str) -> float:
    """The finite number in `cell`, whose decimal mark is `mark`, or else NaN."""
    if not isinstance(cell, str):
        return cell
    match = _NUMBERS[mark].fullmatch(_tidy(cell))
    if not match:
        return math.nan
    sign, whole, thousands, fraction, exponent = match.groups()
    if not (whole or fraction):
        return math.nan
    if thousands:
        whole = whole.replace(thousands, "")
    value = float(f"{sign}{whole}.{fraction or 0}e{exponent or 0}")
    return value if math.isfinite(value) else math.nan


def is_number(cell: Cell) -> bool:
    """Whether it is a finite number with either decimal mark."""
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def is_datum(cell: Cell) -> bool:
    """A number, a timestamp, or what stands in for a missing number: nothing that a header holds."""
    if not isinstance(cell, str) or is_number(cell):
        return True
    text = _tidy(cell)
    if _MISSING.fullmatch(text):
        return True
    return bool(_BEGINS_AS_DATA.match(text)) and len(text.split()) <= _MOST_WORDS_IN_DATUM


def is_word(cell: str) -> bool:
    """A label, a remark or a timestamp, as against a number that is missing or mistyped."""
    text = _tidy(cell)
    if is_number(text) or _MISSING.fullmatch(text):
        return False
    return bool(_BEGINS_AS_WORD.match(text))


@dataclass(frozen=True)
class Notation:
    """The decimal mark. `grouped` says that 1,234 or 1.234, with the other mark, is known to be over a thousand."""

    mark: str = "."
    grouped: bool = False

    def is_doubtful(self, cell: Cell) -> bool:
        """Whether the other mark in `cell` could as well be a decimal mark as set off thousands."""
        if self.grouped or not isinstance(cell, str):
            return False
        return _OTHER_MARK[self.mark] in cell and bool(_EITHER_WAY.fullmatch(_tidy(cell)))


def find_notation(text: str, separators: str, decimal: str | None) -> Notation:
    """The notation that whole cells of `text` prove, unless the user gave the mark as `decimal`.

    A cell ends at a quote, a line end or one of `separators`. Cells that do not fit are refused where they are used.
    """
    if decimal:
        return Notation(decimal, grouped=True)
    if "," not in text and separators != ";":
        return Notation()
    for mark in ",.":
        # Searches that begin with a fixed character are quick, and spare a long log the slow ones.
        if re.search(rf"\{mark}\d", text) and _has_cell(text, separators, _proof_of_mark(mark, separators)):
            may_group = bool(re.search(rf"\{_OTHER_MARK[mark]}\d\d\d[.,]", text))
            return Notation(mark, grouped=may_group and _has_cell(text, separators, _proof_of_grouping(mark)))
    # Spreadsheets write semicolons where the decimal mark is a comma, so there 1.234 is in doubt too.
    if separators == ";" and _has_cell(text, separators, r"[1-9]\d{0,2}(?:\.\d{3})+"):
        return Notation(",")
    return Notation()


def _has_cell(text: str, separators: str, digits: str) -> bool:
    """Whether some cell is the pattern `digits`, give or take a sign and an exponent."""
    edge = re.escape(separators) + '"\\n'
    cell = rf" *'?[-+−–]?(?:{digits})(?:[eEdD][-+]?\d+)? *"
    return bool(re.search(rf"(?<![^{edge}]){cell}(?![^{edge}])", text))


def _proof_of_mark(mark: str, separators: str) -> str:
    """A pattern for any number with `mark` in it, but one to three digits, the mark, and three digits."""
    space = "" if " " in separators else " "
    long_whole = rf"\d[\d{_OTHER_MARK[mark]}'’{space}\xa0\u202f]{{3,30}}"
    by_whole = rf"(?:{long_whole}|0?)[{mark}]\d+"
    by_fraction = rf"\d+[{mark}](?:\d\d?|\d{{4,}}|\d+(?=[eEdD]))"
    return f"{by_whole}|{by_fraction}"


def _proof_of_grouping(mark: str) -> str:
    """A pattern for numbers in which the other mark can only set off thousands: 1,234.5 or 1,234,567."""
    group = rf"[{_OTHER_MARK[mark]}]\d{{3}}"
    return rf"\d+(?:{group})+(?:[{mark}]\d+|{group})"


def not_a_number(where: str, cell: str, notation: Notation, advice: str = "") -> InputError:
    """The error for a cell that gave no number. `advice` is added if no other notation would give one."""
    if notation.is_doubtful(cell):
        as_decimal = _tidy(cell).replace(",", ".")
        as_thousands = as_decimal.replace(".", "")
        return InputError(
            f"{where}: {shown(cell)} could be {as_decimal} or {as_thousands}. Give the decimal mark: "
            + setting('decimal = ","')
            + ' or decimal = "."'
        )
    if is_number(cell):
        return InputError(
            f'{where}: found {shown(cell)}, but the decimal mark of this file is taken as "{notation.mark}". '
            "Use one mark throughout, or set decimal."
        )
    found = shown(cell) if cell.strip() else "an empty cell"
    problem = f"{where}: found {found}, need a number"
    return InputError(f"{problem}. {advice}" if advice else problem)


class CellRow(NamedTuple):
    """`line` counts from 1, as an editor does. A `comment` is never data, but may be a heading."""

    line: int
    cells: Sequence[Cell]
    comment: bool = False

    @property
    def labels(self) -> list[str]:
        """Its cells as text, up to the last that is not blank."""
        return [as_label(cell) for cell in self.cells[: width_of(self.cells)]]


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
