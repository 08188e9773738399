"""A trial's folder. docs/trial.md defines the format."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w

from tepsim.core import limits
from tepsim.files.source import read_source
from tepsim.files.writing.formats import plain, write_csv
from tepsim.results.run.files import DETAILS, read_run, write_run
from tepsim.results.run.verdict import assess
from tepsim.results.shared.reading import opened, read_record, rebuilt
from tepsim.results.trial.record import Search, ShownRun, TrialRecord, shown_runs
from tepsim.results.trial.verdict import trial_verdict

#: The primary that a search found.
HOSTILE_FILE = "hostile.toml"
# A spreadsheet may sort or round trial.csv, so the result is opened from this copy.
_RUNS_FILE = f"{DETAILS}/runs.json"
_KEPT_APART = ("provenance", "cases", "runs", "worst", "search", "worth", "model_range")


def summarise_trial(trial: TrialRecord) -> dict[str, Any]:
    """The content of summary.json, in plain JSON types."""
    facts = {key: value for key, value in vars(trial).items() if key not in _KEPT_APART}
    facts["added_trips"] = trial.added_trips
    facts["added_alarms"] = trial.added_alarms
    facts["worth"] = {name: asdict(figure) for name, figure in trial.worth.items()}
    facts["model_range"] = asdict(trial.model_range) if trial.model_range else None
    facts["verdict"] = trial_verdict(trial)
    facts["cases"] = {name: asdict(case) for name, case in trial.cases.items()}
    facts["worst"] = [_run_summary(run) for run in trial.worst]
    if trial.search:
        facts["search"] = vars(trial.search) | {"file": HOSTILE_FILE, "run": _run_summary(trial.search.run)}
    return trial.provenance.summary("trial", facts)


def _run_summary(run: ShownRun) -> dict[str, Any]:
    return {key: value for key, value in vars(run).items() if key != "record"}


def write_trial(trial: TrialRecord, folder: Path) -> None:
    """Fill the empty `folder` with the summary, the scenario's files, the rows, and the runs that are kept."""
    trial.provenance.write(folder, summarise_trial(trial))
    write_csv(folder / "trial.csv", trial.runs)
    (folder / DETAILS).mkdir()
    (folder / _RUNS_FILE).write_text(json.dumps(plain(trial.runs)), encoding="utf-8")
    if trial.search:
        (folder / HOSTILE_FILE).write_text(tomli_w.dumps(trial.search.controller), encoding="utf-8")
    for run in shown_runs(trial):
        (folder / run.path).mkdir(parents=True)
        write_run(run.record, assess(run.record), folder / run.path)


def read_trial(folder: Path, summary: Mapping[str, Any]) -> TrialRecord:
    """The trial saved in `folder`. Raises `InputError` if a file of it is missing or damaged."""
    search = summary.get("search")
    if "grounds" not in summary:
        summary = {**summary, "earlier_verdict": summary["verdict"]}
    return read_record(
        TrialRecord,
        folder,
        summary,
        runs=json.loads(read_source(folder / _RUNS_FILE, limits.DATA_FILE_BYTES).text()),
        worst=tuple(_read_shown(folder, stored) for stored in summary["worst"]),
        search=rebuilt(Search, search, run=_read_shown(folder, search["run"])) if search else None,
    )


def _read_shown(folder: Path, stored: Mapping[str, Any]) -> ShownRun:
    # Only the last part counts, so that an edited summary cannot lead outside the folder.
    path = f"runs/{Path(stored['path']).name}"
    with opened(folder / path) as summary:
        return rebuilt(ShownRun, stored, path=path, record=read_run(folder / path, summary))
