"""The quadratic cost by which controllers are ranked."""

from dataclasses import dataclass

import numpy as np

from tepsim.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Cost:
    """x'Qx + u'Ru, on deviations from the operating point."""

    Q: Matrix
    R: Matrix

    def per_row(self, states: Matrix, inputs: Matrix) -> Vector:
        return _quadratic(states, self.Q) + _quadratic(inputs, self.R)


def _quadratic(rows: Matrix, weight: Matrix) -> Vector:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.einsum("ij,ij->i", rows @ weight, rows))
