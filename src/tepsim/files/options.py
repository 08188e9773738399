"""The settings that say how to read a file whose content leaves a doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from tepsim.core.errors import InputError, shown, suggestion

_CHOICES = {"decimal": (".", ","), "dates": ("day-first", "month-first"), "gaps": ("refuse", "skip")}


@dataclass(frozen=True)
class Options:
    """A user's settings for one file. None leaves the matter to the file's content."""

    variable: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    dates: str | None = None
    gaps: str = "refuse"


def parse_options(table: Mapping[str, Any]) -> Options:
    """The settings in a table such as { file = "K.csv", decimal = "," }. An `InputError` carries the key at fault."""
    known = ["file", *(field.name for field in fields(Options))]
    given = {}
    for key, value in table.items():
        if key not in known:
            raise InputError(f"unknown key. {suggestion(str(key), known)}", key=str(key))
        given[key] = _parse_value(key, value)
    if "file" not in given:
        raise InputError('this key is missing, need a file such as "K.csv"', key="file")
    del given["file"]
    return Options(**given)


def _parse_value(key: str, value: Any) -> Any:
    if key == "header":
        if not isinstance(value, bool):
            raise InputError(f"found {shown(value)}, need true or false", key=key)
        return value
    if key == "sheet" and type(value) is int:
        return str(value)
    if not isinstance(value, str):
        raise InputError(f"found {shown(value)}, need text in quotes", key=key)
    if key not in _CHOICES:
        return value
    choice = value.strip().casefold().replace(" ", "-").replace("_", "-")
    if choice not in _CHOICES[key]:
        first, second = _CHOICES[key]
        raise InputError(f'found {shown(value)}, need "{first}" or "{second}"', key=key)
    return choice


def setting(text: str) -> str:
    """How a message spells a setting, in the table that holds it."""
    return f"{{ file = ..., {text} }}"


#: What a message says of a bad sample or a gap in a log.
SKIP_ADVICE = "To use the stretches on either side, write " + setting('gaps = "skip"')
