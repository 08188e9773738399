"""The table, figures and report.html of a sweep."""

from collections.abc import Sequence
from pathlib import Path

from tepsim.core.phrases import percent, with_error
from tepsim.report.run.scorecard import Cell, Row
from tepsim.report.shared.terminal import Terminal
from tepsim.results.sweep import SweepRecord

_MOST_ROWS = 400


def sweep_table(record: SweepRecord) -> tuple[list[str], list[Row]]:
    ended = any(point.ended_early for point in record.points)
    first, *others = record.settings
    headings = [
        *[setting.name.capitalize() for setting in record.settings],
        "Cost",
        "Relative gap",
        "Fallback share",
        *["Ended early"] * ended,
        "Method",
        "Covers",
    ]
    return headings, [
        Row(
            first.format(point.row[first.name]),
            [
                Cell(text)
                for text in (
                    *[setting.format(point.row[setting.name]) for setting in others],
                    with_error(point.cost, point.cost_se),
                    with_error(point.relative_gap, point.relative_gap_se),
                    with_error(point.fallback_fraction, point.fallback_fraction_se),
                    *[percent(point.ended_early)] * ended,
                    point.method,
                    point.covers.removesuffix(" only"),
                )
            ],
        )
        for point in record.points[:_MOST_ROWS]
    ]


def print_sweep(terminal: Terminal, record: SweepRecord) -> None:
    headings, rows = sweep_table(record)
    terminal.say(record.provenance.title + "\n", "bold")
    terminal.table(headings, ([row.label, *row.cells] for row in rows), words=0)
    terminal.say(f"\n± is one standard error.{' sweep.csv has the other rows.' * (len(rows) < len(record.points))}")
    for sentence in record.verdict:
        terminal.say(sentence)
    terminal.notes(record.provenance.notes)


def write_sweep_report(record: SweepRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    from tepsim.report.shared.canvas import NARROW
    from tepsim.report.shared.images import Gallery
    from tepsim.report.shared.page import write_page
    from tepsim.report.sweep import figures as sweep_figures

    title = record.provenance.title
    gallery = Gallery(folder, formats, [title])
    pictures = [
        gallery.picture(
            "sweep",
            f"Cost and share of time in fallback against the {record.settings[0].name}",
            sweep_figures.curves({"": record}, title),
            sweep_figures.curves({"": record}, title, NARROW),
        )
    ]
    if sweep_figures.has_map(record):
        pictures.append(
            gallery.picture(
                "sweep-map",
                "A map over " + " and ".join(setting.name for setting in record.varied),
                sweep_figures.settings_map(record),
                sweep_figures.settings_map(record, NARROW),
            )
        )
    headings, rows = sweep_table(record)
    write_page(
        folder,
        "sweep/page.html",
        record.provenance,
        record=record,
        verdict=record.verdict,
        notes=record.provenance.notes,
        pictures=pictures,
        headings=headings,
        rows=rows,
    )
