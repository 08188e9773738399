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
    r"#.*|'{3}[\s\S]*?'{3}|'[^'\n]*'|[\xa0\u202f\u3000]"
    r'|"{3}(?:\\[\s\S]|[^\\])*?"{3}'
    r'|(?:\b([\w-]{1,40})[ \t]*=[ \t]*)?"(?!"")((?:\\.|[^"\\\n])*)"'
)
_PATH = re.compile(
    r'[^"<>|?*]*\.(?:toml|csv|tsv|txt|dat|prn|m|mat|npy|npz|json|xlsx|xlsm|py|fmu|exe|js|jl)(?::[^"\\]+)?',
    re.IGNORECASE,
)
_PROSE_KEYS = ("title", "description", "unit", "tag")


def _as_meant(match: re.Match[str]) -> str:
    """Doubles the backslashes of a Windows path that was typed with single ones, and makes pasted spaces plain."""
    if match[0].isspace():
        return " "
    key, text = match.groups()
    if not text or key in _PROSE_KEYS or "\\" not in text or not _PATH.fullmatch(text):
        return match[0]
    # A program that wrote the path has doubled them already, and may have escaped letters beyond ASCII.
    escaped = re.sub(r"\\\\|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5}|(\\)", lambda m: "\\\\" if m[1] else m[0], text)
    if escaped != text and text.startswith("\\\\"):
        escaped = "\\\\" + escaped  # \\server\share
    return f'{match[0][: match.start(2) - match.start()]}{escaped}"'


def read_toml(path: Path) -> dict[str, Any]:
    source = read_source(path, limits.SCENARIO_BYTES)
    text = source.text()
    try:
        return tomllib.loads(text if text.isascii() and "\\" not in text else _PIECES.sub(_as_meant, text))
    except tomllib.TOMLDecodeError as error:
        problem = f"this is not valid TOML: {error}{source.encoding_advice()}{_quoted_line(text, str(error))}"
        raise InputError(problem, str(path)) from None
    except (RecursionError, ValueError):
        raise InputError("a list is nested too deeply, or a number is too long", str(path)) from None


def _quoted_line(text: str, message: str) -> str:
    position = re.search(r"at line (\d+)", message)
    return "\n    " + text.split("\n")[int(position[1]) - 1].strip()[:120] if position else ""
