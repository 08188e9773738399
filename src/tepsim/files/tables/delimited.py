"""Tables in text: with any usual separator, or as a matrix in code, such as K = [1 2; 3 4] or [[1, 2], [3, 4]]."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tepsim.core.errors import InputError
from tepsim.files.options import Options, setting
from tepsim.files.source import Source
from tepsim.files.tables.building import build_sheet
from tepsim.files.tables.cells import CellRow, Notation, find_notation, is_number
from tepsim.files.tables.lines import COMMENT, blocks_in, lines_in, rows_in
from tepsim.files.tables.sheet import SAMPLE_ROWS, Sheet

# A separator that no line holds.
_ONE_COLUMN = "\x1f"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(?P<separator>.)"?[,;\s]*', re.IGNORECASE)
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")
_START_CHARACTERS = 4096
_ONE_NUMBER_WITH_COMMA = re.compile(r"\s*[-+−]?\d+(,\d*[1-9]\d*([eE][-+]?\d+)?)?\s*")
# A separator is tried on the start of so many lines at each end of the sample.
_TRIED_LINES = 20
_TRIED_CHARACTERS = 2000
_ASK_DECIMAL = "If its commas are decimal marks, write " + setting('decimal = ","') + '; if not, decimal = "."'
_LITERAL = re.compile(
    r"\s*(?:[\w.]+\s*=\s*)?"  # K =
    r"(?:(?:np\.|numpy\.)?array\()?"
    r"\[(?P<inside>[^=]*)\]\)?"
    r"\s*(?P<transposed>')?\s*;?\s*"
)
# The outer brackets are looked for within so many characters of the ends, so that a long log is not searched.
_REACH = 10_000


def read_text_sheet(source: Source, options: Options, tags: Sequence[str]) -> Sheet:
    """The table in a text file, whose separator and notation are found from its content.

    `tags` help to find its header. Raises `InputError` if it holds no table of numbers.
    """
    name = str(source.path)
    text = source.text(options.encoding)
    if _is_binary(text):
        raise InputError(f"{name} is not text. Need CSV or other text, .xlsx, .mat, .npy, .npz or .json.")
    literal = _literal_rows(name, text)
    if literal:
        return build_sheet(name, iter(literal), Notation(), tags=(), header=False)

    if "\0" in text:
        text = text.replace("\0", "")
    first_line = next(lines_in(text), "")
    declared = _DECLARED_SEPARATOR.fullmatch(first_line)
    if declared:
        separator = declared["separator"]
        text = text.removeprefix(first_line)
    else:
        separator = _find_separator(lines_in(text), options.decimal)
    notation = _notation(text, separator, options.decimal)

    read_blocks = functools.partial(blocks_in, name, text, separator, notation.mark)
    try:
        sheet = build_sheet(name, rows_in(lines_in(text), separator), notation, tags, options.header, read_blocks)
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table ({error}). Is a quote left open?") from None
    if separator == "," and not options.decimal:
        first_rows = sheet.lines[:SAMPLE_ROWS]
        lines = list(itertools.islice(lines_in(text), first_rows[-1]))
        return _with_doubt(sheet, [lines[line - 1] for line in first_rows])
    return sheet


def _is_binary(text: str) -> bool:
    """NULs pass for padding, unless they stand inside a number."""
    if _CONTROL_CHARACTER.search(text[:_START_CHARACTERS]):
        return True
    return "\0" in text and bool(re.search(r"\d\0+\d", text))


def _notation(text: str, separator: str, decimal: str | None) -> Notation:
    if separator == ",":
        # Only a quoted cell can hold a comma.
        quoted_cells = "\n".join(re.findall(r'"([^"\n]*)"', text)) if '"' in text else ""
        return find_notation(quoted_cells, "", decimal)
    separators = " \t" if separator == " " else separator
    return find_notation(text, separators, decimal)


def _with_doubt(sheet: Sheet, lines: list[str]) -> Sheet:
    """Notes that 0,5 is two whole numbers, or one with a decimal comma. `lines` are the first rows as typed."""
    has_full_heading = any(all(heading) for heading in sheet.headings)
    if has_full_heading or not any("," in text for text in lines):
        return sheet
    for line, text in zip(sheet.lines, lines, strict=False):
        # No program writes a whole number as 05 or -0.
        if re.fullmatch(r"[-+\d,]+", text) and re.search(r",0\d|^-0,\d+$", text):
            raise InputError(f"{sheet.name}, row {line}, column 1: {text[:60]!r} is ambiguous. {_ASK_DECIMAL}")
    if all(_ONE_NUMBER_WITH_COMMA.fullmatch(text) for text in lines):
        doubt = f"In {sheet.name}, row {sheet.lines[0]}, {lines[0]!r} could be one column or two. {_ASK_DECIMAL}"
        return replace(sheet, doubt=doubt)
    return sheet


def _find_separator(lines: Iterable[str], decimal: str | None) -> str:
    """The one that leaves most digits inside cells that are numbers. In a tie, the first that is tried."""
    filled = (text for text in lines if text.strip() and not COMMENT.match(text))
    sample = [text[:_TRIED_CHARACTERS] for text in itertools.islice(filled, SAMPLE_ROWS)]
    if len(sample) > 2 * _TRIED_LINES:
        sample = sample[:_TRIED_LINES] + sample[-_TRIED_LINES:]
    has_unquoted_comma = any(re.match(r'[^"]*\d,\d', text) for text in sample)
    if decimal == ",":
        choices = ["\t", ";", "|", " ", _ONE_COLUMN, ","]
    elif has_unquoted_comma:
        choices = ["\t", ";", "|", ",", " "]
    else:
        choices = ["\t", ";", "|", ",", " ", _ONE_COLUMN]
    return max(choices, key=lambda separator: sum(_digits_in_numbers(text, separator) for text in sample))


def _digits_in_numbers(text: str, separator: str) -> int:
    try:
        row = next(rows_in([text], separator))
    except csv.Error:
        return 0
    cells = [str(cell).strip() for cell in row.cells]
    if len(cells) <= 1 and separator != _ONE_COLUMN:
        return 0
    spaces_may_group = separator in "\t;|"
    numbers = [cell for cell in cells if is_number(cell) and (spaces_may_group or " " not in cell)]
    return sum(char.isdigit() for cell in numbers for char in cell)


def _literal_rows(name: str, text: str) -> list[CellRow]:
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
    return [CellRow(line, cells) for line, cells in enumerate(rows, 1)]
