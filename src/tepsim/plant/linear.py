"""The linear plant: x[k+1] = A x[k] + B u[k] + w[k], y[k] = C x[k] + D u[k]."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.discretise import hold_equivalent
from tepsim.lti.model import Channel, Model
from tepsim.lti.reduce import Reduction
from tepsim.plant.base import Disturbance, Plant, PlantRun, input_offset


@dataclass(frozen=True, eq=False)
class LinearPlant(Plant):
    """`model` is discrete, and its last `stored_inputs` states only store past inputs.

    `unreduced` is the model before its reduction, sampled in the same way. `continuous` is the model before
    sampling, where there is one with the same states; it has an input for each of `channels`.

    It reports limit crossings and never trips.
    """

    model: Model
    stored_inputs: int = 0
    reduced_by: Reduction | None = None
    unreduced: Model | None = None
    continuous: Model | None = None
    channels: Sequence[Channel] = ()

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def reduction(self) -> Reduction | None:
        return self.reduced_by

    @property
    def unreduced_model(self) -> Model | None:
        return self.unreduced

    @property
    def delay_states(self) -> int:
        return self.stored_inputs

    @property
    def linear_model(self) -> Model:
        return self.model

    @property
    def resolution(self) -> Fraction | None:
        return None if self.continuous else self.sampling.period

    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _LinearRun(self, initial_state)


class _LinearRun(PlantRun):
    def __init__(self, plant: LinearPlant, initial_state: Vector) -> None:
        self._plant, self._model = plant, plant.model
        self._pulses: dict[Fraction, list[tuple[int, Matrix]]] = {}
        self._coming: dict[int, Vector] = {}
        self._steps = 0
        self._offset: Vector | None = None
        self.state = initial_state.copy()

    def disturb(self, active: Sequence[Disturbance]) -> None:
        self._offset = input_offset(active, self._model.B.shape[1]) if active else None

    def measure(self, last_input: Vector) -> Vector:
        at_plant = last_input if self._offset is None else last_input + self._offset
        return self._model.C @ self.state + self._model.D @ at_plant

    def advance(self, u: Vector, noise: Vector) -> None:
        # On small arrays ndarray.dot costs half of what @ does.
        state = self._model.A.dot(self.state)
        state += self._model.B.dot(u if self._offset is None else u + self._offset)
        state += noise
        self.state = state

    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        # The sampled model takes the first input to last. Each change adds a pulse, until the end of the sample.
        self.advance(pieces[0][1], noise)
        changed_at = Fraction(0)
        for (held, before), (_, after) in pairwise(pieces):
            changed_at += held
            if changed_at not in self._pulses:
                self._pulses[changed_at] = list(self._pulse_response(changed_at))
            for ahead, response in self._pulses[changed_at]:
                step = self._steps + ahead
                self._coming[step] = self._coming.get(step, 0) + response.dot(after - before)
        self.state += self._coming.pop(self._steps, 0)
        self._steps += 1

    def _pulse_response(self, start: Fraction) -> Iterator[tuple[int, Matrix]]:
        """What a unit pulse adds to the state, in each sample from this one on that dead time moves it to."""
        model, period = self._plant.continuous, self._plant.sampling.period
        assert model is not None

        @functools.cache
        def after_step(time: Fraction) -> Matrix:
            return hold_equivalent(model, time).B if time > 0 else 0 * model.B

        for index, channel in enumerate(self._plant.channels):
            begins, ends = start + channel.delay, period + channel.delay
            for ahead in range(begins // period, math.ceil(ends / period)):
                boundary, response = (ahead + 1) * period, np.zeros_like(self._model.B)
                inside = after_step(min(boundary - begins, period)) - after_step(boundary - ends)
                response[: model.order, channel.input] = inside[:, index]
                yield ahead, response

    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        outputs = states @ self._model.C.T
        if self._model.D.any():
            outputs += inputs @ self._model.D.T
            for disturbance in disturbances:
                rows = slice(disturbance.start, disturbance.stop)
                outputs[rows] += self._model.D @ input_offset([disturbance], inputs.shape[1])
        return outputs
