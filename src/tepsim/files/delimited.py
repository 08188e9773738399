"""Tables in text: any usual separator, or MATLAB's [1 2; 3 4]."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.files.cells import Notation, find_notation, is_number
from tepsim.files.options import Options, setting
from tepsim.files.sheet import SAMPLE_ROWS, Row, Sheet, build_sheet, check_entries
from tepsim.files.source import Source

_ONE_COLUMN = "\x1f"
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV\b|#{3}|[,;\t])|%(?![,;\t])|//)[#%]*")
# A date with its time of day, and a name with its unit, are one cell although they hold a space.
_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ \d+:\d\S*(?: [AP]M\b)?|\S+(?: [(\[][^\s()\[\]]*[)\]])?)')
_LITERAL = re.compile(r"\s*(?:[\w.]+\s*=\s*)?(?:(?:np\.|numpy\.)?array\()?\[([^=]*)\]\)?\s*(')?\s*;?\s*")
_ASK_DECIMAL = "If its commas are decimal marks, write " + setting('decimal = ","') + '; if not, decimal = "."'


def read_text_sheet(source: Source, options: Options, tags: Sequence[str]) -> Sheet:
    name, text = str(source.path), source.text(options.encoding)
    if re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]) or re.search(r"\d\0+\d", text if "\0" in text else ""):
        raise InputError(f"{name} is not text. Need CSV or other text, .xlsx, .mat, .npy, .npz or .json.")
    if rows := _literal_rows(name, text):
        return build_sheet(name, iter(rows), Notation(), (), False)
    lines = text.replace("\0", "").rstrip("\n ").split("\n")
    sample = list(itertools.islice((line for line in lines if line.strip() and not _COMMENT.match(line)), SAMPLE_ROWS))
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(sample, options.decimal)
    if separator == ",":
        # Only a quoted cell can hold a comma.
        text = "\n".join(re.findall(r'"([^"\n]*)"', text))
        notation = find_notation(text, "", options.decimal)
    else:
        notation = find_notation(text, " \t" if separator == " " else separator, options.decimal)
    del text

    def clean_block(line: int) -> Matrix | None:
        block = lines[line - 1 :]
        check_entries(name, (len(block), len(block[0].split(separator.strip(" ") or None))))
        if notation.mark != ".":
            return None
        try:
            values = np.loadtxt(block, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
        except (ValueError, TypeError):
            return None
        return values if len(values) == len(block) and np.isfinite(values).all() else None

    try:
        sheet = build_sheet(name, _rows(lines, separator), notation, tags, options.header, clean_block)
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table ({error}). Is a quote left open?") from None
    if separator != "," or options.decimal:
        return sheet
    return _with_doubt(sheet, [lines[line - 1] for line in sheet.lines[:SAMPLE_ROWS]])


def _with_doubt(sheet: Sheet, lines: list[str]) -> Sheet:
    """0,5 is two whole numbers, or one with a decimal comma."""
    if any(all(row) for row in sheet.headings) or not any("," in line for line in lines):
        return sheet
    for line, text in zip(sheet.lines, lines, strict=False):
        # No program writes a whole number as 05 or -0.
        if re.fullmatch(r"[-+\d,]+", text) and re.search(r",0\d|^-0,\d+$", text):
            raise InputError(f"{sheet.name}, row {line}, column 1: {text[:60]!r} is ambiguous. {_ASK_DECIMAL}")
    if all(re.fullmatch(r"\s*[-+−]?\d+(,\d*[1-9]\d*([eE][-+]?\d+)?)?\s*", text) for text in lines):
        doubt = f"In {sheet.name}, row {sheet.lines[0]}, {lines[0]!r} could be one column or two. {_ASK_DECIMAL}"
        return replace(sheet, doubt=doubt)
    return sheet


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for at, line in numbered:
        comment = _COMMENT.match(line)
        if comment:
            line = line[comment.end() :]
        elif separator != ";":
            line = line.removesuffix(";")
        if separator == " ":
            cells = [quoted or word for quoted, word in _WORD.findall(line)]
        elif '"' in line and not comment:
            # A quoted cell may run over several lines, which the reader then takes for itself.
            following = (more + "\n" for more in itertools.chain([line], (pair[1] for pair in numbered)))
            cells = next(csv.reader(following, delimiter=separator, skipinitialspace=True))
            if cells and cells[-1].endswith("\n"):
                raise csv.Error(f"a cell in row {at} does not end")
        else:
            cells = line.split(separator)
        yield Row(at, cells, bool(comment))


def _separator(sample: list[str], decimal: str | None) -> str:
    """The one that leaves most digits inside cells that are numbers."""
    sample = [line[:2000] for line in (sample if len(sample) < 40 else sample[:20] + sample[-20:])]

    def digits(separator: str) -> int:
        total = 0
        for line in sample:
            try:
                cells = [str(cell).strip() for cell in next(_rows([line], separator)).cells]
            except csv.Error:
                continue
            if len(cells) > 1 or separator == _ONE_COLUMN:
                numbers = (cell for cell in cells if is_number(cell) and (separator in "\t;|" or " " not in cell))
                total += sum(char.isdigit() for cell in numbers for char in cell)
        return total

    unquoted_comma = any(re.match(r'[^"]*\d,\d', line) for line in sample)
    if decimal == ",":
        choices = ["\t", ";", "|", " ", _ONE_COLUMN, ","]
    else:
        choices = ["\t", ";", "|", ",", " "] + ([] if unquoted_comma else [_ONE_COLUMN])
    return max(choices, key=digits)


def _literal_rows(name: str, text: str) -> list[Row] | None:
    """The rows of K = [1 2; 3 4] or [[1, 2], [3, 4]], if that is all the text holds."""
    if "[" not in text[:10_000] or "]" not in text[-10_000:]:
        return None
    match = _LITERAL.fullmatch(re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text)).strip())
    if not match:
        return None
    if re.search(r"\]\s*,?\s*\[", match[1]) and not text.count("[[") and not re.search(r"\]\s*,?\s*\n", match[1]):
        raise InputError(f"{name} joins several matrices, need one")
    lines = re.split(r"[;\]]" if "[" in match[1] else r"[;\n]", match[1])
    rows = [cells for line in lines if (cells := re.findall(r"[^\s,\[]+", line))]
    if any(re.search(r"\d,\d", line) and re.search(r"\d +[-+]?\d", line) for line in lines):
        raise InputError(f"{name} separates numbers by both commas and spaces. In brackets, need decimal points.")
    if match[2] and len(set(map(len, rows))) == 1:
        rows = [list(column) for column in zip(*rows, strict=True)]
    return [Row(at, cells) for at, cells in enumerate(rows, 1)]
