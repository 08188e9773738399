"""The plant, controller and scenario files that come with tepsim: where they are, their list, and copies of them."""

import tomllib
from pathlib import Path

from tepsim.core.errors import InputError, listed

_FOLDERS = ("scenarios", "plant", "controllers")


def shipped_root() -> Path:
    """The folder that holds scenarios/, plant/ and controllers/, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "workbench"
    return in_wheel if in_wheel.is_dir() else package.parents[1]


def catalogue() -> dict[str, dict[str, str]]:
    """For each folder, the shipped names with a line on each."""
    entries: dict[str, dict[str, str]] = {folder: {} for folder in _FOLDERS}
    for path in _shipped_files():
        if path.suffix == ".toml":
            table = tomllib.loads(path.read_text(encoding="utf-8"))
            entries[path.parent.name][path.stem] = table.get("title") or table.get("description", "")
    return entries


def copy_workbench(destination: Path) -> list[Path]:
    """Copy the shipped files out, and return the copies. Nothing is copied if that would overwrite one that differs."""
    copies = {destination / path.parent.name / path.name: path.read_bytes() for path in _shipped_files()}
    folders = [destination, *(destination / folder for folder in _FOLDERS)]
    in_the_way = [path for path in folders if path.exists() and not path.is_dir()]
    in_the_way += [path for path, content in copies.items() if _holds_something_else(path, content)]
    if in_the_way:
        raise InputError(
            f"this would overwrite {listed(map(str, in_the_way), 3)}. Nothing was copied; choose a new folder.",
            str(destination),
        )
    for path, content in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return list(copies)


def _shipped_files() -> list[Path]:
    return sorted(path for folder in _FOLDERS for path in (shipped_root() / folder).iterdir() if path.is_file())


def _holds_something_else(path: Path, content: bytes) -> bool:
    if path.is_file():
        return path.read_bytes() != content
    return path.exists() or path.is_symlink()
