"""A controller without a simulated plant: its samples come from outside, and its links run as they do in a loop."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.cosim.link import Inbox, Network
from tepsim.cosim.loop import clock_for
from tepsim.cosim.port import Port
from tepsim.plant.base import Plant


class Driver:
    """Steps `controller`, which the caller resets and closes, on every sample from `first_step` on."""

    def __init__(self, plant: Plant, controller: Controller, first_step: int) -> None:
        clock = clock_for(plant, controller)
        self._controller = controller
        self._first_step = first_step
        self._period = clock.ticks(plant.sampling.period)
        self._env = simpy.Environment()
        self._samples: Port[Sample] = Port(self._env)
        self._inbox = Inbox(Network(self._env, clock, self._period, self._samples), controller)

    def answer(self, sample: Sample) -> Vector:
        """The controller's input. Raises `ControllerFault` if it has none."""
        with np.errstate(over="ignore", invalid="ignore"):
            self._env.run(until=self._env.process(self._until_due(sample)))
            u = self._controller.step(sample)
        if not np.isfinite(u).all():
            raise ControllerFault("its input is not finite")
        return u

    def _until_due(self, sample: Sample) -> Generator[simpy.Event, Any, None]:
        """Links count their ticks from the first sample that they see."""
        count = sample.step - self._first_step
        yield self._env.timeout(count * self._period - self._env.now)
        self._samples.publish(replace(sample, step=count))
        yield from self._inbox.collect(sample)
