"""Zero-order-hold discretisation, with dead times kept exact."""

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import InputError
from tepsim.lti.model import Channel, Model


def hold_equivalent(model: Model, period: Fraction) -> Model:
    import control

    if model.order == 0:
        return Model(model.A, model.B, model.C, model.D, continuous=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        held = Model.from_control(control.c2d(model.to_control(), float(period), "zoh"), continuous=False)
    if not (np.abs(held.A).max() <= limits.MAGNITUDE and np.abs(held.B).max() <= limits.MAGNITUDE):
        raise InputError(f"the plant overflows within one sample of {float(period):g}; need a shorter sample_time")
    return held


def discretise(model: Model, channels: Sequence[Channel], inputs: int, period: Fraction) -> tuple[Model, int]:
    """The sampled model over the plant's own inputs, and how many of its states store past inputs.

    Those states come last, input by input, newest first. A channel that is d samples and a part f late
    gives x[k+1] = Φ x[k] + Γ(period − f) u[k−d] + (Γ(period) − Γ(period − f)) u[k−d−1].
    """
    depths = [0] * inputs
    for channel in channels:
        depths[channel.input] = max(depths[channel.input], math.ceil(channel.delay / period))
    dynamic, order = model.order, model.order + sum(depths)
    if order > limits.STATES:
        raise InputError(
            f"keeping the dead time exact takes {order:,} states, and the limit is {limits.STATES:,}. "
            "Use a longer sample_time, or set pade."
        )
    sampled = hold_equivalent(model, period) if model.continuous else model

    def column(input_index: int, age: int) -> int:
        """Where u[k − age] stands in the vector (x, u)."""
        return order + input_index if age == 0 else dynamic + sum(depths[:input_index]) + age - 1

    AB, CD = np.zeros((order, order + inputs)), np.zeros((len(model.C), order + inputs))
    AB[:dynamic, :dynamic], CD[:, :dynamic] = sampled.A, sampled.C
    for index, (input_index, delay) in enumerate(channels):
        whole, part = divmod(delay, period)
        newer = hold_equivalent(model, period - part).B[:, index] if part else sampled.B[:, index]
        older = column(input_index, whole + (part > 0))
        AB[:dynamic, column(input_index, whole)] += newer
        AB[:dynamic, older] += sampled.B[:, index] - newer
        CD[:, older] += sampled.D[:, index]
    for input_index, depth in enumerate(depths):
        for age in range(depth):
            AB[column(input_index, age + 1), column(input_index, age)] = 1
    A, B, C, D = (np.ascontiguousarray(part) for rows in (AB, CD) for part in np.hsplit(rows, [order]))
    return Model(A, B, C, D, continuous=False), order - dynamic
