"""Controller kind `lqr`, and the keys that `mpc` shares with it: weights, tracking, and the filter's noise."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Indices, Matrix
from tepsim.core.errors import InputError, listed, shown
from tepsim.lti.lqr import cross_weighted_gain, filtered_gain
from tepsim.lti.tracking import tracking_gain, with_disturbances, with_drifting_disturbances
from tepsim.noise.random import RandomNoise
from tepsim.plant.signals import operating_points
from tepsim.scenario.kinds.base import FeedbackTable, LoopContext
from tepsim.scenario.plans import Plan
from tepsim.scenario.plans.linear import FilterPlan, GainPlan, measured_outputs, seen_model
from tepsim.scenario.plans.schedule import ByMode
from tepsim.scenario.tables.positions import chosen_indices
from tepsim.scenario.tables.schema import MatrixValue, Number

# With no process noise stated, each state is taken to wander by this share of its size in a sample.
_WANDER = 1e-3


class QuadraticTable(FeedbackTable):
    """A design on the plant's linear model, for the scenario's cost or for weights of its own.

    `track` has the outputs to hold at their set points without offset, or is true for the usual ones.
    """

    track: Any = False
    Q: MatrixValue = None
    R: MatrixValue = None
    process_noise: MatrixValue = None
    measurement_noise: MatrixValue = None

    @abstractmethod
    def design(self, context: LoopContext) -> Plan:
        """For one mode: that of the context's linear model."""

    def tracks(self, context: LoopContext) -> bool:
        """Whether it estimates constant disturbances, to leave no offset."""
        return bool(self.track)

    @override
    def build(self, context: LoopContext) -> Plan:
        """Designed anew for each mode that the plant arrives in."""
        first = self.design(context)
        later = {}
        for change in context.mode_changes:
            after = context.after(change)
            if after:
                later[change.arrival] = self.design(replace(after, notes=[]))
        return ByMode({0: first, **later}) if later else first

    @override
    def feedback_indices(self, context: LoopContext) -> Indices | None:
        """Where the state cannot be read, as on a nonlinear plant, the default is what the sensors measure."""
        plant = context.plant
        unlogged = context.replay.unlogged if context.replay else ()
        has_state = plant.is_linear and not plant.fit and not any(each.tag in unlogged for each in plant.signals.states)
        if self.feedback is not None or (has_state and not self.tracks(context)):
            return super().feedback_indices(context)
        logged = [index for index in measured_outputs(plant) if plant.signals.readable[index].tag not in unlogged]
        return np.union1d(np.array(logged, np.intp), self._tracked(context))

    def _tracked(self, context: LoopContext) -> Indices:
        """Among the readable signals. The usual ones have a set point; or else a weight; or else are all outputs."""
        assert context.experiment is not None
        signals = context.plant.signals
        first = len(signals.states)
        if not self.tracks(context):
            return np.zeros(0, np.intp)
        if self.track is not True and self.track is not None:
            tags = self.track if isinstance(self.track, list) else [self.track]
            if not all(isinstance(tag, str) for tag in tags):
                raise context.section.at("track").error(f"found {shown(self.track)}, need true, or a list of outputs")
            chosen = chosen_indices(context.section.at("track"), tags, signals.outputs, "output")
            return np.asarray(first + np.asarray(chosen))
        outputs = range(len(signals.outputs))
        with_setpoint = context.experiment.given_setpoints
        weighed = [output for output in outputs if context.cost.weighs(first + output)]
        return np.array([first + output for output in sorted(with_setpoint) or weighed or outputs])

    def _among(self, reads: Indices, context: LoopContext) -> Indices:
        """Where the tracked outputs are in the feedback."""
        tracked = self._tracked(context)
        unread = [context.plant.signals.readable[index].tag for index in tracked if index not in reads]
        if unread:
            raise InputError(f"found {listed(unread)}, need that in feedback too")
        return np.flatnonzero(np.isin(reads, tracked))

    def _weights(self, context: LoopContext, moves: Indices) -> tuple[Matrix, Matrix]:
        """On the cost's tags, and on the inputs `moves`."""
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
        return weight, R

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
