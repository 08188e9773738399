"""Users' text and tepsim's numbers as C, from which neither can break out."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

# It stands for infinity, which C has no word for without its library.
_UNLIMITED = 1e300
_LONGEST_IDENTIFIER = 24
_LONGEST_COMMENT = 200
_LINE = 116


def identifier(text: str) -> str:
    """Letters, digits and single underscores, in lower case. It may be empty, or start with a digit."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", plain.lower())[:_LONGEST_IDENTIFIER].strip("_")


def identifiers(texts: Iterable[str]) -> list[str]:
    """One for each text, all different and none empty."""
    names: list[str] = []
    for number, text in enumerate(texts, 1):
        name = identifier(text) or f"number_{number}"
        while name in names:
            name += f"_{number}"
        names.append(name)
    return names


def printable(text: str) -> str:
    """With a space for each line end or control character."""
    return "".join(char if char.isprintable() else " " for char in text)


def comment(text: str) -> str:
    """For the inside of a /* comment */: one line, with no end of the comment, trigraph or line splice in it."""
    line = printable(text)[:_LONGEST_COMMENT].replace("\\", "∖")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=[*/?])$", " ", line)


def literal(value: float) -> str:
    """A number that C reads back to the last bit."""
    if isinstance(value, bool | int | np.integer | np.bool_):
        return str(int(value))
    return repr(float(np.clip(value, -_UNLIMITED, _UNLIMITED)))


def initialiser(values: ArrayLike) -> str:
    """The braces of an array of any rank. C has no empty array, so an empty side counts as one of a single 0."""
    array = np.asarray(values)
    if not array.size:
        array = np.zeros([max(side, 1) for side in array.shape], int)
    if array.ndim > 1:
        rows = ",\n".join(initialiser(row) for row in array)
        return "{\n" + textwrap.indent(rows, "    ") + "\n}"
    numbers = ", ".join(map(literal, array.tolist()))
    return "{" + "\n ".join(textwrap.wrap(numbers, _LINE - 12, break_on_hyphens=False)) + "}"
