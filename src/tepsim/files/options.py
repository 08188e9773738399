"""The settings that say how to read a file whose content leaves a doubt."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from tepsim.core.errors import InputError, shown, suggestion
from tepsim.core.times import unit_named

_CHOICES = {
    "decimal": (".", ","),
    "dates": ("day-first", "month-first"),
    "gaps": ("refuse", "skip"),
    "resample": ("hold", "linear", "mean"),
}
_FOR_LOGS = ("time", "time_unit", "resample", "good", "convert")

#: A column's label, or its number from 1.
Column = str | int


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
    #: A name for each column, or the column of each tag.
    columns: list[str] | dict[str, Column] | None = None
    #: The column of the clock, or False if there is none.
    time: Column | None = None
    time_unit: str | None = None
    resample: str | None = None
    #: What a column of quality holds for a good sample.
    good: list[str] | None = None
    #: Whether a column in another unit than its tag's is converted.
    convert: bool | None = None

    @property
    def labels(self) -> list[str]:
        """Those that `columns` says the file has."""
        mapped = self.columns.values() if isinstance(self.columns, dict) else ()
        return [column for column in mapped if isinstance(column, str)]

    def refuse_log_settings(self) -> None:
        """Raises `InputError`, with the key, if it has a setting that only a log can use."""
        for key in _FOR_LOGS:
            if getattr(self, key) is not None:
                raise InputError("this setting is for a log, or for recorded noise with a column for each tag", key=key)


def parse_options(table: Mapping[str, Any], other_keys: Collection[str] = ()) -> Options:
    """The settings in a table such as { file = "K.csv", decimal = "," }. An `InputError` carries the key at fault.

    `other_keys` are left to the caller.
    """
    known = ["file", *(field.name for field in fields(Options)), *other_keys]
    given: dict[str, Any] = {}
    for key, value in table.items():
        if key in other_keys:
            continue
        if key not in known:
            raise InputError(f"unknown key. {suggestion(str(key), known)}", key=str(key))
        try:
            given[key] = _choice(value, _CHOICES[key]) if key in _CHOICES else _PARSERS[key](value)
        except InputError as error:
            raise InputError(error.problem, key=key) from None
    if "file" not in given:
        raise InputError('this key is missing, need a file such as "K.csv"', key="file")
    del given["file"]
    return Options(**given)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"found {shown(value)}, need text in quotes")
    return value


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"found {shown(value)}, need true or false")
    return value


def _choice(value: Any, choices: tuple[str, ...]) -> str:
    choice = str(value).strip().casefold().replace(" ", "-").replace("_", "-")
    if choice not in choices:
        *others, last = (f'"{each}"' for each in choices)
        raise InputError(f"found {shown(value)}, need {', '.join(others)} or {last}")
    return choice


def _column(value: Any) -> Column:
    if not isinstance(value, str) and not (type(value) is int and value > 0):
        raise InputError(f"found {shown(value)}, need a column's label in quotes, or its number from 1")
    return value


def _columns(value: Any) -> list[str] | dict[str, Column]:
    if isinstance(value, dict):
        return {tag: _column(column) for tag, column in value.items()}
    if not isinstance(value, list) or not value:
        raise InputError(
            f'found {shown(value)}, need a name for each column, or a table such as {{ level = "LT1.PV" }}'
        )
    return [_text(name) for name in value]


def _marks(value: Any) -> list[str]:
    marks = value if isinstance(value, list) else [value]
    if not marks or not all(isinstance(mark, str | int) for mark in marks):
        raise InputError(f'found {shown(value)}, need words or whole numbers, such as ["Good", 192]')
    return [str(mark).strip().casefold() for mark in marks]


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "sheet": lambda value: str(value) if type(value) is int else _text(value),
    **dict.fromkeys(("file", "variable", "encoding"), _text),
    **dict.fromkeys(("header", "convert"), _flag),
    "columns": _columns,
    "time": lambda value: value if value is False else _column(value),
    "time_unit": lambda value: unit_named(_text(value)),
    "good": _marks,
}


def setting(text: str) -> str:
    """How a message spells a setting, in the table that holds it."""
    return f"{{ file = ..., {text} }}"


def in_quotes(text: str) -> str:
    """A label as a message tells the user to type it."""
    return json.dumps(text[:80], ensure_ascii=False)


#: What a message says of a bad sample or a gap in a log.
SKIP_ADVICE = "To use the stretches on either side, write " + setting('gaps = "skip"')
#: What it says of a log with other times than the plant's samples.
RESAMPLE_ADVICE = "To take the latest value at each sample, write " + setting('resample = "hold"')
