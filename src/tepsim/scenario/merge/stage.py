"""From a scenario's file and the settings to a `Document`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tepsim.core import limits
from tepsim.core.errors import shown
from tepsim.scenario.merge.python_values import as_toml_types, controller_tables
from tepsim.scenario.merge.references import file_section, merged_plant
from tepsim.scenario.merge.settings import Typed, apply
from tepsim.scenario.tables.section import FORMAT, FROM_PYTHON, Document, Key, KeySetting, Place, Section, kind_named


def merge(source: Path | Mapping[str, Any], settings: Sequence[KeySetting], added: Mapping[str, Any]) -> Document:
    """The tables of the scenario in a file or a mapping, with `settings` applied in order and controllers `added`.

    Raises `InputError` only for what cannot be merged. Other mistakes are left for validation.
    """
    top = file_section(source) if isinstance(source, Path) else Section(as_toml_types(source), FROM_PYTHON)
    settings = [setting._replace(value=as_toml_types(setting.value)) for setting in settings]
    top = _with_top_settings(top, settings)
    _refuse_newer_format(top)
    controllers = _controllers(top)
    defined = tuple(controllers.values)
    if isinstance(source, Mapping):
        objects = {name: value for name, value in controllers.values.items() if not isinstance(value, str | dict)}
        controllers = _with_tables_for(controllers, objects)
    plant = _plant(top, list(filter(_is_inside_plant, settings)))
    document = Document(
        name=source.stem if isinstance(source, Path) else "scenario",
        top=top.without("controllers"),
        plant=plant,
        noise=_noise(top, plant),
        cost=_cost(top, plant),
        controllers=controllers,
        controller_settings=tuple(filter(_is_inside_controller, settings)),
        defined=defined,
    )
    return add_controllers(document, added)


def with_settings(document: Document, settings: Sequence[KeySetting]) -> Document:
    """`document` with further settings, as if they had come after those that it was merged with."""
    top = document.top.with_value(("controllers",), document.controllers.values, document.controllers.place)
    in_controllers: dict[Key, Place] = {("controllers", *key): at for key, at in document.controllers.overrides.items()}
    top = replace(top, overrides=top.overrides | in_controllers)
    keys = [setting.key for setting in settings]
    if ("steps",) in keys or ("duration",) in keys:
        top = top.without("steps", "duration")
    top = _with_top_settings(top, settings)
    plant = merged_plant(top, "plant", top.place.folder) if ("plant",) in keys else document.plant
    plant = _with_plant_settings(plant, top, list(filter(_is_inside_plant, settings)))
    return replace(
        document,
        top=top.without("controllers"),
        plant=replace(plant, saved_as={}),
        noise=_noise(top, plant),
        cost=_cost(top, plant),
        controllers=_controllers(top),
        controller_settings=(*document.controller_settings, *filter(_is_inside_controller, settings)),
    )


def add_controllers(document: Document, added: Mapping[str, Any]) -> Document:
    """`document` with controllers added, or replaced by name."""
    return replace(
        document,
        controllers=_with_tables_for(document.controllers, added),
        defined=tuple(dict.fromkeys(document.defined + document.added)),
        added=tuple(map(str, added)),
    )


def _with_tables_for(controllers: Section, given: Mapping[str, Any]) -> Section:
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


def _is_inside_plant(setting: KeySetting) -> bool:
    return setting.key[0] == "plant" and len(setting.key) > 1


def _is_inside_controller(setting: KeySetting) -> bool:
    return setting.key[0] == "controllers" and len(setting.key) > 2


def _with_top_settings(top: Section, settings: Sequence[KeySetting]) -> Section:
    """Keys inside the plant or a controller wait until its name has been resolved to a table."""
    for setting in settings:
        if _is_inside_controller(setting):
            is_new = setting.key[1] not in top.table_or_empty("controllers").values
            if is_new and setting.key[2:] == ("kind",):
                # Setting a kind defines a controller.
                top = apply(top, setting._replace(key=setting.key[:2], value={}))
        elif not _is_inside_plant(setting):
            top = apply(top, setting)
    return top


def _refuse_newer_format(top: Section) -> None:
    """This comes first, since anything else in such a file may look like a mistake."""
    version = top.values.get("format")
    if type(version) is int and version > FORMAT:
        raise top.at("format").error(f"found {version}, but this tepsim reads up to {FORMAT}. Upgrade tepsim.")


def _controllers(top: Section) -> Section:
    given = top.values.get("controllers", {})
    if not isinstance(given, dict):
        raise top.at("controllers").error(f"found {shown(given)}, need tables such as [controllers.primary]")
    top.at("controllers").check_limit(len(given), "controllers", limits.CONTROLLERS)
    return top.child("controllers")


def _plant(top: Section, settings: Sequence[KeySetting]) -> Section:
    if "plant" not in top.values:
        # The key may be misspelt, which validation can tell.
        return top.child("plant")
    return _with_plant_settings(merged_plant(top, "plant", top.place.folder), top, settings)


def _with_plant_settings(plant: Section, top: Section, settings: Sequence[KeySetting]) -> Section:
    for setting in settings:
        plant = apply(plant, setting, skip=1)
    base_layer = top.values.get("base_layer")
    if base_layer is not None:
        plant = plant.with_value(("base_layer",), base_layer, top.at("base_layer"))
    return plant


def _noise(top: Section, plant: Section) -> Section:
    """What is no table has nothing to merge. Validation reports it."""
    return top.table_or_empty("noise").over(plant.table_or_empty("noise"))


def _cost(top: Section, plant: Section) -> Section:
    own = top.table_or_empty("cost")
    defaults = plant.table_or_empty("cost")
    outputs = plant.get("outputs")
    if kind_named(plant.get("kind")) == "identified" and isinstance(outputs, list) and "tags" not in defaults.values:
        # The states of a fitted model mean nothing.
        tags = [
            each.get("tag", f"y{number}") if isinstance(each, dict) else each for number, each in enumerate(outputs, 1)
        ]
        defaults = defaults.with_value(("tags",), tags, plant.at("outputs"))
    if "tags" in own.values:
        # The plant file's Q is for the plant file's tags.
        defaults = defaults.without("Q")
    return own.over(defaults)
