"""TOML files, with syntax errors that show the line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from tepsim.core import limits
from tepsim.core.errors import InputError
from tepsim.files.source import read_source

# Comments and the other kinds of string are matched only to be passed over.
_PIECES = re.compile(
    r"#.*"  # a comment
    r"|'{3}[\s\S]*?'{3}|'[^'\n]*'"  # a literal string
    r"|[\xa0\u202f\u3000]"  # a space pasted from a document
    r'|"{3}(?:\\[\s\S]|[^\\])*?"{3}'  # a string of several lines
    r'|(?:\b(?P<key>[\w-]{1,40})[ \t]*=[ \t]*)?"(?!"")(?P<text>(?:\\.|[^"\\\n])*)"'
)
_PATH = re.compile(
    r'[^"<>|?*]*\.(?:toml|csv|tsv|txt|dat|prn|m|mat|npy|npz|json|xlsx|xlsm|py|fmu|exe|js|jl)(?::[^"\\]+)?',
    re.IGNORECASE,
)
# A program that wrote a path has doubled its backslashes already, and may have escaped letters beyond ASCII.
_BACKSLASH = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5}|(?P<single>\\)")
_TWO_BACKSLASHES = "\\\\"
_PROSE_KEYS = ("title", "description", "unit", "tag")
_LONGEST_QUOTE = 120


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Windows paths with single backslashes, and pasted no-break spaces, are read as meant.

    Raises `InputError` if it cannot be read or is not TOML.
    """
    source = read_source(path, limits.SCENARIO_BYTES)
    text = source.text()
    may_need_mending = not text.isascii() or "\\" in text
    try:
        return tomllib.loads(_PIECES.sub(_as_meant, text) if may_need_mending else text)
    except tomllib.TOMLDecodeError as error:
        problem = f"this is not valid TOML: {error}{source.encoding_advice()}{_quoted_line(text, str(error))}"
        raise InputError(problem, str(path)) from None
    except (RecursionError, ValueError):
        raise InputError("a list is nested too deeply, or a number is too long", str(path)) from None


def _as_meant(match: re.Match[str]) -> str:
    """Doubles the backslashes of a Windows path that was typed with single ones, and makes pasted spaces plain."""
    piece = match[0]
    if piece.isspace():
        return " "
    text = match["text"]
    is_windows_path = text and match["key"] not in _PROSE_KEYS and "\\" in text and _PATH.fullmatch(text)
    if not is_windows_path:
        return piece
    escaped = _BACKSLASH.sub(lambda found: _TWO_BACKSLASHES if found["single"] else found[0], text)
    if escaped != text and text.startswith(_TWO_BACKSLASHES):
        escaped = _TWO_BACKSLASHES + escaped  # \\server\share
    opening = piece[: match.start("text") - match.start()]
    return f'{opening}{escaped}"'


def _quoted_line(text: str, message: str) -> str:
    position = re.search(r"at line (\d+)", message)
    if not position:
        return ""
    line = text.split("\n")[int(position[1]) - 1]
    return f"\n    {line.strip()[:_LONGEST_QUOTE]}"
