"""`--set key.path=value` and `--controller NAME=TARGET`."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tepsim.core.errors import InputError, counted, shown, suggestion
from tepsim.scenario.find.names import DATA_SUFFIXES
from tepsim.scenario.section import SET_OPTION, Key, Place, Section

_PART = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|([^."'\[\]=]+))((?:\[\d{1,9}\])*)\s*(?:\.(?!$)|$)""")
_DATA_FILE = re.compile(f"({'|'.join(map(re.escape, DATA_SUFFIXES))}):", re.IGNORECASE)
CONTROLLER_OPTION = "--controller"


class Setting(NamedTuple):
    key: tuple[str, ...]
    value: Any

    @property
    def place(self) -> Place:
        return Place(SET_OPTION, Path(), self.key)


def read_settings(given: Mapping[str, Any] | Iterable[str]) -> list[Setting]:
    """From a mapping of dotted keys to values, or from texts as on the command line."""
    if isinstance(given, Mapping):
        return [Setting(_split_key(key), value) for key, value in given.items()]
    return [_from_text(text) for text in ([given] if isinstance(given, str) else given)]


@dataclass(frozen=True)
class Typed:
    """A controller named on the command line. Whoever types the name of code means it to run."""

    table: dict[str, str] | str


def read_controllers(texts: Iterable[str]) -> dict[str, Typed]:
    """A target is Python code, an FMU, or else the name or file of a controller or a gain."""
    controllers = {}
    for text in texts:
        name, _, target = (part.strip() for part in text.partition("="))
        if not name or not target:
            raise InputError(f"found {shown(text)}, need NAME=TARGET, such as mine=policy.py:act", CONTROLLER_OPTION)
        if name in controllers:
            raise InputError(f"found {name!r} twice, need each name once", CONTROLLER_OPTION)
        if target.lower().endswith(".fmu"):
            controllers[name] = Typed({"kind": "fmu", "file": target})
        elif target.lower().endswith(".py") or (":" in target[2:] and not _DATA_FILE.search(target)):
            controllers[name] = Typed({"kind": "python", "target": target})
        else:
            controllers[name] = Typed(target)
    return controllers


def _from_text(text: str) -> Setting:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not value:
        raise InputError(f"found {shown(text)}, need key=value, such as controllers.switched.threshold=2", SET_OPTION)
    try:
        return Setting(_split_key(key), tomllib.loads(f"value = {value}")["value"])
    except (tomllib.TOMLDecodeError, RecursionError):
        # The shell has usually eaten the quotes around text.
        return Setting(_split_key(key), value)


def _split_key(text: str) -> tuple[str, ...]:
    parts: list[str] = []
    position = 0
    while position < len(text) or not parts:
        match = _PART.match(text, position)
        if not match:
            raise InputError(f"found {shown(text)}, need a key such as controllers.switched.threshold", SET_OPTION)
        parts += [match[1] or match[2] or match[3].strip(), *re.findall(r"\d+", match[4])]
        position = match.end()
    return tuple(parts)


def apply(section: Section, setting: Setting, skip: int = 0) -> Section:
    """Set the value in `section`, which the first `skip` parts of the key lead to."""
    key: Key = ()
    container: Any = section.values
    for part in setting.key[skip:]:
        if isinstance(container, list):
            index = _list_index(container, part, setting.place)
            key, container = (*key, index), container[index]
        elif isinstance(container, dict):
            key, container = (*key, part), container.get(part, {})
        else:
            raise setting.place.error(f"found {shown(container)} at {key[-1]!r}, need a table there")
    return section.with_value(key, setting.value, setting.place)


def _list_index(items: list[Any], part: str, place: Place) -> int:
    tags = [str(item.get("tag", "")) if isinstance(item, dict) else "" for item in items]
    if part in tags:
        return tags.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(items):
        return int(part) - 1
    hint = suggestion(part, filter(None, tags)) if any(tags) else "Entries count from 1."
    raise place.error(f"a list of {counted(len(items), 'entry', 'entries')} has no entry {part!r}. {hint}")
