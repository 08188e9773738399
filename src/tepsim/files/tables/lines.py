"""Splitting text into rows of cells: a line at a time, or many lines at once where they are all alike."""

import csv
import functools
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.files.tables.building import OTHER_MARKS, CellBlock, blocks_of
from tepsim.files.tables.cells import CellRow

_COMMENT_MARK = (
    r"(?:"
    r"#(?![A-Z/0]+[!?]|N/A|NV\b|#{3}|[,;\t])"  # but not a spreadsheet's error, or the heading of a column
    r"|%(?![,;\t])"
    r"|//"
    r")[#%]*"
)
#: How a line that is a comment begins.
COMMENT = re.compile(rf"\s*{_COMMENT_MARK}")
_LATER_COMMENT = re.compile(rf"\n[^\S\n]*{_COMMENT_MARK}")
_CELL_BETWEEN_SPACES = re.compile(
    r'"(?P<quoted>[^"]*)"|(?P<unquoted>'
    r"\d+[-/.]\w+[-/.]\d+ \d+:\d\S*(?: [AP]M\b)?"  # a date with its time of day
    r"|\S+(?: [(\[][^\s()\[\]]*[)\]])?"  # a word, with its unit in brackets
    r")"
)
# Few enough for their cells to stay in the processor's cache.
_CHARACTERS_AT_ONCE = 60_000
_CHARACTERS_FOR_A_THREAD = 1_000_000
# Stands as a cell between two rows. The text has none of its own.
_ROW_END = "\0"
# Shorter text is read sooner than pandas is imported.
_WORTHWHILE_CHARACTERS = 30_000_000
# Earlier versions can be wrong in the last digit.
_EXACT_SINCE = [3, 1]
_MOST_THREADS = 4


def lines_in(text: str, start: int = 0) -> Iterator[str]:
    """The lines from the character `start` on, split off only as they are asked for."""
    for span in _chunks(text, start):
        yield from text[span].split("\n")


def _chunks(text: str, start: int, size: int = _CHARACTERS_AT_ONCE) -> Iterator[slice]:
    """Where to cut the text into whole lines, each without its last line end."""
    last = len(text)
    while last > start and text[last - 1] in "\n ":
        last -= 1
    while start < last:
        end = text.find("\n", start + size, last)
        yield slice(start, last if end < 0 else end)
        start = last if end < 0 else end + 1


def rows_in(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[CellRow]:
    """Raises `csv.Error` where a quote is left open."""
    numbered = enumerate(lines, first_line)
    for line, text in numbered:
        comment = COMMENT.match(text)
        if comment:
            text = text[comment.end() :]
        elif separator != ";":
            text = text.removesuffix(";")
        if separator == " ":
            cells = [quoted or unquoted for quoted, unquoted in _CELL_BETWEEN_SPACES.findall(text)]
        elif '"' in text and not comment:
            # A quoted cell may run over several lines, which the reader then takes for itself.
            following = itertools.chain([text], (later for _, later in numbered))
            reader = csv.reader((each + "\n" for each in following), delimiter=separator, skipinitialspace=True)
            cells = next(reader)
            if cells and cells[-1].endswith("\n"):
                raise csv.Error(f"a cell in row {line} does not end")
        else:
            cells = text.split(separator)
        yield CellRow(line, cells, bool(comment))


def blocks_in(name: str, text: str, separator: str, mark: str, line: int, width: int) -> Iterator[CellBlock]:
    """What `rows_in` gives from `line` on, at `width` cells a row. `mark` is the decimal mark."""
    start = sum(len(each) + 1 for each in itertools.islice(lines_in(text), line - 1))
    if len(text) > _WORTHWHILE_CHARACTERS:
        numbers = _read_plain_numbers(text, _chunks(text, start, _CHARACTERS_FOR_A_THREAD), separator, mark, width)
        for values in numbers or ():
            yield CellBlock(np.arange(line, line + len(values)), values.T)
            line += len(values)
        if numbers:
            return
    for span in _chunks(text, start):
        chunk = text[span]
        block = _at_once(chunk, separator, mark, line, width)
        if block:
            yield block
            line += len(block.lines)
        elif '"' in chunk:
            # A quoted cell may run on into the next chunk.
            yield from blocks_of(name, rows_in(lines_in(text, span.start), separator, line), width)
            return
        else:
            lines = chunk.split("\n")
            yield from blocks_of(name, rows_in(lines, separator, line), width)
            line += len(lines)


def _at_once(chunk: str, separator: str, mark: str, line: int, width: int) -> CellBlock | None:
    """None unless each line is a row of data with as many cells as the others."""
    if _needs_care(chunk, separator):
        return None
    ready = chunk.isascii()
    if ready and mark == ",":
        chunk = chunk.translate(OTHER_MARKS)
        separator = separator.translate(OTHER_MARKS)
    cells, rows = _cells_and_row_ends(chunk, separator)
    stride, left_over = divmod(len(cells) + 1, rows)
    if left_over or stride <= width or cells[stride - 1 :: stride].count(_ROW_END) != rows - 1:
        return None
    if any("".join(cells[margin::stride]).strip() for margin in range(width, stride - 1)):
        return None
    return CellBlock(np.arange(line, line + rows), [cells[column::stride] for column in range(width)], ready)


def _needs_care(chunk: str, separator: str) -> bool:
    """Whether some line is a comment, or otherwise more than cells between separators."""
    if any(sign in chunk for sign in "#%/") and (COMMENT.match(chunk) or _LATER_COMMENT.search(chunk)):
        return True
    if separator == " " and any(sign in chunk for sign in '":(['):
        return True
    return separator != ";" and ";" in chunk and ";\n" in chunk + "\n"


def _cells_and_row_ends(chunk: str, separator: str) -> tuple[list[str], int]:
    """All the cells with `_ROW_END` between the rows, and the number of lines."""
    if '"' in chunk:
        lines = [line + "\n" for line in chunk.split("\n")]
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        is_closed = len(rows) == len(lines) and not "".join(rows[-1]).endswith("\n")
        cells = list(itertools.chain.from_iterable([*row, _ROW_END] for row in rows))
        return cells[:-1] if is_closed else [], len(lines)
    marked = chunk.replace("\n", f"{separator}{_ROW_END}{separator}")
    line_ends = (len(marked) - len(chunk)) // 2
    return marked.split(None if separator == " " else separator), line_ends + 1


def _read_plain_numbers(
    text: str, chunks: Iterator[slice], separator: str, mark: str, width: int
) -> list[Matrix] | None:
    """Each chunk of lines as rows x `width`. None if any line is something else, or without a suitable pandas.

    It gives the same numbers as the usual way in about a third of the time, which is not worth 80 MB to everyone.
    """
    if not _has_exact_pandas() or separator == " " or not separator.isascii():
        return None
    read = functools.partial(_read_with_pandas, text, separator=separator, mark=mark, width=width)
    blocks = [read(next(chunks))]
    if blocks[0] is not None:
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            blocks += threads.map(read, chunks)
    complete = [block for block in blocks if block is not None]
    return complete if len(complete) == len(blocks) else None


def _has_exact_pandas() -> bool:
    try:
        release = metadata.version("pandas").split(".")[:2]
    except metadata.PackageNotFoundError:
        return False
    return all(map(str.isdecimal, release)) and list(map(int, release)) >= _EXACT_SINCE


def _read_with_pandas(text: str, span: slice, separator: str, mark: str, width: int) -> Matrix | None:
    content = text[span].encode()
    # pandas would also take words such as True.
    if separator == mark or content.translate(None, f"0123456789+-eE\n{separator}{mark}".encode()):
        return None
    import pandas as pd

    settings = {"header": None, "dtype": float, "na_filter": False, "skip_blank_lines": False}
    try:
        values = pd.read_csv(io.BytesIO(content), sep=separator, decimal=mark, **settings).to_numpy()
    except ValueError:
        return None
    # A blank line at the end would go uncounted.
    is_whole = values.shape[1] == width and not content.endswith(b"\n") and np.isfinite(values).all()
    return values if is_whole else None
