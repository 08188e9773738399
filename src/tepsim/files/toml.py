"""TOML files, with syntax errors that show the line."""

import re
import tomllib
from typing import Any

from tepsim.core.errors import InputError, slip_hint
from tepsim.files.source import Source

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
_COMMENT = re.compile(r"""\s#[^"']*$""")
_LONGEST_QUOTE = 120


def read_toml(source: Source) -> dict[str, Any]:
    """The file's tables. Windows paths with single backslashes, and pasted no-break spaces, are read as meant.

    Raises `InputError` if it is not TOML.
    """
    text = source.text()
    may_need_mending = not text.isascii() or "\\" in text
    try:
        return tomllib.loads(_PIECES.sub(_as_meant, text) if may_need_mending else text)
    except tomllib.TOMLDecodeError as error:
        line = _line_at_fault(text, str(error))
        advice = slip_hint(_COMMENT.sub("", line)) or source.encoding_advice()
        quote = f"\n    {line[:_LONGEST_QUOTE]}" if line else ""
        raise InputError(f"this is not valid TOML: {error}{advice}{quote}", str(source.path)) from None
    except (RecursionError, ValueError):
        raise InputError("a list is nested too deeply, or a number is too long", str(source.path)) from None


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


def _line_at_fault(text: str, message: str) -> str:
    position = re.search(r"at line (\d+)", message)
    return text.split("\n")[int(position[1]) - 1].strip() if position else ""
