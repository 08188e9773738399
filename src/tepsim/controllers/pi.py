"""PID loops, as a control system's blocks have them. Times are in the plant's unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Indices, Vector
from tepsim.lti.model import Model


class Feedforward(NamedTuple):
    """gain (lead s + 1) / (lag s + 1) on the entry `reads` of the feedback."""

    reads: int
    gain: float
    lead: float
    lag: float


@dataclass(frozen=True)
class PiLoop:
    """u = gain (weight r − y + Σ resets (r − y) − derivative s y / (filter s + 1)) + feedforward, within its limits.

    y is the entry `reads` of the feedback. u is the entry `moves` of the answer, or else it adds to the set point of
    the loop with the index `inner`. `resets` is the period over the integral time. `low` and `high` are deviations.
    """

    reads: int
    moves: int | None
    inner: int | None
    gain: float
    resets: float
    low: float = -math.inf
    high: float = math.inf
    rate: float = math.inf
    weight: float = 1.0
    derivative: float = 0.0
    filter: float = 0.0
    feedforward: tuple[Feedforward, ...] = ()

    @property
    def is_limited(self) -> bool:
        """Whether it is anything but linear."""
        return any(math.isfinite(each) for each in (self.low, self.high, self.rate))


class _Block:
    """One loop in motion. Derivative and lags are backward differences, which are stable at any period."""

    def __init__(self, loop: PiLoop, period: float) -> None:
        self.loop = loop
        self._period = period
        self.integral = 0.0
        self.output = 0.0
        #: +1 or −1 if it could not follow a higher or a lower set point at its last turn.
        self.blocked = 0.0
        #: Whether its next turn is to set the integral so that `output` stays as it is.
        self.holds = False
        #: The filtered measurement, if it has a derivative, and then the lagged value of each dynamic feedforward.
        self.lagged = [0.0] * (bool(loop.derivative) + sum(each.lead != each.lag for each in loop.feedforward))

    def settle(self, measured: Sequence[float]) -> None:
        """As if the measurements had always been these, so that the first turn has no kick."""
        loop = self.loop
        self.lagged = [measured[loop.reads]] * bool(loop.derivative)
        self.lagged += [measured[each.reads] for each in loop.feedforward if each.lead != each.lag]

    def turn(self, error: float, measured: Sequence[float], inner_blocked: float) -> float:
        """Its output. It does not integrate in a direction in which its inner loop is blocked."""
        loop = self.loop
        proportional = loop.gain * error
        direct = proportional + self._extras(error, measured)
        low = min(max(loop.low, self.output - loop.rate * self._period), self.output + loop.rate * self._period)
        high = max(min(loop.high, self.output + loop.rate * self._period), low)

        growth = 0.0 if proportional * inner_blocked > 0 else loop.resets * proportional
        if self.holds:
            self.integral = self.output - direct - growth
            self.holds = False
        # The integral may go as far as a limit, or stay where it is if that is further.
        lowest = min(self.integral, low - direct)
        highest = max(self.integral, high - direct)
        wanted = direct + self.integral + growth
        self.integral = min(max(self.integral + growth, lowest), highest)
        self.output = min(max(direct + self.integral, low), high)

        pushing = inner_blocked or (wanted > high) - (wanted < low)
        self.blocked = pushing * math.copysign(1, loop.gain)
        return self.output

    def _extras(self, error: float, measured: Sequence[float]) -> float:
        """What the set point's weight, the derivative and the feedforward add."""
        loop = self.loop
        total = 0.0
        if loop.weight != 1:
            setpoint = error + measured[loop.reads]
            total -= loop.gain * (1 - loop.weight) * setpoint
        place = 0
        if loop.derivative:
            total -= loop.gain * loop.derivative * self._slope(place, measured[loop.reads], loop.filter)
            place += 1
        for each in loop.feedforward:
            total += each.gain * measured[each.reads]
            if each.lead != each.lag:
                total += each.gain * (each.lead - each.lag) * self._slope(place, measured[each.reads], each.lag)
                place += 1
        return total

    def _slope(self, place: int, value: float, lag: float) -> float:
        """s / (lag s + 1) of the value, whose lagged copy it moves on."""
        slope = (value - self.lagged[place]) / (lag + self._period)
        self.lagged[place] += self._period * slope
        return slope


class PI(Controller):
    """`loops`, of which an outer one comes before its inner one. `reads` has the feedback's places among the readings.

    Against windup, a loop at its limit integrates only as far as that limit. With `tracking`, the integral also
    gives way to an input that another controller applied, so that a primary can take over again without a bump.
    """

    def __init__(self, loops: Sequence[PiLoop], period: float, reads: Indices, tracking: bool) -> None:
        self.loops = loops
        self.period = period
        self._reads = reads
        self._tracking = tracking
        self._inputs = sum(loop.moves is not None for loop in loops)
        self.reset()

    @override
    def reset(self) -> None:
        self.blocks = [_Block(loop, self.period) for loop in self.loops]
        self._has_started = False

    @override
    def start_without_bump(self) -> None:
        for block in self.blocks:
            block.holds = block.loop.resets > 0

    @override
    def step(self, sample: Sample) -> Vector:
        feedback = sample.feedback.tolist()
        measured = feedback if sample.setpoints is None else (sample.feedback + sample.setpoints[self._reads]).tolist()
        if not self._has_started:
            self._start(feedback, measured, sample.last_input)
        elif self._tracking:
            self._give_way(sample.last_input)
        return self.answer(feedback, measured)

    def answer(self, feedback: Sequence[float], measured: Sequence[float]) -> Vector:
        """One turn of every loop. `feedback` is against the set points, and `measured` is not."""
        u = np.empty(self._inputs)
        shifts = [0.0] * len(self.blocks)
        for index, block in enumerate(self.blocks):
            loop = block.loop
            error = shifts[index] - feedback[loop.reads]
            if loop.inner is None:
                u[loop.moves] = block.turn(error, measured, 0.0)
            else:
                shifts[loop.inner] += block.turn(error, measured, self.blocks[loop.inner].blocked)
        return u

    def _start(self, feedback: Sequence[float], measured: Sequence[float], last_input: Vector) -> None:
        self._has_started = True
        for block in self.blocks:
            block.settle(measured)
            if block.loop.moves is not None:
                block.output = float(last_input[block.loop.moves])
            elif block.holds and block.loop.inner is not None:
                block.output = feedback[self.loops[block.loop.inner].reads]

    def _give_way(self, last_input: Vector) -> None:
        for block in self.blocks:
            if block.loop.moves is not None:
                applied = float(last_input[block.loop.moves])
                if applied != block.output:
                    block.blocked = math.copysign(1, (block.output - applied) * block.loop.gain)
                if block.loop.resets > 0:
                    block.integral += applied - block.output
                block.output = applied


def linear_law(loops: Sequence[PiLoop], period: float, width: int) -> Model:
    """The loops without their limits, from a feedback of this `width` to the inputs. It is read off their own turns."""
    unlimited = [replace(loop, low=-math.inf, high=math.inf, rate=math.inf) for loop in loops]
    controller = PI(unlimited, period, np.arange(width), tracking=False)
    blocks = controller.blocks
    integrating = [block for block in blocks if block.loop.resets > 0]
    order = len(integrating) + sum(len(block.lagged) for block in blocks)

    columns = []
    for unit in np.eye(order + width):
        entries = iter(unit.tolist())
        for block in integrating:
            block.integral = next(entries)
        for block in blocks:
            block.lagged = [next(entries) for _ in block.lagged]
        feedback = list(entries)
        u = controller.answer(feedback, feedback)
        lagged = [value for block in blocks for value in block.lagged]
        columns.append([*(block.integral for block in integrating), *lagged, *u])
    (A, B), (C, D) = (np.hsplit(rows, [order]) for rows in np.vsplit(np.array(columns).T, [order]))
    return Model(A=A, B=B, C=C, D=D, continuous=False)
