"""Signal tables: tags, units, operating points and limits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from tepsim.core import limits
from tepsim.core.errors import counted
from tepsim.plant.signals import Signal, Signals, range_of
from tepsim.scenario.tables.positions import index_at
from tepsim.scenario.tables.schema import Name, Number, Table
from tepsim.scenario.tables.section import Place, Section

_FIXED_COLUMNS = ("step", "time", "fallback", "disturbances")
_PREFIXES = {"states": "x", "inputs": "u", "outputs": "y"}
_TOLERANCES = ("tolerance", "relative_tolerance")
_LOW_TO_HIGH = ("trip_low", "alarm_low", "alarm_high", "trip_high")


class LimitsTable(Table):
    """The limits of one signal, in engineering units. An input saturates at `minimum` and `maximum`."""

    normal: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    alarm_low: Number | None = None
    alarm_high: Number | None = None
    trip_low: Number | None = None
    trip_high: Number | None = None
    minimum: Number | None = None
    maximum: Number | None = None
    tolerance: Annotated[Number, Field(ge=0)] | None = None
    relative_tolerance: Annotated[Number, Field(ge=0, le=1)] | None = None

    def applied_to(self, signal: Signal, place: Place) -> Signal:
        """`signal` with the keys that were typed. Raises `InputError` at `place` if its limits are out of order."""
        given = self.model_dump(exclude_unset=True, exclude={"travel"})
        if self.normal:
            given["normal"] = tuple(self.normal)
        if given.keys() & _TOLERANCES:
            given = dict.fromkeys(_TOLERANCES) | given
        signal = replace(signal, **given)
        _check_order(signal, place)
        if self.normal and self.normal[0] >= self.normal[1]:
            raise place.at("normal").error(f"found {self.normal}, need [low, high]")
        _check_range(signal, place)
        return signal


def _check_order(signal: Signal, place: Place) -> None:
    levels = {name: getattr(signal, name) for name in _LOW_TO_HIGH if getattr(signal, name) is not None}
    for lower, upper in pairwise(levels):
        if levels[lower] > levels[upper]:
            raise place.error(f"found {lower} = {levels[lower]:g} above {upper} = {levels[upper]:g}, need it below")


def _check_range(signal: Signal, place: Place) -> None:
    low, high = range_of(signal)
    if not low <= signal.operating_point <= high:
        raise place.error(
            f"found the range {low:g} to {high:g}, need it to hold the operating point, {signal.operating_point:g}"
        )


class SignalTable(LimitsTable):
    """One entry of a plant's `states`, `inputs` or `outputs`."""

    tag: Name | None = None
    description: str = ""
    unit: str = ""
    operating_point: Number = 0.0


class InputTable(SignalTable):
    """An input may be a valve with a `travel`, and a trim on the plant's own layer, whose output `total` shows both."""

    travel: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    total: Name | None = None


def _from_bare_tag(value: Any) -> Any:
    return {"tag": value} if isinstance(value, str) else value


SignalList = Annotated[list[Annotated[SignalTable, BeforeValidator(_from_bare_tag)]], Field(max_length=limits.SIGNALS)]
InputList = Annotated[list[Annotated[InputTable, BeforeValidator(_from_bare_tag)]], Field(max_length=limits.SIGNALS)]


def default_tag(role: str, index: int) -> str:
    """x1, u1 or y1 for index 0 of the states, inputs or outputs."""
    return f"{_PREFIXES[role]}{index + 1}"


def at_rest(
    signals: tuple[Signal, ...], tables: Sequence[SignalTable] | None, values: Iterable[float]
) -> tuple[Signal, ...]:
    """`signals` with these `values` as their operating points, except where their `tables` give one."""
    return tuple(
        signal if "operating_point" in table.model_fields_set else replace(signal, operating_point=float(value))
        for signal, table, value in zip(signals, tables or [SignalTable()] * len(signals), values, strict=True)
    )


def travel_of(tables: Sequence[InputTable], signals: Signals, section: Section) -> dict[str, tuple[float, float]]:
    """The two ends of each input that has a `travel`, by its tag. Raises `InputError` for that or a bad `total`."""
    travel = {}
    taken: dict[str, str] = {}
    for index, (table, signal) in enumerate(zip(tables, signals.inputs, strict=False)):
        place = section.at("inputs", index)
        if signal.total:
            index_at(place.at("total"), signal.total, signals.outputs, "output")
            if taken.setdefault(signal.total, signal.tag) != signal.tag:
                raise place.at("total").error(f"{signal.total} is the total of {taken[signal.total]}; need another")
            if table.travel is None:
                raise place.at("travel").error("this key is missing, need the valve's two ends, such as [0, 100]")
        if table.travel is not None:
            low, high = table.travel
            valve = signals.by_tag[signal.total or signal.tag]
            if not low < high or not low <= valve.operating_point <= high:
                raise place.at("travel").error(
                    f"found [{low:g}, {high:g}], need [low, high] around the operating point of {valve.tag}, "
                    f"{valve.operating_point:g}"
                )
            travel[signal.tag] = (low, high)
    return travel


def build_signals(
    section: Section, tables: Mapping[str, Sequence[SignalTable] | None], counts: Mapping[str, int]
) -> Signals:
    """`tables` and `counts` are by role: states, inputs and outputs. Raises `InputError` unless all tags differ."""
    built: dict[str, list[Signal]] = {role: [] for role in _PREFIXES}
    taken = dict.fromkeys(_FIXED_COLUMNS, "a fixed column of the results")
    for role, signals in built.items():
        given = tables[role]
        count = counts[role]
        noun = role.removesuffix("s")
        if given is not None and len(given) != count:
            raise section.at(role).error(f"found {len(given)}, but the model has {counted(count, noun)}")
        section.place.check_limit(count, role, limits.SIGNALS)
        for index, table in enumerate(given or [SignalTable()] * count):
            place = section.at(role, index)
            signal = table.applied_to(Signal(default_tag(role, index)), place)
            # Logs are matched to tags whatever their case, so tags must differ by more than that.
            folded = signal.tag.casefold()
            if folded in taken:
                raise place.error(f"found the tag {signal.tag!r}, which is {taken[folded]}; need another")
            taken[folded] = f"already the tag of {noun} {index + 1}"
            signals.append(signal)
    return Signals(**{role: tuple(signals) for role, signals in built.items()})
