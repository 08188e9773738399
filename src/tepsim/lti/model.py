"""State-space matrices, and the bridge to python-control."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from tepsim.core.arrays import Matrix


@dataclass(frozen=True, eq=False)
class Model:
    """x' = A x + B u, y = C x + D u, where x' is dx/dt if `continuous` and x[k+1] otherwise."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    continuous: bool

    @property
    def order(self) -> int:
        return len(self.A)

    def dual(self) -> Self:
        return type(self)(self.A.T, self.C.T, self.B.T, self.D.T, self.continuous)

    def to_control(self) -> Any:
        import control

        # Passed explicitly, so that a user's python-control defaults cannot drop states.
        return control.ss(self.A, self.B, self.C, self.D, 0 if self.continuous else True, remove_useless_states=False)

    @classmethod
    def from_control(cls, system: Any, continuous: bool) -> Self:
        A, B, C, D = (np.array(part, dtype=float) for part in (system.A, system.B, system.C, system.D))
        return cls(A, B, C, D, continuous)


class Channel(NamedTuple):
    """What drives one column of B: a plant input, after a dead time."""

    input: int
    delay: Fraction
