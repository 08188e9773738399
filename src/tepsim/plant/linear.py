"""The linear plant: x[k+1] = A x[k] + B u[k] + w[k], y[k] = C x[k] + D u[k]."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from tepsim.arrays import Matrix, Vector
from tepsim.lti.discretise import hold_equivalent
from tepsim.lti.model import Model
from tepsim.lti.reduce import Reduction
from tepsim.plant.base import Disturbance, Plant, PlantRun, input_offset


@dataclass(frozen=True, eq=False)
class LinearPlant(Plant):
    """`model` is discrete, and its last `stored_inputs` states only store past inputs.

    `unreduced` is the model before its `reduction`, sampled in the same way. `continuous` is the model before
    sampling, where there is one with the same states and inputs.

    It reports limit crossings and never trips.
    """

    model: Model
    stored_inputs: int = 0
    reduction: Reduction | None = None
    unreduced: Model | None = None
    continuous: Model | None = None

    @property
    def delay_states(self) -> int:
        return self.stored_inputs

    @property
    def linear_model(self) -> Model:
        return self.model

    def splits_at(self, time: Fraction) -> bool:
        return self.continuous is not None or time % self.sampling.period == 0

    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _LinearRun(self, initial_state)


class _LinearRun(PlantRun):
    def __init__(self, plant: LinearPlant, initial_state: Vector) -> None:
        self._plant, self._model = plant, plant.model
        self._late_steps: dict[Fraction, Matrix] = {}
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
        # A change of the input adds the response to a step that lasts for the rest of the sample.
        self.advance(pieces[0][1], noise)
        left = self._plant.sampling.period
        for (held, before), (_, after) in pairwise(pieces):
            left -= held
            if left not in self._late_steps:
                assert self._plant.continuous is not None
                self._late_steps[left] = hold_equivalent(self._plant.continuous, left).B
            self.state += self._late_steps[left].dot(after - before)

    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        outputs = states @ self._model.C.T
        if self._model.D.any():
            outputs += inputs @ self._model.D.T
            for disturbance in disturbances:
                rows = slice(disturbance.start, disturbance.stop)
                outputs[rows] += self._model.D @ input_offset([disturbance], inputs.shape[1])
        return outputs
