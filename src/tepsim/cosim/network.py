"""How the processes meet: on ports, and by an integer clock."""

import math
from collections.abc import Generator, Sequence
from fractions import Fraction
from typing import Any, Generic, TypeVar

import simpy

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.remote import remotes_in
from tepsim.plant.base import Plant

Message = TypeVar("Message")
Process = Generator[simpy.Event, Any, None]


class Port(Generic[Message]):
    """Carries messages from one process to all that wait on `next`, in the order they began to wait.

    `latest` holds the last message, as a zero-order hold does.
    """

    __slots__ = ("_env", "latest", "next")
    latest: Message

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.next = simpy.Event(env)

    def publish(self, message: Message) -> None:
        """Wake all who wait on `next`, with `message` as its value. Whoever waits after this gets the next one."""
        self.latest = message
        self.next.succeed(message)
        self.next = simpy.Event(self._env)


class Clock:
    """One `tick` is the longest time that divides every period and delay exactly, in the plant's time unit.

    Float time drifts: periods of 0.1 and 0.3 would miss most instants that they share.
    """

    def __init__(self, intervals: Sequence[Fraction]) -> None:
        numerator = math.gcd(*(interval.numerator for interval in intervals))
        denominator = math.lcm(*(interval.denominator for interval in intervals))
        self.tick = Fraction(numerator, denominator)

    def ticks(self, time: Fraction) -> int:
        """How many ticks `time` lasts. Raises ValueError unless that is a whole number."""
        ticks, remainder = divmod(time, self.tick)
        if remainder:
            raise ValueError(f"{time} is not a whole number of ticks of {self.tick}")
        return ticks


class Network:
    """What the processes of one loop share. `period` is the plant's, in ticks.

    The clock's ticks divide that, and every period and delay inside `controller`.
    """

    def __init__(self, plant: Plant, controller: Controller) -> None:
        intervals = [plant.sampling.period]
        for remote in remotes_in(controller):
            intervals += [remote.timing.period, remote.timing.delay]
        self.clock = Clock(intervals)
        self.period = self.clock.ticks(plant.sampling.period)
        self.env = simpy.Environment()
        self.samples: Port[Sample] = Port(self.env)
        #: Carries the sample that an agent is to answer. Its owner replies on `actions`.
        self.questions: Port[Sample] = Port(self.env)
        self.actions: Port[None] = Port(self.env)
