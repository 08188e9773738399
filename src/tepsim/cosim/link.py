"""Period, delay and loss, as processes between a controller and whoever uses its answers.

    plant --sample--> sampler --packet--> channel --a delay later--> switch, schedule or actuator

Whoever acts at a tick first waits for all that is due to reach it at that tick, so an answer without delay, or one
that arrives just then, is always in time.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import simpy

from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.foreign import Agent
from tepsim.controllers.remote import Packet, Remote, stepped_with
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.cosim.network import Network, Port, Process

#: A new input, and the tick between two samples at which it arrived: (tick, u).
Change = tuple[int, Vector]


class Inbox:
    """What must have arrived before `controller` is stepped. Making it starts the links that lead to it."""

    def __init__(self, network: Network, controller: Controller) -> None:
        parts = list(stepped_with(controller))
        self._network = network
        self.links = [Link(network, part) for part in parts if isinstance(part, Remote)]
        self._has_agent = any(isinstance(part, Agent) for part in parts)

    @property
    def expects_anything(self) -> bool:
        """False if `collect` would never wait."""
        return bool(self.links) or self._has_agent

    def collect(self, sample: Sample) -> Iterator[simpy.Event]:
        """Wait for the packets that are due at this tick, and then for an agent's answer to `sample`."""
        for link in self.links:
            if link.next_arrival == self._network.env.now:
                yield link.arrivals.next
        if self._has_agent:
            self._network.questions.publish(sample)
            yield self._network.actions.next


class Link:
    """Steps the controller inside `remote` at its own period, and carries each answer back. Times are in ticks."""

    def __init__(self, network: Network, remote: Remote) -> None:
        self._network = network
        self._env = network.env
        self._remote = remote
        self._period = network.clock.ticks(remote.timing.period)
        self._delay = network.clock.ticks(remote.timing.delay)
        self._start = remote.active.start * network.period
        self._stop = remote.active.stop * network.period
        self._packets: Port[Packet] = Port(self._env)
        #: Carries every packet as it arrives, and a lost one as it would have.
        self.arrivals: Port[Packet] = Port(self._env)
        #: None if no more packets will come.
        self.next_arrival: int | None = self._start + self._delay if remote.active else None
        #: If a list, it collects the inputs that arrive between samples, for an actuator that can follow them.
        self.changes: list[Change] | None = None
        self._env.process(self.channel())
        inbox = Inbox(network, remote.inner)
        self._env.process(self.sampler(inbox))

    def sampler(self, inbox: Inbox) -> Process:
        """Once a period, step the controller on the plant's latest sample, and send off its answer."""
        network = self._network
        samples = network.samples
        controller = self._remote.inner
        for tick in range(self._start, self._stop, self._period):
            yield self._env.timeout(tick - self._env.now)
            # The plant may have yet to publish the sample of this very tick.
            if not hasattr(samples, "latest") or samples.latest.step < tick // network.period:
                yield samples.next
            sample = replace(samples.latest, time=float(tick * network.clock.tick))
            yield from inbox.collect(sample)
            try:
                packet = Packet(controller.step(sample), controller.decision)
            except ControllerFault as fault:
                packet = Packet(fault=str(fault))
            self._packets.publish(packet)

    def channel(self) -> Process:
        """Delay each packet. A lost one travels on without its input, so that no one waits for it in vain."""
        loss = self._remote.timing.loss
        random = self._remote.random
        while True:
            packet = yield self._packets.next
            if loss and random.random() < loss:
                packet = packet._replace(u=None)
            arrival = self._env.timeout(self._delay)
            arrival.callbacks.append(partial(self._deliver, packet))

    def _deliver(self, packet: Packet, _: simpy.Event) -> None:
        now = int(self._env.now)
        self._remote.receive(packet)
        if self.changes is not None and packet.u is not None and now % self._network.period:
            self.changes.append((now, packet.u))
        next_departure = now + self._period - self._delay
        self.next_arrival = now + self._period if next_departure < self._stop else None
        self.arrivals.publish(packet)
