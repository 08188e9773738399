"""Following a name, a path or a table's `use` to the table that it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.files.source import read_source
from tepsim.files.toml import read_toml
from tepsim.scenario.find import SearchPath, is_path
from tepsim.scenario.merge.python_values import plant_table
from tepsim.scenario.merge.settings import apply
from tepsim.scenario.tables.section import Document, Place, Section


def file_section(path: Path) -> Section:
    """The top table of a TOML file."""
    source = read_source(path, limits.SCENARIO_BYTES)
    return Section(read_toml(source), Place(str(path), path.parent, doubt=source.encoding_doubt()))


@dataclass(frozen=True)
class _Resolver:
    """Follows references to one sort of thing, which messages call a `noun`.

    The bare path of a data file stands for a table of the kind `data_kind`, with that path under `data_key`.
    """

    noun: str
    search_path: SearchPath
    data_kind: str
    data_key: str

    def table_at(self, parent: Section, key: str, siblings: Mapping[str, Section], depth: int = 0) -> Section:
        """The table at `key`. A name, or a table's `use`, brings in a sibling's table or else a file's.

        `siblings` has, for each name that the scenario defines, the section that holds it.
        """
        value = parent.values[key]
        if isinstance(value, str):
            return self._named(value, parent.at(key), siblings, depth)
        if not isinstance(value, dict):
            raise parent.at(key).error(f"found {shown(value)}, need the name of a {self.noun}, a path, or a table")
        return self._with_use_followed(parent.child(key), siblings, depth)

    def _with_use_followed(self, section: Section, siblings: Mapping[str, Section], depth: int) -> Section:
        if "use" not in section.values:
            return section
        used = self.table_at(section, "use", siblings, depth)
        return section.without("use").over(used)

    def _named(self, name: str, place: Place, siblings: Mapping[str, Section], depth: int) -> Section:
        if depth > limits.NESTING:
            raise place.error(f"{self.noun} files use each other in a circle, through {name!r}")
        if name in siblings:
            others = {other: owner for other, owner in siblings.items() if other != name}
            return self.table_at(siblings[name], name, others, depth + 1)
        if _is_data_file(name):
            return Section({"kind": self.data_kind, self.data_key: name}, place, {(self.data_key,): place})
        path = self.search_path.find(name, place)
        if path is None:
            known = [*siblings, *self.search_path.names()]
            raise place.error(f"there is no {self.noun} {shown(name)}. {suggestion(name, known)}")
        with place.blame():
            file = file_section(path)
        # A file knows nothing of the scenario that uses it.
        return self._with_use_followed(file, {}, depth + 1)


def merged_plant(parent: Section, key: str, home: Path) -> Section:
    """The table of the plant at `key`: a name, a path, a table or a python-control system. `home` is the scenario's."""
    with parent.at(key).blame():
        holder = replace(parent, values={key: plant_table(parent.values[key])})
    resolver = _Resolver("plant", SearchPath("plant", home), data_kind="state-space", data_key="file")
    return resolver.table_at(holder, key, siblings={})


def merged_controller(document: Document, name: str, named_at: Place) -> Section:
    """The table of the controller that is called `name` at `named_at`, with `use` followed and settings applied."""
    own = document.controllers
    search_path = SearchPath("controllers", document.top.place.folder)
    resolver = _Resolver("controller", search_path, data_kind="linear", data_key="gain")
    siblings = {other: own for other in own.values if other != name}
    parent = own if name in own.values else Section({name: name}, named_at, {(name,): named_at})
    section = resolver.table_at(parent, name, siblings)
    for setting in document.controller_settings:
        if setting.key[1] == name:
            section = apply(section, setting, skip=2)
    return section


def _is_data_file(text: str) -> bool:
    return is_path(text) and not text.lower().endswith(".toml") and "." in Path(text).name
