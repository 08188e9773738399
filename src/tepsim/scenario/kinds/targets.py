"""The key `target`, which names Python code of the user's: finding it, and keeping its files for a result."""

import re
from collections.abc import Sequence
from pathlib import Path

from tepsim.controllers.external.plugin import Plugin
from tepsim.core import limits
from tepsim.core.errors import InputError, shown
from tepsim.files.source import read_source
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.controllers import user_code

_EXAMPLE = "policy.py"
_EXAMPLE_ATTRIBUTE = "Policy"
_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_CODING_COMMENT = re.compile(rb"(?:[^\n]*\n)?[ \t]*#[^\n]*coding[:=]")


def locate_target(target: str, need: str | None, context: Context) -> tuple[Plugin, Path | None]:
    """The code, and the file that the target names, if any. Only the shipped example needs no trust."""
    place = context.section.at("target")
    where, _, attribute = target.rpartition(":")
    where = where.strip()
    attribute = attribute.strip()
    in_file = where.lower().endswith(".py")
    if not re.fullmatch(_DOTTED, attribute) or not (in_file or re.fullmatch(_DOTTED, where)):
        raise InputError(f"found {shown(target)}, need {need}")
    path = place.path(where)
    if not (context.trusted or place.trusted):
        may_be_example = in_file and attribute == _EXAMPLE_ATTRIBUTE
        example = user_code.shipped_example(path, _EXAMPLE) if may_be_example else None
        if example is None:
            raise user_code.untrusted(place, f"the Python code {path if in_file else where}:{attribute}")
        return Plugin(attribute, path=str(example), source=example.read_bytes()), user_code.absolute(path)
    if not in_file:
        return Plugin(attribute, module=where), None
    source = _python_source(path)
    file = user_code.absolute(path)
    return Plugin(attribute, path=str(file), source=source, neighbours=True), file


def keep_target(plugin: Plugin, file: Path | None, imported: Sequence[Path], context: Context) -> None:
    """Copy the `file`, the neighbours that it has `imported` or names, and the table's `files` into the result."""
    section = context.section
    if file is None:
        user_code.keep_copies(section, context.reader, section.at("target").folder.resolve(), [])
        return
    named = plugin.imported_neighbours() if plugin.neighbours else []
    copies = user_code.keep_copies(section, context.reader, file.parent, [file, *imported, *named])
    section.saved_as[("target",)] = f"{copies[file]}:{plugin.attribute}"


def _python_source(path: Path) -> bytes:
    # Python itself reads UTF-8, and what a coding comment declares. Windows editors also write the others.
    file = read_source(path, limits.DATA_FILE_BYTES)
    return file.content if _CODING_COMMENT.match(file.content) else file.text().encode()
