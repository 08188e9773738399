"""Parsing a table by the schema that its `kind` names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from tepsim.core.errors import listed, shown, suggestion
from tepsim.scenario.kinds import PLANTS
from tepsim.scenario.kinds.base import KindTable, PlantTable
from tepsim.scenario.tables.schema import parse
from tepsim.scenario.tables.section import SET_OPTION, Section, kind_named

T = TypeVar("T", bound=KindTable)
_MOST_KINDS_LISTED = 20


@dataclass(frozen=True, eq=False)
class Parsed(Generic[T]):
    """A table that fits its schema, and the section that says where its values were typed."""

    table: T
    section: Section


def parse_kind(kinds: Mapping[str, type[T]], section: Section, default: str | None = None) -> Parsed[T]:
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


def parse_plant(section: Section) -> Parsed[PlantTable]:
    """Without a `kind`, it is a transfer function if it has polynomials, and otherwise a state-space model."""
    has_polynomials = "elements" in section.values or "numerator" in section.values
    return parse_kind(PLANTS, section, default="transfer-function" if has_polynomials else "state-space")


def _predates_kind(section: Section, key: str) -> bool:
    """Whether the kind was changed from outside after `key` was typed, so that the key was meant for another kind."""
    if ("kind",) not in section.overrides:
        return False
    if (key,) not in section.overrides:
        return True
    return section.at("kind").file == SET_OPTION and section.at(key).file != SET_OPTION
