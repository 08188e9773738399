"""A sweep, on the terminal and as a page."""

from collections.abc import Sequence
from pathlib import Path

from tepsim.core.phrases import percent, with_error
from tepsim.report.shared.table import Cell, TableRow
from tepsim.report.shared.terminal import Terminal
from tepsim.results.sweep.record import SweepRecord, briefly
from tepsim.results.sweep.verdict import sweep_verdict

_MOST_ROWS = 400


def _table(record: SweepRecord) -> tuple[list[str], list[TableRow]]:
    """The headings, and a row for each of the first points. The first setting labels the rows."""
    settings = record.settings
    any_ended = any(point.ended_early for point in record.points)
    headings = [setting.name.capitalize() for setting in settings]
    headings += ["Cost", "Relative gap", "Fallback share"]
    if any_ended:
        headings.append("Ended early")
    headings += ["Method", "Covers"]
    rows = []
    for point in record.points[:_MOST_ROWS]:
        label, *texts = [setting.format(point.row[setting.name]) for setting in settings]
        texts.append(with_error(point.cost, point.cost_se))
        texts.append(with_error(point.relative_gap, point.relative_gap_se))
        texts.append(with_error(point.fallback_fraction, point.fallback_fraction_se))
        if any_ended:
            texts.append(percent(point.ended_early))
        texts += [point.method, briefly(point.covers)]
        rows.append(TableRow(label, [Cell(text) for text in texts]))
    return headings, rows


def print_sweep(record: SweepRecord, terminal: Terminal) -> None:
    """Print the title, the table of points, the verdict and the notes."""
    headings, rows = _table(record)
    terminal.say(record.provenance.title + "\n", "bold")
    terminal.grid(headings[0], headings[1:], rows, words=0)
    footnote = "± is one standard error."
    if len(rows) < len(record.points):
        footnote += " sweep.csv has the other rows."
    terminal.say(f"\n{footnote}")
    terminal.lines(sweep_verdict(record))
    terminal.notes(record.provenance.notes)


def write_sweep_report(record: SweepRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    """Write report.html and its figures into `folder`. Figures are PNG, and also in the further `formats`."""
    # Imported here, so that printing alone does not wait for matplotlib.
    from tepsim.report.shared.images import Gallery
    from tepsim.report.shared.page import write_page
    from tepsim.report.sweep.figures import drawings

    gallery = Gallery(folder, formats, [record.provenance.title])
    alts = {
        "sweep": f"Cost and share of time in fallback against the {record.settings[0].name}",
        "sweep-map": "A map over " + " and ".join(setting.name for setting in record.varied),
    }
    pictures = [gallery.picture(stem, alts[stem], draw) for stem, draw in drawings(record).items()]
    headings, rows = _table(record)
    write_page(
        folder,
        "sweep/page.html",
        record.provenance,
        record=record,
        verdict=sweep_verdict(record),
        pictures=pictures,
        headings=headings,
        rows=rows,
    )
