"""Where a command's result goes: its folder, and standard output, which is kept for the answer alone."""

import atexit
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tepsim.cli.options import Request, split

if TYPE_CHECKING:
    from tepsim.api.saved import AnyResult
    from tepsim.execution.job import Progress
    from tepsim.scenario.build.scenario import Scenario

_STDOUT = 1
_STDERR = 2


class Work(NamedTuple):
    """What a command needs to study a scenario, and to save the result in `folder`.

    `spreading` and `drawing` are the keyword arguments for a study that can resume, and for `save`.
    """

    scenario: "Scenario"
    folder: Path
    progress: "Progress | None"
    spreading: dict[str, Any]
    drawing: dict[str, Any]


@contextlib.contextmanager
def working(command: str, request: Request, resumes: bool = False) -> Iterator[Work]:
    """For a block that studies and saves. Mistakes in the options are found before it starts.

    If it `resumes`, it gets a checkpoint folder, which is kept unless the block ends without an exception.
    """
    from tepsim.execution.checkpoint import resumable
    from tepsim.report.shared.choices import check_formats
    from tepsim.report.shared.terminal import progress_bar

    with chatter_to_stderr(), progress_bar() as progress:
        scenario = request.load()
        folder = result_folder(request.out, scenario.name, command)
        drawing = {"plots": not request.no_plots, "formats": check_formats(split(request.formats) or ())}
        with resumable(folder) if resumes else contextlib.nullcontext() as checkpoint:
            spreading = {"workers": request.workers, "scheduler": request.scheduler, "checkpoint": checkpoint}
            yield Work(scenario, folder, progress, spreading, drawing)


@contextlib.contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Whatever a user's controller prints, from Python or from C, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        _flush_c_streams()
        os.dup2(saved, _STDOUT)
        os.close(saved)


def _flush_c_streams() -> None:
    import ctypes

    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def print_json(document: Any) -> None:
    """Print strict JSON. Whatever is printed as the process exits goes to standard error."""
    from tepsim.files.writing.formats import json_text

    sys.stdout.write(json_text(document))
    sys.stdout.flush()
    # Registered last, it runs first: before the exit handlers and finalisers of a user's controller.
    atexit.register(os.dup2, _STDERR, _STDOUT)


def result_folder(out: Path | None, scenario: str, command: str) -> Path:
    """`out`, or else the default. Raises `InputError` if it cannot be written, so that no work is wasted."""
    from tepsim.files.writing.folder import check_replaceable
    from tepsim.files.writing.names import file_stems
    from tepsim.results.shared.reading import refuse_other_result

    folder = out or Path("results", file_stems([scenario])[scenario], command)
    check_replaceable(folder)
    refuse_other_result(folder, command)
    return folder


def present(result: "AnyResult", folder: Path, as_json: bool) -> None:
    """Print any kind of result, and where it was written."""
    from tepsim.report.shared.terminal import Terminal

    if as_json:
        print_json(result.summary())
        return
    terminal = Terminal()
    result._print(terminal)
    report = folder / "report.html"
    terminal.say(f"\nReport: {report}" if report.exists() else f"\nResults: {folder}")
