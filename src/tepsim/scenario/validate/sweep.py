"""The [sweep] table."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field

from tepsim.core import limits
from tepsim.core.errors import shown
from tepsim.scenario.section import Place, Section
from tepsim.scenario.validate.schema import Name, Number, Table, Whole, parse


class RangeTable(Table):
    start: Number = Field(alias="from", description="the first value")
    to: Number = Field(description="the last value")
    step: Number = Field(1.0, gt=0)


class SweepTable(Table):
    controller: Name | None = None
    threshold: Any = None
    dwell: Any = None
    trajectories: Annotated[Whole, Field(ge=2, le=limits.TRAJECTORIES)] | None = None
    burn_in: Annotated[Whole, Field(ge=0, le=limits.STEPS)] | None = None


@dataclass(frozen=True)
class SweepSettings:
    """What is None or empty was left to its default."""

    place: Place
    controller: str | None
    thresholds: tuple[float, ...]
    dwells: tuple[int, ...]
    trajectories: int | None
    burn_in: int | None


def build_sweep(section: Section) -> SweepSettings:
    table = parse(SweepTable, section)
    thresholds, dwells = _grid(section, "threshold"), _grid(section, "dwell")
    for dwell in dwells:
        if not dwell.is_integer() or dwell > limits.STEPS:
            raise section.at("dwell").error(f"found {dwell:g}, need whole numbers of samples up to {limits.STEPS:,}")
    if (points := len(thresholds) * len(dwells)) > limits.SWEEP_POINTS:
        raise section.place.error(f"found {points:,} points, and the limit is {limits.SWEEP_POINTS:,}")
    return SweepSettings(
        section.place,
        table.controller,
        thresholds,
        tuple(map(int, dwells)),
        table.trajectories,
        table.burn_in,
    )


def _grid(section: Section, key: str) -> tuple[float, ...]:
    value, place = section.get(key), section.at(key)
    if value is None:
        return ()
    values = value if isinstance(value, list) and value else [value]
    count = len(values)
    if isinstance(value, dict):
        table = parse(RangeTable, section.child(key))
        # As typed, so that 0.4 to 3.1 in steps of 0.1 ends at 3.1.
        start, stop, step = (Fraction(str(number)) for number in (table.start, table.to, table.step))
        if stop < start:
            raise place.at("to").error(f"found {table.to:g}, need at least from = {table.start:g}")
        count = math.floor((stop - start) / step) + 1
        values = [float(start + index * step) for index in range(min(count, limits.SWEEP_POINTS))]
    if count > limits.SWEEP_POINTS:
        raise place.error(f"found {count:,} values, and the limit is {limits.SWEEP_POINTS:,}")
    for number in values:
        if type(number) not in (int, float) or not 0 < number <= limits.MAGNITUDE:
            raise place.error(f"found {shown(number)}, need numbers above 0: one, a list, or {{ from, to, step }}")
    return tuple(sorted(set(map(float, values))))
