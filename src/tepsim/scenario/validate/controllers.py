"""Following controllers' names to their tables, and choosing the ones to compare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.scenario.find.names import is_path
from tepsim.scenario.kinds import CONTROLLERS
from tepsim.scenario.kinds.base import ControllerTable, PlantTable
from tepsim.scenario.merge.controllers import merged_controller
from tepsim.scenario.merge.references import merged_plant
from tepsim.scenario.tables.document import Document
from tepsim.scenario.tables.schema import check_name
from tepsim.scenario.tables.section import Place
from tepsim.scenario.validate.kinds import Parsed, parse_kind, parse_plant

# The keys at which a study names a controller.
_STUDIED = (("sweep", "controller"), ("tune", "controller"), ("trial", "controller"), ("trial", "baseline"))


@dataclass(frozen=True, eq=False)
class ValidControllers:
    """`tables` has every controller that is defined or named, in the order met. None is part of itself."""

    tables: Mapping[str, Parsed[ControllerTable]]
    #: The plant that a controller names as its model, by the controller's name.
    models: Mapping[str, Parsed[PlantTable]]
    compare: tuple[str, ...]


def validate_controllers(
    document: Document,
    compare: Mapping[str, Place] | None,
    *,
    usual: Sequence[str],
) -> ValidControllers:
    """Parses the controllers that are defined, studied or compared, and whatever those name.

    Without `compare`, the `usual` ones are compared, and any added one that is not part of those.
    Raises `InputError` for a mistake in a table, an unknown name, a circle, or a controller too deep or too large.
    """
    compared = _compared(document, compare, usual)
    wanted = {name: document.controllers.at(name) for name in document.defined + document.added}
    for key in _STUDIED:
        name = document.top.child(key[0]).get(key[1])
        if name:
            wanted[name] = document.top.at(*key)
    wanted |= compared

    walk = _Walk(document)
    for name, place in wanted.items():
        walk.visit(name, place)
    _refuse_unused_settings(document, list(walk.members))

    names = list(compared)
    if compare is None:
        in_use = {part for name in compared for part in walk.members[name]}
        names += [name for name in dict.fromkeys(document.added) if name not in in_use]
    models = {
        name: parse_plant(merged_plant(parsed.section, parsed.table.model_key, document.top.place.folder))
        for name, parsed in walk.tables.items()
        if parsed.table.model_key
    }
    return ValidControllers(walk.tables, models, tuple(names))


def _compared(document: Document, compare: Mapping[str, Place] | None, usual: Sequence[str]) -> Mapping[str, Place]:
    typed_at = document.top.at("compare")
    for name in usual:
        if usual.count(name) > 1:
            raise typed_at.error(f"found {name!r} twice, need each controller once")
    compared = dict.fromkeys(usual, typed_at) if compare is None else compare
    if not compared and not document.added:
        raise document.controllers.place.error("found none, need at least one table such as [controllers.primary]")
    return compared


def _refuse_unused_settings(document: Document, used: Sequence[str]) -> None:
    for setting in document.controller_settings:
        name = setting.key[1]
        if name not in used:
            raise setting.place.error(f"the scenario uses no controller {name!r}. {suggestion(name, used)}")


class _Walk:
    """A depth-first walk from names to tables, and on to the names in those."""

    def __init__(self, document: Document) -> None:
        self.tables: dict[str, Parsed[ControllerTable]] = {}
        #: Each controller itself and all that are inside it, as often as a run makes them.
        self.members: dict[str, list[str]] = {}
        self._document = document
        self._depths: dict[str, int] = {}
        self._first_named_at: dict[str, Place] = {}

    def visit(self, name: str, place: Place, callers: tuple[str, ...] = ()) -> None:
        """`name` was typed at `place`, and was reached through the controllers `callers`."""
        if name in callers:
            circle = " -> ".join((*callers[callers.index(name) :], name))
            raise place.error(f"the controllers refer to each other in a circle: {circle}")
        if is_path(name) and name not in self._document.controllers.values:
            self._require_one_meaning(name, place)
        if len(callers) + self._depths.get(name, 1) > limits.CONTROLLER_DEPTH:
            raise place.error(f"controllers are nested more than {limits.CONTROLLER_DEPTH} deep")
        if name in self.tables:
            return
        parsed = self._parse(name, place)
        self.tables[name] = parsed
        for key, other in parsed.table.needs.items():
            self.visit(other, parsed.section.at(*key), (*callers, name))
        self._depths[name] = 1 + max((self._depths[other] for other in parsed.table.needs.values()), default=0)
        parts = parsed.table.parts.values()
        size = 1 + sum(len(self.members[part]) for part in parts)
        if size > limits.CONTROLLER_PARTS:
            raise place.error(f"{name!r} is made of {size:,} controllers, and the limit is {limits.CONTROLLER_PARTS:,}")
        self.members[name] = [name, *(member for part in parts for member in self.members[part])]

    def _parse(self, name: str, place: Place) -> Parsed[ControllerTable]:
        try:
            check_name(name)
        except ValueError as need:
            raise place.error(f"found {shown(name)}, need {need}") from None
        section = merged_controller(self._document, name, place)
        return parse_kind(CONTROLLERS, section, default="linear" if "gain" in section.values else None)

    def _require_one_meaning(self, path: str, place: Place) -> None:
        """A relative path serves as a name, yet means another file when it is typed in another folder."""
        first = self._first_named_at.setdefault(path, place)
        if first.path(path).resolve() != place.path(path).resolve():
            raise place.error(f"{path!r} names another file in {first.file}; define one of them under [controllers]")
