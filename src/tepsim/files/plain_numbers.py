"""A short cut through long text that is nothing but plain numbers, where pandas happens to be installed.

It gives the same numbers as the usual way in about a third of the time, which is not worth 80 MB to everyone.
"""

import functools
import io
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import numpy as np

from tepsim.core.arrays import Matrix

#: Shorter text is read sooner than pandas is imported.
WORTHWHILE_CHARACTERS = 30_000_000
# Earlier versions can be wrong in the last digit.
_EXACT_SINCE = [3, 1]
_MOST_THREADS = 4


def read_plain_numbers(
    text: str, chunks: Iterator[slice], separator: str, mark: str, width: int
) -> list[Matrix] | None:
    """Each chunk of lines as rows x `width`. None if any line is something else, or without a suitable pandas."""
    if not _has_exact_pandas() or separator == " " or not separator.isascii():
        return None
    read = functools.partial(_read, text, separator=separator, mark=mark, width=width)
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


def _read(text: str, span: slice, separator: str, mark: str, width: int) -> Matrix | None:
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
