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
        """A continuous element without dead time: exp(−delay s) gives way to its Padé form of this order."""
        import control

        numerator, denominator = control.pade(float(self.delay), order)
        return replace(
            self,
            numerator=np.convolve(self.numerator, numerator),
            denominator=np.convolve(self.denominator, denominator),
            delay=Fraction(0),
        )


def realise(elements: Sequence[Element], outputs: int, continuous: bool) -> tuple[Model, list[Channel]]:
    """Stack the elements in order, each in controller canonical form. B and D have a column per channel returned."""
    channels = sorted({Channel(element.input, element.delay) for element in elements})
    parts = [_monic_form(element, continuous) for element in elements]
    order = sum(part.order for part in parts)
    A = np.zeros((order, order))
    B = np.zeros((order, len(channels)))
    C = np.zeros((outputs, order))
    D = np.zeros((outputs, len(channels)))
    start = 0
    for element, part in zip(elements, parts, strict=True):
        states = slice(start, start + part.order)
        column = channels.index(Channel(element.input, element.delay))
        gain = element.numerator[0] / element.denominator[0]
        A[states, states] = part.A
        B[states, column] = part.B.ravel()
        C[element.output, states] = gain * part.C.ravel()
        D[element.output, column] += gain * part.D[0, 0]
        start += part.order
    return Model(A, B, C, D, continuous), channels


def _monic_form(element: Element, continuous: bool) -> Model:
    """The controller canonical form of the element, with both leading coefficients scaled to 1."""
    import control

    # scipy takes leading coefficients below 1e-14 for zeros, which would erase a plant in small units.
    numerator = element.numerator / element.numerator[0]
    denominator = element.denominator / element.denominator[0]
    # scipy's form, by name: slycot's would make the states depend on what is installed.
    system = control.tf2ss(control.tf(numerator, denominator), method="scipy")
    return Model.from_control(system, continuous)


def with_input_pade(model: Model, delays: Sequence[Fraction], order: int) -> Model:
    """Put a Padé form of its dead time ahead of each input of a continuous model. The new states come last."""
    one = np.ones(1)
    elements = [
        Element(input=index, output=index, numerator=one, denominator=one, delay=delay).with_pade(order)
        for index, delay in enumerate(delays)
    ]
    lag, _ = realise(elements, outputs=len(delays), continuous=True)
    A = scipy.linalg.block_diag(model.A, lag.A)
    A[: model.order, model.order :] = model.B @ lag.C
    B = np.vstack([model.B @ lag.D, lag.B])
    C = np.hstack([model.C, model.D @ lag.C])
    D = model.D @ lag.D
    return Model(A, B, C, D, continuous=True)
