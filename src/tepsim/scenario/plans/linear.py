"""The plans of linear controllers: a gain, a system with states of its own, and a gain behind a Kalman filter."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.linear import Linear, LinearSystem
from tepsim.core import limits
from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import symmetrised
from tepsim.lti.feedback import static_law
from tepsim.lti.lqr import filtered_gain
from tepsim.lti.model import Model
from tepsim.plant.base import Plant
from tepsim.scenario.plans.base import Assembly, Plan

_LONGEST_PERIOD = 1000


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
class SystemPlan(Plan):
    """A linear controller with states of its own. `details` is what `show` prints."""

    law: Model
    details: dict[str, object]

    @override
    def make(self, assembly: Assembly) -> Controller:
        return LinearSystem(self.law)

    @override
    def linear_law(self, assembly: Assembly) -> Model:
        return self.law

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        return self.details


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
        if samples % 1 or samples > _LONGEST_PERIOD:
            raise InputError(f"a Kalman filter needs a whole number of the plant's samples, up to {_LONGEST_PERIOD:,}")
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
        return SystemPlan(filtered_gain(held, self.gain, symmetrised(W), self.V), self.details)


def seen_model(plant: Plant, reads: Indices, moves: Indices) -> Model:
    """The linear model from the inputs `moves` to the readable signals `reads`."""
    model = plant.linear_model
    to_states = np.zeros((len(plant.signals.states), len(plant.signals.inputs)))
    direct = np.vstack([to_states, model.D])
    return Model(
        A=model.A, B=model.B[:, moves], C=plant.readout[reads], D=direct[np.ix_(reads, moves)], continuous=False
    )
