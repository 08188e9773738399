"""From a name to its file: beside the scenario first, then among the shipped files."""

from pathlib import Path

from tepsim.core.errors import InputError, shown, suggestion
from tepsim.files.source import is_file
from tepsim.scenario.find.workbench import shipped_root
from tepsim.scenario.section import Place

DATA_SUFFIXES = (".mat", ".npz", ".npy", ".json", ".csv", ".tsv", ".txt", ".dat", ".xlsx")


def is_path(text: str) -> bool:
    return "/" in text or "\\" in text or text.lower().split(":")[0].endswith((".toml", *DATA_SUFFIXES))


def find_scenario(text: str) -> Path:
    if is_path(text):
        path = Place("", Path()).path(text)
        options = [path, path.with_name(f"{path.name}.toml")] if path.name else [path]
        if path.name == text:
            options += [Path("scenarios") / text, shipped_root() / "scenarios" / text]
        return next(filter(is_file, options), path)
    folders = [Path(), Path("scenarios"), shipped_root() / "scenarios"]
    options = [Path(text), *(folder / f"{text}.toml" for folder in folders), Path(text) / "scenario.toml"]
    if found := next(filter(is_file, options), None):
        return found
    names = [name for name in _names_in(folders) if name != "pyproject"]
    raise InputError(f"there is no scenario {shown(text)}. {suggestion(text, names)}")


class Lookup:
    """Finds the files of one sort, "plant" or "controllers", for a scenario in `home`."""

    def __init__(self, sort: str, home: Path) -> None:
        beside_folder = home.parent if home.name not in ("", "..") else home / ".."
        self._folders = [home / sort, beside_folder / sort, shipped_root() / sort]

    def find(self, text: str, place: Place) -> Path | None:
        if is_path(text):
            return place.path(text)
        return next(filter(is_file, (folder / f"{text}.toml" for folder in self._folders)), None)

    def names(self) -> list[str]:
        return _names_in(self._folders)


def _names_in(folders: list[Path]) -> list[str]:
    return sorted({path.stem for folder in folders for path in folder.glob("*.toml")})
