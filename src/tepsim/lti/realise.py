"""From transfer functions and dead times to state space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Vector
from tepsim.lti.model import Channel, Model


@dataclass(frozen=True, eq=False)
class Element:
    """numerator / denominator from one input to one output, after a dead time. Highest power first."""

    input: int
    output: int
    numerator: Vector
    denominator: Vector
    delay: Fraction = Fraction(0)

    def with_pade(self, order: int) -> "Element":
        import control

        numerator, denominator = control.pade(float(self.delay), order)
        return replace(
            self,
            numerator=np.convolve(self.numerator, numerator),
            denominator=np.convolve(self.denominator, denominator),
            delay=Fraction(0),
        )


def realise(elements: Sequence[Element], outputs: int, continuous: bool) -> tuple[Model, list[Channel]]:
    """Stack the elements in order, each in controller canonical form. B has a column per channel."""
    import control

    channels = sorted({Channel(element.input, element.delay) for element in elements})
    # scipy's form, by name: slycot's would make the states depend on what is installed.
    parts = [control.tf2ss(control.tf(*_unit_gain_fraction(element)), method="scipy") for element in elements]
    order = sum(part.nstates for part in parts)
    A, B = np.zeros((order, order)), np.zeros((order, len(channels)))
    C, D = np.zeros((outputs, order)), np.zeros((outputs, len(channels)))
    start = 0
    for element, part in zip(elements, parts, strict=True):
        states = slice(start, start := start + part.nstates)
        column = channels.index(Channel(element.input, element.delay))
        gain = element.numerator[0] / element.denominator[0]
        A[states, states], B[states, column] = part.A, part.B.ravel()
        C[element.output, states] = gain * part.C.ravel()
        D[element.output, column] += gain * part.D[0, 0]
    return Model(A, B, C, D, continuous), channels


def _unit_gain_fraction(element: Element) -> tuple[Vector, Vector]:
    # scipy takes leading coefficients below 1e-14 for zeros, which would erase a plant in small units.
    return element.numerator / element.numerator[0], element.denominator / element.denominator[0]


def with_input_pade(model: Model, delays: Sequence[Fraction], order: int) -> Model:
    """Put a Padé form of its dead time ahead of each input. The new states come last."""
    one = np.ones(1)
    lags = [Element(index, index, one, one, delay).with_pade(order) for index, delay in enumerate(delays)]
    lag, _ = realise(lags, len(delays), continuous=True)
    A = scipy.linalg.block_diag(model.A, lag.A)
    A[: model.order, model.order :] = model.B @ lag.C
    B, C = np.vstack([model.B @ lag.D, lag.B]), np.hstack([model.C, model.D @ lag.C])
    return Model(A, B, C, model.D @ lag.D, continuous=True)
