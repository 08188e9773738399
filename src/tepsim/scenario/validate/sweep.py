"""The [sweep] table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated

from pydantic import Field

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.protection.base import Setting
from tepsim.protection.kinds import all_settings
from tepsim.scenario.tables.schema import Name, Number, Table, Whole, parse
from tepsim.scenario.tables.section import Place, Section


class _RangeTable(Table):
    start: Number = Field(alias="from", description="the first value")
    to: Number = Field(description="the last value")
    step: Number = Field(1.0, gt=0)


class _SweepTable(Table):
    controller: Name | None = None
    trajectories: Annotated[Whole, Field(ge=2, le=limits.TRAJECTORIES)] | None = None
    burn_in: Annotated[Whole, Field(ge=0, le=limits.STEPS)] | None = None


@dataclass(frozen=True)
class SweepSettings:
    """`grids` has the values to try for each setting that is swept. What is None was left to its default."""

    place: Place
    controller: str | None
    grids: Mapping[str, tuple[float, ...]]
    trajectories: int | None
    burn_in: int | None


def validate_sweep(section: Section) -> SweepSettings:
    """Any setting of any protection may be swept. Whether the chosen one has it is checked when the sweep starts."""
    settings = all_settings()
    known = [*_SweepTable.model_fields, *settings]
    for key in section.values:
        if key not in known:
            raise section.at(key).error(f"unknown key. {suggestion(key, known)}")
    table = parse(_SweepTable, section.without(*settings))
    grids = {name: _values(section, setting) for name, setting in settings.items() if name in section.values}
    section.place.check_limit(math.prod(map(len, grids.values())), "points", limits.SWEEP_POINTS)
    return SweepSettings(place=section.place, grids=grids, **dict(table))


def _values(section: Section, setting: Setting) -> tuple[float, ...]:
    place = section.at(setting.name)
    values = _grid(section, setting.name)
    for value in values:
        if setting.whole and (not value.is_integer() or value > limits.STEPS):
            raise place.error(f"found {value:g}, need whole numbers of samples up to {limits.STEPS:,}")
        if value > setting.highest:
            raise place.error(f"found {value:g}, need at most {setting.highest:g}")
    return tuple(map(int, values)) if setting.whole else values


def _grid(section: Section, key: str) -> tuple[float, ...]:
    """One number, a list or a range, as sorted values above 0 without repeats."""
    typed = section.get(key)
    place = section.at(key)
    if isinstance(typed, dict):
        values = _range(parse(_RangeTable, section.child(key)), place)
    else:
        values = typed if isinstance(typed, list) and typed else [typed]
        place.check_limit(len(values), "values", limits.SWEEP_POINTS)
    for number in values:
        if type(number) not in (int, float) or not 0 < number <= limits.MAGNITUDE:
            raise place.error(f"found {shown(number)}, need numbers above 0: one, a list, or {{ from, to, step }}")
    return tuple(sorted(set(map(float, values))))


def _range(table: _RangeTable, place: Place) -> list[float]:
    # As typed, so that 0.4 to 3.1 in steps of 0.1 ends at 3.1.
    start = Fraction(str(table.start))
    stop = Fraction(str(table.to))
    step = Fraction(str(table.step))
    if stop < start:
        raise place.at("to").error(f"found {table.to:g}, need at least from = {table.start:g}")
    count = math.floor((stop - start) / step) + 1
    place.check_limit(count, "values", limits.SWEEP_POINTS)
    return [float(start + index * step) for index in range(count)]
