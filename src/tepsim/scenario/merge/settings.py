"""`--set key.path=value` and `--controller NAME=TARGET`."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tepsim.core.errors import InputError, counted, shown, suggestion
from tepsim.scenario.find import DATA_SUFFIXES
from tepsim.scenario.tables.section import SET_OPTION, Key, KeySetting, Place, Section

_PART = re.compile(
    r"""
    \s* (?: "(?P<double>[^"]+)" | '(?P<single>[^']+)' | (?P<bare>[^."'\[\]=]+) )
    (?P<indices> (?: \[\d{1,9}\] )* )
    \s* (?: \.(?!$) | $ )  # a dot with more to come, or the end
    """,
    re.VERBOSE,
)
_UP_TO_EQUALS = re.compile(r"""((?:"[^"]*"|'[^']*'|[^="'])*)=""")
_DATA_FILE = re.compile(f"({'|'.join(map(re.escape, DATA_SUFFIXES))}):", re.IGNORECASE)
_CONTROLLER_OPTION = "--controller"


def read_settings(given: Mapping[str, Any] | Iterable[str]) -> list[KeySetting]:
    """From a mapping of dotted keys to values, or from texts as on the command line."""
    if isinstance(given, Mapping):
        return [KeySetting(_split_key(key), value) for key, value in given.items()]
    texts = [given] if isinstance(given, str) else given
    return [_from_text(text) for text in texts]


def settings_in(section: Section, outer: tuple[str, ...] = ()) -> list[KeySetting]:
    """From a table of dotted keys. A table inside it is read key by key, unless it has a `kind`, `use` or `file`."""
    settings = []
    for text, value in section.values.items():
        try:
            key = outer + _split_key(text)
        except InputError as error:
            raise section.at(text).error(error.problem) from None
        if isinstance(value, dict) and value and not value.keys() & {"kind", "use", "file"}:
            settings += settings_in(section.child(text), key)
        else:
            settings.append(KeySetting(key, value, section.at(text)))
    return settings


def as_typed(key: str, text: str) -> str:
    """The KEY=VALUE that sets `key` to this text, even if it looks like a number."""
    bare = f"{key}={text}"
    return bare if _from_text(bare).value == text else f"{key}={json.dumps(text, ensure_ascii=False)}"


@dataclass(frozen=True)
class Typed:
    """A controller named on the command line. Whoever types the name of code means it to run."""

    table: dict[str, str] | str

    @staticmethod
    def place(name: str) -> Place:
        """Where the controller `name` was typed, which is trusted."""
        return Place(_CONTROLLER_OPTION, Path(), (name,), trusted=True)


def read_controllers(texts: Iterable[str]) -> dict[str, Typed]:
    """From texts NAME=TARGET. A target is Python code, an FMU, a network, or else names a controller or a gain."""
    controllers = {}
    for text in texts:
        name, target = _split_at_equals(text)
        if not name or not target:
            raise InputError(f"found {shown(text)}, need NAME=TARGET, such as mine=policy.py:act", _CONTROLLER_OPTION)
        if name in controllers:
            raise InputError(f"found {name!r} twice, need each name once", _CONTROLLER_OPTION)
        controllers[name] = Typed(_table_for(target))
    return controllers


def apply(section: Section, setting: KeySetting, skip: int = 0) -> Section:
    """A copy of `section`, which the first `skip` parts of the key lead to, with the value set."""
    key: Key = ()
    container: Any = section.values
    for part in setting.key[skip:]:
        if isinstance(container, list):
            index = _list_index(container, part, setting.place)
            key = (*key, index)
            container = container[index]
        elif isinstance(container, dict):
            key = (*key, part)
            container = container.get(part, {})
        else:
            raise setting.place.error(f"found {shown(container)} at {key[-1]!r}, need a table there")
    return section.with_value(key, setting.value, setting.place)


def _table_for(target: str) -> dict[str, str] | str:
    if target.lower().endswith((".fmu", ".onnx")):
        return {"kind": target.lower().rpartition(".")[2], "file": target}
    # A colon also follows a drive letter, and stands before a variable of a data file.
    names_attribute = ":" in target[2:] and not _DATA_FILE.search(target)
    if target.lower().endswith(".py") or names_attribute:
        return {"kind": "python", "target": target}
    return target


def _split_at_equals(text: str) -> tuple[str, str]:
    left, _, right = text.partition("=")
    return left.strip(), right.strip()


def _from_text(text: str) -> KeySetting:
    # A quoted part of the key may hold the sign too.
    quoted = _UP_TO_EQUALS.match(text)
    key, value = (quoted[1].strip(), text[quoted.end() :].strip()) if quoted else _split_at_equals(text)
    if not value:
        raise InputError(f"found {shown(text)}, need key=value, such as controllers.switched.threshold=2", SET_OPTION)
    try:
        return KeySetting(_split_key(key), tomllib.loads(f"value = {value}")["value"])
    except (tomllib.TOMLDecodeError, RecursionError):
        # The shell has usually eaten the quotes around text.
        return KeySetting(_split_key(key), value)


def _split_key(text: str) -> tuple[str, ...]:
    """a."b c"[2] gives a, b c and 2."""
    parts: list[str] = []
    position = 0
    while position < len(text) or not parts:
        match = _PART.match(text, position)
        if not match:
            raise InputError(f"found {shown(text)}, need a key such as controllers.switched.threshold", SET_OPTION)
        parts.append(match["double"] or match["single"] or match["bare"].strip())
        parts += re.findall(r"\d+", match["indices"])
        position = match.end()
    return tuple(parts)


def _list_index(items: list[Any], part: str, place: Place) -> int:
    """An entry is named by its tag, or by its number from 1."""
    tags = [str(item.get("tag", "")) if isinstance(item, dict) else "" for item in items]
    if part in tags:
        return tags.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(items):
        return int(part) - 1
    hint = suggestion(part, filter(None, tags)) if any(tags) else "Entries count from 1."
    raise place.error(f"a list of {counted(len(items), 'entry', 'entries')} has no entry {part!r}. {hint}")
