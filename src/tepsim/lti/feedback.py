"""A linear plant in closed loop with a linear controller."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.core.arrays import Indices, Matrix
from tepsim.lti.analysis import is_stable, spectral_radius
from tepsim.lti.model import Model


def static_law(gain: Matrix) -> Model:
    inputs, feedback = gain.shape
    return Model(np.zeros((0, 0)), np.zeros((0, feedback)), np.zeros((inputs, 0)), gain, continuous=False)


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """s[k+1] = A s + B d + `state`' w + `sensor` v, and u = `input` s + `sensor_input` v + d.

    The plant's x is `state` s. d is anything added to the controller's input, and v is noise on the outputs.
    """

    A: Matrix
    B: Matrix
    state: Matrix
    input: Matrix
    sensor: Matrix
    sensor_input: Matrix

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


def close_loop(plant: Model, states: int, law: Model, reads: Indices | None, moves: Indices | None) -> ClosedLoop:
    """`law` maps its feedback to the inputs `moves`, with a plus sign.

    The feedback is the plant's first `states` states, or the entries `reads` of those and C x[k] + D u[k−1] + v.
    A law with further inputs takes the last applied u there.
    """
    (outputs, inputs), order = plant.D.shape, plant.order
    reads, spread = (
        np.arange(states) if reads is None else reads,
        np.eye(inputs)[:, slice(None) if moves is None else moves],
    )
    told = spread.T[: law.D.shape[1] - len(reads)]
    remembered = inputs if len(told) or plant.D[reads[reads >= states] - states].any() else 0
    size = order + law.order + remembered
    # Each signal below is a matrix on (s, v).
    x, memory, last_input, v = np.vsplit(np.eye(size + outputs), [order, order + law.order, size])
    readings = np.vstack([x[:states], plant.C @ x + plant.D[:, :remembered] @ last_input + v])
    feedback = np.vstack([readings[reads], told[:, :remembered] @ last_input])
    u = spread @ (law.C @ memory + law.D @ feedback)
    following = np.vstack([plant.A @ x + plant.B @ u, law.A @ memory + law.B @ feedback, u[:remembered]])
    B = np.vstack([plant.B, np.zeros((law.order, inputs)), np.eye(inputs)[:remembered]])
    return ClosedLoop(following[:, :size], B, x[:, :size], u[:, :size], following[:, size:], u[:, size:])


def radius_over_link(loop: ClosedLoop, memory: slice, every: int, late: int) -> float:
    """The growth per sample if the controller runs only every `every` samples, and acts `late` samples later.

    `memory` is where its own states are in the loop's.
    """
    size, inputs = loop.B.shape
    kept, unforced = late // every + 1, loop.A - loop.B @ loop.input
    # One period of the controller, as a matrix on the loop's state and the last answers, newest first.
    start, *earlier = np.vsplit(np.eye(size + kept * inputs), range(size, size + kept * inputs, inputs))
    answers, state = [loop.input @ start, *earlier], start
    for sample in range(every):
        before, state = state, unforced @ state + loop.B @ answers[-((sample - late) // every)]
        if sample:
            state[memory] = before[memory]
        if (growth := float(np.abs(state).max())) > 1e100:
            return float(growth ** (1 / (sample + 1)))
    return float(spectral_radius(np.vstack([state, *answers[:-1]])) ** (1 / every))
