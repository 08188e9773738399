"""All the files of one exported protection."""

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tepsim.core.errors import TepsimError, lack_of
from tepsim.links.export.block import Block
from tepsim.links.export.compiler import build, find_compiler
from tepsim.links.export.fmu import write_fmu
from tepsim.links.export.sources import Names, block_source, render
from tepsim.links.export.vectors import simulated_rows

_NO_COMPILER = (
    "no C compiler was found, so the check was not run and no FMU was built. "
    "Install gcc or clang, or name one in the variable CC."
)


@dataclass(frozen=True)
class Exported:
    """`check` is what the check program printed on this computer. `missing` says what could not be done, and why."""

    files: tuple[str, ...]
    measured: tuple[str, ...]
    inputs: tuple[str, ...]
    check: str | None
    missing: str | None


def write_block(block: Block, names: Names, fingerprint: str, folder: Path) -> Exported:
    """Write the sources and the check; and, as far as this computer can, run that and build the FMU.

    Raises `TepsimError` if the C does not repeat the simulation.
    """
    stem = names.stem
    rows = simulated_rows(block)
    if not rows:
        raise TepsimError(f"{block.name!r} failed at its first sample, so there is nothing to check the C against")
    texts = {
        f"{stem}.h": render("header.h", block, names, fingerprint=fingerprint),
        f"{stem}.c": block_source(block, names),
        f"{stem}_check.c": render("check.c", block, names, fixed=["check.c"]),
        f"{stem}_vectors.h": render("vectors.h", block, names, rows=rows),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    compiler = find_compiler()
    check, missing = _build(block, names, folder, compiler) if compiler else (None, _NO_COMPILER)
    return Exported(
        files=(*texts, *([] if missing else [f"{stem}.fmu"])),
        measured=tuple(signal.tag for signal in block.measured),
        inputs=tuple(signal.tag for signal in block.inputs),
        check=check,
        missing=missing,
    )


def _build(block: Block, names: Names, folder: Path, compiler: Sequence[str]) -> tuple[str | None, str | None]:
    """What the check printed, and what is missing."""
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "check.exe")
        try:
            build(compiler, [folder / f"{names.stem}.c", folder / f"{names.stem}_check.c"], program)
            done = subprocess.run([program], capture_output=True, text=True, check=False)
        except (TepsimError, OSError) as error:
            return None, f"the check was not run and no FMU was built. {error}"
        printed = done.stdout.strip()
        if done.returncode:
            raise TepsimError(
                f"the C of {block.name!r} does not repeat the simulation, so nothing was written. {printed}"
            )
        missing = lack_of("fmpy", "building the FMU", "fmi")
        if not missing:
            write_fmu(block, names, folder, Path(scratch), compiler)
    return printed, missing
