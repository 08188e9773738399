"""A run's summary.json and CSV files. docs/results.md defines the format."""

from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepsim.execution.progress import Progress, counter
from tepsim.files.writing.formats import plain, write_csv
from tepsim.files.writing.names import file_stems
from tepsim.plant.signals import Signals, tags_of
from tepsim.protection.kinds import UNNAMED_KIND
from tepsim.protection.log import ProtectionLog
from tepsim.results.events import list_events
from tepsim.results.replayed import Replayed
from tepsim.results.run import RunRecord, Trajectory
from tepsim.results.verdict import Assessment

#: Subfolders of a result. `DETAILS` has what is needed to open it again, beyond the trends.
DETAILS = "details"
_REPEATS = "repeats"
_EVENT_KEYS = ("time", "until", "controller", "kind", "text")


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
    if record.described:
        facts["described"] = record.described
    if record.replay:
        calendar = record.sampling.calendar
        facts["replay"] = asdict(record.replay) | {"calendar": asdict(calendar) if calendar else None}
    summary: dict[str, Any] = plain(record.provenance.summary("run") | facts)
    return summary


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
