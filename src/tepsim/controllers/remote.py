"""A controller at the far end of a link. The co-simulation runs the link; this is what the near end sees."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tepsim.controllers.base import Controller, Decision, Sample, Wrapper
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault


@dataclass(frozen=True)
class Timing:
    """It answers every `period`. Each answer is lost with chance `loss`, or else arrives `delay` later."""

    period: Fraction
    delay: Fraction = Fraction(0)
    loss: float = 0.0


class Packet(NamedTuple):
    """One answer. `u` is None if there was a `fault`, or if the answer was lost."""

    u: Vector | None = None
    decision: Decision | None = None
    fault: str | None = None


class Remote(Wrapper):
    """Gives the last answer of `inner` to have arrived, and the operating point until one has.

    `inner` runs during the samples `active`. `random` decides which answers are lost.
    """

    def __init__(
        self, inner: Controller, timing: Timing, active: range, inputs: int, random: np.random.Generator
    ) -> None:
        super().__init__(inner)
        self.timing, self.active, self.random = timing, active, random
        self._inputs = inputs

    def reset(self) -> None:
        super().reset()
        self._held = Packet(np.zeros(self._inputs))
        self._unseen_fault: str | None = None
        self._unseen_trigger = False

    def receive(self, packet: Packet) -> None:
        self._unseen_fault = self._unseen_fault or packet.fault
        self._unseen_trigger |= bool(packet.decision and packet.decision.triggered)
        if packet.u is not None or packet.fault:
            self._held = packet

    def step(self, sample: Sample) -> Vector:
        u, decision, held_fault = self._held
        # A held decision must not count its trigger again, and a quick recovery must not hide a fault.
        self.decision = decision and decision._replace(triggered=self._unseen_trigger)
        fault, self._unseen_fault, self._unseen_trigger = self._unseen_fault or held_fault, None, False
        if fault or u is None:
            raise ControllerFault(fault)
        return u


def stepped_with(controller: Controller) -> Iterator[Controller]:
    """`controller` and its parts, as far as the near end of each link."""
    yield controller
    for part in () if isinstance(controller, Remote) else controller.parts:
        yield from stepped_with(part)


def remotes_in(controller: Controller) -> Iterator[Remote]:
    if isinstance(controller, Remote):
        yield controller
    for part in controller.parts:
        yield from remotes_in(part)
