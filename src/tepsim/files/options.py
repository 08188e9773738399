"""The settings that say how to read a file whose content leaves a doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from tepsim.core.errors import InputError, shown, suggestion

_CHOICES = {"decimal": (".", ","), "dates": ("day-first", "month-first"), "gaps": ("refuse", "skip")}


@dataclass(frozen=True)
class Options:
    variable: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    dates: str | None = None
    gaps: str = "refuse"


def parse_options(table: Mapping[str, Any]) -> Options:
    """The settings in a table such as { file = "K.csv", decimal = "," }. Errors carry the key at fault."""
    known = ["file", *(field.name for field in fields(Options))]
    given = {}
    for key, value in table.items():
        if key not in known:
            raise InputError(f"unknown key. {suggestion(str(key), known)}", key=str(key))
        if key == "sheet" and type(value) is int:
            value = str(value)
        if not isinstance(value, bool if key == "header" else str):
            need = "true or false" if key == "header" else "text in quotes"
            raise InputError(f"found {shown(value)}, need {need}", key=key)
        if key in _CHOICES:
            value = str(value).strip().casefold().replace(" ", "-").replace("_", "-")
            if value not in _CHOICES[key]:
                raise InputError('found {}, need "{}" or "{}"'.format(shown(table[key]), *_CHOICES[key]), key=key)
        given[key] = value
    if given.pop("file", None) is None:
        raise InputError('this key is missing, need a file such as "K.csv"', key="file")
    return Options(**given)


def setting(text: str) -> str:
    """How a message spells a setting, in the table that holds it."""
    return f"{{ file = ..., {text} }}"
