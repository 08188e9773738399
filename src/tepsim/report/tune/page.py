"""A tuning, on the terminal and as a page."""

from collections.abc import Sequence
from pathlib import Path

from tepsim.core.phrases import number
from tepsim.report.shared.terminal import Terminal
from tepsim.results.statements import rounded
from tepsim.results.tuning import TuningRecord


def _limit_rows(record: TuningRecord) -> list[list[str]]:
    return [
        [label, "any" if largest is None else number(rounded(largest, up=False)) if largest else "none"]
        for label, largest in record.limits.items()
    ]


def print_tuning(terminal: Terminal, record: TuningRecord) -> None:
    terminal.say(record.provenance.title + "\n", "bold")
    terminal.table(["Limit", "Largest certified threshold"], _limit_rows(record))
    terminal.say()
    for sentence in record.verdict:
        terminal.say(sentence)
    if record.toml:
        terminal.say("\n" + record.toml.rstrip())


def write_tuning_report(record: TuningRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    from tepsim.report.shared.canvas import NARROW
    from tepsim.report.shared.images import Gallery
    from tepsim.report.shared.page import write_page
    from tepsim.report.tune.figure import both_sides

    picture = Gallery(folder, formats, [record.provenance.title, *record.limits]).picture(
        "tune",
        "Certified risk and estimated loss against the threshold",
        both_sides(record),
        both_sides(record, NARROW),
    )
    write_page(
        folder,
        "tune/page.html",
        record.provenance,
        verdict=record.verdict,
        notes=record.provenance.notes,
        record=record,
        image=picture,
        rows=_limit_rows(record),
    )
