"""The plans of a scenario's controllers, with their wiring and timing."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tepsim.controllers.remote import TimingKeys
from tepsim.core import limits
from tepsim.core.arrays import Flags
from tepsim.core.phrases import joined, quoted
from tepsim.core.times import typed_time
from tepsim.files.writing.formats import plain
from tepsim.plant.base import Plant
from tepsim.scenario.kinds.base import Context, ControllerTable, LoopContext, PlantTable
from tepsim.scenario.plans import ControllerSet, Entry
from tepsim.scenario.tables.positions import time_at
from tepsim.scenario.tables.section import Section
from tepsim.scenario.validate.stage import Parsed, ValidControllers


def build_entries(valid: ValidControllers, context: LoopContext) -> dict[str, Entry]:
    """An entry for each controller, listed after those that it needs."""
    entries: dict[str, Entry] = {}

    def add(name: str) -> None:
        if name in entries:
            return
        parsed = valid.tables[name]
        model = _model(parsed, valid.models[name], context) if name in valid.models else None
        moved = {part: _moved_by(valid, part, context) for part in parsed.table.parts.values()}
        entry = _entry(parsed.table, replace(context, section=parsed.section, model=model, moved_by_parts=moved))
        for other in parsed.table.needs.values():
            add(other)
        entries[name] = entry

    for name in valid.tables:
        add(name)
    return entries


def check_controllers(controllers: ControllerSet, notes: list[str]) -> None:
    """Raises `InputError` for what can only be judged once all of them are built."""
    _check_timing(controllers, notes)
    for name, entry in controllers.entries.items():
        entry.plan.check(controllers.at(name))


def unused_costs(valid: ValidControllers, cost: Section) -> list[str]:
    """A note on each controller whose model has a cost of its own, and not the scenario's `cost`."""
    return [
        f"In the model of {valid.tables[name].section.place.label}, the scenario's cost replaces the model's own."
        for name, model in valid.models.items()
        if model.table.cost and plain(model.table.cost) != plain(cost.values)
    ]


def cautions(controllers: ControllerSet, compare: Sequence[str]) -> list[str]:
    """A note on each danger in the compared controllers, which names all that share it."""
    names_by_danger: dict[str, list[str]] = {}
    for name in dict.fromkeys(controllers.within(*compare)):
        danger = controllers.entries[name].plan.caution(controllers.at(name))
        if danger:
            names_by_danger.setdefault(danger, []).append(quoted(name))
    return [f"In {joined(names)}, {danger}" for danger, names in names_by_danger.items()]


def _model(owner: Parsed[ControllerTable], model: Parsed[PlantTable], context: LoopContext) -> Plant:
    """The plant that a controller names. The saved scenario gets its whole table in the place of the name."""
    notes: list[str] = []
    plant = model.table.build(Context(model.section, context.reader, notes, trusted=context.trusted))
    plant = model.table.with_valves(plant, model.section)
    notes += model.table.cautions
    if model.table.replays:
        notes.append("its key replay has no effect here.")
    # A saved fit always has one, which nobody typed.
    if model.table.uncertainty and not model.table.logged:
        notes.append("its key uncertainty has no effect here. A trial goes by that of the scenario's plant.")
    context.notes.extend(f"In the model of {owner.section.place.label}: {note}" for note in notes)
    assert owner.table.model_key
    owner.section.saved_as[(owner.table.model_key,)] = model.section.as_saved()
    return plant


def _moved_by(valid: ValidControllers, name: str, context: LoopContext) -> Flags:
    """For each input: whether that controller, or one inside it, is wired to move it."""
    parsed = valid.tables[name]
    if parsed.table.parts:
        return np.asarray(np.any([_moved_by(valid, part, context) for part in parsed.table.parts.values()], axis=0))
    _, moves = parsed.table.wiring(replace(context, section=parsed.section))
    inputs = np.arange(len(context.plant.signals.inputs))
    return np.isin(inputs, inputs if moves is None else moves)


def _entry(table: ControllerTable, context: LoopContext) -> Entry:
    feedback, moves = table.wiring(context)
    timing = _read_timing(context.section, table.loss, context.plant, context.steps)
    return Entry(table.kind, table.description, table.build(context), context.section, feedback, moves, timing)


def _read_timing(section: Section, loss: float, plant: Plant, steps: int) -> TimingKeys:
    """Raises `InputError` for a period too short for a run of `steps`, or a delay that the plant cannot resolve."""
    sampling = plant.sampling
    period = time_at(section.at("period"), section.get("period"), sampling.unit) if "period" in section.values else None
    delay = time_at(section.at("delay"), section.values.get("delay", 0), sampling.unit)
    if period is not None and period * limits.STEPS < steps * sampling.period:
        found = typed_time(section.values["period"], sampling.unit)
        raise section.at("period").error(
            f"found {found}, need a time above 0 that gives at most {limits.STEPS:,} answers in a run"
        )
    if not plant.splits_at(delay):
        found = typed_time(section.values["delay"], sampling.unit)
        raise section.at("delay").error(f"found {found}, need {_possible_delays(plant, delay)}")
    return TimingKeys(period, delay, loss)


def _check_timing(controllers: ControllerSet, notes: list[str]) -> None:
    """Refuses a period that a controller cannot run at, and notes each answer that has to wait for a sample."""
    plant = controllers.plant
    sample_time = plant.sampling.period

    def visit(name: str, outer: str | None, outer_period: Fraction, period_owner: str) -> None:
        """`name` is part of `outer`, whose period was typed in the table of `period_owner`."""
        entry = controllers.entries[name]
        timing = entry.timing.inside(outer_period)
        period = timing.period if timing else outer_period
        if entry.timing.period:
            period_owner = name
        with controllers.entries[period_owner].section.at("period").blame():
            entry.plan.at_period(period / sample_time)
        if timing:
            if entry.timing.period and period % sample_time:
                notes.append(f"{name} runs between the plant's samples, and each time reads the latest one.")
            arrives_between = period % outer_period or timing.delay % outer_period
            if arrives_between and (outer or not plant.splits_at(period)):
                notes.append(
                    f"Answers of {name} arrive between the samples of {outer or 'the plant'}; "
                    "each takes effect at the next one."
                )
        for part in entry.plan.parts.values():
            visit(part, outer=name, outer_period=period, period_owner=period_owner)

    if any(map(controllers.is_timed, controllers.entries)):
        for name in controllers.entries:
            visit(name, outer=None, outer_period=sample_time, period_owner=name)


def _possible_delays(plant: Plant, delay: Fraction) -> str:
    step = plant.resolution
    assert step is not None
    below = delay // step * step
    if plant.is_linear:
        reason = "the model is discrete, or has no exact form between samples"
    else:
        reason = "the plant is integrated in such steps"
    as_text = plant.sampling.format
    return f"a multiple of {as_text(step)}, such as {as_text(below)} or {as_text(below + step)}, since {reason}"
