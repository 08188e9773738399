"""Controller kind `lqr`."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError
from tepsim.lti.analysis import symmetrised
from tepsim.lti.kalman import filtered_gain
from tepsim.lti.lqr import optimal_regulator
from tepsim.lti.model import Model
from tepsim.noise.random import RandomNoise
from tepsim.plant.signals import operating_points
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers.linear import GainPlan, SystemPlan
from tepsim.scenario.plans import Plan
from tepsim.scenario.validate.schema import MatrixValue, Number

# With no process noise stated, each state is taken to wander by this share of its size in a sample.
_WANDER = 1e-3
_LONGEST_PERIOD = 1000


@dataclass(frozen=True, eq=False)
class FilterPlan(SystemPlan):
    seen: Model
    gain: Matrix
    W: Matrix
    V: Matrix
    slower: dict[Fraction, Plan] = field(default_factory=dict)

    def at_period(self, samples: Fraction) -> Plan:
        """The filter then predicts a whole period ahead, taking the last input to have been held for it."""
        if samples % 1 or samples > _LONGEST_PERIOD:
            raise InputError(f"a Kalman filter needs a whole number of the plant's samples, up to {_LONGEST_PERIOD:,}")
        if samples > 1 and samples not in self.slower:
            one, held, W = self.seen, self.seen, self.W
            for _ in range(int(samples) - 1):
                held, W = replace(held, A=one.A @ held.A, B=one.A @ held.B + one.B), one.A @ W @ one.A.T + self.W
                if np.abs(held.A).max() > limits.MAGNITUDE:
                    raise InputError("the plant overflows within one period, need a shorter one")
            self.slower[samples] = SystemPlan(filtered_gain(held, self.gain, symmetrised(W), self.V), self.details)
        return self.slower.get(samples, self)


class LqrTable(FeedbackTable):
    """K* for the scenario's cost, or for weights of its own; behind a Kalman filter if it reads chosen tags."""

    offset: Number = 0.0
    Q: MatrixValue = None
    R: MatrixValue = None
    process_noise: MatrixValue = None
    measurement_noise: MatrixValue = None

    def feedback_indices(self, context: LoopContext) -> Indices | None:
        signals = context.plant.signals
        if self.feedback is None and not context.plant.is_linear:
            sent = {signal.total for signal in signals.inputs}
            noisy = context.plant.sensor_noise > 0
            measured = [
                signal.tag not in sent and (noisy[index] or not noisy.any())
                for index, signal in enumerate(signals.outputs)
            ]
            return len(signals.states) + np.flatnonzero(measured)
        return super().feedback_indices(context)

    def build(self, context: LoopContext) -> Plan:
        section, reader, plant, cost = context.section, context.reader, context.plant, context.cost
        reads, moves = self.wiring(context)
        moves = np.arange(len(cost.R)) if moves is None else moves
        Q, R = cost.Q, cost.R[np.ix_(moves, moves)]
        if self.Q is not None:
            sides = "states x states" if cost.chosen is None else "as the cost's tags"
            Q = cost.on_model(
                reader.semidefinite(section, "Q", len(cost.weight), sides, plant.delay_states * (cost.chosen is None))
            )
        if self.R is not None:
            R = reader.semidefinite(section, "R", len(R), "inputs x inputs")
        model = plant.linear_model
        with section.place.blame():
            gain = optimal_regulator(model.A, model.B[:, moves], Q, R).gain + self.offset
        if reads is None:
            for key in section.values.keys() & {"process_noise", "measurement_noise"}:
                raise section.at(key).error("this key tunes the Kalman filter, which needs feedback = [tags]")
            return GainPlan(gain)
        through = np.vstack([np.zeros((len(plant.signals.states), len(cost.R))), model.D])
        seen = Model(model.A, model.B[:, moves], plant.readout[reads], through[np.ix_(reads, moves)], continuous=False)
        W, V = self._noise(context, reads)
        with section.place.blame():
            law = filtered_gain(seen, gain, W, V)
        return FilterPlan(law, {"kalman_filter_states": law.order, "gain_on_estimate": gain}, seen, gain, W, V)

    def _noise(self, context: LoopContext, reads: Indices) -> tuple[Matrix, Matrix]:
        section, reader, plant, experiment = context.section, context.reader, context.plant, context.experiment
        assert experiment is not None
        states = len(plant.signals.states)
        if self.process_noise is not None:
            W = reader.semidefinite(section, "process_noise", states, "states x states", plant.delay_states)
        elif isinstance(experiment.noise, RandomNoise) and experiment.noise.covariance.any():
            W = experiment.noise.covariance
        else:
            sizes = np.abs(operating_points(plant.signals.states))
            W = np.diag((_WANDER * np.where(sizes > 0, sizes, 1)) ** 2)
        V = np.diag(plant.sensor_noise**2) + (experiment.measurement.covariance if experiment.measurement else 0)
        V = np.pad(V, (states, 0))[np.ix_(reads, reads)]
        if self.measurement_noise is not None:
            V = reader.semidefinite(section, "measurement_noise", len(reads), "feedback x feedback")
        return np.pad(W, (0, plant.linear_model.order - states)), V
