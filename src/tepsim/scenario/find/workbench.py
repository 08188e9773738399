"""Where the shipped plant, controller and scenario files are, and how to list and copy them."""

import tomllib
from pathlib import Path

from tepsim.core.errors import InputError, listed

FOLDERS = ("scenarios", "plant", "controllers")


def shipped_root() -> Path:
    package = Path(__file__).resolve().parents[2]
    in_wheel = package / "workbench"
    return in_wheel if in_wheel.is_dir() else package.parents[1]


def shipped_files() -> list[Path]:
    return sorted(path for folder in FOLDERS for path in (shipped_root() / folder).iterdir() if path.is_file())


def catalogue() -> dict[str, dict[str, str]]:
    """For each folder, the shipped names with a line on each."""
    entries: dict[str, dict[str, str]] = {folder: {} for folder in FOLDERS}
    for path in shipped_files():
        if path.suffix == ".toml":
            table = tomllib.loads(path.read_text(encoding="utf-8"))
            entries[path.parent.name][path.stem] = table.get("title") or table.get("description", "")
    return entries


def copy_workbench(destination: Path) -> list[Path]:
    """Copy the shipped files out. Nothing is copied if that would overwrite a file that differs."""
    copies = {destination / path.parent.name / path.name: path.read_bytes() for path in shipped_files()}
    folders = [destination, *(destination / folder for folder in FOLDERS)]
    in_the_way = [path for path in folders if path.exists() and not path.is_dir()] + [
        path
        for path, content in copies.items()
        if (path.exists() or path.is_symlink()) and not (path.is_file() and path.read_bytes() == content)
    ]
    if in_the_way:
        raise InputError(
            f"this would overwrite {listed(map(str, in_the_way), 3)}. Nothing was copied; choose a new folder.",
            str(destination),
        )
    for path, content in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return list(copies)
