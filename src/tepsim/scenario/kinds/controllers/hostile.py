"""Controller kind `hostile`."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.times import typed_time
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.kinds.protection.base import read_scale
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.hostile import HostilePlan
from tepsim.scenario.tables.positions import index_at, step_at, time_at
from tepsim.scenario.tables.schema import Name, Number, Table, TimeValue
from tepsim.scenario.tables.section import Key, Place

# The key that a shape needs, and that no other may have.
_OWN_KEYS = {"oscillation": "period", "feedback": "measure"}


class MoveTable(Table):
    """One move. `size` is in the input's unit: for a ramp in each unit of time, for feedback in each of `measure`."""

    input: Name = Field(description="the tag of the input to move")
    shape: Literal["step", "ramp", "oscillation", "feedback"] = Field(description="step, ramp, oscillation or feedback")
    size: Number = Field(description="the height, slope, amplitude or gain")
    at: TimeValue = 0
    until: TimeValue = None
    period: TimeValue = None
    measure: Name | None = None


class HostileTable(ControllerTable):
    """The sum of the `moves`, kept to a norm of `most` in units of `scale`, plus the input of `around`."""

    moves: list[MoveTable] = Field(
        min_length=1,
        max_length=limits.SIGNALS,
        description='a list such as [{ input = "u1", shape = "ramp", size = 2 }]',
    )
    around: Name | None = None
    most: Annotated[Number, Field(gt=0)] | None = None
    scale: Any = None

    @property
    @override
    def needs(self) -> dict[Key, str]:
        return {("around",): self.around} if self.around else {}

    @override
    def build(self, context: LoopContext) -> Plan:
        # Imported here because it brings in numba, which is slow to load.
        from tepsim.controllers.mischief import MOVE

        if self.most is None:
            context.section.refuse(["scale"], "this key gives the units of most, which is missing")
        moves = np.zeros(len(self.moves), MOVE)
        for index, table in enumerate(self.moves):
            for name, value in _fields(table, context, context.section.at("moves", index)).items():
                moves[index][name] = value
        scale = read_scale(self.scale, context)
        return HostilePlan(
            moves=moves,
            most=math.inf if self.most is None else self.most,
            scale=np.ones(len(context.plant.signals.inputs)) if scale is None else np.array(scale, float),
            around=self.around,
        )


def _fields(move: MoveTable, context: LoopContext, place: Place) -> dict[str, float]:
    """Those of its `MOVE` record that are not 0."""
    for shape, key in _OWN_KEYS.items():
        if (getattr(move, key) is None) == (move.shape == shape):
            problem = "this key is missing, and" if move.shape == shape else "only"
            raise place.at(key).error(f'{problem} the shape "{shape}" needs it')
    sampling = context.plant.sampling
    fields: dict[str, float] = {"input": index_at(place.at("input"), move.input, context.plant.signals.inputs, "input")}
    fields["start"] = context.step_at(move.at, place.at("at"))
    fields["stop"] = limits.STEPS + 1
    if move.until is not None:
        fields["stop"] = min(step_at(move.until, place.at("until"), sampling, context.notes), fields["stop"])
        if fields["stop"] <= fields["start"]:
            raise place.at("until").error("need a later sample than at")
    return fields | _shape_fields(move, context, place)


def _shape_fields(move: MoveTable, context: LoopContext, place: Place) -> dict[str, float]:
    sampling = context.plant.sampling
    if move.shape == "step":
        return {"level": move.size}
    if move.shape == "ramp":
        return {"slope": move.size * float(sampling.period)}
    if move.shape == "feedback":
        measure = index_at(place.at("measure"), str(move.measure), context.plant.signals.readable, "state or output")
        return {"gain": move.size, "measure": measure}
    period = time_at(place.at("period"), move.period, sampling.unit)
    if period <= 2 * sampling.period:
        raise place.at("period").error(f"found {typed_time(move.period, sampling.unit)}, need more than two samples")
    return {"amplitude": move.size, "frequency": 2 * math.pi * float(sampling.period / period)}
