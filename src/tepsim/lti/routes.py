"""A model cut into the routes from its inputs to its outputs, and the model with an error on each route."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tepsim.core.arrays import Flags, Indices, Matrix
from tepsim.lti.analysis import rescaled
from tepsim.lti.model import Channel, Model

# A mode that moves by less than this share in a sample is an integrator.
_STILL = 1e-7
# A discrete pole this near to 0 is a dead time, or as good as one. One this near to the negative axis is on it.
_INSTANT = 0.01
_ON_AXIS = 1e-6


@dataclass(frozen=True, eq=False)
class Route:
    """From the column `column` of B and D, through the states of one block, to `outputs`.

    `block` is None for a direct term alone.
    """

    column: int
    channel: Channel
    block: int | None
    outputs: tuple[int, ...]


class RouteErrors(NamedTuple):
    """A factor on the gain of each route, a factor on the lags of each block, and a time added to each dead time."""

    gains: Sequence[float]
    lags: Sequence[float]
    delays: Sequence[Fraction]


@dataclass(frozen=True, eq=False)
class Routing:
    """`model` before it is sampled every `period`. Each of `blocks` has states that no other block's act on."""

    model: Model
    period: Fraction
    blocks: Sequence[Indices]
    routes: Sequence[Route]

    @classmethod
    def of(cls, model: Model, channels: Sequence[Channel], period: Fraction, is_whole: bool = False) -> "Routing":
        """B and D have a column for each of `channels`. With `is_whole`, all the states are one block."""
        blocks = [np.arange(model.order)] if is_whole else _blocks(model, channels)
        routes = []
        for column, channel in enumerate(channels):
            direct = model.D[:, column] != 0
            for index, states in enumerate(blocks):
                if model.B[states, column].any():
                    reached = model.C[:, states].any(axis=1)
                    routes.append(Route(column, channel, index, tuple(np.flatnonzero(reached).tolist())))
                    direct &= ~reached
            routes += [Route(column, channel, None, (output,)) for output in np.flatnonzero(direct).tolist()]
        return cls(model, period, blocks, routes)

    @classmethod
    def by_input(cls, inputs: int, outputs: int, period: Fraction) -> "Routing":
        """For a plant whose inside is not known: a route from each input to every output, with no model."""
        nothing = Model(
            np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), np.zeros((outputs, inputs)), False
        )
        routes = [Route(index, Channel(index, Fraction(0)), 0, tuple(range(outputs))) for index in range(inputs)]
        return cls(nothing, period, [np.arange(0)], routes)

    @cached_property
    def lagging(self) -> list[int]:
        """The blocks that an input drives, and that are more than integrators."""
        driven = {route.block for route in self.routes}
        return [block for block in range(len(self.blocks)) if block in driven and self._has_lag(block)]

    def _has_lag(self, block: int) -> bool:
        states = self.blocks[block]
        poles = np.linalg.eigvals(self.model.A[np.ix_(states, states)])
        if self.model.continuous:
            return bool((np.abs(poles) * float(self.period) > _STILL).any())
        return any(_is_sampled_lag(pole.real, pole.imag) and abs(pole - 1) > _STILL for pole in poles)

    def with_errors(self, errors: RouteErrors) -> tuple[Model, list[Channel]]:
        """The model with the same states and a column for each route, and the channels of those columns.

        A lag's error changes neither a steady gain nor the rate at which an integrator ramps.
        """
        model = self.model
        A = model.A.copy()
        B = np.zeros((model.order, len(self.routes)))
        D = np.zeros((len(model.C), len(self.routes)))
        unclaimed = model.D.copy()
        for index, (route, gain) in enumerate(zip(self.routes, errors.gains, strict=True)):
            outputs = list(route.outputs)
            D[outputs, index] = gain * unclaimed[outputs, route.column]
            unclaimed[outputs, route.column] = 0
            if route.block is not None:
                states = self.blocks[route.block]
                B[states, index] = gain * model.B[states, route.column]
        for states, lag in zip(self.blocks, errors.lags, strict=True):
            if lag != 1:
                square = np.ix_(states, states)
                A[square], B[states] = self._slowed(A[square], B[states], lag)
        channels = [
            Channel(route.channel.input, max(route.channel.delay + added, Fraction(0)))
            for route, added in zip(self.routes, errors.delays, strict=True)
        ]
        return Model(A, B, model.C, D, model.continuous), channels

    def _slowed(self, A: Matrix, B: Matrix, lag: float) -> tuple[Matrix, Matrix]:
        """One block with its lags so many times as long."""
        if self.model.continuous:
            pace = _pace(A * float(self.period), lag)
            return pace @ A, pace @ B
        pace = _discrete_pace(A, lag)
        same = np.eye(len(A))
        return same + pace @ (A - same), pace @ B


def _pace(A: Matrix, lag: float) -> Matrix:
    """What multiplies dx/dt: 1 / lag, but 1 on the integrators. `A` is continuous, with a sample as its unit."""
    pace = np.eye(len(A)) / lag
    reaches = _reaches(A)
    for states in _groups(reaches & reaches.T):
        square = np.ix_(states, states)
        balanced, scale = rescaled(A[square])
        _, basis, count = scipy.linalg.schur(balanced, sort=lambda real, imaginary: np.hypot(real, imaginary) <= _STILL)
        integrating = basis[:, :count]
        pace[square] += (1 - 1 / lag) * (scale[:, None] * integrating) @ (integrating.T / scale)
    return pace


def _discrete_pace(A: Matrix, lag: float) -> Matrix:
    """What multiplies x[k+1] - x[k]. Poles that stand for no lag stay, and so a dead time among the states does."""
    if all(_is_sampled_lag(pole.real, pole.imag) for pole in np.linalg.eigvals(A)):
        return _resampled_pace(A, lag)
    pace = np.eye(len(A))
    reaches = _reaches(A)
    for states in _groups(reaches & reaches.T):
        square = np.ix_(states, states)
        balanced, scale = rescaled(A[square])
        triangular, basis, count = scipy.linalg.schur(balanced, sort=_is_sampled_lag)
        if not count:
            continue
        lags = slice(count)
        rest = slice(count, None)
        own = np.eye(len(states))
        own[lags, lags] = _resampled_pace(triangular[lags, lags], lag)
        if count < len(states):
            apart = scipy.linalg.solve_sylvester(
                triangular[lags, lags], -triangular[rest, rest], -triangular[lags, rest]
            )
            own[lags, rest] = apart - own[lags, lags] @ apart
        pace[square] = (scale[:, None] * basis) @ own @ (basis.T / scale)
    return pace


def _resampled_pace(A: Matrix, lag: float) -> Matrix:
    """`_discrete_pace`, by way of the continuous model of which `A` is the samples."""
    order = len(A)
    with_input = np.block([[A, np.eye(order)], [np.zeros((order, order)), np.eye(order)]])
    with warnings.catch_warnings(action="ignore"):
        rates = np.real(scipy.linalg.logm(with_input))
    # Rounding must not link states that the model keeps apart.
    rates[:order, :order] *= _reaches(A)
    rates[:order] = _pace(rates[:order, :order], lag) @ rates[:order]
    return np.asarray(scipy.linalg.expm(rates)[:order, order:])


def _is_sampled_lag(real: float, imaginary: float) -> bool:
    """Whether a discrete pole can be the sample of a continuous one, and is not over long before the next sample."""
    return bool(np.hypot(real, imaginary) > _INSTANT and (real > 0 or abs(imaginary) > _ON_AXIS))


def _blocks(model: Model, channels: Sequence[Channel]) -> list[Indices]:
    """Parts that stand side by side between one input and one output are one block, so that their sum errs as one."""
    linked = model.A != 0
    parts = _groups(linked)
    sources = np.array([channel.input for channel in channels])
    inputs = [set(sources[model.B[states].any(axis=0)]) for states in parts]
    outputs = [set(np.flatnonzero(model.C[:, states].any(axis=1))) for states in parts]
    for first, second in combinations(range(len(parts)), 2):
        if inputs[first] & inputs[second] and outputs[first] & outputs[second]:
            linked[parts[first][0], parts[second][0]] = True
    return _groups(linked)


def _groups(linked: Flags) -> list[Indices]:
    """The sets of states that these links join, whichever way they point, in the order of their first states."""
    if not len(linked):
        return []
    first_of_group = _reaches(linked | linked.T).argmax(axis=1)
    return [np.flatnonzero(first_of_group == first) for first in np.unique(first_of_group)]


def _reaches(A: Matrix | Flags) -> Flags:
    """Entry (i, j) is whether state j acts on state i, by any chain. Each acts on itself."""
    reaches = (A != 0) | np.eye(len(A), dtype=bool)
    while True:
        further = reaches.astype(np.float32) @ reaches.astype(np.float32) > 0
        if np.array_equal(further, reaches):
            return np.asarray(reaches)
        reaches = further
