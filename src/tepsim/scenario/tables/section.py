"""Tables that remember where each value was typed, and a whole scenario made of them."""

import contextlib
import json
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from tepsim.core.errors import InputError

#: The way to a value through nested tables and lists. Indices count from 0.
Key = tuple[str | int, ...]
SET_OPTION = "--set"
_LONGEST_PART = 80
#: The newest format of scenario file that is read, and the one that is written.
FORMAT = 1


def dotted(key: Key) -> str:
    """As TOML spells a key. Entries of a list count from 1."""
    return "".join(map(_spelt, key)).removeprefix(".")


def _spelt(part: str | int) -> str:
    if isinstance(part, int):
        return f"[{part + 1}]"
    text = part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False)
    return f".{text[:_LONGEST_PART]}"


@dataclass(frozen=True)
class Place:
    """A key in a file. Paths typed there are relative to `folder`. What is `trusted` was typed by the user.

    `doubt` is a note on how the file's text was read.
    """

    file: str
    folder: Path
    key: Key = ()
    trusted: bool = False
    doubt: str = ""

    def at(self, *key: str | int) -> "Place":
        """The place of `key` inside this one."""
        return replace(self, key=self.key + key)

    @property
    def label(self) -> str:
        """How a note refers to it: by its key, or by the file if it is a whole file."""
        return dotted(self.key) or self.file

    def error(self, problem: str) -> InputError:
        """An error to raise, whose message starts with this file and key."""
        return InputError(problem, self.file, dotted(self.key))

    def check_limit(self, count: int, things: str, limit: int) -> None:
        """Raises `InputError` if more `things` were found here than the `limit`."""
        if count > limit:
            raise self.error(f"found {count:,} {things}, and the limit is {limit:,}")

    @contextlib.contextmanager
    def blame(self) -> Iterator[None]:
        """Errors that do not yet say where they are get this place."""
        try:
            yield
        except InputError as error:
            if error.file:
                raise
            place = self.at(error.key) if error.key else self
            raise place.error(error.problem) from None

    def path(self, text: str) -> Path:
        """The path that `text` means when typed here. Backslashes and ~ work on every system."""
        try:
            return self.folder / Path(text.replace("\\", "/")).expanduser()
        except RuntimeError:  # "~" names no user
            return self.folder / text


FROM_PYTHON = Place("Python", Path())


@dataclass(frozen=True, eq=False)
class Section:
    """A table. Values under the keys of `overrides` were typed elsewhere: in another file, or with --set.

    `saved_as` collects the values that a result's copy of the scenario writes differently; None leaves a key out.
    A section made from another starts with none.
    """

    values: dict[str, Any]
    place: Place
    overrides: dict[Key, Place] = field(default_factory=dict)
    saved_as: dict[Key, Any] = field(default_factory=dict)

    def at(self, *key: str | int) -> Place:
        """Where the value at `key` was typed, or would be if it is absent."""
        for length in range(len(key), 0, -1):
            if key[:length] in self.overrides:
                return self.overrides[key[:length]].at(*key[length:])
        return self.place.at(*key)

    def get(self, *key: str | int) -> Any:
        """The value at `key`, or None if its table lacks it."""
        value: Any = self.values
        for part in key:
            value = value.get(part) if isinstance(value, dict) else value[part]
        return value

    def child(self, *key: str | int) -> "Section":
        """The table at `key`, which is empty if there is none."""
        depth = len(key)
        inside = {path[depth:]: place for path, place in self.overrides.items() if path[:depth] == key and path != key}
        return Section(self.get(*key) or {}, self.at(*key), inside)

    def table_or_empty(self, key: str) -> "Section":
        """As `child`, but a value that is no table counts as none."""
        return self.child(key) if isinstance(self.get(key), dict) else Section({}, self.at(key))

    def without(self, *keys: str) -> "Section":
        """A copy that lacks `keys`."""
        kept = {key: value for key, value in self.values.items() if key not in keys}
        return Section(kept, self.place, self.overrides)

    def only(self, keys: Collection[str]) -> "Section":
        """A copy that has no other keys than these."""
        return self.without(*(key for key in self.values if key not in keys))

    def over(self, base: "Section") -> "Section":
        """`base`, with each key that this table also has replaced."""
        if not base.values:
            return self
        inherited = {path: place for path, place in base.overrides.items() if path[0] not in self.values}
        own: dict[Key, Place] = {(key,): self.at(key) for key in self.values}
        return Section(base.values | self.values, base.place, inherited | own | self.overrides)

    def with_value(self, key: Key, value: Any, place: Place) -> "Section":
        """A copy with `value`, which was typed at `place`, under `key`."""
        others = {path: other for path, other in self.overrides.items() if path[: len(key)] != key}
        return Section(assigned(self.values, key, value), self.place, others | {key: place})

    def refuse(self, keys: Iterable[str], problem: str) -> None:
        """Raises `InputError` at the first of `keys` that the table has."""
        for key in keys:
            if key in self.values:
                raise self.at(key).error(problem)

    def as_saved(self) -> dict[str, Any]:
        """A copy of the values, with `saved_as` applied."""
        values = dict(self.values)
        for key, value in self.saved_as.items():
            values = assigned(values, key, value)
        return values


def assigned(container: Any, key: Key, value: Any) -> Any:
    """A copy of nested tables and lists with one value changed."""
    if not key:
        return value
    first = key[0]
    if isinstance(first, int):
        return [assigned(item, key[1:], value) if index == first else item for index, item in enumerate(container)]
    return {**container, first: assigned(container.get(first, {}), key[1:], value)}


def kind_named(typed: object) -> str:
    """The value of a key `kind` in its usual spelling, whatever its case and separators. Empty if it is no text."""
    return re.sub(r"[\s_]+", "-", typed.strip().casefold()) if isinstance(typed, str) else ""


class KeySetting(NamedTuple):
    """A value from the command line, Python or a trial's case, for a key that starts at the scenario's top."""

    key: tuple[str, ...]
    value: Any
    typed_at: Place | None = None

    @property
    def place(self) -> Place:
        """Where a mistake in it is blamed."""
        return self.typed_at or Place(SET_OPTION, Path(), self.key)


@dataclass(frozen=True, eq=False)
class Document:
    """The tables of a scenario with defaults merged, `use` followed and settings applied. No schema has seen them."""

    name: str
    #: The scenario's own keys, without `controllers`.
    top: Section
    plant: Section
    noise: Section
    cost: Section
    #: Tables or names, as typed. A controller may name any file, so each is resolved when it is asked for.
    controllers: Section
    #: The settings for keys inside controllers, which wait for that too.
    controller_settings: tuple[KeySetting, ...]
    #: The names in `controllers`, except those in `added` alone and the hidden parts of a `Switched`.
    defined: tuple[str, ...]
    #: The names that were last added or replaced from outside.
    added: tuple[str, ...] = ()
