"""Making the controllers of one run from their plans."""

import sys
import zlib
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from tepsim.controllers.base import Controller
from tepsim.controllers.remote import Remote
from tepsim.controllers.wiring import ChosenFeedback, ChosenInputs
from tepsim.noise.base import Stream, generator
from tepsim.scenario.plans.plan import Entry, Plan

if TYPE_CHECKING:
    from tepsim.scenario.plans.controller_set import ControllerSet


@dataclass(frozen=True, eq=False)
class Assembly:
    """Makes the controllers of one run, and tells each plan where it stands among them."""

    controllers: "ControllerSet"
    repeat: int = 0
    #: The controller being made.
    name: str = ""
    #: The protection that it is the primary of.
    behind: Plan | None = None
    #: The period of the nearest link between it and the plant, if there is one.
    link_period: Fraction | None = None
    #: The samples during which it runs.
    active: range = range(sys.maxsize)

    @property
    def entry(self) -> Entry:
        """That of the controller being made."""
        return self.controllers.entries[self.name]

    @property
    def period(self) -> Fraction:
        """The time between its samples, in the plant's unit."""
        return self.link_period or self.controllers.plant.sampling.period

    def random(self, stream: Stream) -> np.random.Generator:
        """It depends on the name, so a controller draws the same numbers alone and behind a switch."""
        return generator(self.controllers.experiment.seed, stream, self.repeat, zlib.crc32(self.name.encode()))

    def make(self, name: str) -> Controller:
        """A fresh controller `name`, wired to the whole plant, and behind its link if it has one."""
        entry = self.controllers.entries[name]
        plant = self.controllers.plant
        timing = entry.timing.inside(self.period)
        own = replace(self, name=name, link_period=timing.period if timing else self.link_period)
        with entry.section.place.blame():
            plan = entry.plan.at_period(own.period / plant.sampling.period)
            controller = plan.make(own)
        if entry.moves is not None:
            controller = ChosenInputs(controller, entry.moves)
        if entry.feedback is not None:
            controller = ChosenFeedback(controller, entry.feedback)
        if timing is None:
            return controller
        inputs = len(plant.signals.inputs)
        return Remote(controller, timing, active=self.active, inputs=inputs, random=own.random(Stream.LOSS))
