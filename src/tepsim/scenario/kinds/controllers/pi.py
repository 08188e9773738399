"""Controller kind `pi`."""

import graphlib
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from typing_extensions import override

from tepsim.controllers.pi import Feedforward, PiLoop
from tepsim.core import limits
from tepsim.core.arrays import Indices
from tepsim.core.errors import listed
from tepsim.core.times import Sampling
from tepsim.plant.signals import Signal
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.linear import PiPlan
from tepsim.scenario.tables.positions import index_at, time_at
from tepsim.scenario.tables.schema import Name, Number, Table, TimeValue
from tepsim.scenario.tables.section import Place, Section

# The derivative time over the filter's, unless that is given.
_USUAL_FILTERING = 10


class FeedforwardTable(Table):
    """A measured disturbance, which adds gain (lead s + 1) / (lag s + 1) times its deviation to a loop's output."""

    measure: Name = Field(description="the tag of a measured disturbance")
    gain: Number = Field(description="the change in the loop's output for each unit of that tag")
    lead: TimeValue = 0
    lag: TimeValue = 0


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


class LoopTable(Table):
    """One loop, which moves an `input`, or the set point of the loop that measures `cascade`.

    `minimum` and `maximum` are in engineering units, and narrow the input's own range.
    """

    measure: Name = Field(description="the tag to hold at its set point")
    input: Name | None = None
    cascade: Name | None = None
    gain: Number = Field(description="the change in the input for each unit that the measurement is too low")
    integral_time: TimeValue = None
    derivative_time: TimeValue = 0
    filter_time: TimeValue = None
    setpoint_weight: Number = Field(1.0, ge=0, le=1)
    feedforward: Annotated[list[FeedforwardTable], BeforeValidator(_one_or_more)] = Field(default_factory=list)
    minimum: Number | None = None
    maximum: Number | None = None
    rate_limit: Annotated[Number, Field(gt=0)] | None = None


class PiTable(ControllerTable):
    """PID loops. The feedback has each loop's measurement, and then those of the feedforwards."""

    loops: list[LoopTable] = Field(
        min_length=1,
        max_length=limits.SIGNALS,
        description='a list such as [{ measure = "y1", input = "u1", gain = 0.5, integral_time = 10 }]',
    )

    @override
    def check_keys(self, section: Section) -> None:
        for index, loop in enumerate(self.loops):
            place = section.at("loops", index)
            if loop.input is None and loop.cascade is None:
                raise place.at("input").error("this key is missing, need the tag of the input to move, or else cascade")
            if loop.input is not None and loop.cascade is not None:
                raise place.error("found both input and cascade, need one: a loop moves an input or a set point")
        self._outer_first(section)

    @override
    def wiring(self, context: LoopContext) -> tuple[Indices, Indices]:
        signals = context.plant.signals
        reads: list[int] = []
        ahead: list[int] = []
        moves: list[int] = []
        for index, loop in enumerate(self.loops):
            place = context.section.at("loops", index)
            reads.append(index_at(place.at("measure"), loop.measure, signals.readable, "state or output"))
            for each in loop.feedforward:
                ahead.append(index_at(place.at("feedforward"), each.measure, signals.readable, "state or output"))
            if loop.input is not None:
                moves.append(index_at(place.at("input"), loop.input, signals.inputs, "input"))
                if moves[-1] in moves[:-1]:
                    raise place.at("input").error(f"found {loop.input!r} twice, need one loop for each input")
        return np.array(reads + ahead), np.array(moves)

    @override
    def build(self, context: LoopContext) -> Plan:
        sampling = context.plant.sampling
        by_tag = context.plant.signals.by_tag
        order = self._outer_first(context.section)
        moving = [index for index, loop in enumerate(self.loops) if loop.input is not None]
        next_read = len(self.loops)
        loops = []
        for index, table in enumerate(self.loops):
            place = context.section.at("loops", index)
            inner = self._inner_of(index, context.section)
            low, high = _range(table, by_tag[table.input or table.cascade or ""], place)
            derivative, lag = _derivative(table, sampling, place)
            loop = PiLoop(
                reads=index,
                moves=moving.index(index) if inner is None else None,
                inner=None if inner is None else order.index(inner),
                gain=table.gain,
                resets=_resets(table, sampling, place.at("integral_time")),
                low=low,
                high=high,
                rate=table.rate_limit or np.inf,
                weight=table.setpoint_weight,
                derivative=derivative,
                filter=lag,
                feedforward=_feedforwards(table, next_read, sampling, place),
            )
            next_read += len(table.feedforward)
            loops.append(loop)
        return PiPlan(tuple(loops[index] for index in order), float(sampling.period), self.wiring(context)[0])

    def _inner_of(self, index: int, section: Section) -> int | None:
        """The loop whose set point that one moves."""
        tag = self.loops[index].cascade
        if tag is None:
            return None
        holding = [other for other, loop in enumerate(self.loops) if loop.measure == tag]
        if len(holding) != 1:
            measured = listed(dict.fromkeys(loop.measure for loop in self.loops))
            raise section.at("loops", index, "cascade").error(
                f"found {tag!r}, which {len(holding) or 'no'} loops measure; need the tag of one loop among {measured}"
            )
        return holding[0]

    def _outer_first(self, section: Section) -> list[int]:
        """The loops' indices. Raises `InputError` for a cascade that comes back to where it began."""
        sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        for index in range(len(self.loops)):
            sorter.add(index)
            inner = self._inner_of(index, section)
            if inner is not None:
                sorter.add(inner, index)
        try:
            return list(sorter.static_order())
        except graphlib.CycleError as error:
            circle = error.args[1]
            raise section.at("loops", circle[0], "cascade").error(
                f"this cascade loops, {' → '.join(self.loops[index].measure for index in circle)}; need it to "
                f"end at an input"
            ) from None


def _resets(loop: LoopTable, sampling: Sampling, place: Place) -> float:
    """The sample time over the integral time, or 0 for no integral action."""
    if loop.integral_time is None:
        return 0.0
    integral_time = time_at(place, loop.integral_time, sampling.unit)
    if integral_time == 0:
        raise place.error("found 0, need a time above 0; leave it out for proportional action alone")
    return float(sampling.period / integral_time) if loop.gain else 0.0


def _derivative(loop: LoopTable, sampling: Sampling, place: Place) -> tuple[float, float]:
    """The derivative time, and that of its filter."""
    derivative = float(time_at(place.at("derivative_time"), loop.derivative_time, sampling.unit))
    if loop.filter_time is None:
        return derivative, derivative / _USUAL_FILTERING
    if not derivative:
        raise place.at("filter_time").error("this key filters the derivative, so it needs a derivative_time")
    return derivative, float(time_at(place.at("filter_time"), loop.filter_time, sampling.unit))


def _feedforwards(loop: LoopTable, first_read: int, sampling: Sampling, place: Place) -> tuple[Feedforward, ...]:
    return tuple(
        Feedforward(
            reads=first_read + index,
            gain=each.gain,
            lead=float(time_at(place.at("feedforward", index, "lead"), each.lead, sampling.unit)),
            lag=float(time_at(place.at("feedforward", index, "lag"), each.lag, sampling.unit)),
        )
        for index, each in enumerate(loop.feedforward)
    )


def _range(loop: LoopTable, signal: Signal, place: Place) -> tuple[float, float]:
    """The lowest and highest value of `signal` that both the loop and the plant allow, as deviations."""
    low = max((each for each in (loop.minimum, signal.minimum) if each is not None), default=-np.inf)
    high = min((each for each in (loop.maximum, signal.maximum) if each is not None), default=np.inf)
    if low > high:
        raise place.error(f"found a minimum of {low:g} above the maximum of {high:g}, need it below")
    return low - signal.operating_point, high - signal.operating_point
