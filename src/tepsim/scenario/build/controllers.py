"""The plans of a scenario's controllers."""

from dataclasses import replace

from tepsim.scenario.build.timing import check_timing, read_timing
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import ControllerSet, Entry
from tepsim.scenario.validate.controllers import ValidControllers


def build_entries(valid: ValidControllers, context: LoopContext) -> dict[str, Entry]:
    """An entry for each controller, listed after those that it needs."""
    entries: dict[str, Entry] = {}

    def add(name: str) -> None:
        if name in entries:
            return
        parsed = valid.tables[name]
        entry = _entry(parsed.table, replace(context, section=parsed.section))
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
