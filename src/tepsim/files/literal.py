"""A matrix written as code: MATLAB's K = [1 2; 3 4], or Python's [[1, 2], [3, 4]]."""

import re

from tepsim.core.errors import InputError
from tepsim.files.rows import Row

_LITERAL = re.compile(
    r"\s*(?:[\w.]+\s*=\s*)?"  # K =
    r"(?:(?:np\.|numpy\.)?array\()?"
    r"\[(?P<inside>[^=]*)\]\)?"
    r"\s*(?P<transposed>')?\s*;?\s*"
)
# The outer brackets are looked for within so many characters of the ends, so that a long log is not searched.
_REACH = 10_000


def literal_rows(name: str, text: str) -> list[Row]:
    """The matrix's rows, or none unless a matrix in brackets is all that the text holds."""
    if "[" not in text[:_REACH] or "]" not in text[-_REACH:]:
        return []
    uncommented = re.sub(r"[%#].*", "", text)
    continued = re.sub(r"\.\.\..*\n", " ", uncommented)
    match = _LITERAL.fullmatch(continued.strip())
    if not match:
        return []
    inside = match["inside"]
    has_several_brackets = re.search(r"\]\s*,?\s*\[", inside)
    brackets_hold_rows = "[[" in text or re.search(r"\]\s*,?\s*\n", inside)
    if has_several_brackets and not brackets_hold_rows:
        raise InputError(f"{name} joins several matrices, need one")
    row_end = r"[;\]]" if "[" in inside else r"[;\n]"
    lines = re.split(row_end, inside)
    if any(re.search(r"\d,\d", line) and re.search(r"\d +[-+]?\d", line) for line in lines):
        raise InputError(f"{name} separates numbers by both commas and spaces. In brackets, need decimal points.")
    cells_by_line = [re.findall(r"[^\s,\[]+", line) for line in lines]
    rows = [cells for cells in cells_by_line if cells]
    is_rectangular = len(set(map(len, rows))) == 1
    if match["transposed"] and is_rectangular:
        rows = [list(column) for column in zip(*rows, strict=True)]
    return [Row(line, cells) for line, cells in enumerate(rows, 1)]
