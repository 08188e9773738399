"""The linear plant: x[k+1] = A x[k] + B u[k] + w[k], y[k] = C x[k] + D u[k]."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.discretise import hold_equivalent
from tepsim.lti.model import Channel, Model
from tepsim.lti.routes import Routing
from tepsim.plant.base import Plant, PlantRun
from tepsim.plant.disturbances import Disturbance, input_offset


@dataclass(frozen=True, eq=False)
class LinearPlant(Plant):
    """`model` is discrete. It reports limit crossings and never trips.

    `continuous` is the model before sampling, where there is one with the same states; it has an input for each of
    `channels`. So has `unsampled`, which may be discrete, and is the model without its dead times.
    """

    is_linear = True
    model: Model
    continuous: Model | None = None
    channels: Sequence[Channel] = ()
    unsampled: Model | None = None

    @functools.cached_property
    @override
    def routing(self) -> Routing:
        period = self.sampling.period
        if self.unsampled is None:
            undelayed = [Channel(index, Fraction(0)) for index in range(len(self.signals.inputs))]
            return Routing.of(self.model, undelayed, period)
        # Which entries of a reduced model are exactly 0 depends on rounding.
        return Routing.of(self.unsampled, self.channels, period, is_whole=self.derivation.reduction is not None)

    @property
    @override
    def linear_model(self) -> Model:
        return self.model

    @property
    @override
    def resolution(self) -> Fraction | None:
        return None if self.continuous else self.sampling.period

    @override
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _LinearRun(self, initial_state)


class _LinearRun(PlantRun):
    def __init__(self, plant: LinearPlant, initial_state: Vector) -> None:
        self._plant = plant
        self._model = plant.model
        self.state = initial_state.copy()
        # What the disturbances add to the input. None saves the addition while there are none.
        self._offset: Vector | None = None

        # The rest is for inputs that change within a sample.
        self._has_direct_term = bool(plant.model.D.any())
        self._steps = 0
        # By the time into the sample at which the pulse starts.
        self._pulse_responses: dict[Fraction, list[tuple[int, Matrix]]] = {}
        # What pulses have yet to add to the state, by sample.
        self._coming: dict[int, Vector] = {}

    @override
    def disturb(self, active: Sequence[Disturbance]) -> None:
        self._offset = input_offset(active, self._model.B.shape[1]) if active else None

    @override
    def measure(self, last_input: Vector) -> Vector:
        at_plant = last_input if self._offset is None else last_input + self._offset
        outputs: Vector = self._model.C.dot(self.state)
        return outputs + self._model.D.dot(at_plant) if self._has_direct_term else outputs

    @override
    def advance(self, u: Vector, noise: Vector) -> None:
        # On small arrays ndarray.dot costs half of what @ does.
        state = self._model.A.dot(self.state)
        state += self._model.B.dot(u if self._offset is None else u + self._offset)
        state += noise
        self.state = state

    @override
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        # The sampled model takes the first input to last. Each change adds a pulse, until the end of the sample.
        _, first_input = pieces[0]
        self.advance(first_input, noise)
        changed_at = Fraction(0)
        for (held, before), (_, after) in pairwise(pieces):
            changed_at += held
            self._add_pulse(changed_at, after - before)
        self.state += self._coming.pop(self._steps, 0)
        self._steps += 1

    def _add_pulse(self, start: Fraction, height: Vector) -> None:
        if start not in self._pulse_responses:
            self._pulse_responses[start] = list(self._pulse_response(start))
        for ahead, response in self._pulse_responses[start]:
            step = self._steps + ahead
            self._coming[step] = self._coming.get(step, 0) + response.dot(height)

    def _pulse_response(self, start: Fraction) -> Iterator[tuple[int, Matrix]]:
        """What a unit pulse, from `start` to the end of this sample, adds to the state.

        Dead time can move it into later samples. Each item is a number of samples ahead, and a matrix shaped as B.
        """
        model = self._plant.continuous
        period = self._plant.sampling.period
        assert model is not None

        @functools.cache
        def after_step(time: Fraction) -> Matrix:
            return hold_equivalent(model, time).B if time > 0 else np.zeros_like(model.B)

        for index, channel in enumerate(self._plant.channels):
            begins = start + channel.delay
            ends = period + channel.delay
            for ahead in range(begins // period, math.ceil(ends / period)):
                # A pulse is a step up and a later step down.
                sample_end = (ahead + 1) * period
                step_up = after_step(min(sample_end - begins, period))
                step_down = after_step(sample_end - ends)
                response = np.zeros_like(self._model.B)
                response[: model.order, channel.input] = step_up[:, index] - step_down[:, index]
                yield ahead, response

    @override
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        outputs = states @ self._model.C.T
        if self._model.D.any():
            outputs += inputs @ self._model.D.T
            for disturbance in disturbances:
                rows = slice(disturbance.start, disturbance.stop)
                outputs[rows] += self._model.D @ input_offset([disturbance], inputs.shape[1])
        return outputs
