"""The C compiler of this computer."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from tepsim.core.errors import TepsimError

_USUAL = ("cc", "gcc", "clang")
_LONGEST_COMPLAINT = 600


def find_compiler() -> list[str] | None:
    """The command in CC, or else the first usual one that is installed. It must take GCC's options."""
    typed = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    candidates = [typed] if typed else [[name] for name in _USUAL]
    return next((command for command in candidates if shutil.which(command[0])), None)


def build(compiler: Sequence[str], sources: Sequence[Path], product: Path, options: Sequence[str] = ()) -> None:
    """Raises `TepsimError` with the compiler's own words if it fails."""
    paths = [str(source.resolve()) for source in sources]
    command = [*compiler, "-std=c99", "-O2", *options, *paths, "-o", str(product)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode or not product.exists():
        raise TepsimError(f"{compiler[0]} could not build it: {done.stderr.strip()[:_LONGEST_COMPLAINT]}")
