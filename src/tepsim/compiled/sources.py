"""A digest of all the source that a compiled function can depend on."""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from tepsim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_digest(file: Path) -> str:
    """Changes with `file`, and with any module of tepsim that it imports at its top, however indirectly."""
    found = {file}
    waiting = [file]
    while waiting:
        for imported in _examined(waiting.pop())[1] - found:
            found.add(imported)
            waiting.append(imported)
    return hashlib.sha256(b"".join(sorted(_examined(each)[0] for each in found))).hexdigest()


@functools.cache
def _examined(file: Path) -> tuple[bytes, frozenset[Path]]:
    """Its own digest, and the files that it imports. An install without sources has neither."""
    try:
        text = file.read_bytes()
    except OSError:
        return b"", frozenset()
    candidates = []
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            candidates += [path / "__init__.py", *(path / f"{name}.py" for name in re.findall(r"\w+", names.decode()))]
        else:
            candidates.append(path.with_suffix(".py"))
    return hashlib.sha256(text).digest(), frozenset(each for each in candidates if each.is_file())
