"""What the kinds that run a user's code share: trust, parameters, and copies of its files."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any

from tepsim.core import limits
from tepsim.core.errors import InputError, shown
from tepsim.core.times import SECONDS, parse_time
from tepsim.files.source import is_file, read_source
from tepsim.scenario.shipped import shipped_root
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Place, Section

# In seconds on the wall clock.
_TIMEOUT = 5.0
START_TIMEOUT = 10.0
# tepsim's own host has libraries to import before it can answer.
HOST_START_TIMEOUT = 60.0


def untrusted(place: Place, code: str) -> InputError:
    """The error to raise in place of running `code` that the user has not said to trust."""
    return place.error(
        f"this would run {code}, with all your rights on this computer. "
        "If you trust it, add --trust (in Python: tepsim.load(..., trust=True))."
    )


def shipped_example(path: Path, name: str) -> Path | None:
    """The shipped file `name`, if `path` has its content. Run that one: other files may lie beside the copy."""
    original = shipped_root() / "controllers" / name
    # Windows line ends at most double the size.
    if not is_file(path) or path.stat().st_size > 2 * original.stat().st_size:
        return None
    copy = read_source(path, limits.SCENARIO_BYTES).content
    return original if copy.replace(b"\r\n", b"\n") == original.read_bytes().replace(b"\r\n", b"\n") else None


def plain_parameters(section: Section, finite: bool = False) -> dict[str, Any]:
    """The table's `parameters` as JSON would carry them: the same from a file, from Python and in a child process.

    `finite` refuses nan and inf.
    """

    def as_list(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        raise section.at("parameters").error(
            f"found {shown(value)}, need numbers, text, true or false, lists or tables"
        )

    try:
        text = json.dumps(section.values.get("parameters", {}), default=as_list, allow_nan=not finite)
    except ValueError:
        raise section.at("parameters").error("found nan or inf, which JSON cannot carry") from None
    parameters: dict[str, Any] = json.loads(text)
    if parameters:
        section.saved_as[("parameters",)] = parameters
    return parameters


def timeouts(section: Section, least_start: float) -> tuple[float, float]:
    """For each answer, and for starting. A bare number is in seconds, since these are on the wall clock."""

    def seconds(key: str, default: float) -> float:
        with section.at(key).blame():
            time = float(parse_time(section.values.get(key, default), "s"))
            if not 0 < time <= SECONDS["d"]:
                raise InputError(f"found {shown(section.values[key])}, need a time above 0, and up to a day")
        return time

    timeout = seconds("timeout", _TIMEOUT)
    return timeout, seconds("start_timeout", max(timeout, least_start))


def absolute(path: Path) -> Path:
    """With links followed in its folders, but not in its own name, by which a program may know itself."""
    return Path(os.path.realpath(path.parent), path.name)


def keep_copies(section: Section, reader: Reader, home: Path, paths: Iterable[Path]) -> dict[Path, str]:
    """Keeps `paths` and the table's `files` for the result folder, laid out as they are around the folder `home`.

    Returns where each went, and where `home` is among them.
    """
    contents = _listed_files(section)
    with section.place.blame():
        contents |= {path: read_source(path, limits.DATA_FILE_BYTES).content for path in paths if path not in contents}
    if not contents:
        return {}
    home_has_files = any(path.is_relative_to(home) for path in contents)
    places = laid_out([path.parent for path in contents] + [home] * home_has_files)
    names = {path: (places[path.parent] / path.name).as_posix() for path in contents}
    kept = reader.keep_together({names[path]: content for path, content in contents.items()})
    copies = {path: f"{kept}/{name}" for path, name in names.items()}
    section.saved_as[("files",)] = sorted(copies.values())
    copies[home] = Path(kept, places[home]).as_posix() if home_has_files else kept
    return copies


def laid_out(folders: Sequence[PurePath]) -> dict[PurePath, PurePath]:
    """Each of the absolute `folders` relative to the one that holds them all. Each Windows drive counts as a folder."""
    if len({folder.anchor.casefold() for folder in folders}) > 1:
        return {folder: PurePath(re.sub(r"\W+", "_", folder.anchor.upper()), *folder.parts[1:]) for folder in folders}
    root = next(each for each in (folders[0], *folders[0].parents) if all(f.is_relative_to(each) for f in folders))
    return {folder: PurePath(*folder.relative_to(root).parts) for folder in folders}


def _listed_files(section: Section) -> dict[Path, bytes]:
    contents = {}
    for index, text in enumerate(section.values.get("files", ())):
        place = section.at("files", index)
        with place.blame():
            path = place.path(text)
            contents[absolute(path)] = read_source(path, limits.DATA_FILE_BYTES).content
    return contents
