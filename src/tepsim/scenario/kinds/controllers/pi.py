"""Controller kind `pi`."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.pi import PI, Loops
from tepsim.core import limits
from tepsim.core.arrays import Indices
from tepsim.core.times import Sampling
from tepsim.lti.model import Model
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.schema import Name, Number, Table, TimeValue
from tepsim.scenario.tables.section import Place
from tepsim.scenario.tables.tags import index_of


@dataclass(frozen=True, eq=False)
class PiPlan(Plan):
    """Independent PI loops, whose `resets` are for the period at which this plan runs."""

    loops: Loops

    @property
    @override
    def saturates(self) -> bool:
        return bool(np.isfinite([self.loops.low, self.loops.high]).any())

    @override
    def at_period(self, samples: Fraction) -> Plan:
        return PiPlan(replace(self.loops, resets=self.loops.resets * float(samples)))

    @override
    def make(self, assembly: Assembly) -> Controller:
        # Over a link, the applied input differs from the proposed one even when nobody overrides it.
        tracking = assembly.behind is not None and assembly.link_period is None
        return PI(self.loops, tracking)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        loops = self.loops
        proportional = -np.diag(loops.gains)
        growth = loops.resets[:, None] * proportional
        # Only a loop with integral action has a state.
        integrating = loops.resets > 0
        return Model(
            A=np.eye(integrating.sum()),
            B=growth[integrating],
            C=np.eye(len(growth))[:, integrating],
            D=proportional + growth,
            continuous=False,
        )


class LoopTable(Table):
    """One loop. `minimum` and `maximum` are in engineering units, and narrow the input's own range."""

    measure: Name = Field(description="the tag to hold at its set point")
    input: Name = Field(description="the tag of the input to move")
    gain: Number = Field(description="the change in the input for each unit that the measurement is too low")
    integral_time: TimeValue = None
    minimum: Number | None = None
    maximum: Number | None = None


class PiTable(ControllerTable):
    """PI loops, each of which moves an input of its own."""

    loops: list[LoopTable] = Field(
        min_length=1,
        max_length=limits.SIGNALS,
        description='a list such as [{ measure = "y1", input = "u1", gain = 0.5, integral_time = 10 }]',
    )

    @override
    def wiring(self, context: LoopContext) -> tuple[Indices | None, Indices | None]:
        signals = context.plant.signals
        reads: list[int] = []
        moves: list[int] = []
        for index, loop in enumerate(self.loops):
            place = context.section.at("loops", index)
            with place.at("measure").blame():
                reads.append(index_of(loop.measure, tags_of(signals.readable), "state or output"))
            with place.at("input").blame():
                moves.append(index_of(loop.input, tags_of(signals.inputs), "input"))
            if moves[-1] in moves[:-1]:
                raise place.at("input").error(f"found {loop.input!r} twice, need one loop for each input")
        return np.array(reads), np.array(moves)

    @override
    def build(self, context: LoopContext) -> Plan:
        plant = context.plant
        rows = []
        for index, loop in enumerate(self.loops):
            place = context.section.at("loops", index)
            resets = _resets(loop, plant.sampling, place.at("integral_time"))
            low, high = _range(loop, plant.signals.by_tag[loop.input], place)
            rows.append((loop.gain, resets, low, high))
        return PiPlan(Loops(*np.array(rows).T))


def _resets(loop: LoopTable, sampling: Sampling, place: Place) -> float:
    """The sample time over the integral time, or 0 for no integral action."""
    if loop.integral_time is None:
        return 0.0
    with place.blame():
        integral_time = sampling.parse(loop.integral_time)
    if integral_time == 0:
        raise place.error("found 0, need a time above 0; leave it out for proportional action alone")
    return float(sampling.period / integral_time) if loop.gain else 0.0


def _range(loop: LoopTable, signal: Signal, place: Place) -> tuple[float, float]:
    """The lowest and highest input that both the loop and the plant allow, as deviations."""
    low = max((each for each in (loop.minimum, signal.minimum) if each is not None), default=-np.inf)
    high = min((each for each in (loop.maximum, signal.maximum) if each is not None), default=np.inf)
    if low > high:
        raise place.error(f"found a minimum of {low:g} above the maximum of {high:g}, need it below")
    return low - signal.operating_point, high - signal.operating_point
