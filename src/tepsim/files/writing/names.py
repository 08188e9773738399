"""Users' text as file names and spreadsheet cells."""

import re
import unicodedata
from collections.abc import Iterable

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_BYTES = 100
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def file_stems(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A file stem for each name: inside its folder, legal on every system, and distinct even without case.

    None of them is among the stems that are `taken`.
    """
    used = {_folded(stem) for stem in taken}
    stems = {}
    # Names that need no change choose first, so that none loses its file to a cleaned look-alike.
    for name in sorted(names, key=lambda name: _cleaned(name) != name):
        stem = _cleaned(name)
        copy = 1
        while _folded(stem) in used:
            copy += 1
            stem = f"{_cleaned(name)}-{copy}"
        used.add(_folded(stem))
        stems[name] = stem
    return stems


def _cleaned(name: str) -> str:
    printable = "".join(char if char.isprintable() else "_" for char in name)
    legal = re.sub(r'[<>:"/\\|?*]', "_", printable)
    short = legal.encode()[:_LONGEST_BYTES].decode(errors="ignore")
    stem = short.strip(". ") or "_"
    return f"_{stem}" if _DEVICES.match(stem) else stem


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFKC", stem).casefold()


def text_cell(text: str) -> str:
    """A CSV cell that no spreadsheet runs as a formula. `cell_text` undoes it."""
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def cell_text(cell: str) -> str:
    """The text in a CSV cell, without the apostrophe that `text_cell` may have put before it."""
    return cell[1:] if cell.startswith("'") and text_cell(cell[1:]) == cell else cell
