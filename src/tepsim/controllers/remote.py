"""A controller at the far end of a link. The co-simulation runs the link; this is what the near end sees."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Decision, Sample, Wrapper
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault


@dataclass(frozen=True)
class Timing:
    """A controller answers every `period`. Each answer is lost with chance `loss`, or else arrives `delay` later.

    Both times are in the plant's time unit.
    """

    period: Fraction
    delay: Fraction = Fraction(0)
    loss: float = 0.0


@dataclass(frozen=True)
class TimingKeys:
    """As typed, in the plant's unit of time. `loss` is the chance that an answer never arrives.

    Without a `period`, a controller runs whenever the one that it is part of does.
    """

    period: Fraction | None = None
    delay: Fraction = Fraction(0)
    loss: float = 0.0

    def inside(self, outer_period: Fraction) -> Timing | None:
        """Its link to whatever runs every `outer_period`, or None if it needs no link of its own."""
        timing = Timing(self.period or outer_period, self.delay, self.loss)
        return None if timing == Timing(outer_period) else timing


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
        self.timing = timing
        self.active = active
        self.random = random
        self._inputs = inputs

    @override
    def reset(self) -> None:
        super().reset()
        self._held = Packet(np.zeros(self._inputs))
        self._unseen_fault: str | None = None
        self._unseen_trigger = False

    def receive(self, packet: Packet) -> None:
        """Hold `packet` from here on, unless it was lost. A fault or trigger in it shows at the next step."""
        if not self._unseen_fault:
            self._unseen_fault = packet.fault
        if packet.decision and packet.decision.triggered:
            self._unseen_trigger = True
        if packet.u is not None or packet.fault:
            self._held = packet

    @override
    def step(self, sample: Sample) -> Vector:
        """The held input. Raises ControllerFault if the held answer is a fault, or one came since the last step."""
        u, decision, held_fault = self._held
        # A held decision must not count its trigger again, and a quick recovery must not hide a fault.
        self.decision = decision._replace(triggered=self._unseen_trigger) if decision else None
        fault = self._unseen_fault or held_fault
        self._unseen_fault = None
        self._unseen_trigger = False
        if fault or u is None:
            raise ControllerFault(fault)
        return u


def stepped_with(controller: Controller) -> Iterator[Controller]:
    """`controller` and its parts, as far as the near end of each link."""
    yield controller
    if not isinstance(controller, Remote):
        for part in controller.parts:
            yield from stepped_with(part)


def remotes_in(controller: Controller) -> Iterator[Remote]:
    """Every `Remote` among `controller` and its parts, those beyond another link included."""
    if isinstance(controller, Remote):
        yield controller
    for part in controller.parts:
        yield from remotes_in(part)
