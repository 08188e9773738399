"""State-space matrices, and the bridge to python-control."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Matrix


@dataclass(frozen=True, eq=False)
class Model:
    """x⁺ = A x + B u, y = C x + D u, where x⁺ is dx/dt if `continuous` and x[k+1] otherwise."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    continuous: bool

    @property
    def order(self) -> int:
        """The number of states, which is 0 for a pure gain."""
        return len(self.A)

    def dual(self) -> Self:
        """(A', C', B', D'): its inputs reach the modes that this model's outputs show."""
        return type(self)(A=self.A.T, B=self.C.T, C=self.B.T, D=self.D.T, continuous=self.continuous)

    def to_control(self) -> Any:
        """A python-control `StateSpace` with the same states. A discrete one has no stated sample time."""
        import control

        timebase = 0 if self.continuous else True
        # Passed explicitly, so that a user's python-control defaults cannot drop states.
        return control.ss(self.A, self.B, self.C, self.D, timebase, remove_useless_states=False)

    @classmethod
    def from_control(cls, system: Any, continuous: bool) -> Self:
        """Copy the matrices of a python-control `StateSpace`. Its own timebase is not read."""
        return cls(
            A=np.array(system.A, dtype=float),
            B=np.array(system.B, dtype=float),
            C=np.array(system.C, dtype=float),
            D=np.array(system.D, dtype=float),
            continuous=continuous,
        )


class Channel(NamedTuple):
    """What drives one column of B: the index of a plant input, after a dead time in the model's unit of time."""

    input: int
    delay: Fraction


def step_response(model: Model, rows: int) -> NDArray[np.float64]:
    """Of a discrete model: samples x outputs x inputs, from the sample of a unit step in each input."""
    states = np.zeros_like(model.B)
    outputs = []
    for _ in range(rows):
        outputs.append(model.C @ states + model.D)
        states = model.A @ states + model.B
    return np.array(outputs)
