"""The linear model of a process near its operating point, by finite differences."""

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.lti.model import Model
from tepsim.plant.process import SmoothModel

# The step of the differences, as a share of each variable's size.
_STEP = 1e-6
# An operating point this close to zero says nothing of a variable's size.
_NEAR_ZERO = 1e-6


def linearise(smooth: SmoothModel, spread: Matrix, rest_input: Vector, outputs: int) -> Model:
    """The discrete model of `smooth` at rest, on deviations and with D = 0.

    `spread` turns the model's inputs, whose operating points are `rest_input`, into the trims of `smooth`.
    Raises `InputError` if a derivative is not finite.
    """
    import control

    # python-control takes one step size for all variables, so each is scaled to its own size.
    state_size = _size_of(smooth.rest)
    input_size = _size_of(rest_input)

    def scaled_advance(time: float, z: Vector, u: Vector, parameters: object) -> Vector:
        trims = spread @ (input_size * u)
        return smooth.advance(smooth.rest + state_size * z, trims) / state_size

    def scaled_readings(time: float, z: Vector, u: Vector, parameters: object) -> Vector:
        return smooth.readings(smooth.rest + state_size * z)

    states = len(state_size)
    inputs = len(input_size)
    system = control.nlsys(scaled_advance, scaled_readings, states=states, inputs=inputs, outputs=outputs, dt=True)

    # Its differences are one-sided; the mean of both sides cancels the curvature.
    with np.errstate(all="ignore"):
        above = control.linearize(system, np.zeros(states), np.zeros(inputs), eps=_STEP)
        below = control.linearize(system, np.zeros(states), np.zeros(inputs), eps=-_STEP)
    A = np.mean([above.A, below.A], axis=0)
    B = np.mean([above.B, below.B], axis=0)
    C = np.mean([above.C, below.C], axis=0)
    if not all(np.isfinite(matrix).all() for matrix in (A, B, C)):
        raise InputError(
            "the plant has no linear model, since its equations are not finite near its operating point. "
            "Give its states another operating_point"
        )

    return Model(
        A=state_size[:, None] * A / state_size,
        B=state_size[:, None] * B / input_size,
        C=C / state_size,
        D=np.zeros((outputs, inputs)),
        continuous=False,
    )


def _size_of(rest: Vector) -> Vector:
    magnitude = np.abs(rest)
    return np.where(magnitude > _NEAR_ZERO, magnitude, 1)
