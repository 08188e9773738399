"""Printing to a terminal. Users' text is never read as markup or as escape codes."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from tepsim.execution.progress import Progress

_STYLES = {"alarm": "yellow", "trip": "bold red"}
_QUIET_SECONDS = 0.5


def literal(text: str, style: str = "") -> Text:
    return Text("".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text), style)


class Terminal:
    def __init__(self, stream: TextIO | None = None) -> None:
        stream = stream or sys.stdout
        # A pipe has no width, and folding a line there would break searches for it.
        self._console = Console(file=stream, highlight=False, width=None if stream.isatty() else 10_000)

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(literal(text, style), soft_wrap=not self._console.is_terminal)

    def notes(self, notes: Iterable[str]) -> None:
        for note in notes:
            self.say(f"Note: {note}")

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str | tuple[str, str]]], words: int = 1) -> None:
        """The first `words` columns are text, and the rest numbers. A cell may come with its level of alarm."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
        for index, heading in enumerate(headings):
            table.add_column(literal(heading), justify="left" if index < words else "right", overflow="fold")
        for row in rows:
            cells = ((cell, "") if isinstance(cell, str) else cell for cell in row)
            table.add_row(*(literal(text, _STYLES.get(level, "")) for text, level in cells))
        self._console.print(table)

    def catalogue(self, entries: Mapping[str, Mapping[str, str]]) -> None:
        for folder, names in entries.items():
            self.say(f"{folder}/", "bold")
            self.table(["", ""], ([f"  {name}", line] for name, line in names.items()), words=2)


@contextlib.contextmanager
def progress_bar() -> Iterator["Progress | None"]:
    """A bar with the time left on standard error, if that is a terminal and the work lasts."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as bars

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    bar = bars.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=4,
    )
    tasks: dict[str, bars.TaskID] = {}
    began = time.monotonic()

    def report(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bar.add_task(task, total=total, completed=done)
        bar.update(tasks[task], completed=done, total=total)
        if time.monotonic() - began > _QUIET_SECONDS:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
