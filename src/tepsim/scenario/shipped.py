"""Where the files that come with tepsim are."""

from pathlib import Path


def shipped_root() -> Path:
    """The folder that holds scenarios/, plant/ and controllers/, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "workbench"
    return in_wheel if in_wheel.is_dir() else package.parents[1]
