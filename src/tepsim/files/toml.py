"""TOML files, with syntax errors that show the line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from tepsim import limits
from tepsim.errors import InputError
from tepsim.files.source import read_source


def read_toml(path: Path) -> dict[str, Any]:
    text = read_source(path, limits.SCENARIO_BYTES).text()
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not valid TOML: {error}{_quoted_line(text, str(error))}", str(path)) from None
    except (RecursionError, ValueError):
        raise InputError("a list is nested too deeply, or a number is too long", str(path)) from None


def _quoted_line(text: str, message: str) -> str:
    position = re.search(r"at line (\d+)", message)
    return "\n    " + text.split("\n")[int(position[1]) - 1].strip()[:120] if position else ""
