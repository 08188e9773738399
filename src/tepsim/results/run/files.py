"""A run's summary.json and CSV files, written and read back. docs/results.md defines the format."""

import csv
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, listed, shown
from tepsim.core.times import Calendar, Sampling
from tepsim.execution.job import Progress, counter
from tepsim.files.tables.labels import locate
from tepsim.files.writing.formats import write_csv
from tepsim.files.writing.names import file_stems
from tepsim.plant.signals import Signals, tags_of
from tepsim.protection.kinds import KINDS, UNNAMED_KIND
from tepsim.protection.log import Fault, ProtectionLog, blank_evidence, columns_of
from tepsim.results.run.events import list_events
from tepsim.results.run.record import ControllerDesign, Replayed, RunRecord, Swap, Trajectory
from tepsim.results.run.verdict import Assessment
from tepsim.results.shared.provenance import SUMMARY_FILE
from tepsim.results.shared.reading import read_record, rebuilt

#: Subfolders of a result. `DETAILS` has what is needed to open it again, beyond the trends.
DETAILS = "details"
_REPEATS = "repeats"
_EVENT_KEYS = ("time", "until", "controller", "kind", "text")

# A controller's CSV begins with step and time, and that of its details with step and stage cost.
_LEADING_COLUMNS = 2
_STAGE_COST_COLUMN = 1


def summarise(record: RunRecord, assessment: Assessment) -> dict[str, Any]:
    """The content of summary.json, in plain JSON types."""
    stems = file_stems(record)
    controllers = {name: _controller_summary(name, run, assessment, stems[name]) for name, run in record.items()}
    facts = {
        "steps": record.steps,
        "sample_time": float(record.sampling.period),
        "sample_time_exact": str(record.sampling.period),
        "time_unit": record.sampling.unit,
        "verdict": assessment.verdict,
        "best": assessment.best,
        "controllers": controllers,
        "events": [{key: getattr(event, key) for key in _EVENT_KEYS} for event in list_events(record)],
        "plant": {"description": record.plant, **asdict(record.signals)},
        "tags": record.tags,
        "weighed": record.weighed,
    }
    if record.live:
        facts["live"] = asdict(record.live)
    if record.comparison:
        facts["comparison"] = asdict(record.comparison)
    if record.described:
        facts["described"] = record.described
    if record.replay:
        calendar = record.sampling.calendar
        facts["replay"] = asdict(record.replay) | {"calendar": asdict(calendar) if calendar else None}
    return record.provenance.summary("run", facts)


def _controller_summary(name: str, run: Trajectory, assessment: Assessment, stem: str) -> dict[str, Any]:
    summary = {
        "status": run.status,
        "cost": run.cost,
        "relative_cost": assessment.relative_cost[name],
        "peak_state_norm": run.peak_state_norm,
        **_protection_figures(run),
        **asdict(assessment.metrics[name]),
        "responses": [asdict(each) for each in assessment.responses[name]],
        "ending": asdict(run.ending) if run.ending else None,
        "faults": [asdict(fault) for fault in run.protection.faults] if run.protection else [],
        "design": asdict(run.design),
        "disturbances": [disturbance.as_table() for disturbance in run.disturbances],
    }
    if run.repeats:
        summary["repeats"] = asdict(run.repeats)
    if run.certificate:
        summary["certificate"] = run.certificate
    if run.realtime:
        summary["realtime"] = asdict(run.realtime)
    summary["file"] = f"{stem}.csv"
    summary["rows"] = run.rows
    return summary


def _protection_figures(run: Trajectory) -> dict[str, Any]:
    if not run.protection:
        return {}
    figures: dict[str, Any] = {"fallback_fraction": run.fallback_fraction, "switches": run.switches}
    if run.protection.kind_names != (UNNAMED_KIND,):
        figures["protections"] = run.protection.kind_names
    return figures | run.protection_means


def write_run(record: RunRecord, assessment: Assessment, folder: Path, progress: Progress | None = None) -> None:
    """Fill the empty `folder` with the summary, the scenario's files and each controller's CSV files."""
    record.provenance.write(folder, summarise(record, assessment))
    (folder / DETAILS).mkdir()
    # Each row is written twice: to the trends and to the details.
    advance = counter(progress, "Writing", 2 * sum(run.rows for run in record.values()))
    for name, stem in file_stems(record).items():
        run = record[name]
        if run.repeats:
            (folder / _REPEATS).mkdir(exist_ok=True)
            write_csv(folder / _REPEATS / f"{stem}.csv", run.repeats.rows)
        write_csv(folder / f"{stem}.csv", _trend_columns(run) | _replay_columns(run, record.replay), advance)
        write_csv(folder / DETAILS / f"{stem}.csv", _detail_columns(run), advance)


def _trend_columns(run: Trajectory) -> dict[str, Any]:
    columns: dict[str, Any] = {"step": np.arange(run.rows), "time": run.time}
    trends = [*run.states.T, *run.inputs.T, *run.outputs.T]
    columns.update(zip(tags_of(run.signals.all), trends, strict=True))
    if run.protection:
        for name, values in _protection_columns(run.protection, run.signals).items():
            # A plant may have a tag of the same name.
            while name in columns:
                name += "_"
            columns[name] = values
    if run.disturbances:
        columns["disturbances"] = _disturbance_labels(run)
    return columns


def _replay_columns(run: Trajectory, replay: Replayed | None) -> dict[str, Any]:
    if replay is None:
        return {}
    bridged = np.zeros(run.rows, bool)
    for first, last in replay.bridged:
        bridged[first : last + 1] = True
    columns: dict[str, Any] = {"bridged": bridged}
    if run.sampling.calendar:
        columns["date"] = run.sampling.dates(run.time)
    # A plant may have a tag of the same name.
    return {name + "_" * (name in run.signals.by_tag): values for name, values in columns.items()}


def _disturbance_labels(run: Trajectory) -> NDArray[np.object_]:
    """For each row, the labels of the disturbances that act in it, joined by semicolons."""
    labels = np.full(run.rows, "", dtype=object)
    edges = {step for disturbance in run.disturbances for step in (disturbance.start, disturbance.stop) if step}
    for start, stop in pairwise(sorted({0, run.rows} | edges)):
        active = [disturbance.label for disturbance in run.disturbances if disturbance.active_at(start)]
        labels[start:stop] = ";".join(dict.fromkeys(active))
    return labels


def _protection_columns(log: ProtectionLog, signals: Signals) -> dict[str, Any]:
    columns: dict[str, Any] = {"fallback": log.fallback}
    for column in log.columns:
        if column.mean_label:
            columns[column.name] = log.evidence[column.name]
    for kind in log.kinds:
        reasons = kind.reasons(log.evidence, signals)
        if reasons is not None:
            of_other_kinds = columns.get("reason", "")
            columns["reason"] = np.where(log.decided_by(kind), np.array(reasons, object), of_other_kinds)
    return columns


def _detail_columns(run: Trajectory) -> dict[str, Any]:
    columns: dict[str, Any] = {"step": np.arange(run.rows), "stage_cost": run.stage_cost}
    log = run.protection
    if log:
        columns["triggered"] = log.triggered
        for column in log.columns:
            values = log.evidence[column.name]
            columns[column.name] = values + 1 if column.is_index else values
    return columns


def read_run(folder: Path, summary: Mapping[str, Any]) -> RunRecord:
    """The run saved in `folder`, to the last bit. Raises InputError if a CSV file is missing or damaged."""
    signals = rebuilt(Signals, summary["plant"])
    replay = summary.get("replay")
    calendar = rebuilt(Calendar, replay["calendar"]) if replay and replay["calendar"] else None
    sampling = Sampling(Fraction(summary["sample_time_exact"]), summary["time_unit"], calendar)
    trajectories = {
        name: _read_trajectory(folder, name, stored, signals, sampling)
        for name, stored in summary["controllers"].items()
    }
    return read_record(
        RunRecord,
        folder,
        summary,
        plant=summary["plant"]["description"],
        signals=signals,
        sampling=sampling,
        steps=int(summary["steps"]),
        trajectories=trajectories,
        tags=tuple(summary["tags"]),
    )


def _read_trajectory(
    folder: Path, name: str, stored: Mapping[str, Any], signals: Signals, sampling: Sampling
) -> Trajectory:
    protected = "switches" in stored
    trends, details = _read_tables(folder, stored, signals, protected)
    widths = [_LEADING_COLUMNS, len(signals.states), len(signals.inputs), len(signals.outputs)]
    _, states, inputs, outputs, fallback = np.hsplit(trends, np.cumsum(widths))
    log = _read_log(stored, fallback[:, 0], details[:, _LEADING_COLUMNS:]) if protected else None
    swaps = tuple(Swap(*swap) for swap in stored["design"]["swaps"])
    # Copies, since sums over a strided view can round differently from those of the original run.
    return rebuilt(
        Trajectory,
        stored,
        name=name,
        design=rebuilt(ControllerDesign, stored["design"], swaps=swaps),
        signals=signals,
        sampling=sampling,
        states=states.copy(),
        inputs=inputs.copy(),
        outputs=outputs.copy(),
        stage_cost=details[:, _STAGE_COST_COLUMN].copy(),
        switch=log,
    )


def _read_tables(folder: Path, stored: Mapping[str, Any], signals: Signals, protected: bool) -> tuple[Matrix, Matrix]:
    """The numbers in a controller's CSV, and in that of its details."""
    file = Path(stored["file"]).name
    rows = stored["rows"]
    trend_labels = ["step", "time", *tags_of(signals.all)]
    detail_labels = ["step", "stage_cost"]
    if protected:
        trend_labels.append("fallback")
        detail_labels += ["triggered", *(column.name for column in columns_of(_kind_names(stored)))]
    trends = _read_numbers(folder / file, rows, trend_labels)
    details = _read_numbers(folder / DETAILS / file, rows, detail_labels, gaps=True)
    return trends, details


def _kind_names(stored: Mapping[str, Any]) -> tuple[str, ...]:
    names = tuple(stored.get("protections", [UNNAMED_KIND]))
    for name in names:
        if name not in KINDS:
            raise InputError(f"this result has a protection of the unknown kind {shown(name)}. Upgrade tepsim.")
    return names


def _read_log(stored: Mapping[str, Any], fallback: Vector, details: Matrix) -> ProtectionLog:
    """`details` has the column `triggered`, and then the protection's own."""
    kind_names = _kind_names(stored)
    columns = columns_of(kind_names)
    evidence = blank_evidence(columns, len(details))
    for column, values in zip(columns, details[:, 1:].T, strict=True):
        evidence[column.name] = values - 1 if column.is_index else values
    return ProtectionLog(
        kind_names=kind_names,
        fallback=fallback > 0,
        triggered=details[:, 0] > 0,
        evidence=evidence,
        faults=tuple(rebuilt(Fault, each) for each in stored["faults"]),
    )


def _read_numbers(path: Path, rows: int, labels: list[str], gaps: bool = False) -> Matrix:
    """These columns of a CSV file, which must have `rows` rows, in the order of its steps.

    A spreadsheet may have sorted the rows or moved the columns. With `gaps`, an empty cell is NaN.
    """

    def number_or_gap(cell: str) -> float:
        return float(cell) if cell else math.nan

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a run that failed at once has no rows
            table = np.loadtxt(
                path,
                delimiter=",",
                skiprows=1,
                usecols=_columns_in(path, labels),
                ndmin=2,
                comments=None,
                quotechar='"',
                encoding="latin-1",
                converters=number_or_gap if gaps else None,
            )
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"this file is missing, or not as tepsim wrote it: {error}", str(path)) from None
    if len(table) != rows:
        raise InputError(f"found {counted(len(table), 'row')}, but {SUMMARY_FILE} says {rows:,}", str(path))
    table = table.reshape(rows, len(labels))
    table = table[np.argsort(table[:, 0], kind="stable")]
    if not np.array_equal(table[:, 0], np.arange(rows)):
        raise InputError(
            f"the column step does not count each of 0 to {rows - 1:,} once, as tepsim wrote it", str(path)
        )
    return table


def _columns_in(path: Path, labels: list[str]) -> list[int]:
    """Where the header has each label; or else where tepsim wrote them, if its letters have been changed."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = next(csv.reader(file), [])
    found = locate(labels, header)
    if len(found) == len(labels):
        return [found[label] for label in labels]
    if len(set(labels)) == len(labels) and any(labels.index(label) != column for label, column in found.items()):
        raise ValueError(f"it has no column {listed(label for label in labels if label not in found)}")
    return list(range(len(labels)))
