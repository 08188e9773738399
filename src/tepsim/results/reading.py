"""Open a saved result again."""

import contextlib
import csv
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, listed, shown
from tepsim.core.times import Calendar, Sampling
from tepsim.cosim.pacing import Deadlines
from tepsim.cosim.recording import Ending
from tepsim.files.source import is_file, read_source
from tepsim.files.tables.labels import locate
from tepsim.plant.base import Disturbance
from tepsim.plant.signals import Signal, Signals, tags_of
from tepsim.protection.kinds import KINDS, UNNAMED_KIND
from tepsim.protection.log import Fault, ProtectionLog, blank_evidence, columns_of
from tepsim.results.live import Live
from tepsim.results.provenance import RESULT_FORMAT, SUMMARY_FILE, Provenance
from tepsim.results.replayed import Replayed
from tepsim.results.run import Design, Estimate, Repeats, RunRecord, Swap, Trajectory
from tepsim.results.run_files import DETAILS
from tepsim.scenario.snapshot import snapshot_files

T = TypeVar("T")

# A controller's CSV begins with step and time, and that of its details with step and stage cost.
_LEADING_COLUMNS = 2
_STAGE_COST_COLUMN = 1


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[dict[str, Any]]:
    """The folder's summary. Whatever the block finds amiss in it is reported as damage to that file."""
    path = folder / SUMMARY_FILE
    if not is_file(path):
        nearby = sorted(folder.glob(f"*/{SUMMARY_FILE}")) if folder.is_dir() else []
        hint = f" Did you mean {nearby[0].parent}?" if nearby else ""
        raise InputError(f"{folder} is not a result folder: it has no {SUMMARY_FILE}.{hint}")
    try:
        summary = json.loads(read_source(path, limits.DATA_FILE_BYTES).text())
        if summary["format"] > RESULT_FORMAT:
            raise InputError(
                f"found format {summary['format']}, but this tepsim reads up to {RESULT_FORMAT}. Upgrade tepsim.",
                str(path),
            )
        yield summary
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        what = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"this is not a summary as tepsim writes it: {what}", str(path)) from None


def rebuilt(kind: type[T], stored: Mapping[str, Any], **given: Any) -> T:
    """A dataclass from its JSON. Fields that an earlier version did not write keep their defaults."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    values = {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items() if key in names}
    return kind(**values | given)


def read_provenance(folder: Path, summary: Mapping[str, Any]) -> Provenance:
    """What produced the result in `folder`, with the scenario's files read back in."""
    return rebuilt(Provenance, summary, files=snapshot_files(folder))


def read_run(folder: Path, summary: Mapping[str, Any]) -> RunRecord:
    """The run saved in `folder`, to the last bit. Raises InputError if a CSV file is missing or damaged."""
    plant = summary["plant"]
    signals = read_signals(plant)
    replay = summary.get("replay")
    calendar = rebuilt(Calendar, replay["calendar"]) if replay and replay["calendar"] else None
    sampling = Sampling(Fraction(summary["sample_time_exact"]), summary["time_unit"], calendar)
    trajectories = {
        name: _read_trajectory(folder, name, stored, signals, sampling)
        for name, stored in summary["controllers"].items()
    }
    return RunRecord(
        provenance=read_provenance(folder, summary),
        plant=plant["description"],
        signals=signals,
        sampling=sampling,
        steps=int(summary["steps"]),
        trajectories=trajectories,
        tags=tuple(summary["tags"]),
        weighed=tuple(summary.get("weighed", ())),
        live=read_live(summary["live"]) if "live" in summary else None,
        described=dict(summary.get("described", {})),
        replay=rebuilt(Replayed, replay, bridged=tuple(map(tuple, replay["bridged"]))) if replay else None,
    )


def read_signals(plant: Mapping[str, Any]) -> Signals:
    """From a summary's table `plant`."""
    return Signals(
        states=_all_rebuilt(Signal, plant["states"]),
        inputs=_all_rebuilt(Signal, plant["inputs"]),
        outputs=_all_rebuilt(Signal, plant["outputs"]),
    )


def read_live(stored: Mapping[str, Any]) -> Live:
    """From a summary's table `live`."""
    return rebuilt(Live, stored, incidents=tuple(map(tuple, stored["incidents"])))


def _all_rebuilt(kind: type[T], stored: Iterable[Mapping[str, Any]]) -> tuple[T, ...]:
    return tuple(rebuilt(kind, each) for each in stored)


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
    return Trajectory(
        name=name,
        design=rebuilt(Design, stored["design"], swaps=swaps),
        signals=signals,
        sampling=sampling,
        states=states.copy(),
        inputs=inputs.copy(),
        outputs=outputs.copy(),
        stage_cost=details[:, _STAGE_COST_COLUMN].copy(),
        switch=log,
        ending=rebuilt(Ending, stored["ending"]) if stored["ending"] else None,
        disturbances=_all_rebuilt(Disturbance, stored["disturbances"]),
        repeats=_read_repeats(stored["repeats"]) if "repeats" in stored else None,
        certificate=stored.get("certificate"),
        realtime=rebuilt(Deadlines, stored["realtime"]) if "realtime" in stored else None,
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
        faults=_all_rebuilt(Fault, stored["faults"]),
    )


def _read_repeats(stored: Mapping[str, Any]) -> Repeats:
    groups = {
        group: {key: rebuilt(Estimate, estimate) for key, estimate in stored[group].items()}
        for group in ("means", "status", "crossed")
    }
    return rebuilt(Repeats, stored, **groups)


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
