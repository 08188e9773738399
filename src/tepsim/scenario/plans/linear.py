"""The plans of linear controllers: a gain, a system with states, a gain behind a Kalman filter, and PID loops."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.linear import Linear, LinearSystem
from tepsim.controllers.pi import PI, PiLoop, linear_law
from tepsim.core import limits
from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import symmetrised
from tepsim.lti.feedback import static_law
from tepsim.lti.lqr import filtered_gain
from tepsim.lti.model import Model
from tepsim.plant.base import Plant
from tepsim.scenario.plans.base import LONGEST_PERIOD, Assembly, DetailedPlan, Plan


@dataclass(frozen=True, eq=False)
class GainPlan(Plan):
    """u = +K x, where `gain` is K, of moved inputs x feedback."""

    gain: Matrix

    @override
    def make(self, assembly: Assembly) -> Controller:
        return Linear(self.gain)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return static_law(self.gain)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return {"gain": self.gain}


@dataclass(frozen=True, eq=False)
class SystemPlan(DetailedPlan):
    """A linear controller with states of its own."""

    law: Model

    @override
    def make(self, assembly: Assembly) -> Controller:
        return LinearSystem(self.law)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return self.law


@dataclass(frozen=True, eq=False)
class FilterPlan(SystemPlan):
    """`gain` on the estimate of a Kalman filter for the model `seen`, with process noise W and sensor noise V.

    `slower` keeps the plans for longer periods.
    """

    seen: Model
    gain: Matrix
    W: Matrix
    V: Matrix
    slower: dict[Fraction, Plan] = field(default_factory=dict)

    @override
    def at_period(self, samples: Fraction) -> Plan:
        """The filter then predicts a whole period ahead, taking the last input to have been held for it."""
        if samples % 1 or samples > LONGEST_PERIOD:
            raise InputError(f"a Kalman filter needs a whole number of the plant's samples, up to {LONGEST_PERIOD:,}")
        if samples > 1 and samples not in self.slower:
            self.slower[samples] = self._predicting(int(samples))
        return self.slower.get(samples, self)

    def _predicting(self, samples: int) -> SystemPlan:
        one = self.seen
        held = self.seen
        W = self.W
        for _ in range(samples - 1):
            held = replace(held, A=one.A @ held.A, B=one.A @ held.B + one.B)
            W = one.A @ W @ one.A.T + self.W
            if np.abs(held.A).max() > limits.MAGNITUDE:
                raise InputError("the plant overflows within one period, need a shorter one")
        return SystemPlan(filtered_gain(held, self.gain, symmetrised(W), self.V), details=self.details)


@dataclass(frozen=True, eq=False)
class PiPlan(Plan):
    """`loops`, outer ones first, for the `period` at which this plan runs. Its feedback is the readings `reads`."""

    loops: tuple[PiLoop, ...]
    period: float
    reads: Indices

    @property
    @override
    def saturates(self) -> bool:
        return any(loop.is_limited for loop in self.loops)

    @override
    def at_period(self, samples: Fraction) -> Plan:
        loops = tuple(replace(loop, resets=loop.resets * float(samples)) for loop in self.loops)
        return replace(self, loops=loops, period=self.period * float(samples))

    @override
    def make(self, assembly: Assembly) -> Controller:
        # Over a link, the applied input differs from the proposed one even when nobody overrides it.
        tracking = assembly.behind is not None and assembly.link_period is None
        return PI(self.loops, self.period, self.reads, tracking)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return linear_law(self.loops, self.period, len(self.reads))


def seen_model(plant: Plant, reads: Indices, moves: Indices) -> Model:
    """The linear model from the inputs `moves` to the readable signals `reads`."""
    model = plant.linear_model
    to_states = np.zeros((len(plant.signals.states), len(plant.signals.inputs)))
    direct = np.vstack([to_states, model.D])
    return Model(
        A=model.A, B=model.B[:, moves], C=plant.readout[reads], D=direct[np.ix_(reads, moves)], continuous=False
    )


def measured_outputs(plant: Plant) -> Indices:
    """Among the readable signals: the outputs that do not merely show an input, and have noise if any has."""
    signals = plant.signals
    showing_inputs = {signal.total for signal in signals.inputs}
    noisy = plant.sensor_noise > 0
    measured = [
        signal.tag not in showing_inputs and not signal.computed and (noisy[index] or not noisy.any())
        for index, signal in enumerate(signals.outputs)
    ]
    return len(signals.states) + np.flatnonzero(measured)
