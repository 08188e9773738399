"""A controller without a simulated plant: its samples come from outside, and its links run as they do in a loop."""

from dataclasses import replace

import numpy as np

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.cosim.link import Inbox
from tepsim.cosim.network import Network, Process
from tepsim.plant.base import Plant


class Driver:
    """Steps `controller`, which the caller resets and closes, on every sample from `first_step` on."""

    def __init__(self, plant: Plant, controller: Controller, first_step: int) -> None:
        self._controller = controller
        self._first_step = first_step
        self._network = Network(plant, controller)
        self._inbox = Inbox(self._network, controller)

    def answer(self, sample: Sample) -> Vector:
        """The controller's input. Raises `ControllerFault` if it has none."""
        env = self._network.env
        with np.errstate(over="ignore", invalid="ignore"):
            env.run(until=env.process(self._until_due(sample)))
            u = self._controller.step(sample)
        if not np.isfinite(u).all():
            raise ControllerFault("its input is not finite")
        return u

    def _until_due(self, sample: Sample) -> Process:
        """Links count their ticks from the first sample that they see."""
        network = self._network
        count = sample.step - self._first_step
        yield network.env.timeout(count * network.period - network.env.now)
        network.samples.publish(replace(sample, step=count))
        yield from self._inbox.collect(sample)
