"""To state space: from transfer functions and dead times, or from clean step responses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from tepsim.core.arrays import Vector
from tepsim.lti.analysis import or_one
from tepsim.lti.model import Channel, Model, step_response

_HIGHEST_ORDER = 60
# A model that is off by less than this share of each output's largest response needs no more states.
_CLOSE_ENOUGH = 1e-4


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


def realise_steps(responses: NDArray[np.floating]) -> tuple[Model, float]:
    """The smallest model that repeats them, or else the closest; and its error, as a share of an output's peak.

    `responses` is samples x outputs x inputs, from the sample after a unit step. The model is discrete, with D = 0.
    The method is Ho and Kalman's.
    """
    samples, outputs, inputs = responses.shape
    scale = or_one(np.abs(responses).max(axis=(0, 2)))[:, None]
    pulses = np.diff(responses / scale, axis=0, prepend=0)
    half = samples // 2
    lags = np.add.outer(np.arange(half), np.arange(half))
    hankel, shifted = (pulses[lags + shift].transpose(0, 2, 1, 3).reshape(half * outputs, -1) for shift in (0, 1))
    left, sizes, right = np.linalg.svd(hankel, full_matrices=False)
    candidates = []
    for order in range(1, min(_HIGHEST_ORDER, int(np.count_nonzero(sizes))) + 1):
        root = np.sqrt(sizes[:order])
        A = (left[:, :order] / root).T @ shifted @ (right[:order].T / root)
        B = root[:, None] * right[:order, :inputs]
        model = Model(
            A=A, B=B, C=scale * left[:outputs, :order] * root, D=np.zeros((outputs, inputs)), continuous=False
        )
        with np.errstate(all="ignore"):
            error = np.abs((step_response(model, samples + 1)[1:] - responses) / scale).max()
        candidates.append((model, float(np.nan_to_num(error, nan=np.inf))))
        if error < _CLOSE_ENOUGH:
            break
    return min(candidates, key=lambda candidate: candidate[1])
