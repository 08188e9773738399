"""How a result is saved, and what those of sweep, certify, tune and trial have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from tepsim.api.scenarios import PathLike
from tepsim.files.writing.folder import replacing
from tepsim.report.shared.terminal import Terminal
from tepsim.results.shared.provenance import Provenance
from tepsim.results.shared.reading import refuse_other_result


def replacing_result(folder: Path, command: str) -> AbstractContextManager[Path]:
    """An empty folder to fill, which then replaces `folder`. Raises `InputError` if that holds another command's."""
    refuse_other_result(folder, command)
    return replacing(folder)


class Saved(ABC):
    """A result that can be saved. Each kind names the functions that draw and print it, and may write more files."""

    provenance: Provenance

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""

    def save(self, folder: PathLike, *, plots: bool = True, formats: Sequence[str] = ()) -> Path:
        """Write the whole result folder, all at once. Figures are PNG, and also "svg" or "pdf" if in `formats`."""
        with replacing_result(Path(folder), self.summary()["command"]) as staging:
            if plots:
                self._draw(staging, formats)
            self._write(staging)
        return Path(folder)

    def _write(self, folder: Path) -> None:
        self.provenance.write(folder, self.summary())

    @abstractmethod
    def _draw(self, folder: Path, formats: Sequence[str]) -> None:
        """Write the figures and report.html."""

    @abstractmethod
    def _print(self, terminal: Terminal) -> None:
        """Show the tables and the verdict."""
