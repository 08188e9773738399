"""Controller kind `pi`."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from pydantic import Field

from tepsim.controllers.base import Controller
from tepsim.controllers.pi import PI, Loops
from tepsim.core import limits
from tepsim.core.arrays import Indices
from tepsim.lti.model import Model
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.validate.schema import Name, Number, Table, TimeValue, index_of


@dataclass(frozen=True, eq=False)
class PiPlan(Plan):
    loops: Loops

    @property
    def saturates(self) -> bool:
        return bool(np.isfinite([self.loops.low, self.loops.high]).any())

    def at_period(self, samples: Fraction) -> Plan:
        return PiPlan(replace(self.loops, resets=self.loops.resets * float(samples)))

    def make(self, assembly: Assembly) -> Controller:
        # Over a link, the applied input differs from the proposed one even when nobody overrides it.
        return PI(self.loops, tracking=assembly.behind is not None and assembly.link_period is None)

    def linear_law(self, assembly: Assembly) -> Model:
        loops = self.loops
        proportional, integrating = -np.diag(loops.gains), loops.resets > 0
        growth = loops.resets[:, None] * proportional
        return Model(
            np.eye(integrating.sum()),
            growth[integrating],
            np.eye(len(growth))[:, integrating],
            proportional + growth,
            False,
        )


class LoopTable(Table):
    measure: Name = Field(description="the tag to hold at its set point")
    input: Name = Field(description="the tag of the input to move")
    gain: Number = Field(description="the change in the input for each unit that the measurement is too low")
    integral_time: TimeValue = None
    minimum: Number | None = None
    maximum: Number | None = None


class PiTable(ControllerTable):
    loops: list[LoopTable] = Field(
        min_length=1,
        max_length=limits.SIGNALS,
        description='a list such as [{ measure = "y1", input = "u1", gain = 0.5, integral_time = 10 }]',
    )

    def wiring(self, context: LoopContext) -> tuple[Indices | None, Indices | None]:
        signals, reads, moves = context.plant.signals, [], list[int]()
        for index, loop in enumerate(self.loops):
            place = context.section.at("loops", index)
            with place.at("measure").blame():
                reads.append(index_of(loop.measure, tags_of(signals.readable), "state or output"))
            with place.at("input").blame():
                moves.append(index_of(loop.input, tags_of(signals.inputs), "input"))
            if moves[-1] in moves[:-1]:
                raise place.at("input").error(f"found {loop.input!r} twice, need one loop for each input")
        return np.array(reads), np.array(moves)

    def build(self, context: LoopContext) -> Plan:
        sampling, rows = context.plant.sampling, []
        for index, loop in enumerate(self.loops):
            place, signal = context.section.at("loops", index), context.plant.signals.by_tag[loop.input]
            with place.at("integral_time").blame():
                integral_time = None if loop.integral_time is None else sampling.parse(loop.integral_time)
            if integral_time == 0:
                raise place.at("integral_time").error(
                    "found 0, need a time above 0; leave it out for proportional action alone"
                )
            low = max((each for each in (loop.minimum, signal.minimum) if each is not None), default=-np.inf)
            high = min((each for each in (loop.maximum, signal.maximum) if each is not None), default=np.inf)
            if low > high:
                raise place.error(f"found a minimum of {low:g} above the maximum of {high:g}, need it below")
            resets = float(sampling.period / integral_time) if integral_time and loop.gain else 0.0
            rows.append((loop.gain, resets, low - signal.operating_point, high - signal.operating_point))
        return PiPlan(Loops(*np.array(rows).T))
