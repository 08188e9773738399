"""Which signals a guard keeps from their limits, and how it foresees a hand-back's effect on them."""

import math
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.lti.analysis import spectral_radius, square_root, stationary_covariance
from tepsim.plant.signals import Side, Signal
from tepsim.protection.guard.layout import Limits
from tepsim.protection.guard.problem import GuardProblem

# On a linear plant each step is checked until the bound on the rest has fallen to this share of the peak.
_TAIL_SHARE = 0.1
_MOST_STEPS = 512
# A nonlinear plant has no guarantee to keep, so a few steps of a growing spacing will do.
_SPACED_STEPS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 90, 128)
# An integrator must not count as a growing mode.
_GROWING = 1 + 1e-6


class _Watch(NamedTuple):
    signal: int
    above: float
    below: float
    is_saturation: bool


def distance_to_limit(signal: Signal, side: Side) -> float:
    """From the operating point to that side's trip limit, or else its alarm. It is 0 past it, and infinite without."""
    values = {limit.kind: limit.value for limit in signal.limits if limit.side == side}
    if not values:
        return math.inf
    offset = values["trip" if "trip" in values else "alarm"] - signal.operating_point
    return max(offset if side == "high" else -offset, 0.0)


def design_limits(problem: GuardProblem, K: Matrix, closed: Matrix, pulses: Matrix) -> Limits:
    """For the hand-back δ = K ξ, whose loop is `closed`. `pulses` has the ξ after a typical move of each input."""
    model = problem.model
    watches = _watches(problem)
    watched = np.array([watch.signal for watch in watches], np.intp)
    is_saturation = np.array([watch.is_saturation for watch in watches], bool)
    # Limits are judged on what is recorded, where this sample's input counts: on (e, δ), and not on the last δ.
    recorded = np.vstack([problem.readout, np.eye(len(closed))[model.order :]])[watched]
    direct = recorded[:, model.order :]
    rows = np.pad(recorded[:, : model.order], ((0, 0), (0, len(K)))) + direct @ K
    moved_at_once = direct.any(axis=1) & ~is_saturation
    ahead, tail = _exact_forecast(rows, closed, pulses) if problem.plant.is_linear else _spaced_forecast(rows, closed)
    return Limits(
        watched=watched,
        above=np.array([watch.above for watch in watches], float),
        below=np.array([watch.below for watch in watches], float),
        is_saturation=is_saturation,
        at_once=recorded * moved_at_once[:, None],
        ahead=ahead,
        tail=tail,
    )


def _watches(problem: GuardProblem) -> list[_Watch]:
    plant = problem.plant
    signals = plant.signals
    watches = [
        _Watch(index, distance_to_limit(signal, "high"), distance_to_limit(signal, "low"), is_saturation=False)
        for index, signal in enumerate(signals.readable + signals.inputs)
        if signal.limits
    ]
    # A growing mode runs away from a hand-back that its input cannot give.
    if plant.input_range and spectral_radius(problem.model.A) > _GROWING:
        ranges = zip(*plant.input_range, strict=True)
        for index, (lowest, highest) in enumerate(ranges, len(signals.readable)):
            watches.append(_Watch(index, highest, -lowest, is_saturation=True))
    return watches


def _spaced_forecast(rows: Matrix, closed: Matrix) -> tuple[Matrix, Matrix]:
    ahead = [rows @ np.linalg.matrix_power(closed, step) for step in _SPACED_STEPS]
    return np.stack(ahead, axis=1), np.zeros((len(rows), 2, 0, len(closed)))


def _exact_forecast(rows: Matrix, closed: Matrix, pulses: Matrix) -> tuple[Matrix, Matrix]:
    """Each of the first steps, and a bound on all the others.

    A sequence that dies away has x[j]² = −Σ (x[l+1] − x[l]) (x[l+1] + x[l]) over l ≥ j. By Cauchy and Schwarz that is
    at most the product of two norms, and each of those is a quadratic form in ξ.
    """
    size = len(closed)
    tail = np.zeros((len(rows), 2, size, size))
    for index, row in enumerate(rows):
        for factor, sign in enumerate((-1, 1)):
            tail[index, factor] = _energy_root(row @ closed + sign * row, closed)
    ahead = [rows]
    peaks = np.abs(rows @ pulses).max(axis=1, initial=0)
    power = closed
    while len(ahead) < _MOST_STEPS and (_tail_bounds(tail, power @ pulses) > _TAIL_SHARE * peaks).any():
        for _ in range(len(ahead)):
            ahead.append(ahead[-1] @ closed)
            peaks = np.maximum(peaks, np.abs(ahead[-1] @ pulses).max(axis=1))
        power = power @ power
    return np.stack(ahead, axis=1), tail @ power


def _energy_root(row: Matrix, closed: Matrix) -> Matrix:
    """T with |T ξ|² = Σ (row closed^j ξ)². It is found for states of like size, so that none is lost to rounding."""
    gramian = stationary_covariance(closed.T, np.outer(row, row))
    sizes = np.sqrt(np.abs(np.diag(gramian)))
    divisors = np.where(sizes > 0, sizes, 1.0)
    return np.asarray(square_root(gramian / np.outer(divisors, divisors)) * sizes)


def _tail_bounds(tail: Matrix, effects: Matrix) -> Matrix:
    """For each signal, the largest bound among the columns of `effects`."""
    norms = np.linalg.norm(tail @ effects, axis=2)
    return np.asarray(np.sqrt(norms[:, 0] * norms[:, 1]).max(axis=1, initial=0))
