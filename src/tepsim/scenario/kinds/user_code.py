"""What the kinds that run a user's code share: trust, parameters, the key `target`, and copies of the files."""

import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any

from tepsim.controllers.external.fmu_contents import Contents, require_runnable
from tepsim.controllers.external.plugin import Plugin
from tepsim.core import limits
from tepsim.core.errors import InputError, lack_of, shown
from tepsim.files.source import is_file, open_archive, read_source, unreadable
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.shipped import shipped_root
from tepsim.scenario.tables.section import Place, Section

_EXAMPLE = "policy.py"
_EXAMPLE_ATTRIBUTE = "Policy"
_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_CODING_COMMENT = re.compile(rb"(?:[^\n]*\n)?[ \t]*#[^\n]*coding[:=]")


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


def absolute(path: Path) -> Path:
    """With links followed in its folders, but not in its own name, by which a program may know itself."""
    return Path(os.path.realpath(path.parent), path.name)


def keep_copies(context: Context, home: Path, paths: Iterable[Path]) -> dict[Path, str]:
    """Keeps `paths` and the table's `files` for the result folder, laid out as they are around the folder `home`.

    Returns where each went, and where `home` is among them.
    """
    section = context.section
    contents = _listed_files(section)
    with section.place.blame():
        contents |= {path: read_source(path, limits.DATA_FILE_BYTES).content for path in paths if path not in contents}
    if not contents:
        return {}
    home_has_files = any(path.is_relative_to(home) for path in contents)
    places = laid_out([path.parent for path in contents] + [home] * home_has_files)
    names = {path: (places[path.parent] / path.name).as_posix() for path in contents}
    kept = context.reader.keep_together({names[path]: content for path, content in contents.items()})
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
        example = shipped_example(path, _EXAMPLE) if may_be_example else None
        if example is None:
            raise untrusted(place, f"the Python code {path if in_file else where}:{attribute}")
        return Plugin(attribute, path=str(example), source=example.read_bytes()), absolute(path)
    if not in_file:
        return Plugin(attribute, module=where), None
    source = _python_source(path)
    file = absolute(path)
    return Plugin(attribute, path=str(file), source=source, neighbours=True), file


def keep_target(plugin: Plugin, file: Path | None, imported: Sequence[Path], context: Context) -> None:
    """Copy the `file`, the neighbours that it has `imported` or names, and the table's `files` into the result."""
    section = context.section
    if file is None:
        keep_copies(context, section.at("target").folder.resolve(), [])
        return
    named = plugin.imported_neighbours() if plugin.neighbours else []
    copies = keep_copies(context, file.parent, [file, *imported, *named])
    section.saved_as[("target",)] = f"{copies[file]}:{plugin.attribute}"


def _python_source(path: Path) -> bytes:
    # Python itself reads UTF-8, and what a coding comment declares. Windows editors also write the others.
    file = read_source(path, limits.DATA_FILE_BYTES)
    return file.content if _CODING_COMMENT.match(file.content) else file.text().encode()


def trusted_contents(file: str, context: Context) -> Contents:
    """The FMU that the table's key `file` names. Raises `InputError` unless it is trusted and FMPy is installed."""
    section = context.section
    place = section.at("file")
    if not (context.trusted or place.trusted):
        raise untrusted(place, f"the compiled code in {place.path(file)}")
    lacking = lack_of("fmpy", "an FMU", "fmi")
    if lacking:
        raise place.error(lacking)
    import fmpy

    with place.blame():
        source = context.reader.source(section, "file")
        parameters = plain_parameters(section, finite=True)
        with unreadable(source, "an FMU"), open_archive(source, limits.UNPACKED_FMU_BYTES) as archive:
            description = fmpy.read_model_description(io.BytesIO(source.content), validate=False)
            members = archive.namelist()
        require_runnable(description, members, source.path.name)
    try:
        return Contents(source.content, description, parameters)
    except InputError as error:
        typed_at = section.at("parameters")
        raise (typed_at if error.key is None else typed_at.at(error.key)).error(error.problem) from None
