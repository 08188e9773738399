"""The controllers of a document: adding some from outside, and the merged table of each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tepsim.scenario.find.names import SearchPath
from tepsim.scenario.merge.python_values import as_toml_types, controller_tables
from tepsim.scenario.merge.references import Resolver
from tepsim.scenario.merge.settings import Typed, apply
from tepsim.scenario.tables.document import Document
from tepsim.scenario.tables.section import FROM_PYTHON, Place, Section


def add_controllers(document: Document, added: Mapping[str, Any]) -> Document:
    """`document` with controllers added, or replaced by name."""
    return replace(
        document,
        controllers=with_tables_for(document.controllers, added),
        defined=tuple(dict.fromkeys(document.defined + document.added)),
        added=tuple(map(str, added)),
    )


def with_tables_for(controllers: Section, given: Mapping[str, Any]) -> Section:
    """`controllers` with the tables for what was given from Python or on the command line."""
    from_python = FROM_PYTHON.at("controllers")
    for name, value in as_toml_types(given).items():
        if isinstance(value, Typed):
            controllers = controllers.with_value((name,), value.table, value.place(name))
            continue
        with from_python.at(name).blame():
            tables = controller_tables(name, value)
        for part, table in tables.items():
            controllers = controllers.with_value((part,), table, from_python.at(part))
    return controllers


def merged_controller(document: Document, name: str, named_at: Place) -> Section:
    """The table of the controller that is called `name` at `named_at`, with `use` followed and settings applied."""
    own = document.controllers
    search_path = SearchPath("controllers", document.top.place.folder)
    resolver = Resolver("controller", search_path, data_kind="linear", data_key="gain")
    siblings = {other: own for other in own.values if other != name}
    parent = own if name in own.values else Section({name: name}, named_at, {(name,): named_at})
    section = resolver.table_at(parent, name, siblings)
    for setting in document.controller_settings:
        if setting.key[1] == name:
            section = apply(section, setting, skip=2)
    return section
