"""Controller kind `lqr`."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError, listed, shown
from tepsim.lti.analysis import symmetrised
from tepsim.lti.kalman import filtered_gain
from tepsim.lti.lqr import cross_weighted_gain
from tepsim.lti.model import Model
from tepsim.lti.tracking import tracking_gain, with_disturbances
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.signals import operating_points
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.kinds.controllers.linear import GainPlan, SystemPlan
from tepsim.scenario.plans import Plan
from tepsim.scenario.tables.schema import MatrixValue, Number
from tepsim.scenario.tables.tags import chosen_indices

# With no process noise stated, each state is taken to wander by this share of its size in a sample.
_WANDER = 1e-3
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


class LqrTable(FeedbackTable):
    """K* for the scenario's cost, or for weights of its own; behind a Kalman filter if it reads chosen tags.

    `track` has the outputs to hold at their set points without offset, or is true for the usual ones.
    """

    track: Any = False
    offset: Number = 0.0
    Q: MatrixValue = None
    R: MatrixValue = None
    process_noise: MatrixValue = None
    measurement_noise: MatrixValue = None

    @override
    def feedback_indices(self, context: LoopContext) -> Indices | None:
        """Where the state cannot be read, as on a nonlinear plant, the default is what the sensors measure."""
        plant = context.plant
        unlogged = context.replay.unlogged if context.replay else ()
        has_state = plant.is_linear and not plant.fit and not any(each.tag in unlogged for each in plant.signals.states)
        if self.feedback is not None or (has_state and not self.track):
            return super().feedback_indices(context)
        logged = [index for index in _measured_outputs(plant) if plant.signals.readable[index].tag not in unlogged]
        return np.union1d(np.array(logged, np.intp), self._tracked(context))

    @override
    def build(self, context: LoopContext) -> Plan:
        section = context.section
        reads, moves = self.wiring(context)
        if moves is None:
            moves = np.arange(len(context.cost.R))
        with section.place.blame():
            model = context.plant.linear_model
            gain = cross_weighted_gain(model.A, model.B[:, moves], *self._weights(context, moves)) + self.offset
        if reads is None:
            filter_keys = ("process_noise", "measurement_noise")
            section.refuse(filter_keys, "this key tunes the Kalman filter, which needs feedback = [tags]")
            return GainPlan(gain)
        seen = _seen_model(context.plant, reads, moves)
        W = self._process_covariance(context)
        V = self._sensor_covariance(context, reads)
        if self.track:
            seen = with_disturbances(seen)
            with section.at("track").blame():
                gain = tracking_gain(seen, gain, self._among(reads, context))
            W = _with_drifting_disturbances(seen, W, V)
        with section.place.blame():
            law = filtered_gain(seen, gain, W, V)
        details = {"kalman_filter_states": law.order, "gain_on_estimate": gain}
        return FilterPlan(law=law, details=details, seen=seen, gain=gain, W=W, V=V)

    def _tracked(self, context: LoopContext) -> Indices:
        """Among the readable signals. The usual ones have a set point; or else a weight; or else are all outputs."""
        assert context.experiment is not None
        signals = context.plant.signals
        first = len(signals.states)
        if not self.track:
            return np.zeros(0, np.intp)
        if self.track is not True:
            tags = self.track if isinstance(self.track, list) else [self.track]
            if not all(isinstance(tag, str) for tag in tags):
                raise context.section.at("track").error(f"found {shown(self.track)}, need true, or a list of outputs")
            chosen = chosen_indices(context.section.at("track"), tags, signals.outputs, "output")
            return np.asarray(first + np.asarray(chosen))
        outputs = range(len(signals.outputs))
        with_setpoint = {each.output for each in context.experiment.disturbances if each.output is not None}
        weighed = [output for output in outputs if context.cost.weighs(first + output)]
        return np.array([first + output for output in sorted(with_setpoint) or weighed or outputs])

    def _among(self, reads: Indices, context: LoopContext) -> Indices:
        """Where the tracked outputs are in the feedback."""
        tracked = self._tracked(context)
        unread = [context.plant.signals.readable[index].tag for index in tracked if index not in reads]
        if unread:
            raise InputError(f"found {listed(unread)}, need that in feedback too")
        return np.flatnonzero(np.isin(reads, tracked))

    def _weights(self, context: LoopContext, moves: Indices) -> tuple[Matrix, Matrix, Matrix]:
        """Q, R and N of x'Qx + u'Ru + 2 x'Nu, on the state of the linear model and the inputs `moves`."""
        cost = context.cost
        weight = cost.weight
        R = cost.R[np.ix_(moves, moves)]
        if self.Q is not None:
            on_states = cost.chosen is None
            meaning = "states x states" if on_states else "as the cost's tags"
            unweighted = context.plant.delay_states if on_states else 0
            weight = context.reader.semidefinite(context.section, "Q", cost.signals, meaning, unweighted)
        if self.R is not None:
            R = context.reader.semidefinite(context.section, "R", self.moved_signals(context), "inputs x inputs")
        direct = cost.direct[:, moves]
        return cost.on_model(weight), R + direct.T @ weight @ direct, cost.cross_on_model(weight)[:, moves]

    def _process_covariance(self, context: LoopContext) -> Matrix:
        """On the state of the linear model: as typed, or else the scenario's, or else a small share of each state."""
        assert context.experiment is not None
        plant = context.plant
        noise = context.experiment.noise
        states = len(plant.signals.states)
        if self.process_noise is not None:
            W = context.reader.semidefinite(
                context.section, "process_noise", plant.signals.states, "states x states", plant.delay_states
            )
        elif isinstance(noise, RandomNoise) and noise.covariance.any():
            W = noise.covariance
        else:
            sizes = np.abs(operating_points(plant.signals.states))
            W = np.diag((_WANDER * np.where(sizes > 0, sizes, 1)) ** 2)
        return np.pad(W, (0, plant.linear_model.order - states))

    def _sensor_covariance(self, context: LoopContext, reads: Indices) -> Matrix:
        """On the signals `reads`: as typed, or else the plant's own noise plus the scenario's. States have none."""
        if self.measurement_noise is not None:
            return context.reader.semidefinite(
                context.section, "measurement_noise", self.feedback_signals(context), "feedback x feedback"
            )
        assert context.experiment is not None
        added = context.experiment.measurement
        on_outputs = np.diag(context.plant.sensor_noise**2) + (added.covariance if added else 0)
        on_readable = np.pad(on_outputs, (len(context.plant.signals.states), 0))
        return on_readable[np.ix_(reads, reads)]


def _with_drifting_disturbances(disturbed: Model, W: Matrix, V: Matrix) -> Matrix:
    """W for the disturbances too. Each drifts by as much as would move the readings by their noise in a sample."""
    order = len(W)
    C = disturbed.C[:, :order]
    variances = np.diag(C @ W @ C.T + V)
    spreads = np.sqrt(np.where(variances > 0, variances, 1.0))
    # A load takes some samples to show, if there is a dead time or a long lag.
    seen_later = disturbed.C @ np.linalg.matrix_power(disturbed.A, order)[:, order:]
    sensitivity = np.linalg.norm(seen_later / spreads[:, None], axis=0)
    return np.asarray(block_diag(W, np.diag(1 / np.where(sensitivity > 0, sensitivity, 1.0) ** 2)))


def _measured_outputs(plant: Plant) -> Indices:
    """Among the readable signals: the outputs that do not merely show an input, and have noise if any has."""
    signals = plant.signals
    showing_inputs = {signal.total for signal in signals.inputs}
    noisy = plant.sensor_noise > 0
    measured = [
        signal.tag not in showing_inputs and (noisy[index] or not noisy.any())
        for index, signal in enumerate(signals.outputs)
    ]
    return len(signals.states) + np.flatnonzero(measured)


def _seen_model(plant: Plant, reads: Indices, moves: Indices) -> Model:
    """The linear model from the inputs `moves` to the readable signals `reads`."""
    model = plant.linear_model
    to_states = np.zeros((len(plant.signals.states), len(plant.signals.inputs)))
    direct = np.vstack([to_states, model.D])
    return Model(
        A=model.A, B=model.B[:, moves], C=plant.readout[reads], D=direct[np.ix_(reads, moves)], continuous=False
    )
