"""A whole scenario as plain tables: what merging gives, and what a built scenario keeps of its text."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tepsim.scenario.tables.section import SET_OPTION, Place, Section

#: The newest format of scenario file that is read, and the one that is written.
FORMAT = 1


class Setting(NamedTuple):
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
    controller_settings: tuple[Setting, ...]
    #: The names in `controllers`, except those in `added` alone and the hidden parts of a `Switched`.
    defined: tuple[str, ...]
    #: The names that were last added or replaced from outside.
    added: tuple[str, ...] = ()
