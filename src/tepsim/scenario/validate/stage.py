"""From a `Document` to tables that fit their schemas, with controllers' names followed to their tables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core import limits
from tepsim.core.errors import listed, shown, suggestion
from tepsim.scenario.find import is_path
from tepsim.scenario.kinds import CONTROLLERS, NOISES, PLANTS
from tepsim.scenario.kinds.base import ControllerTable, KindTable, NoiseTable, PlantTable
from tepsim.scenario.merge.references import merged_controller, merged_plant
from tepsim.scenario.tables.schema import check_name, parse
from tepsim.scenario.tables.section import SET_OPTION, Document, KeySetting, Place, Section, kind_named
from tepsim.scenario.validate.schemas import CostTable, ScenarioTable
from tepsim.scenario.validate.sweep import SweepSettings, validate_sweep

T = TypeVar("T", bound=KindTable)
_MOST_KINDS_LISTED = 20
# The keys at which a study names a controller.
_STUDIED = (("sweep", "controller"), ("tune", "controller"), ("trial", "controller"), ("trial", "baseline"))


@dataclass(frozen=True, eq=False)
class Parsed(Generic[T]):
    """A table that fits its schema, and the section that says where its values were typed."""

    table: T
    section: Section


@dataclass(frozen=True, eq=False)
class ValidControllers:
    """`tables` has every controller that is defined or named, in the order met. None is part of itself."""

    tables: Mapping[str, Parsed[ControllerTable]]
    #: The plant that a controller names as its model, by the controller's name.
    models: Mapping[str, Parsed[PlantTable]]
    compare: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ValidScenario:
    """Every table of `document`, parsed. Shapes, tags and times can only be checked against the built plant."""

    document: Document
    top: ScenarioTable
    plant: PlantTable
    #: "steps" or "duration": the one that sets the length of a run. None leaves that to a replayed log.
    length_key: str | None
    cost: CostTable
    noise: NoiseTable
    sweep: SweepSettings
    controllers: ValidControllers


def validate(document: Document, compare: Mapping[str, Place] | None) -> ValidScenario:
    """Raises `InputError` for a table that does not fit. `compare` replaces the scenario's own choice."""
    top = parse(ScenarioTable, document.top)
    plant = _plant(document)
    length_key = _length_key(document.top, plant.replays)
    cost = parse(CostTable, document.cost)
    noise = _parse_kind(NOISES, document.noise, default="gaussian").table
    sweep = validate_sweep(document.top.child("sweep"))
    usual = top.compare or tuple(dict.fromkeys((AS_LOGGED,) * plant.replays + document.defined))
    controllers = validate_controllers(document, compare, usual=usual)
    return ValidScenario(
        document=document,
        top=top,
        plant=plant,
        length_key=length_key,
        cost=cost,
        noise=noise,
        sweep=sweep,
        controllers=controllers,
    )


def _plant(document: Document) -> PlantTable:
    if "plant" not in document.top.values:
        raise document.top.at("plant").error('this key is missing, need a name such as "tennessee-eastman", or a table')
    return _parse_plant(document.plant).table


def _length_key(top: Section, replays: bool) -> str | None:
    given = [key for key in ("steps", "duration") if key in top.values]
    if not given and replays:
        return None
    if not given:
        raise top.at("steps").error('this key is missing, need steps = 1000 or duration = "600 h"')
    if len(given) == 1:
        return given[0]
    # One that comes from --set replaces the file's other one.
    from_outside = [key for key in given if (key,) in top.overrides]
    if len(from_outside) != 1:
        raise top.at("duration").error("found both steps and duration, need one of them")
    return from_outside[0]


def _parse_kind(kinds: Mapping[str, type[T]], section: Section, default: str | None = None) -> Parsed[T]:
    """`section` as one of `kinds`. Without a `default`, it must say which. Raises `InputError` for a mistake."""
    known_keys = {key for schema in kinds.values() for key in schema.model_fields}
    typed = section.values.get("kind", default)
    if typed is None:
        # One of the keys may be a misspelt `kind`.
        for key in section.values:
            if key not in known_keys:
                raise section.at(key).error(f"unknown key. {suggestion(key, known_keys)}")
        raise section.at("kind").error(f"this key is missing, need one of: {listed(kinds, _MOST_KINDS_LISTED)}")
    kind = kind_named(typed)
    if kind not in kinds:
        raise section.at("kind").error(f"found {shown(typed)}, which is no kind. {suggestion(kind, kinds)}")
    of_other_kinds = known_keys - kinds[kind].model_fields.keys()
    dropped = [key for key in section.values if key in of_other_kinds and _predates_kind(section, key)]
    for key in dropped:
        section.saved_as[(key,)] = None
    values = section.without(*dropped).values | {"kind": kind}
    table = parse(kinds[kind], replace(section, values=values))
    table.check_keys(section)
    return Parsed(table, section)


def _parse_plant(section: Section) -> Parsed[PlantTable]:
    """Without a `kind`, it is a transfer function if it has polynomials, and otherwise a state-space model."""
    has_polynomials = "elements" in section.values or "numerator" in section.values
    return _parse_kind(PLANTS, section, default="transfer-function" if has_polynomials else "state-space")


def _predates_kind(section: Section, key: str) -> bool:
    """Whether the kind was changed from outside after `key` was typed, so that the key was meant for another kind."""
    if ("kind",) not in section.overrides:
        return False
    if (key,) not in section.overrides:
        return True
    return section.at("kind").file == SET_OPTION and section.at(key).file != SET_OPTION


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
    refuse_unused_settings(document.controller_settings, walk.members)

    names = list(compared)
    if compare is None:
        in_use = {part for name in compared for part in walk.members[name]}
        names += [name for name in dict.fromkeys(document.added) if name not in in_use]
    models = {
        name: _parse_plant(merged_plant(parsed.section, parsed.table.model_key, document.top.place.folder))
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


def refuse_unused_settings(settings: Sequence[KeySetting], used: Collection[str]) -> None:
    """Raises `InputError` if one of these settings, which are all for controllers, is for none of the `used`."""
    for setting in settings:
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
        return _parse_kind(CONTROLLERS, section, default="linear" if "gain" in section.values else None)

    def _require_one_meaning(self, path: str, place: Place) -> None:
        """A relative path serves as a name, yet means another file when it is typed in another folder."""
        first = self._first_named_at.setdefault(path, place)
        if first.path(path).resolve() != place.path(path).resolve():
            raise place.error(f"{path!r} names another file in {first.file}; define one of them under [controllers]")
