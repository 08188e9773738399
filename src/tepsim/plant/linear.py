"""The linear plant: x[k+1] = A x[k] + B u[k] + w[k], y[k] = C x[k] + D u[k]."""

from collections.abc import Sequence
from dataclasses import dataclass

from tepsim.arrays import Matrix, Vector
from tepsim.lti.model import Model
from tepsim.lti.reduce import Reduction
from tepsim.plant.base import Disturbance, Plant, PlantRun, input_offset


@dataclass(frozen=True, eq=False)
class LinearPlant(Plant):
    """`model` is discrete, and its last `stored_inputs` states only store past inputs.

    It reports limit crossings and never trips.
    """

    model: Model
    stored_inputs: int = 0
    reduction: Reduction | None = None

    @property
    def delay_states(self) -> int:
        return self.stored_inputs

    @property
    def linear_model(self) -> Model:
        return self.model

    def start(self, initial_state: Vector) -> PlantRun:
        return _LinearRun(self.model, initial_state)

    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        outputs = states @ self.model.C.T
        if self.model.D.any():
            outputs += inputs @ self.model.D.T
            for disturbance in disturbances:
                rows = slice(disturbance.start, disturbance.stop)
                outputs[rows] += self.model.D @ input_offset([disturbance], inputs.shape[1])
        return outputs


class _LinearRun(PlantRun):
    def __init__(self, model: Model, initial_state: Vector) -> None:
        self._model = model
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
