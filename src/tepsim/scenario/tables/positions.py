"""From typed tags to positions among a plant's signals, and from typed times to its samples."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tepsim.core.arrays import Indices
from tepsim.core.errors import InputError, shown, suggestion
from tepsim.core.times import Sampling, parse_time, typed_time
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.tables.section import Place, dotted


def index_of(tag: str, tags: list[str], what: str) -> int:
    """Where `tag` stands in `tags`. Raises `InputError`, which calls it a `what`, if it is not there."""
    if tag not in tags:
        raise InputError(f"the plant has no {what} {shown(tag)}. {suggestion(tag, tags)}")
    return tags.index(tag)


def index_at(place: Place, tag: str, among: tuple[Signal, ...], what: str) -> int:
    """Where the `tag` typed at `place` stands in `among`. A mistake is blamed on that place."""
    with place.blame():
        return index_of(tag, tags_of(among), what)


def chosen_indices(place: Place, tags: Sequence[str] | None, among: tuple[Signal, ...], what: str) -> Indices | None:
    """Where each of the `tags` typed at `place` stands in `among`, or None if none was typed. No tag may repeat."""
    if tags is None:
        return None
    if len(set(tags)) < len(tags):
        raise place.error(f"found {max(tags, key=tags.count)!r} twice, need each tag once")
    return np.array([index_at(place, tag, among, what) for tag in tags], dtype=np.intp)


def time_at(place: Place, value: object, unit: str) -> Fraction:
    """The time typed at `place`, in `unit`, as a bare number is too. A mistake is blamed on that place."""
    with place.blame():
        return parse_time(value, unit)


def step_at(value: object, place: Place, sampling: Sampling, notes: list[str], last: int | None = None) -> int:
    """The sample at which a time takes effect, with a note if that is later than typed or after `last`."""
    time = time_at(place, value, sampling.unit)
    step = sampling.first_step_from(time)
    typed = f"{dotted(place.key)} = {typed_time(value, sampling.unit)}"
    if last is not None and step > last:
        notes.append(f"{typed} is after the end of the run, {sampling.format(last * sampling.period)}.")
    elif step * sampling.period != time:
        notes.append(
            f"{typed} lies between samples; it takes effect at the next one, "
            f"{sampling.format(step * sampling.period)} (step {step})."
        )
    return step
