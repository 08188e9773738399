"""A run's summary.json and CSV files. docs/results.md defines the format."""

from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from tepsim.execution.progress import Progress, counter
from tepsim.files.names import file_stems
from tepsim.files.writing import plain, write_csv
from tepsim.plant.signals import Signals, tags_of
from tepsim.protection.kinds import UNNAMED_KIND
from tepsim.protection.log import ProtectionLog
from tepsim.results.events import list_events
from tepsim.results.run import RunRecord, Trajectory
from tepsim.results.verdict import Assessment

DETAILS, REPEATS = "details", "repeats"


def summarise(record: RunRecord, assessment: Assessment) -> dict[str, Any]:
    stems = file_stems(record)
    controllers = {
        name: {
            "status": run.status,
            "cost": run.cost,
            "relative_cost": assessment.relative_cost[name],
            "peak_state_norm": run.peak_state_norm,
            **_protection_figures(run),
            **asdict(assessment.metrics[name]),
            "ending": asdict(run.ending) if run.ending else None,
            "faults": [asdict(fault) for fault in run.protection.faults] if run.protection else [],
            "design": asdict(run.design),
            "disturbances": [asdict(disturbance) for disturbance in run.disturbances],
            **({"repeats": asdict(run.repeats)} if run.repeats else {}),
            **({"certificate": run.certificate} if run.certificate else {}),
            **({"realtime": asdict(run.realtime)} if run.realtime else {}),
            "file": f"{stems[name]}.csv",
            "rows": run.rows,
        }
        for name, run in record.items()
    }
    summary: dict[str, Any] = plain(
        record.provenance.summary("run")
        | {
            "steps": record.steps,
            "sample_time": float(record.sampling.period),
            "sample_time_exact": str(record.sampling.period),
            "time_unit": record.sampling.unit,
            "verdict": assessment.verdict,
            "best": assessment.best,
            "controllers": controllers,
            "events": [asdict(event) for event in list_events(record)],
            "plant": {"description": record.plant, **asdict(record.signals)},
            "tags": record.tags,
        }
    )
    return summary


def _protection_figures(run: Trajectory) -> dict[str, Any]:
    if not run.protection:
        return {}
    figures: dict[str, Any] = {"fallback_fraction": run.fallback_fraction, "switches": run.switches}
    if run.protection.kind_names != (UNNAMED_KIND,):
        figures["protections"] = run.protection.kind_names
    return figures | run.protection_means


def write_run(record: RunRecord, assessment: Assessment, folder: Path, progress: Progress | None = None) -> None:
    record.provenance.write(folder, summarise(record, assessment))
    (folder / DETAILS).mkdir()
    advance = counter(progress, "Writing", 2 * sum(run.rows for run in record.values()))
    for name, stem in file_stems(record).items():
        if repeats := record[name].repeats:
            (folder / REPEATS).mkdir(exist_ok=True)
            write_csv(folder / REPEATS / f"{stem}.csv", repeats.rows)
        write_csv(folder / f"{stem}.csv", _columns(record[name]), advance)
        write_csv(folder / DETAILS / f"{stem}.csv", _detail_columns(record[name]), advance)


def _columns(run: Trajectory) -> dict[str, Any]:
    columns: dict[str, Any] = {"step": np.arange(run.rows), "time": run.time}
    columns |= zip(tags_of(run.signals.all), [*run.states.T, *run.inputs.T, *run.outputs.T], strict=True)
    if run.protection:
        for name, values in _protection_columns(run.protection, run.signals).items():
            # A plant may have a tag of the same name.
            while name in columns:
                name += "_"
            columns[name] = values
    if run.disturbances:
        columns["disturbances"] = labels = np.full(run.rows, "", dtype=object)
        edges = {0, run.rows} | {step for on in run.disturbances for step in (on.start, on.stop) if step}
        for start, stop in pairwise(sorted(edges)):
            labels[start:stop] = ";".join(dict.fromkeys(on.label for on in run.disturbances if on.active_at(start)))
    return columns


def _protection_columns(log: ProtectionLog, signals: Signals) -> dict[str, Any]:
    columns: dict[str, Any] = {"fallback": log.fallback}
    for column in log.columns:
        if column.mean_label:
            columns[column.name] = log.evidence[column.name]
    for kind in log.kinds:
        reasons = kind.reasons(log.evidence, signals)
        if reasons is not None:
            columns["reason"] = np.where(log.decided_by(kind), np.array(reasons, object), columns.get("reason", ""))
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
