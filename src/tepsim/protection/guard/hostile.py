"""A primary that asks for the most harmful move that the guard will accept, for watching the guarantees hold."""

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.remote import stepped_with
from tepsim.core.arrays import Vector
from tepsim.protection.guard.rule import Guard

_MOST_DOUBLINGS = 60
_HALVINGS = 12


class Hostile(Controller):
    """From the hand-back, it goes as far as it may in the direction that raises the forecast cost fastest."""

    def __init__(self) -> None:
        self.guard: Guard | None = None
        self._length = 1.0

    @override
    def step(self, sample: Sample) -> Vector:
        guard = self.guard
        assert guard is not None
        gentlest = guard.preview(sample, np.full(len(sample.last_input), np.nan))
        assert gentlest is not None
        if guard.preview(sample, gentlest) is not None:
            return gentlest
        direction = _harmful_direction(guard)
        accepted = 0.0
        refused = self._length
        for _ in range(_MOST_DOUBLINGS):
            if guard.preview(sample, gentlest + refused * direction) is not None:
                break
            accepted = refused
            refused *= 2
        else:
            # Saturation hides how far it asks.
            return gentlest + accepted * direction
        for _ in range(_HALVINGS):
            middle = (accepted + refused) / 2
            if guard.preview(sample, gentlest + middle * direction) is None:
                accepted = middle
            else:
                refused = middle
        self._length = refused
        return gentlest + accepted * direction


def aim_at(guard: Guard) -> None:
    """Let each hostile controller in the guard's primary ask that guard what it would accept."""
    for part in stepped_with(guard.primary):
        if isinstance(part, Hostile) and part.guard is None:
            part.guard = guard


def _harmful_direction(guard: Guard) -> Vector:
    """The gradient of the forecast in δ, among moves of the same price. It is scaled to a price of 1."""
    effects, prices, _, _ = guard.blueprint.design
    states = len(effects.transition)
    memory = guard.memory
    pulses = np.vstack([effects.transition[:, states:], np.eye(len(memory.trusted))])
    coasting = np.pad(effects.transition[:, :states] @ memory.effect[:states], (0, len(memory.trusted)))
    gradient = (prices.to_go @ coasting + memory.smoothed @ prices.cross) @ pulses
    if not gradient.any():
        gradient = np.sqrt(prices.of_moves)
    direction = gradient / prices.of_moves
    return np.asarray(direction / np.sqrt(direction @ gradient))
