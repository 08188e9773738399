"""From typed tags to positions among a plant's signals."""

from collections.abc import Sequence

import numpy as np

from tepsim.core.arrays import Indices
from tepsim.core.errors import InputError, shown, suggestion
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.tables.section import Place


def index_of(tag: str, tags: list[str], what: str) -> int:
    """Where `tag` stands in `tags`. Raises `InputError`, which calls it a `what`, if it is not there."""
    if tag not in tags:
        raise InputError(f"the plant has no {what} {shown(tag)}. {suggestion(tag, tags)}")
    return tags.index(tag)


def chosen_indices(place: Place, tags: Sequence[str] | None, among: tuple[Signal, ...], what: str) -> Indices | None:
    """Where each of the `tags` typed at `place` stands in `among`, or None if none was typed. No tag may repeat."""
    if tags is None:
        return None
    if len(set(tags)) < len(tags):
        raise place.error(f"found {max(tags, key=tags.count)!r} twice, need each tag once")
    with place.blame():
        return np.array([index_of(tag, tags_of(among), what) for tag in tags], dtype=np.intp)
