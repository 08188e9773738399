"""The quadratic cost by which controllers are ranked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.lti.analysis import symmetrised
from tepsim.plant.base import Plant
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.signals import Signal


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
        """Any `weight` on z, as a weight on the state of the plant's linear model."""
        if self.chosen is None:
            return np.pad(weight, (0, self.plant.linear_model.order - len(weight)))
        rows = self.plant.readout[self.chosen]
        return symmetrised(rows.T @ weight @ rows)

    @cached_property
    def direct(self) -> Matrix:
        """What the input adds to z at once: z = ... + `direct` u. It is 0 on a nonlinear plant, which is read first."""
        if self.chosen is None or not self.plant.is_linear:
            return np.zeros((len(self.weight), len(self.R)))
        on_readable = np.pad(self.plant.linear_model.D, ((len(self.plant.signals.states), 0), (0, 0)))
        return np.asarray(on_readable[self.chosen])

    @property
    def has_cross_term(self) -> bool:
        """Whether the cost is more than x'Qx + u'Ru, since an input reaches a weighed output at once."""
        return bool((self.weight @ self.direct).any())

    def cross_on_model(self, weight: Matrix) -> Matrix:
        """N in the term 2 x'Nu that any `weight` on z has, with x the state of the plant's linear model."""
        if self.chosen is None:
            return np.zeros((self.plant.linear_model.order, len(self.R)))
        return np.asarray(self.plant.readout[self.chosen].T @ weight @ self.direct)

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Those that `weight` is on."""
        signals = self.plant.signals
        return signals.states if self.chosen is None else tuple(signals.readable[index] for index in self.chosen)

    @property
    def weighed_tags(self) -> tuple[str, ...]:
        """Those of `signals` on which any weight falls."""
        return tuple(signal.tag for signal, weights in zip(self.signals, self.weight, strict=True) if weights.any())

    def weighs(self, readable: int) -> bool:
        """Whether any weight falls on that readable signal."""
        return bool(self.on([readable]).any())

    def on(self, readable: Sequence[int]) -> Matrix:
        """The part of the weight that falls on these readable signals."""
        weighed = np.arange(len(self.weight)) if self.chosen is None else self.chosen
        pick = np.equal.outer(readable, weighed).astype(float)
        return np.asarray(pick @ self.weight @ pick.T)

    def on_other_states(self, plant: Plant, shared: Matrix) -> "Cost":
        """The same cost on a plant with the same outputs, whose state is `shared` times this one's.

        Raises `InputError` if it weighs a state that the other plant lacks.
        """
        states = len(self.plant.signals.states)
        readable = len(self.plant.signals.readable)
        weighed = np.arange(states) if self.chosen is None else self.chosen
        places = block_diag(shared, np.eye(readable - states))[:, weighed]
        kept = places.any(axis=0)
        if self.weight[~kept].any():
            raise InputError("the cost weighs states that the design lacks. Weigh outputs, with the key cost.tags.")
        return Cost(plant, self.weight[np.ix_(kept, kept)], self.R, places.argmax(axis=0)[kept])

    def per_row(self, states: Matrix, inputs: Matrix, outputs: Matrix, disturbances: Sequence[Disturbance]) -> Vector:
        """The cost of each recorded sample, with shape (rows,). An output is weighed against its set point."""
        weighed = self._weighed_rows(states, outputs, disturbances)
        return _quadratic(weighed, self.weight) + _quadratic(inputs, self.R)

    def _weighed_rows(self, states: Matrix, outputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        """z for each sample."""
        if self.chosen is None:
            return states
        readable = [*states.T, *outputs.T]
        first_output = states.shape[1]
        weighed = np.column_stack([readable[index] for index in self.chosen])
        for change in disturbances:
            if change.output is not None:
                is_that_output = self.chosen == first_output + change.output
                rows = change.rows_among(len(weighed))
                weighed[np.ix_(rows, is_that_output)] -= change.levels(rows)[:, None]
        return weighed


def _quadratic(rows: Matrix, weight: Matrix) -> Vector:
    """row' weight row, for each row. Those of a run that diverged may overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.einsum("ij,ij->i", rows @ weight, rows))
