"""Tables of a scenario that remember where each value was typed."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tepsim.core.errors import InputError

Key = tuple[str | int, ...]
SET_OPTION = "--set"


def dotted(key: Key) -> str:
    """As TOML spells a key. Entries of a list count from 1."""
    parts = (
        f"[{part + 1}]"
        if isinstance(part, int)
        else "." + (part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False))[:80]
        for part in key
    )
    return "".join(parts).removeprefix(".")


@dataclass(frozen=True)
class Place:
    """A key in a file. Paths typed there are relative to `folder`. What is `trusted` was typed by the user."""

    file: str
    folder: Path
    key: Key = ()
    trusted: bool = False

    def at(self, *key: str | int) -> "Place":
        return replace(self, key=self.key + key)

    @property
    def label(self) -> str:
        return dotted(self.key) or self.file

    def error(self, problem: str) -> InputError:
        return InputError(problem, self.file, dotted(self.key))

    @contextlib.contextmanager
    def blame(self) -> Iterator[None]:
        """Errors that do not yet say where they are get this place."""
        try:
            yield
        except InputError as error:
            if error.file:
                raise
            raise (self.at(error.key) if error.key else self).error(error.problem) from None

    def path(self, text: str) -> Path:
        try:
            return self.folder / Path(text.replace("\\", "/")).expanduser()
        except RuntimeError:  # "~" names no user
            return self.folder / text


@dataclass(frozen=True, eq=False)
class Section:
    """A table. Values under the keys of `overrides` were typed elsewhere: in another file, or with --set.

    `saved_as` collects the values that a result's copy of the scenario writes differently.
    """

    values: dict[str, Any]
    place: Place
    overrides: dict[Key, Place] = field(default_factory=dict)
    saved_as: dict[Key, Any] = field(default_factory=dict)

    def at(self, *key: str | int) -> Place:
        for length in range(len(key), 0, -1):
            if place := self.overrides.get(key[:length]):
                return place.at(*key[length:])
        return self.place.at(*key)

    def get(self, *key: str | int) -> Any:
        value: Any = self.values
        for part in key:
            value = value.get(part) if isinstance(value, dict) else value[part]
        return value

    def child(self, *key: str | int) -> "Section":
        inner = {path[len(key) :]: place for path, place in self.overrides.items() if path[: len(key)] == key}
        return Section(self.get(*key) or {}, self.at(*key), {path: place for path, place in inner.items() if path})

    def without(self, *keys: str) -> "Section":
        kept = {key: value for key, value in self.values.items() if key not in keys}
        return Section(kept, self.place, self.overrides)

    def over(self, base: "Section") -> "Section":
        """`base`, with each key that this table also has replaced."""
        if not base.values:
            return self
        inherited = {path: place for path, place in base.overrides.items() if path[0] not in self.values}
        own: dict[Key, Place] = {(key,): self.at(key) for key in self.values}
        return Section(base.values | self.values, base.place, inherited | own | self.overrides)

    def with_value(self, key: Key, value: Any, place: Place) -> "Section":
        others = {path: other for path, other in self.overrides.items() if path[: len(key)] != key}
        return Section(assigned(self.values, key, value), self.place, others | {key: place})


def assigned(container: Any, key: Key, value: Any) -> Any:
    """A copy of nested tables and lists with one value changed."""
    if not key:
        return value
    if isinstance(key[0], int):
        return [assigned(item, key[1:], value) if index == key[0] else item for index, item in enumerate(container)]
    return {**container, key[0]: assigned(container.get(key[0], {}), key[1:], value)}
