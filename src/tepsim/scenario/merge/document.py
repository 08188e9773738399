"""A scenario as text: its tables, with names resolved to files and --set applied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.files.toml import read_toml
from tepsim.scenario.find.names import Lookup, find_scenario, is_path
from tepsim.scenario.merge.python_values import as_toml_types, controller_tables, plant_table
from tepsim.scenario.merge.settings import CONTROLLER_OPTION, Setting, Typed, apply
from tepsim.scenario.section import Place, Section

FROM_PYTHON = Place("Python", Path())


@dataclass(frozen=True, eq=False)
class Document:
    """`controllers` holds what the scenario defines, as tables or names; `defined` leaves out their hidden parts."""

    name: str
    top: Section
    controllers: Section
    defined: tuple[str, ...] = ()
    settings: Sequence[Setting] = field(default_factory=list)
    trusted: bool = False

    def with_controllers(self, given: Mapping[str, Any], place: Place | None = None) -> "Document":
        """Add controllers, or replace them by name."""
        controllers, place = self.controllers, place or FROM_PYTHON.at("controllers")
        for name, value in as_toml_types(given).items():
            with place.at(name).blame():
                tables = controller_tables(name, value.table if isinstance(value, Typed) else value)
            for part, table in tables.items():
                where = Place(CONTROLLER_OPTION, Path(), (name,), True) if isinstance(value, Typed) else place.at(part)
                controllers = controllers.with_value((part,), table, where)
        return replace(self, controllers=controllers, defined=tuple(dict.fromkeys((*self.defined, *map(str, given)))))

    def plant(self) -> Section:
        if "plant" not in self.top.values:
            raise self.top.at("plant").error('this key is missing, need a name such as "tennessee-eastman", or a table')
        with self.top.at("plant").blame():
            top = replace(self.top, values={"plant": plant_table(self.top.values["plant"])})
        section = _resolve(top, "plant", Lookup("plant", self.top.place.folder), "plant", {})
        for setting in self.settings:
            if setting.key[0] == "plant":
                section = apply(section, setting, skip=1)
        return section

    def controller(self, name: str, named_at: Place) -> Section:
        """The table of the controller that is called `name` at `named_at`."""
        lookup, own = Lookup("controllers", self.top.place.folder), self.controllers
        if name in own.values:
            section = _resolve(own, name, lookup, "controller", {key: own for key in own.values if key != name})
        else:
            reference = Section({name: name}, named_at, {(name,): named_at})
            section = _resolve(reference, name, lookup, "controller", dict.fromkeys(own.values, own))
        for setting in self.settings:
            if setting.key[:2] == ("controllers", name):
                section = apply(section, setting, skip=2)
        return section


def read_document(source: str | Path | Mapping[str, Any], settings: Sequence[Setting], trusted: bool) -> Document:
    if isinstance(source, Mapping):
        name, top = "scenario", Section(as_toml_types(source), FROM_PYTHON)
    else:
        path = find_scenario(str(source))
        name, top = path.stem, _file_section(path)
    # Keys inside the plant or a controller wait until its name has been resolved to a table.
    inner = []
    for setting in (Setting(key, as_toml_types(value)) for key, value in settings):
        if len(setting.key) > {"plant": 1, "controllers": 2}.get(setting.key[0], len(setting.key)):
            inner.append(setting)
            if setting.key[0] == "controllers" and setting.key[2:] == ("kind",) and not _defines(top, setting.key[1]):
                top = apply(top, Setting(setting.key[:2], {}))
        else:
            top = apply(top, setting)
    given = top.values.get("controllers", {})
    if not isinstance(given, dict):
        raise top.at("controllers").error(f"found {shown(given)}, need tables such as [controllers.primary]")
    if len(given) > limits.CONTROLLERS:
        raise top.at("controllers").error(f"found {len(given):,} controllers, and the limit is {limits.CONTROLLERS}")
    controllers = top.child("controllers")
    document = Document(name, top.without("controllers"), controllers, tuple(given), inner, trusted)
    objects = {key: value for key, value in given.items() if not isinstance(value, str | dict)}
    if objects and isinstance(source, Mapping):
        return document.with_controllers(objects)
    return document


def _defines(top: Section, name: str) -> bool:
    controllers = top.values.get("controllers")
    return isinstance(controllers, dict) and name in controllers


def _file_section(path: Path) -> Section:
    return Section(read_toml(path), Place(str(path), path.parent))


def _resolve(
    parent: Section, key: str, lookup: Lookup, noun: str, siblings: Mapping[str, Section], depth: int = 0
) -> Section:
    """The table at `key`. A name, or a table's `use`, brings in a sibling's table or a file's."""
    value, place = parent.values[key], parent.at(key)
    if isinstance(value, dict):
        section = parent.child(key)
        if "use" not in value:
            return section
        return section.without("use").over(_resolve(section, "use", lookup, noun, siblings, depth))
    if not isinstance(value, str):
        raise place.error(f"found {shown(value)}, need the name of a {noun}, a path, or a table")
    if depth > limits.NESTING:
        raise place.error(f"{noun} files use each other in a circle, through {value!r}")
    if value in siblings:
        others = {name: owner for name, owner in siblings.items() if name != value}
        return _resolve(siblings[value], value, lookup, noun, others, depth + 1)
    if is_path(value) and not value.lower().endswith(".toml") and "." in Path(value).name:
        kind, data_key = ("state-space", "file") if noun == "plant" else ("linear", "gain")
        return Section({"kind": kind, data_key: value}, place, {(data_key,): place})
    path = lookup.find(value, place)
    if path is None:
        raise place.error(f"there is no {noun} {shown(value)}. {suggestion(value, [*siblings, *lookup.names()])}")
    with place.blame():
        file = _file_section(path)
    return _resolve(Section({"": file.values}, file.place, {("",): file.place}), "", lookup, noun, {}, depth + 1)
