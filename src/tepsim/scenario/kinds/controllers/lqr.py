"""Controller kind `lqr`."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import symmetrised
from tepsim.lti.lqr import cross_weighted_gain, filtered_gain
from tepsim.lti.model import Model
from tepsim.lti.tracking import tracking_gain, with_disturbances, with_drifting_disturbances
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.controllers.linear import GainPlan, SystemPlan
from tepsim.scenario.kinds.controllers.quadratic import QuadraticTable, seen_model
from tepsim.scenario.plans import Plan
from tepsim.scenario.tables.schema import Number

_LONGEST_PERIOD = 1000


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


class LqrTable(QuadraticTable):
    """K*, behind a Kalman filter if it reads chosen tags."""

    offset: Number = 0.0

    @override
    def design(self, context: LoopContext) -> Plan:
        section = context.section
        reads, moves = self.wiring(context)
        if moves is None:
            moves = np.arange(len(context.cost.R))
        with section.place.blame():
            model = context.plant.linear_model
            cost = context.cost
            weight, R = self._weights(context, moves)
            direct = cost.direct[:, moves]
            cross = cost.cross_on_model(weight)[:, moves]
            gain = cross_weighted_gain(
                model.A, model.B[:, moves], cost.on_model(weight), R + direct.T @ weight @ direct, cross
            )
            gain += self.offset
        if reads is None:
            filter_keys = ("process_noise", "measurement_noise")
            section.refuse(filter_keys, "this key tunes the Kalman filter, which needs feedback = [tags]")
            return GainPlan(gain)
        seen = seen_model(context.plant, reads, moves)
        W = self._process_covariance(context)
        V = self._sensor_covariance(context, reads)
        if self.track:
            seen = with_disturbances(seen)
            with section.at("track").blame():
                gain = tracking_gain(seen, gain, self._among(reads, context))
            W = with_drifting_disturbances(seen, W, V)
        with section.place.blame():
            law = filtered_gain(seen, gain, W, V)
        details = {"kalman_filter_states": law.order, "gain_on_estimate": gain}
        return FilterPlan(law=law, details=details, seen=seen, gain=gain, W=W, V=V)
