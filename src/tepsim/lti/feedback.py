"""A linear plant in closed loop with a linear controller."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.arrays import Indices, Matrix
from tepsim.lti.analysis import is_stable, spectral_radius
from tepsim.lti.model import Model


def static_law(gain: Matrix) -> Model:
    inputs, feedback = gain.shape
    return Model(np.zeros((0, 0)), np.zeros((0, feedback)), np.zeros((inputs, 0)), gain, continuous=False)


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """s[k+1] = A s[k] + `state`' w[k], where the plant's x = `state` s and u = `input` s.

    An input added to the controller's enters through `B`.
    """

    A: Matrix
    B: Matrix
    state: Matrix
    input: Matrix

    @cached_property
    def radius(self) -> float:
        return spectral_radius(self.A)

    @property
    def stable(self) -> bool:
        return is_stable(self.radius)

    @property
    def state_gain(self) -> Matrix | None:
        """K in u = K x, if the controller is no more than that."""
        return self.input if len(self.A) == len(self.state) else None


def close_loop(plant: Model, law: Model, chosen: Indices | None = None) -> ClosedLoop:
    """`law` maps the feedback to +u. That is x, or the `chosen` entries of (x, C x[k] + D u[k−1])."""
    states, inputs = plant.B.shape
    rows = np.arange(states) if chosen is None else chosen
    from_state = np.vstack([np.eye(states), plant.C])[rows]
    from_last_input = np.vstack([np.zeros((states, inputs)), plant.D])[rows]
    remembered = inputs if from_last_input.any() else 0
    x, memory, last_input = np.vsplit(np.eye(states + law.order + remembered), [states, states + law.order])
    feedback = from_state @ x + from_last_input[:, :remembered] @ last_input
    u = law.C @ memory + law.D @ feedback
    A = np.vstack([plant.A @ x + plant.B @ u, law.A @ memory + law.B @ feedback, u[:remembered]])
    return ClosedLoop(A, np.vstack([plant.B, np.zeros((law.order, inputs)), np.eye(inputs)[:remembered]]), x, u)
