"""The arrays that the guard's step works on. All signals are deviations from the operating point.

The effect ξ = (e, last δ) is what the plant has felt from δ = u − u0: e[k+1] = A e + B δ. Shapes are given with n for
the length of e, N for that of ξ, m for the inputs, z for the cost's tags and w for the watched signals.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepsim.core.arrays import Flags, Indices, Matrix, Vector
from tepsim.protection.guard.kind import GUARD, NO_SIGNAL

#: A structured array of one entry. numba takes that from Python at once, and a bare record only after 20 µs.
Scalars = NDArray[Any]


class Effects(NamedTuple):
    """How the effect moves on, how it shows, and how it is steered to zero."""

    transition: Matrix  # n x N: [A B], on (e, δ)
    readout: Matrix  # readings x N: the effect on each
    readout_spans: Indices  # readings x 2: each row is 0 outside this range of columns
    hand_back: Matrix  # m x N: δ = K ξ
    lowest_input: Vector
    highest_input: Vector


class Prices(NamedTuple):
    """The stage cost z'Wz + u'Ru, and what a hand-back from ξ is expected to add to it."""

    weighed: Indices  # where z is among the readings
    W: Matrix
    R: Matrix
    of_moves: Vector  # m: what a unit move of each input costs, with all that follows from it
    to_go: Matrix  # N x N: ξ'Pξ is the cost of the hand-back's effects alone
    cross: Matrix  # (z + m) x N: its cross term with a twin that fades from (z, u)


class Limits(NamedTuple):
    """The watched signals, and what a hand-back from ξ would do to them."""

    watched: Indices  # among the readings and then the inputs
    above: Vector  # from the operating point to the limit, or infinite
    below: Vector
    is_saturation: Flags  # the ends of an input's range, which only the hand-back must keep clear of
    at_once: Matrix  # w x N: on (e, δ), the effect at this very sample of a signal that δ moves directly
    ahead: Matrix  # w x steps x N: the effect at later samples
    tail: Matrix  # w x 2 x rank x N: beyond those, the squared effect is at most |tail[0] ξ| |tail[1] ξ|


class Valves(NamedTuple):
    """Where the plant's inputs are in their travel, outside which its linear model is false."""

    travel: Vector  # m: infinite where unknown
    commands: Indices  # m: the reading of the layer's demand plus the trim, or −1
    rest: Vector  # m: the operating point, from the lower end of the travel
    needs_room: Flags  # m: whether the twin is false once the layer's demand is at an end
    swing_correction: Matrix  # n x z: a Kalman gain for the twin's swing; it has no rows on a plant without a layer

    @property
    def is_active(self) -> bool:
        """Whether the policy for valves can refuse a move, or change a hand-back."""
        return bool(np.isfinite(self.travel).any() or len(self.swing_correction))


class GuardDesign(NamedTuple):
    """All that is computed once, and is the same whatever the settings."""

    effects: Effects
    prices: Prices
    limits: Limits
    valves: Valves


class Memory(NamedTuple):
    """What a guard carries from sample to sample, and room to work in."""

    scalars: Scalars
    effect: Vector  # N
    trusted: Vector  # m: the fallback's last input
    smoothed: Vector  # z + m: the twin's tags and inputs
    scale: Vector  # m: divides each input's difference for the threshold
    moved: Vector  # N: the last (e, δ) that was followed
    following: Vector  # N: the effect a sample after it
    # The rest is the policy's for valves.
    demand: Vector  # m: what the layer asks of each valve, from the lower end of its travel
    lowest_demand: Vector  # m: what it has lately asked
    highest_demand: Vector
    restlessness: Vector  # m: how far the primary has lately moved each trim in a sample
    swing: Vector  # n: the twin's state, without its slow part
    slow_part: Vector  # z
    predicted: Vector  # n, scratch


_STATE = [
    ("allowance_follows", bool),
    ("present_allowance", float),  # it rises to the twin's highest stage cost if `allowance_follows`
    ("budget", float),
    ("usual_cost", float),  # of the twin, smoothed
    ("unexplained", np.int64),  # a reading that the twin's model cannot account for, or −1
    ("effect_cost", float),  # of a hand-back from the last move that was priced
    ("steadying", float),  # from 0 to 1
    ("lock_out", np.int64),  # the length of the next one
    ("locked_for", np.int64),
    ("in_charge_for", np.int64),
    ("rule", np.int64),  # the last refusal's
    ("culprit", np.int64),  # its signal, among the readings and then the inputs, or −1
]
_SETTINGS = [(setting.name, np.int64 if setting.whole else float) for setting in GUARD.settings]
#: As a record, its fields are attributes with numba and without.
SCALARS = np.dtype((np.record, np.dtype([*_SETTINGS, *_STATE], align=True)))


def fresh_memory(
    design: GuardDesign, settings: Mapping[str, float | None], scale: Vector | None, usual_allowance: float
) -> Memory:
    """Before the first sample: no effect, and a budget of one allowance.

    A setting of None is infinite, except the allowance, which then starts at `usual_allowance` and follows the twin.
    """
    inputs, size = design.effects.hand_back.shape
    weighed = len(design.prices.weighed)
    scalars = np.zeros(1, SCALARS)
    for name, value in settings.items():
        scalars[name] = np.inf if value is None else value
    if settings["allowance"] is None:
        scalars["allowance"] = usual_allowance
        scalars["allowance_follows"] = True
    scalars["present_allowance"] = scalars["allowance"]
    scalars["budget"] = scalars["allowance"]
    scalars["lock_out"] = scalars["dwell"]
    scalars["unexplained"] = NO_SIGNAL
    return Memory(
        scalars=scalars,
        effect=np.zeros(size),
        trusted=np.zeros(inputs),
        smoothed=np.zeros(weighed + inputs),
        scale=np.ones(inputs) if scale is None else np.array(scale, float),
        moved=np.zeros(size),
        following=np.zeros(size),
        demand=design.valves.rest.copy(),
        lowest_demand=design.valves.rest.copy(),
        highest_demand=design.valves.rest.copy(),
        restlessness=np.zeros(inputs),
        swing=np.zeros(len(design.valves.swing_correction)),
        slow_part=np.zeros(weighed),
        predicted=np.zeros(len(design.valves.swing_correction)),
    )
