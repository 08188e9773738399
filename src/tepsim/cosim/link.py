"""Period, delay and loss, as processes between a controller and whoever uses its answers.

    plant --sample--> sampler --packet--> channel --a delay later--> switch, schedule or actuator

Whoever acts at a tick first waits for all that is due to reach it at that tick, so an answer without delay, or one
that arrives just then, is always in time.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import simpy

from tepsim.controllers.agent import Agent
from tepsim.controllers.base import Controller, Sample
from tepsim.controllers.remote import Packet, Remote, stepped_with
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.cosim.clock import Clock
from tepsim.cosim.port import Port, Process


class Network:
    """What the links of one loop share. `period` is the plant's, in ticks."""

    def __init__(self, env: simpy.Environment, clock: Clock, period: int, samples: Port[Sample]) -> None:
        self.env, self.clock, self.period, self.samples = env, clock, period, samples
        #: Carries the sample that an agent is to answer. Its owner replies on `actions`.
        self.questions: Port[Sample] = Port(env)
        self.actions: Port[None] = Port(env)


class Inbox:
    """What must have arrived before `controller` is stepped. Making it starts the links that lead to it."""

    def __init__(self, network: Network, controller: Controller) -> None:
        parts = list(stepped_with(controller))
        self._network = network
        self.links = [Link(network, part) for part in parts if isinstance(part, Remote)]
        self._has_agent = any(isinstance(part, Agent) for part in parts)

    def __bool__(self) -> bool:
        return bool(self.links or self._has_agent)

    def collect(self, sample: Sample) -> Iterator[simpy.Event]:
        for link in self.links:
            if link.next_arrival == self._network.env.now:
                yield link.arrivals.next
        if self._has_agent:
            self._network.questions.publish(sample)
            yield self._network.actions.next


class Link:
    def __init__(self, network: Network, remote: Remote) -> None:
        self._network, self._env, self._remote = network, network.env, remote
        self._period, self._delay = map(network.clock.ticks, (remote.timing.period, remote.timing.delay))
        self._start, self._stop = remote.active.start * network.period, remote.active.stop * network.period
        self._packets: Port[Packet] = Port(self._env)
        self.arrivals: Port[Packet] = Port(self._env)
        self.next_arrival: int | None = self._start + self._delay if remote.active else None
        #: If a list, it collects each new input with its tick, for an actuator that follows between samples.
        self.changes: list[tuple[int, Vector]] | None = None
        self._env.process(self.channel())
        self._env.process(self.sampler(Inbox(network, remote.inner)))

    def sampler(self, inbox: Inbox) -> Process:
        network, controller, samples = self._network, self._remote.inner, self._network.samples
        for tick in range(self._start, self._stop, self._period):
            yield self._env.timeout(tick - self._env.now)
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
        loss, random = self._remote.timing.loss, self._remote.random
        while True:
            packet = yield self._packets.next
            if loss and random.random() < loss:
                packet = packet._replace(u=None)
            self._env.timeout(self._delay).callbacks.append(partial(self._deliver, packet))

    def _deliver(self, packet: Packet, _: simpy.Event) -> None:
        now = int(self._env.now)
        self._remote.receive(packet)
        if self.changes is not None and packet.u is not None and now % self._network.period:
            self.changes.append((now, packet.u))
        self.next_arrival = now + self._period if now + self._period - self._delay < self._stop else None
        self.arrivals.publish(packet)
