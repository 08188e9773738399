"""The plans of a scenario's controllers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.core.arrays import Flags
from tepsim.core.phrases import joined, quoted
from tepsim.files.writing.formats import plain
from tepsim.plant.base import Plant
from tepsim.scenario.build.timing import check_timing, read_timing
from tepsim.scenario.kinds.base import Context, ControllerTable, LoopContext, PlantTable
from tepsim.scenario.plans import ControllerSet, Entry
from tepsim.scenario.tables.section import Section
from tepsim.scenario.validate.controllers import ValidControllers
from tepsim.scenario.validate.kinds import Parsed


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
        for other in entry.plan.needs.values():
            add(other)
        entries[name] = entry

    for name in valid.tables:
        add(name)
    return entries


def check_controllers(controllers: ControllerSet, notes: list[str]) -> None:
    """Raises `InputError` for what can only be judged once all of them are built."""
    check_timing(controllers, notes)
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
    for name in dict.fromkeys(part for compared in compare for part in controllers.within(compared)):
        danger = controllers.entries[name].plan.caution(controllers.at(name))
        if danger:
            names_by_danger.setdefault(danger, []).append(quoted(name))
    return [f"In {joined(names)}, {danger}" for danger, names in names_by_danger.items()]


def _model(owner: Parsed[ControllerTable], model: Parsed[PlantTable], context: LoopContext) -> Plant:
    """The plant that a controller names. The saved scenario gets its whole table in the place of the name."""
    notes: list[str] = []
    plant = model.table.build(Context(model.section, context.reader, notes, trusted=context.trusted))
    notes += model.table.cautions
    if model.table.replay not in (None, False):
        notes.append("its key replay has no effect here.")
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
    timing = read_timing(context.section, table.loss, context.plant, context.steps)
    return Entry(
        kind=table.kind,
        description=table.description,
        plan=table.build(context),
        section=context.section,
        feedback=feedback,
        moves=moves,
        timing=timing,
    )
