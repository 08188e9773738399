"""A tuning, on the terminal and as a page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tepsim.core.phrases import number
from tepsim.report.shared.terminal import Terminal
from tepsim.results.shared.statements import rounded
from tepsim.results.tune import TuningRecord


def _limit_rows(record: TuningRecord) -> list[list[str]]:
    return [[label, _largest_threshold(largest)] for label, largest in record.limits.items()]


def _largest_threshold(largest: float | None) -> str:
    if largest is None:
        return "any"
    if largest == 0:
        return "none"
    return number(rounded(largest, up=False))


def print_tuning(record: TuningRecord, terminal: Terminal) -> None:
    """Print the threshold that each limit allows, the verdict, and the lines to paste into the scenario."""
    terminal.say(record.provenance.title + "\n", "bold")
    terminal.table(["Limit", "Largest certified threshold"], _limit_rows(record))
    terminal.say()
    terminal.lines(record.verdict)
    terminal.notes(record.provenance.notes)
    if record.toml:
        terminal.say("\n" + record.toml.rstrip())


def write_tuning_report(record: TuningRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    """Write report.html and its figure into `folder`. The figure is PNG, and also in the further `formats`."""
    # Imported here, so that printing alone does not wait for matplotlib.
    from tepsim.report.shared.images import Gallery
    from tepsim.report.shared.page import write_page
    from tepsim.report.tune.figure import both_sides

    gallery = Gallery(folder, formats, [record.provenance.title, *record.limits])
    alt = "Certified risk and estimated loss against the threshold"
    picture = gallery.picture("tune", alt, partial(both_sides, record))
    rows = _limit_rows(record)
    write_page(
        folder, "tune/page.html", record.provenance, verdict=record.verdict, record=record, image=picture, rows=rows
    )
