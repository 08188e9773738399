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

from tepsim.report.shared.table import Cell, TableRow

if TYPE_CHECKING:
    from tepsim.execution.job import Progress

_STYLES = {"alarm": "yellow", "trip": "bold red"}
# Work that is over sooner than this shows no bar.
_QUIET_SECONDS = 0.5
# A pipe has no width, and folding a line there would break searches for it.
_PIPE_WIDTH = 10_000


def literal(text: str, style: str = "") -> Text:
    """`text` as rich is to print it: without markup, and with unprintable characters but newlines spelt as escapes."""
    shown = [char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text]
    return Text("".join(shown), style)


class Terminal:
    """Prints to `stream`, or else to standard output. Only a real terminal gets styles and folded lines."""

    def __init__(self, stream: TextIO | None = None) -> None:
        stream = stream or sys.stdout
        width = None if stream.isatty() else _PIPE_WIDTH
        self._console = Console(file=stream, highlight=False, width=width)

    def say(self, text: str = "", style: str = "") -> None:
        """Print a line, in a style of rich's such as "bold"."""
        self._console.print(literal(text, style), soft_wrap=not self._console.is_terminal)

    def lines(self, lines: Iterable[str]) -> None:
        """Print each on a line of its own."""
        for line in lines:
            self.say(line)

    def notes(self, notes: Iterable[str]) -> None:
        """Print each on a line of its own, after "Note:"."""
        self.lines(f"Note: {note}" for note in notes)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str | Cell]], words: int = 1) -> None:
        """The first `words` columns are text, and the rest numbers. If all headings are empty, they take no line."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
        for index, heading in enumerate(headings):
            table.add_column(literal(heading), justify="left" if index < words else "right", overflow="fold")
        for row in rows:
            table.add_row(*map(_styled, row))
        self._console.print(table)

    def grid(self, corner: str, headings: Iterable[str], rows: Iterable[TableRow], words: int = 1) -> None:
        """A `table` whose first column has the labels of the rows, under `corner`."""
        self.table([corner, *headings], ([row.label, *row.cells] for row in rows), words)

    def catalogue(self, entries: Mapping[str, Mapping[str, str]]) -> None:
        """Print each folder, and under it the name and one-line description of each thing in it."""
        for folder, descriptions in entries.items():
            self.say(f"{folder}/", "bold")
            rows = [[f"  {name}", description] for name, description in descriptions.items()]
            self.table(["", ""], rows, words=2)


def _styled(cell: str | Cell) -> Text:
    if isinstance(cell, str):
        return literal(cell)
    return literal(cell.text, _STYLES.get(cell.level, ""))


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
