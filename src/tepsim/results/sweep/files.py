"""A sweep's summary.json and sweep.csv, written and read back. The summary holds it whole."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tepsim.execution.storage import as_columns
from tepsim.files.writing.formats import write_csv
from tepsim.protection.kinds import UNNAMED_KIND
from tepsim.results.shared.reading import read_record
from tepsim.results.sweep.record import Point, SweepRecord
from tepsim.results.sweep.verdict import sweep_verdict


def summarise_sweep(record: SweepRecord) -> dict[str, Any]:
    """The content of summary.json."""
    facts = {key: value for key, value in vars(record).items() if key not in ("provenance", "points")}
    if record.protection == UNNAMED_KIND:
        del facts["protection"]
    facts["verdict"] = sweep_verdict(record)
    facts["points"] = [point.row for point in record.points]
    return record.provenance.summary("sweep", facts)


def write_sweep(record: SweepRecord, folder: Path) -> None:
    """Fill the empty `folder` with the summary, the scenario's files, and sweep.csv with a row for each point."""
    record.provenance.write(folder, summarise_sweep(record))
    write_csv(folder / "sweep.csv", as_columns([point.row for point in record.points]))


def read_sweep(folder: Path, summary: Mapping[str, Any]) -> SweepRecord:
    """The sweep saved in `folder`."""
    return read_record(SweepRecord, folder, summary, points=tuple(map(Point.from_row, summary["points"])))
