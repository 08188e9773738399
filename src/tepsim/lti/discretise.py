"""Zero-order-hold discretisation, with dead times kept exact."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.lti.analysis import rescaled
from tepsim.lti.model import Channel, Model

_ORDINARY_SPREAD = 2.0**14


def hold_equivalent(model: Model, period: Fraction) -> Model:
    """A continuous model at the sample times, with u held in between: x[k+1] = Φ x[k] + Γ(period) u[k].

    Φ = exp(A period), and Γ(t) is the integral of exp(A s) B from 0 to t. `period` is in the model's unit of time.
    Raises InputError if either overflows.
    """
    import control

    if model.order == 0:
        return Model(model.A, model.B, model.C, model.D, continuous=False)
    states, inputs = _working_scales(model, float(period))
    scaled = replace(model, A=model.A / states[:, None] * states, B=model.B / states[:, None] * inputs)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        system = control.c2d(scaled.to_control(), float(period), "zoh")
        A = states[:, None] * system.A / states
        B = states[:, None] * system.B / inputs
    held = Model(A, B, model.C, model.D, continuous=False)
    if not (np.abs(held.A).max() <= limits.MAGNITUDE and np.abs(held.B).max() <= limits.MAGNITUDE):
        raise InputError(f"the plant overflows within one sample of {float(period):g}; need a shorter sample_time")
    return held


def _working_scales(model: Model, period: float) -> tuple[Vector, Vector]:
    """Units for the states and inputs in which the matrix exponential keeps its digits.

    A canonical form can span forty orders of magnitude. The units are powers of 2, and 1 for an ordinary model.
    """
    _, states = rescaled(model.A)
    if states.max() < _ORDINARY_SPREAD * states.min():
        states = np.ones(model.order)
    pushes = np.abs(model.B / states[:, None]).max(axis=0) * period
    return states, np.where(pushes > _ORDINARY_SPREAD, np.ldexp(1.0, -np.frexp(pushes)[1]), 1.0)


def held_for(model: Model, samples: int) -> Model:
    """A discrete model at every so many `samples`, with u held in between. Raises InputError if it overflows."""
    inputs = model.B.shape[1]
    with_input = np.block([[model.A, model.B], [np.zeros((inputs, model.order)), np.eye(inputs)]])
    with np.errstate(over="ignore", invalid="ignore"):
        later = np.linalg.matrix_power(with_input, samples)[: model.order]
    if not np.abs(later).max(initial=0) <= limits.MAGNITUDE:
        raise InputError("the plant overflows within one sample; need a shorter sample_time")
    A, B = map(np.ascontiguousarray, np.hsplit(later, [model.order]))
    return replace(model, A=A, B=B)


def discretise(model: Model, channels: Sequence[Channel], inputs: int, period: Fraction) -> tuple[Model, int]:
    """The sampled model over the plant's own inputs, and how many of its states store past inputs.

    Those states come last, input by input, newest first. A channel that is d samples and a part f late
    gives x[k+1] = Φ x[k] + Γ(period − f) u[k−d] + (Γ(period) − Γ(period − f)) u[k−d−1].
    Raises InputError if that takes too many states, or overflows.
    """
    depths = depths_of(channels, inputs, period)
    dynamic = model.order
    stored = sum(depths)
    order = dynamic + stored
    if order > limits.STATES:
        raise InputError(
            f"keeping the dead time exact takes {order:,} states, and the limit is {limits.STATES:,}. "
            "Use a longer sample_time, or set pade."
        )
    sampled = hold_equivalent(model, period) if model.continuous else model

    def column(input_index: int, age: int) -> int:
        """Where u[k − age] stands in the vector (x, u)."""
        if age == 0:
            return order + input_index
        return dynamic + sum(depths[:input_index]) + age - 1

    AB = np.zeros((order, order + inputs))
    CD = np.zeros((len(model.C), order + inputs))
    AB[:dynamic, :dynamic] = sampled.A
    CD[:, :dynamic] = sampled.C
    for index, (input_index, delay) in enumerate(channels):
        whole, part = divmod(delay, period)
        newer = column(input_index, whole)
        older = column(input_index, math.ceil(delay / period))
        rest_of_sample = hold_equivalent(model, period - part) if part else sampled
        AB[:dynamic, newer] += rest_of_sample.B[:, index]
        AB[:dynamic, older] += sampled.B[:, index] - rest_of_sample.B[:, index]
        CD[:, older] += sampled.D[:, index]
    # At each sample, every stored input grows one sample older.
    for input_index, depth in enumerate(depths):
        for age in range(depth):
            AB[column(input_index, age + 1), column(input_index, age)] = 1
    A, B = map(np.ascontiguousarray, np.hsplit(AB, [order]))
    C, D = map(np.ascontiguousarray, np.hsplit(CD, [order]))
    return Model(A, B, C, D, continuous=False), stored


def depths_of(channels: Sequence[Channel], inputs: int, period: Fraction) -> list[int]:
    """For each input, how many past values its latest channel needs."""
    depths = [0] * inputs
    for channel in channels:
        depths[channel.input] = max(depths[channel.input], math.ceil(channel.delay / period))
    return depths
