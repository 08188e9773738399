"""The plan of an `mpc`, and what it takes from the plant: soft limits from its alarms, and its dead time."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.mpc import Mpc, MpcBlueprint
from tepsim.core import limits
from tepsim.core.arrays import Flags, Indices, Vector
from tepsim.core.errors import InputError
from tepsim.lti import predictive
from tepsim.lti.model import Model
from tepsim.plant.base import Plant
from tepsim.plant.signals import Side, Signal, operating_points
from tepsim.scenario.plans.base import LONGEST_PERIOD, Assembly, DetailedPlan, Plan

# It stays clear of an alarm by this share of the way there, and by so many standard deviations of the sensor's noise.
_CLEARANCE = 0.02
_NOISE_CLEARANCE = 3
_VALVE_TRAVEL = 100.0  # %


@dataclass(frozen=True, eq=False)
class MpcPlan(DetailedPlan):
    """`blueprint` is the design for `problem`. `slower` keeps the plans for longer periods."""

    problem: predictive.MpcProblem
    blueprint: MpcBlueprint
    slower: dict[Fraction, Plan] = field(default_factory=dict)

    @property
    @override
    def saturates(self) -> bool:
        return self.blueprint.has_limits

    @override
    def at_period(self, samples: Fraction) -> Plan:
        """Each step of its horizon is then one period."""
        if samples % 1 or samples > LONGEST_PERIOD:
            raise InputError(f"an mpc needs a whole number of the plant's samples, up to {LONGEST_PERIOD:,}")
        if samples > 1 and samples not in self.slower:
            with np.errstate(over="ignore", invalid="ignore"):
                problem = self.problem.held_for(int(samples))
            if not np.abs(problem.model.A).max() <= limits.MAGNITUDE:
                raise InputError("the plant overflows within one period, need a shorter one")
            bounds = self.blueprint.bounds
            bounds = bounds._replace(move=bounds.move * int(samples))
            blueprint = replace(self.blueprint, design=predictive.design(problem), bounds=bounds)
            self.slower[samples] = MpcPlan(problem, blueprint, details=self.details)
        return self.slower.get(samples, self)

    @override
    def make(self, assembly: Assembly) -> Controller:
        return Mpc(self.blueprint)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return self.blueprint.linear_law


class OutputBounds(NamedTuple):
    """Deviations, for the readable `signals`. One that `is_command` shows a trim together with the layer's demand."""

    signals: Indices
    lowest: Vector
    highest: Vector
    is_command: Flags


def output_bounds(plant: Plant, moves: Indices) -> OutputBounds:
    """Just inside each alarm, or a trip limit that has none; and the travel of each valve that the `moves` trim."""
    readable = plant.signals.readable
    noise = np.pad(plant.sensor_noise, (len(plant.signals.states), 0))
    commands = {plant.signals.inputs[index].total for index in moves}
    chosen = [index for index, signal in enumerate(readable) if signal.limits or signal.tag in commands]
    lowest = np.array([_bound(readable[index], "low", noise[index]) for index in chosen])
    highest = np.array([_bound(readable[index], "high", noise[index]) for index in chosen])
    is_command = np.array([readable[index].tag in commands for index in chosen], bool)
    rest = operating_points(readable)[chosen]
    lowest = np.where(is_command, np.maximum(lowest, -rest), lowest)
    highest = np.where(is_command, np.minimum(highest, _VALVE_TRAVEL - rest), highest)
    return OutputBounds(np.array(chosen, np.intp), np.minimum(lowest, highest), highest, is_command)


def _bound(signal: Signal, side: Side, noise: float) -> float:
    sign = 1 if side == "high" else -1
    distances = [sign * (limit.value - signal.operating_point) for limit in signal.limits if limit.side == side]
    if not distances:
        return sign * np.inf
    distance = min(distances)
    clearance = min(_CLEARANCE * abs(distance) + _NOISE_CLEARANCE * noise, abs(distance) / 2)
    return sign * (distance - clearance)


def dead_time(model: Model) -> int:
    """The most samples that an input takes to reach an output that it reaches at all."""
    reached = model.D != 0
    response = model.B != 0
    links = (model.A != 0).astype(float)
    longest = 0
    for step in range(model.order):
        now = (model.C != 0) @ response
        if (now & ~reached).any():
            longest = step
        reached |= now
        if reached.all():
            break
        response = links @ response > 0
    return longest
