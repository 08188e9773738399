"""One cell of a table: a number as people and programs spell it, or else what it seems to be."""

import math
import re
import unicodedata
from dataclasses import dataclass

from tepsim.core.errors import InputError, shown
from tepsim.files.options import setting

# A workbook's numbers arrive as floats; all else is text.
Cell = str | float

_PLAIN = str.maketrans(dict.fromkeys("−‐‑‒–—", "-") | {"’": "'"} | dict.fromkeys("\u200b\u200e\u200f\ufeff", ""))
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_NUMBERS = {
    mark: re.compile(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\3\d{{3}})*)(?:[{mark}](\d*))?(?:[eEdD]([-+]?\d+))?"
    )
    for mark, other in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(
    r"[-+]?(?:nan|inf\w*)|n/?a|null|none|bad.*|no data|missing|error|i/o timeout|comm fail|shutdown|#[A-Z/0]+[!?]?|#+",
    re.IGNORECASE,
)
_BEGINS_AS_DATA = re.compile(r"[-+]?\d*[.,]\d|\d+[-/:]\d|\d+[- ][A-Za-z]{3,9}[- ]\d")


def tidy(cell: str) -> str:
    """Without padding, typographic signs, or what a spreadsheet adds to keep a number as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC" if re.search("[²³¹⁰-₟¼-¾]", cell) else "NFKC", cell).translate(_PLAIN)
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def number(cell: Cell, mark: str) -> float:
    """The finite number in `cell`, whose decimal mark is `mark`, or else NaN."""
    if not isinstance(cell, str):
        return cell
    match = _NUMBERS[mark].fullmatch(tidy(cell))
    if not match or not (match[2] or match[4]):
        return math.nan
    sign, whole, group, fraction, exponent = match.groups()
    value = float(f"{sign}{whole.replace(group, '') if group else whole}.{fraction or 0}e{exponent or 0}")
    return value if math.isfinite(value) else math.nan


def is_number(cell: Cell) -> bool:
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def is_datum(cell: Cell) -> bool:
    """A number, a timestamp, or what stands in for a missing number: nothing that a header holds."""
    if not isinstance(cell, str) or is_number(cell):
        return True
    text = tidy(cell)
    return bool(_MISSING.fullmatch(text) or (_BEGINS_AS_DATA.match(text) and len(text.split()) < 4))


def is_word(cell: str) -> bool:
    """A label, a remark or a timestamp, as against a number that is missing or mistyped."""
    text = tidy(cell)
    if is_number(text) or _MISSING.fullmatch(text):
        return False
    return bool(re.match(r"[^\W\d]|.*\d:\d\d|\d+([-/.])\w+\1\d|\d+[-_ ]?[^\W\d]{2}", text))


@dataclass(frozen=True)
class Notation:
    """The decimal mark. `grouped` says that 1,234 or 1.234, with the other mark, is known to be over a thousand."""

    mark: str = "."
    grouped: bool = False

    def is_doubtful(self, cell: Cell) -> bool:
        other = "," if self.mark == "." else "."
        return not self.grouped and isinstance(cell, str) and other in cell and bool(_EITHER_WAY.fullmatch(tidy(cell)))


def find_notation(text: str, separators: str, decimal: str | None) -> Notation:
    """The notation that whole cells of `text` prove. Cells that it does not fit are refused where they are used."""
    if decimal:
        return Notation(decimal, grouped=True)
    if "," not in text and separators != ";":
        return Notation()
    edge = re.escape(separators) + '"\\n'

    def holds(pattern: str) -> bool:
        return bool(re.search(rf"(?<![^{edge}]) *'?[-+−–]?(?:{pattern}){_EXPONENT} *(?![^{edge}])", text))

    space = "" if " " in separators else " "
    for mark, other in (",.", ".,") if "," in text else (".,",):
        # Anything but one to three digits, the mark, and three digits.
        if holds(
            rf"(?:\d[\d{other}'’{space}\xa0\u202f]{{3,30}}|0?)[{mark}]\d+|\d+[{mark}](?:\d\d?|\d{{4,}}|\d+(?=[eEdD]))"
        ):
            return Notation(mark, grouped=holds(rf"\d+(?:[{other}]\d{{3}})+(?:[{mark}]\d+|[{other}]\d{{3}})"))
    # Spreadsheets write semicolons where the decimal mark is a comma, so there 1.234 is in doubt too.
    return Notation("," if separators == ";" and holds(r"[1-9]\d{0,2}(?:\.\d{3})+") else ".")


def not_a_number(where: str, cell: str, notation: Notation, advice: str = "") -> InputError:
    if notation.is_doubtful(cell):
        whole = re.sub("[.,]", "", tidy(cell))
        return InputError(
            f"{where}: {shown(cell)} could be {tidy(cell).replace(',', '.')} or {whole}. Give the decimal mark: "
            + setting('decimal = ","')
            + ' or decimal = "."'
        )
    if is_number(cell):
        return InputError(
            f'{where}: found {shown(cell)}, but the decimal mark of this file is taken as "{notation.mark}". '
            "Use one mark throughout, or set decimal."
        )
    found = shown(cell) if cell.strip() else "an empty cell"
    return InputError(f"{where}: found {found}, need a number{advice and '. '}{advice}")
