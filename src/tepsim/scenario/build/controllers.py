"""Follow controllers' names to their tables, and build the roster."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.scenario.merge.document import Document
from tepsim.scenario.kinds import CONTROLLERS
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.find.names import is_path
from tepsim.scenario.plans import Entry, Roster
from tepsim.scenario.validate.schema import check_name, parse_kind
from tepsim.scenario.section import Place, Section
from tepsim.scenario.timing import read_timing
from tepsim.scenario.build.timing_check import check_timing


def gather(
    document: Document,
    wanted: Mapping[str, Place],
    blank: Roster,
    context_for: Callable[[Section], LoopContext],
) -> Roster:
    """Build the `wanted` controllers, all that the scenario defines, and whatever those name."""
    entries: dict[str, Entry] = {}
    sizes: dict[str, int] = {}
    named_in: dict[str, Place] = {}

    def visit(name: str, place: Place, callers: tuple[str, ...]) -> None:
        if name in callers:
            circle = " -> ".join((*callers[callers.index(name) :], name))
            raise place.error(f"the controllers refer to each other in a circle: {circle}")
        if is_path(name) and name not in document.controllers.values:
            _require_one_meaning(name, named_in.setdefault(name, place), place)
        if name in entries:
            return
        if len(callers) > limits.NESTING:
            raise place.error(f"controllers are nested more than {limits.NESTING} deep")
        try:
            check_name(name)
        except ValueError as need:
            raise place.error(f"found {shown(name)}, need {need}") from None
        entry = _entry(context_for(document.controller(name, place)))
        for key, part in entry.plan.needs.items():
            visit(part, entry.section.at(*key), (*callers, name))
        sizes[name] = 1 + sum(sizes[part] for part in entry.plan.parts.values())
        if sizes[name] > limits.CONTROLLER_PARTS:
            raise place.error(
                f"{name!r} is made of {sizes[name]:,} controllers, and the limit is {limits.CONTROLLER_PARTS:,}"
            )
        entries[name] = entry

    for name, place in ({name: document.controllers.at(name) for name in document.defined} | dict(wanted)).items():
        visit(name, place, ())
    for setting in document.settings:
        if setting.key[0] == "controllers" and setting.key[1] not in entries:
            name = setting.key[1]
            raise setting.place.error(f"the scenario uses no controller {name!r}. {suggestion(name, entries)}")
    roster = replace(blank, entries=entries)
    check_timing(roster, context_for(document.controllers).notes)
    for name, entry in entries.items():
        entry.plan.check(roster.at(name))
    return roster


def _require_one_meaning(path: str, first: Place, again: Place) -> None:
    if first.path(path).resolve() != again.path(path).resolve():
        raise again.error(f"{path!r} names another file in {first.file}; define one of them under [controllers]")


def _entry(context: LoopContext) -> Entry:
    section = context.section
    table = parse_kind(CONTROLLERS, section, "linear" if "gain" in section.values else None)
    wiring = table.wiring(context)
    timing = read_timing(section, table.loss, context.plant, context.steps)
    return Entry(table.kind, table.description, table.build(context), section, *wiring, timing)
