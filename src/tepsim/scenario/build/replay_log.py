"""From the plant's key `replay` to the log as deviations."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, listed, shown
from tepsim.core.times import Sampling
from tepsim.files.logs.reading import Bridged, Log, bridged, labels_in, read_log
from tepsim.files.options import setting
from tepsim.files.tables.labels import locate, mapping_advice
from tepsim.plant.base import Plant
from tepsim.plant.replay import LAST_APPLIED, Replay
from tepsim.plant.signals import Signal, operating_points, tags_of
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.tables.data_files import LogTable
from tepsim.scenario.tables.positions import chosen_indices, time_at
from tepsim.scenario.tables.schema import Names, Table, TimeValue, parse
from tepsim.scenario.tables.section import Place

_BRIDGED_SAMPLES = 5
_LONGEST_BRIDGE = 10_000
_SHORTEST_STRETCH = 5
# A tag that is good in less than this share of the rows would cost the others too much.
_LEAST_GOOD = 0.5
# In standard deviations.
_FAR = 10


class ReplayTable(Table):
    """The keys of `replay` beside the settings for reading its file."""

    bridge: TimeValue = None
    start: TimeValue = None
    stop: TimeValue = None
    deviations: bool = False
    logged_states: Literal["deviations", "engineering"] | None = None
    logged_inputs: Literal["trims", "totals"] | None = None
    ignore: Names = Field(default_factory=list)


def read_replay(plant: Plant, context: Context) -> Replay:
    """The log that the plant's table names. Raises `InputError` if it does not fit the plant, or is too short."""
    # A model that was fitted to a log can replay that one.
    key = "log" if context.section.get("replay") is True and "log" in context.section.values else "replay"
    own = context.section.table_or_empty(key)
    table = parse(ReplayTable, own.only(ReplayTable.model_fields))
    chosen_indices(own.at("ignore"), table.ignore, plant.signals.all, "tag")
    source = context.reader.log_table(context.section, key, tags_of(plant.signals.all), ReplayTable.model_fields)
    name = Path(source.sheet.name).name
    with own.place.blame():
        signals, log = _read(plant, source, table, context.notes)
        longest = _longest_bridge(table, plant.sampling, own.place.at("bridge"))
        rows = _bridged(plant, signals, log, longest, name, context.notes)
        values = rows.values
        values -= _centres(plant, signals, values, log.offsets, table, context.notes)
        replay = _as_replay(plant, signals, rows, name)
        return replay.only(_window(plant, replay, table, own.place))


def _read(plant: Plant, source: LogTable, table: ReplayTable, notes: list[str]) -> tuple[list[Signal], Log]:
    """The signals that the log has, and their values with NaN for bad ones."""
    sheet, options = source
    tags = tags_of(plant.signals.all)
    labels = labels_in(sheet, options, tags)
    named = locate(tags, labels)
    found = [signal for signal in plant.signals.all if signal.tag in named and signal.tag not in table.ignore]
    _require_a_match(plant, found, labels, sheet.name)
    # The record of `tepsim live` has what the controller wanted under an input's tag, and beside it what was applied.
    lagging = [each for each in found if each in plant.signals.inputs and each.tag + LAST_APPLIED in labels]
    columns = {each.tag + LAST_APPLIED * (each in lagging): each.unit for each in found}
    log = read_log(sheet, options, columns, plant.sampling, notes, keep_holes=True)
    for column in map(found.index, lagging):
        log.values[:-1, column] = log.values[1:, column]
    is_usable = np.isfinite(log.values).mean(axis=0) >= _LEAST_GOOD
    if not is_usable.all():
        poor = listed(signal.tag for signal, usable in zip(found, is_usable, strict=True) if not usable)
        problem = f"{sheet.name} has {poor} in under half of its rows"
        advice = "If a value lasts until the next, write " + setting('resample = "hold"')
        found = [signal for signal, usable in zip(found, is_usable, strict=True) if usable]
        if _lacking(plant, found):
            raise InputError(f"{problem}, which leaves no usable stretch. {advice}")
        notes.append(f"{problem}, so that counts as not logged. {advice}.")
        log = replace(log, values=log.values[:, is_usable], offsets=log.offsets[is_usable])
    return _with_totals(plant, found, log, table, notes), log


def _lacking(plant: Plant, found: list[Signal]) -> list[str]:
    """The tags of the role, inputs or outputs, of which it needs at least one and has none."""
    if not set(found) & set(plant.signals.readable):
        return tags_of(plant.signals.outputs)
    return [] if plant.layer or set(found) & set(plant.signals.inputs) else tags_of(plant.signals.inputs)


def _require_a_match(plant: Plant, found: list[Signal], labels: list[str], name: str) -> None:
    if not any(labels):
        example = ", ".join(f'"{signal.tag}"' for signal in (plant.signals.inputs[0], plant.signals.outputs[0]))
        raise InputError(f"{name} has no header. Name each column, as in " + setting(f'columns = ["time", {example}]'))
    lacking = _lacking(plant, found)
    if lacking:
        raise InputError(
            f"{name} has none of the tags {listed(lacking)}. It has: "
            f"{listed(label[:40] for label in labels if label)}. {mapping_advice(lacking, labels)}"
        )


def _with_totals(plant: Plant, found: list[Signal], log: Log, table: ReplayTable, notes: list[str]) -> list[Signal]:
    """A real plant logs its valves where a plant with a layer of its own has trims."""
    tags = tags_of(tuple(found))
    doubtful = [each for each in found if each.total and each.total not in tags]
    if table.logged_inputs and not plant.layer:
        raise InputError("this key is for a plant with a layer of its own", key="logged_inputs")
    if table.logged_inputs == "totals":
        return [plant.signals.by_tag[each.total] if each.total and each in doubtful else each for each in found]
    moving = [each.tag for each in doubtful if np.nanstd(log.values[:, found.index(each)]) > 0]
    if moving and not table.logged_inputs:
        notes.append(
            f"The log's {listed(moving)} were taken as trims on top of the plant's own layer. If they are what that "
            "layer told the valves, write " + setting('logged_inputs = "totals"') + "."
        )
    return found


def _longest_bridge(table: ReplayTable, sampling: Sampling, place: Place) -> int:
    if table.bridge is None:
        return _BRIDGED_SAMPLES
    longest = int(time_at(place, table.bridge, sampling.unit) // sampling.period)
    if longest > _LONGEST_BRIDGE:
        raise place.error(f"found {shown(table.bridge)}, need at most {_LONGEST_BRIDGE:,} samples")
    return longest


def _bridged(plant: Plant, signals: list[Signal], log: Log, longest: int, name: str, notes: list[str]) -> Bridged:
    sampling = plant.sampling
    held = np.array([signal in plant.signals.inputs for signal in signals])
    rows = bridged(log, held, longest, _SHORTEST_STRETCH)
    bridge = sampling.format(longest * sampling.period)
    if len(log.values) < _SHORTEST_STRETCH:
        raise InputError(f"{name} is too short: found {counted(len(log.values), 'row')}, need {_SHORTEST_STRETCH}")
    if not len(rows.values):
        raise InputError(
            f"{name} has no usable stretch: no {_SHORTEST_STRETCH} samples follow each other once gaps of up to "
            f"{bridge} are bridged. To bridge longer ones, give their length, as in {setting('bridge = ...')}"
        )
    if rows.filled.any():
        notes.append(
            f"In {name}, {counted(int(rows.filled.sum()), 'sample')} in gaps of up to {bridge} had to be filled in."
        )
    if len(rows.starts) > 1:
        notes.append(
            f"Gaps of over {bridge} split {name} into {len(rows.starts):,} stretches. They are replayed one after "
            "another, and each controller starts afresh in each."
        )
    if rows.left_out:
        notes.append(
            f"{name} has {counted(rows.left_out, 'row')} in or between long gaps, which the replay leaves out."
        )
    return rows


def _centres(
    plant: Plant, signals: list[Signal], values: Matrix, offsets: Vector, table: ReplayTable, notes: list[str]
) -> Vector:
    """What to take from each column to make it a deviation."""
    if table.deviations:
        return np.zeros(len(signals))
    centres = operating_points(tuple(signals)) - offsets
    means = values.mean(axis=0)
    is_state = np.array([signal in plant.signals.states for signal in signals])
    is_nearer_zero = np.abs(means) < np.abs(means - centres)
    doubtful = is_state & (centres != 0)
    states_in_units = table.logged_states == "engineering"
    if not table.logged_states and doubtful.any() and is_nearer_zero[doubtful].mean() < 1 / 2:
        states_in_units = True
        notes.append('The log has its states in engineering units, it seems. If not, set logged_states = "deviations".')
    if not states_in_units:
        centres[is_state] = 0
    spreads = np.array([column.std() for column in values.T])
    is_far = ~is_state & (np.abs(means - centres) > _FAR * spreads) & ~np.isclose(means, centres, rtol=0.1, atol=0)
    far = [
        f"{signals[at].tag} near {means[at] + offsets[at]:.5g} for {signals[at].operating_point:g}"
        for at in np.flatnonzero(is_far)
    ]
    if far:
        notes.append(
            f"The log lies far from the plant's operating point, with {listed(far, 4)}. Controllers and the cost aim "
            "at the latter. Check each operating_point; if the log holds deviations, write "
            + setting("deviations = true")
            + "."
        )
    return centres


def _as_replay(plant: Plant, signals: list[Signal], rows: Bridged, name: str) -> Replay:
    columns = dict(zip(tags_of(tuple(signals)), rows.values.T, strict=True))

    def table_of(group: tuple[Signal, ...]) -> Matrix:
        values = np.zeros((len(rows.values), len(group)))
        for index, signal in enumerate(group):
            if signal.tag in columns:
                values[:, index] = columns[signal.tag]
        return values

    states = table_of(plant.signals.states)
    inputs = table_of(plant.signals.inputs)
    stored = plant.signals.states[len(plant.signals.states) - plant.delay_states :]
    if any(signal.tag not in columns for signal in stored):
        _fill_stored_inputs(plant, states, inputs)
    valves = [tag for signal in plant.signals.inputs for tag in (signal.tag, signal.total) if tag in columns]
    return Replay(
        name=name,
        states=states,
        inputs=inputs,
        outputs=table_of(plant.signals.outputs),
        starts=tuple(rows.starts.tolist()),
        bridged=rows.filled,
        unlogged=tuple(
            signal.tag for signal in plant.signals.all if signal.tag not in columns and signal not in stored
        ),
        dates=rows.dates,
        ranges={tag: (float(columns[tag].min()), float(columns[tag].max())) for tag in valves if tag},
    )


def _fill_stored_inputs(plant: Plant, states: Matrix, inputs: Matrix) -> None:
    """Each such state is an input, or the state before it, of one sample ago."""
    model = plant.linear_model
    for index in range(model.order - plant.delay_states, model.order):
        source = inputs[:, model.B[index].argmax()] if model.B[index].any() else states[:, model.A[index].argmax()]
        states[1:, index] = source[:-1]


def _window(plant: Plant, replay: Replay, table: ReplayTable, place: Place) -> range:
    """The rows from `start` to `stop`."""
    rows = len(replay.inputs)
    first = 0 if table.start is None else _row_at(plant, replay, table.start, place.at("start"))
    last = rows - 1 if table.stop is None else min(_row_at(plant, replay, table.stop, place.at("stop")), rows - 1)
    if last - first + 1 < _SHORTEST_STRETCH:
        sampling = replace(plant.sampling, calendar=replay.calendar)
        raise InputError(
            f"start and stop leave too short a part of {replay.name}, which runs from {sampling.moment(0)} to "
            f"{sampling.moment(sampling.time_of(rows - 1))}"
        )
    return range(first, last + 1)


def _row_at(plant: Plant, replay: Replay, value: Any, place: Place) -> int:
    """The first at or after a date, or a time into the log."""
    if isinstance(value, datetime.date):
        value = value.isoformat()
    with place.blame():
        if not (isinstance(value, str) and value.count("-") > 1):
            return plant.sampling.first_step_from(plant.sampling.parse(value))
        if replay.dates is None:
            raise InputError(f'found {shown(value)}, but {replay.name} has no dates; need a time such as "8 h"')
        try:
            date = datetime.datetime.fromisoformat(value).replace(tzinfo=datetime.UTC)
        except ValueError:
            raise InputError(f'found {shown(value)}, need a date such as "2024-03-01 14:30"') from None
        is_later = replay.dates >= date.timestamp() - plant.sampling.seconds / 2
        return int(is_later.argmax()) if is_later.any() else len(is_later)
