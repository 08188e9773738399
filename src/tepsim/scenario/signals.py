"""Signal tables: tags, units, operating points and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from tepsim.core import limits
from tepsim.core.arrays import Indices
from tepsim.core.errors import counted
from tepsim.plant.signals import Signal, Signals, tags_of
from tepsim.scenario.section import Place, Section
from tepsim.scenario.validate.schema import Name, Number, Table, index_of

FIXED_COLUMNS = ("step", "time", "fallback", "disturbances")
_PREFIXES = {"states": "x", "inputs": "u", "outputs": "y"}


class LimitsTable(Table):
    normal: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    alarm_low: Number | None = None
    alarm_high: Number | None = None
    trip_low: Number | None = None
    trip_high: Number | None = None
    minimum: Number | None = None
    maximum: Number | None = None

    def applied_to(self, signal: Signal, place: Place) -> Signal:
        given = self.model_dump(exclude_unset=True)
        if self.normal:
            given["normal"] = tuple(self.normal)
        signal = replace(signal, **given)
        ladder = [(name, getattr(signal, name)) for name in ("trip_low", "alarm_low", "alarm_high", "trip_high")]
        for (lower, low), (upper, high) in pairwise(rung for rung in ladder if rung[1] is not None):
            if low > high:
                raise place.error(f"found {lower} = {low:g} above {upper} = {high:g}, need it below")
        if self.normal and self.normal[0] >= self.normal[1]:
            raise place.at("normal").error(f"found {self.normal}, need [low, high]")
        low, high = (
            default if end is None else end for end, default in ((signal.minimum, -np.inf), (signal.maximum, np.inf))
        )
        if not low <= signal.operating_point <= high:
            raise place.error(
                f"found the range {low:g} to {high:g}, need it to hold the operating point, {signal.operating_point:g}"
            )
        return signal


class SignalTable(LimitsTable):
    tag: Name | None = None
    description: str = ""
    unit: str = ""
    operating_point: Number = 0.0


def _from_bare_tag(value: Any) -> Any:
    return {"tag": value} if isinstance(value, str) else value


SignalList = Annotated[list[Annotated[SignalTable, BeforeValidator(_from_bare_tag)]], Field(max_length=limits.SIGNALS)]


def default_tag(role: str, index: int) -> str:
    return f"{_PREFIXES[role]}{index + 1}"


def build_signals(
    section: Section, tables: Mapping[str, Sequence[SignalTable] | None], counts: Mapping[str, int]
) -> Signals:
    """`tables` and `counts` are by role: states, inputs and outputs."""
    built: dict[str, list[Signal]] = {role: [] for role in _PREFIXES}
    seen = dict.fromkeys(FIXED_COLUMNS, "a fixed column of the results")
    for role, signals in built.items():
        given, count = tables[role], counts[role]
        if given is not None and len(given) != count:
            raise section.at(role).error(f"found {len(given)}, but the model has {counted(count, role[:-1])}")
        if count > limits.SIGNALS:
            raise section.place.error(f"found {count:,} {role}, and the limit is {limits.SIGNALS:,}")
        for index, table in enumerate(given or [SignalTable()] * count):
            signal = table.applied_to(Signal(default_tag(role, index)), section.at(role, index))
            # Logs are matched to tags whatever their case, so tags must differ by more than that.
            if (folded := signal.tag.casefold()) in seen:
                raise section.at(role, index).error(
                    f"found the tag {signal.tag!r}, which is {seen[folded]}; need another"
                )
            seen[folded] = f"already the tag of {role[:-1]} {index + 1}"
            signals.append(signal)
    return Signals(**{role: tuple(signals) for role, signals in built.items()})


def with_limits(
    signals: Signals, tables: Mapping[str, LimitsTable], top: Section, shutdowns: Signals | None
) -> Signals:
    """Apply a scenario's [limits.<tag>] tables. The trip limits of `shutdowns` are built in, and cannot be widened."""
    for tag in tables:
        with top.at("limits", tag).blame():
            index_of(tag, tags_of(signals.all), "tag")

    def limited(group: tuple[Signal, ...]) -> tuple[Signal, ...]:
        return tuple(
            tables[signal.tag].applied_to(signal, top.at("limits", signal.tag)) if signal.tag in tables else signal
            for signal in group
        )

    changed = Signals(limited(signals.states), limited(signals.inputs), limited(signals.outputs))
    for signal in changed.readable:
        if signal.minimum is not None or signal.maximum is not None:
            raise top.at("limits", signal.tag).error(
                "only inputs saturate at a minimum or maximum; need alarm_low or alarm_high"
            )
    for own in shutdowns.limited if shutdowns else ():
        for limit in own.limits if own.tag in tables else ():
            value = getattr(changed.by_tag[own.tag], f"trip_{limit.side}")
            if limit.kind == "trip" and (value > limit.value if limit.side == "high" else value < limit.value):
                raise top.at("limits", own.tag).error(
                    f"found a trip at {value:g}, need one within the plant's own, {limit.value:g}"
                )
    return changed


def chosen_indices(
    section: Section, key: str, tags: Sequence[str] | None, among: tuple[Signal, ...], what: str
) -> Indices | None:
    """Where each of the tags listed at `key` stands in `among`."""
    if tags is None:
        return None
    if len(set(tags)) < len(tags):
        raise section.at(key).error(f"found {max(tags, key=tags.count)!r} twice, need each tag once")
    with section.at(key).blame():
        return np.array([index_of(tag, tags_of(among), what) for tag in tags], dtype=np.intp)
