"""The quadratic cost by which controllers are ranked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.lti.analysis import symmetrised
from tepsim.plant.base import Disturbance, Plant


@dataclass(frozen=True, eq=False)
class Cost:
    """z' weight z + u'Ru, on deviations. z is the state, or the `chosen` ones of the plant's readable signals."""

    plant: Plant
    weight: Matrix
    R: Matrix
    chosen: Indices | None = None

    @cached_property
    def Q(self) -> Matrix:
        """The same weight on the state of the plant's linear model."""
        return self.on_model(self.weight)

    def on_model(self, weight: Matrix) -> Matrix:
        if self.chosen is None:
            return np.pad(weight, (0, self.plant.linear_model.order - len(weight)))
        rows = self.plant.readout[self.chosen]
        return symmetrised(rows.T @ weight @ rows)

    def on(self, readable: Sequence[int]) -> Matrix:
        """The part of the weight that falls on these readable signals."""
        weighed = np.arange(len(self.weight)) if self.chosen is None else self.chosen
        pick = np.equal.outer(readable, weighed).astype(float)
        return np.asarray(pick @ self.weight @ pick.T)

    def per_row(self, states: Matrix, inputs: Matrix, outputs: Matrix, disturbances: Sequence[Disturbance]) -> Vector:
        """An output is weighed against its set point."""
        if self.chosen is not None:
            columns, first_output = [*states.T, *outputs.T], states.shape[1]
            states = np.column_stack([columns[index] for index in self.chosen])
            for change in disturbances:
                if change.output is not None:
                    states[change.start : change.stop, self.chosen == first_output + change.output] -= change.step
        return _quadratic(states, self.weight) + _quadratic(inputs, self.R)


def _quadratic(rows: Matrix, weight: Matrix) -> Vector:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.einsum("ij,ij->i", rows @ weight, rows))
