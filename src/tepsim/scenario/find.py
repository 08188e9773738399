"""Stage 1: from a name to its file: beside the scenario first, then among the shipped files."""

from collections.abc import Iterable
from pathlib import Path

from tepsim.core.errors import InputError, shown, suggestion
from tepsim.files.source import is_file
from tepsim.scenario.shipped import shipped_root
from tepsim.scenario.tables.section import Place

DATA_SUFFIXES = (".mat", ".npz", ".npy", ".json", ".csv", ".tsv", ".txt", ".dat", ".xlsx")


def is_path(text: str) -> bool:
    """Whether `text` is a path and not a bare name: it has a slash or a known suffix."""
    file = text.lower().split(":")[0]
    return "/" in text or "\\" in text or file.endswith((".toml", *DATA_SUFFIXES))


def find_scenario(text: str) -> Path:
    """The file of a scenario, given its name, its path or a result folder.

    Raises `InputError` for an unknown name. A path that leads nowhere is returned, for whoever reads it to report.
    """
    folders = [Path(), Path("scenarios"), shipped_root() / "scenarios"]
    if is_path(text):
        path = Place("", Path()).path(text)
        options = [path]
        if path.name:
            options.append(path.with_name(f"{path.name}.toml"))
        if path.name == text:
            options += [folder / text for folder in folders]
        return _first_file(options) or path
    found = _first_file([Path(text), *(folder / f"{text}.toml" for folder in folders), Path(text) / "scenario.toml"])
    if found is None:
        names = [name for name in _names_in(folders) if name != "pyproject"]
        raise InputError(f"there is no scenario {shown(text)}. {suggestion(text, names)}")
    return found


class SearchPath:
    """The folders called `folder`, "plant" or "controllers", that serve a scenario in `home`, nearest first."""

    def __init__(self, folder: str, home: Path) -> None:
        above = home / ".." if home.name in ("", "..") else home.parent
        self._folders = [home / folder, above / folder, shipped_root() / folder]

    def find(self, text: str, place: Place) -> Path | None:
        """The file that a name or path typed at `place` means. None for an unknown name; a path need not exist."""
        if is_path(text):
            return place.path(text)
        return _first_file(folder / f"{text}.toml" for folder in self._folders)

    def names(self) -> list[str]:
        """Every name that `find` knows, sorted."""
        return _names_in(self._folders)


def _first_file(paths: Iterable[Path]) -> Path | None:
    return next(filter(is_file, paths), None)


def _names_in(folders: list[Path]) -> list[str]:
    return sorted({path.stem for folder in folders for path in folder.glob("*.toml")})
