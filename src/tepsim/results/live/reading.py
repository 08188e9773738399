"""The record of a live session as a run, whether it has ended or not."""

import array
import csv
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, listed
from tepsim.core.times import Sampling
from tepsim.cosim.recording import Ending
from tepsim.files.writing.names import cell_text
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.signals import Signals, operating_points, tags_of
from tepsim.protection.log import Fault, ProtectionLog, blank_evidence, columns_of
from tepsim.results.live.writing import LiveLayout
from tepsim.results.run.record import AS_APPLIED, ControllerDesign, Live, RunRecord, Trajectory
from tepsim.results.shared.reading import read_provenance, rebuilt

# A set point that has changed by less than this share of its size has only been rounded.
_ROUNDING = 1e-12


class EmptyRecord(InputError):
    """The record has no measurement, so any figure would be made up."""


def read_live_record(folder: Path, summary: Mapping[str, Any]) -> RunRecord:
    """Every whole row so far, with only the tags that could be read. A gap holds the value before it.

    Raises `EmptyRecord` if nothing was read.
    """
    stored = summary["record"]
    layout = rebuilt(LiveLayout, stored)
    path = folder / Path(stored["file"]).name
    numbers, faults, conditions = _read_rows(path, layout, "steps" in summary)
    is_read = ~np.isnan(np.hstack([numbers["states"], numbers["outputs"]]))
    if is_read.size and not is_read.any():
        raise EmptyRecord(f"it has no good measurement. {conditions[0]}", str(path))
    full = layout.signals
    outputs = tuple(full.outputs[index] for index in layout.outputs)
    signals = Signals(
        states=tuple(full.states[index] for index in layout.states),
        inputs=tuple(each if each.total in tags_of(outputs) else replace(each, total=None) for each in full.inputs),
        outputs=outputs,
    )
    sampling = Sampling(Fraction(summary["sample_time_exact"]), summary["time_unit"])
    input_rest = operating_points(signals.inputs)
    output_rest = operating_points(signals.outputs)
    applied = np.full_like(numbers["inputs"], np.nan)
    applied[:, layout.applied] = np.r_[numbers["applied"][1:], numbers["applied"][-1:]]
    applied = _filled(applied, input_rest)
    always_read = {tag for tag, column in zip(tags_of(signals.readable), is_read.T, strict=True) if column.all()}
    missed_limits = any(each.limits and each.tag not in always_read for each in full.readable)
    live = rebuilt(Live, summary["live"], incidents=_stretches(conditions), missed_limits=missed_limits)
    own = Trajectory(
        name=live.controller,
        design=rebuilt(ControllerDesign, stored["design"], swaps=()),
        signals=signals,
        sampling=sampling,
        states=_filled(numbers["states"], np.zeros(len(signals.states))),
        inputs=np.where(np.isnan(numbers["inputs"]), applied, numbers["inputs"]),
        outputs=_filled(numbers["outputs"], output_rest),
        stage_cost=_filled(numbers["cost"], np.zeros(1))[:, 0],
        switch=_protection_log(layout, numbers, faults),
        ending=rebuilt(Ending, stored["ending"]) if stored["ending"] else None,
        disturbances=_setpoint_changes(_filled(numbers["setpoints"], output_rest), signals),
    )
    runs = [own]
    if not live.wrote:
        name = AS_APPLIED + "_" * (own.name == AS_APPLIED)
        design = ControllerDesign(kind=AS_APPLIED, description="The inputs that the plant really had")
        runs = [replace(own, name=name, design=design, inputs=applied, switch=None), _with_own_commands(own, applied)]
    return RunRecord(
        provenance=read_provenance(folder, summary),
        plant=stored["description"],
        signals=signals,
        sampling=sampling,
        steps=own.rows if own.ending else own.rows - 1,
        trajectories={run.name: run for run in runs},
        tags=tuple(tag for tag in summary["tags"] if tag in signals.by_tag),
        weighed=tuple(tag for tag in summary["weighed"] if tag in signals.by_tag),
        live=live,
    )


def _with_own_commands(run: Trajectory, applied: Matrix) -> Trajectory:
    """Each valve's command as it would have been under the run's own trim. A command shows the sample before."""
    outputs = run.outputs.copy()
    for signal, difference in zip(run.signals.inputs, (run.inputs - applied).T, strict=True):
        if signal.total:
            outputs[1:, tags_of(run.signals.outputs).index(signal.total)] += difference[:-1]
    return replace(run, outputs=outputs)


def _read_rows(path: Path, layout: LiveLayout, has_ended: bool) -> tuple[dict[str, Matrix], list[str], list[str]]:
    """The numbers by group, and each row's fault and condition.

    A last line without its end is only half written, unless the session `has_ended` in good order.
    """
    groups = layout.groups
    headings = [heading for group in groups.values() for heading in group]
    texts = len(groups.pop("texts"))
    widths = [len(group) for group in groups.values()]
    values = array.array("d")
    faults = []
    conditions = []
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            lines = csv.reader(line for line in file if has_ended or line.endswith("\n"))
            order = _columns_of(headings, next(lines, []))
            for step, line in enumerate(line for line in lines if "".join(line).strip()):
                if len(line) <= max(order) or float(line[order[0]]) != step:
                    raise ValueError(f"the row of sample {step} is missing, out of order or too short")
                row = [line[column] for column in order]
                values.extend(float(cell) if cell.strip() else math.nan for cell in row[:-texts])
                _, fault, condition, _ = row[-texts:]
                faults.append(cell_text(fault.strip()))
                conditions.append(cell_text(condition.strip()))
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"this file is missing, or not as tepsim wrote it: {error}", str(path)) from None
    if not conditions:
        raise EmptyRecord("it has no sample yet", str(path))
    table = np.frombuffer(values).reshape(len(conditions), -1)
    if len(table) == 1:
        # A lone sample lasts until the next is due.
        table = table.repeat(2, axis=0)
    return dict(zip(groups, np.hsplit(table, np.cumsum(widths)[:-1]), strict=True)), faults, conditions


def _columns_of(headings: Sequence[str], header: Sequence[str]) -> list[int]:
    """A spreadsheet may have moved columns, or added some."""
    found = [cell_text(cell.strip()).casefold() for cell in header]
    lacking = [heading for heading in headings if heading.strip().casefold() not in found]
    if lacking:
        raise ValueError(f"its first line needs the columns {listed(lacking, 3)}, between commas")
    return [found.index(heading.strip().casefold()) for heading in headings]


def _filled(table: Matrix, before: Vector) -> Matrix:
    padded = np.vstack([before, table])
    rows = np.where(np.isnan(padded), 0, np.arange(len(padded))[:, None])
    return np.take_along_axis(padded, np.maximum.accumulate(rows, axis=0), axis=0)[1:]


def _stretches(texts: Sequence[str]) -> tuple[tuple[int, int, str], ...]:
    """The first and last row of each run of one text that is not empty."""
    found = []
    first = 0
    for text, same in itertools.groupby(texts):
        count = sum(1 for _ in same)
        if text:
            found.append((first, first + count - 1, text))
        first += count
    return tuple(found)


def _protection_log(layout: LiveLayout, numbers: Mapping[str, Matrix], faults: Sequence[str]) -> ProtectionLog:
    columns = columns_of([layout.kind])
    evidence = blank_evidence(columns, len(numbers["flags"]))
    # The guard names a tag by its place among the readable signals and the inputs, of which some are left out here.
    readable = len(layout.signals.readable)
    kept = [*layout.readings, *range(readable, readable + len(layout.signals.inputs))]
    places = np.full(kept[-1] + 2, -1)
    places[np.add(kept, 1)] = np.arange(len(kept))
    for column, values in zip(columns, numbers["evidence"].T, strict=True):
        if column.counts_all_tags:
            evidence[column.name] = places[values.astype(int)]
        else:
            evidence[column.name] = values - 1 if column.is_index else values
    in_fallback, triggered = (numbers["flags"] > 0).T
    return ProtectionLog(
        (layout.kind,), in_fallback, triggered, evidence, tuple(Fault(*each) for each in _stretches(faults))
    )


def _setpoint_changes(setpoints: Matrix, signals: Signals) -> tuple[Disturbance, ...]:
    changes = []
    for index, (signal, values) in enumerate(zip(signals.outputs, setpoints.T, strict=True)):
        rest = signal.operating_point
        starts = np.flatnonzero(np.abs(np.diff(values, prepend=rest)) > _ROUNDING * np.abs(values)).tolist()
        for start, stop in zip(starts, [*starts[1:], None], strict=False):
            label = f"{signal.tag} set point"
            changes.append(Disturbance(label, start, stop, step=float(values[start] - rest), output=index))
    return tuple(changes)
