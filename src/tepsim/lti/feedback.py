"""A linear plant in closed loop with a linear controller."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.core.arrays import Indices, Matrix
from tepsim.lti.analysis import is_stable, spectral_radius
from tepsim.lti.model import Model

# Growth beyond this is plainly unstable, and more of it could overflow.
_RUNAWAY = 1e100


def static_law(gain: Matrix) -> Model:
    """u = +`gain` y, as a discrete model without states. `gain` is inputs x feedback."""
    inputs, feedback = gain.shape
    return Model(A=np.zeros((0, 0)), B=np.zeros((0, feedback)), C=np.zeros((inputs, 0)), D=gain, continuous=False)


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
        """The spectral radius of A: the growth per sample of the slowest mode."""
        return spectral_radius(self.A)

    @property
    def stable(self) -> bool:
        """Whether every mode decays, the controller's own included."""
        return is_stable(self.radius)

    @property
    def state_gain(self) -> Matrix | None:
        """K in u = +K x, if the controller is no more than that."""
        return self.input if len(self.A) == len(self.state) else None


def close_loop(plant: Model, states: int, law: Model, reads: Indices | None, moves: Indices | None) -> ClosedLoop:
    """The loop in which `law` maps its feedback to the inputs `moves` (None is all), with a plus sign.

    The feedback is the plant's first `states` states, or the entries `reads` of those and C x[k] + D u[k−1] + v.
    A law with further inputs takes the last applied u there. The loop's state s is the plant's, then the law's,
    then u[k−1] if anything needs it.
    """
    outputs, inputs = plant.D.shape
    if reads is None:
        reads = np.arange(states)
    to_inputs = np.eye(inputs)
    if moves is not None:
        to_inputs = to_inputs[:, moves]
    further_inputs = law.D.shape[1] - len(reads)
    told = to_inputs.T[:further_inputs]
    outputs_read = reads[reads >= states] - states
    needs_last_input = len(told) > 0 or plant.D[outputs_read].any()
    remembered = inputs if needs_last_input else 0
    size = plant.order + law.order + remembered

    # Each signal below is a matrix on (s, v).
    x, memory, last_input, v = np.vsplit(np.eye(size + outputs), [plant.order, plant.order + law.order, size])
    y = plant.C @ x + plant.D[:, :remembered] @ last_input + v
    readings = np.vstack([x[:states], y])
    feedback = np.vstack([readings[reads], told[:, :remembered] @ last_input])
    u = to_inputs @ (law.C @ memory + law.D @ feedback)
    following = np.vstack([plant.A @ x + plant.B @ u, law.A @ memory + law.B @ feedback, u[:remembered]])
    return ClosedLoop(
        A=following[:, :size],
        B=np.vstack([plant.B, np.zeros((law.order, inputs)), np.eye(inputs)[:remembered]]),
        state=x[:, :size],
        input=u[:, :size],
        sensor=following[:, size:],
        sensor_input=u[:, size:],
    )


def radius_over_link(loop: ClosedLoop, memory: slice, every: int, late: int) -> float:
    """The growth per sample if the controller runs only every `every` samples, and acts `late` samples later.

    `memory` is where its own states are in the loop's.
    """
    size, inputs = loop.B.shape
    unforced = loop.A - loop.B @ loop.input
    # One period of the controller, as a matrix on the loop's state and the last answers, newest first.
    answers_kept = late // every + 1
    width = size + answers_kept * inputs
    state, *earlier_answers = np.vsplit(np.eye(width), range(size, width, inputs))
    answers = [loop.input @ state, *earlier_answers]
    for sample in range(every):
        periods_ago = -((sample - late) // every)
        following = unforced @ state + loop.B @ answers[periods_ago]
        if sample > 0:  # the controller's own states move only when it runs
            following[memory] = state[memory]
        state = following
        growth = float(np.abs(state).max())
        if growth > _RUNAWAY:
            return float(growth ** (1 / (sample + 1)))
    over_period = np.vstack([state, *answers[:-1]])
    return float(spectral_radius(over_period) ** (1 / every))
