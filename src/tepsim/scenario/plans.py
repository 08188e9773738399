"""A scenario's controllers, by name. A plan names its parts, so replacing a name replaces it everywhere."""

import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from tepsim.controllers.base import Controller
from tepsim.controllers.remote import Remote
from tepsim.controllers.wiring import ChosenFeedback, ChosenInputs
from tepsim.core.arrays import Indices, Vector
from tepsim.cosim.loop import Experiment
from tepsim.lti.feedback import ClosedLoop, close_loop, radius_over_link
from tepsim.lti.model import Model
from tepsim.lti.switched import GainLoop
from tepsim.noise.base import Stream, generator
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.scenario.section import Key, Section
from tepsim.scenario.timing import TimingKeys

# Beyond these, the stability of a loop over a link is left to simulation.
_LONGEST_PERIOD, _MOST_IN_FLIGHT = 1000, 500


class Plan(ABC):
    """A checked, constant description of a controller, from which each run makes a fresh one."""

    @abstractmethod
    def make(self, assembly: "Assembly") -> Controller: ...

    @property
    def parts(self) -> dict[Key, str]:
        """The controllers inside this one, by the key that names each."""
        return {}

    @property
    def needs(self) -> dict[Key, str]:
        """The parts, and any other controller that making this one takes."""
        return self.parts

    @property
    def relies_on(self) -> list[str]:
        """The parts that must stabilise the plant if this one is to."""
        return list(self.parts.values())

    @property
    def swaps(self) -> list[tuple[int, str]]:
        """The samples at which another part takes over by the clock, and its name."""
        return []

    @property
    def fully_saved(self) -> bool:
        """Whether a result's copy of the scenario holds all that decides what this controller does."""
        return True

    @property
    def varies(self) -> bool:
        """Whether its linear law differs from repeat to repeat."""
        return False

    @property
    def saturates(self) -> bool:
        """Whether it has limits that its linear law leaves out."""
        return False

    def at_period(self, samples: Fraction) -> "Plan":
        """The same controller, to be run once in so many of the plant's samples."""
        return self

    def linear_law(self, assembly: "Assembly") -> Model | None:
        """The controller as a linear system from feedback to input, if it is one."""
        return None

    def check(self, assembly: "Assembly") -> None:
        """Refuse what can only be judged once the other controllers are known."""
        return

    def facts(self, assembly: "Assembly") -> dict[str, object]:
        """What `show` prints."""
        return {}


@dataclass(frozen=True, eq=False)
class Entry:
    """`feedback` indexes the plant's readable signals, and `moves` its inputs. None is the state, and all inputs."""

    kind: str
    description: str
    plan: Plan
    section: Section
    feedback: Indices | None = None
    moves: Indices | None = None
    timing: TimingKeys = field(default_factory=TimingKeys)


@dataclass(frozen=True, eq=False)
class Roster:
    experiment: Experiment
    cost: Cost
    entries: Mapping[str, Entry]

    @property
    def plant(self) -> Plant:
        return self.experiment.plant

    def at(self, name: str, repeat: int = 0) -> "Assembly":
        return Assembly(self, repeat, name)

    def within(self, name: str) -> Iterator[str]:
        """`name` and every controller inside it."""
        yield name
        for part in self.entries[name].plan.parts.values():
            yield from self.within(part)

    def last_resorts(self, name: str) -> Iterator[str]:
        """The simple controllers on which the stability of `name` rests."""
        parts = self.entries[name].plan.relies_on
        if not parts:
            yield name
        for part in parts:
            yield from self.last_resorts(part)

    def is_timed(self, name: str) -> bool:
        """Whether it is slow, late or lossy by its own keys."""
        return self.entries[name].timing.inside(self.plant.sampling.period) is not None

    def closed_loop(self, name: str, negated: bool = False, repeat: int = 0) -> ClosedLoop | None:
        """On the plant's linear model, if the controller is linear and not timed. It leaves saturation out."""
        entry = self.entries[name]
        law = None if self.is_timed(name) else entry.plan.linear_law(self.at(name, repeat))
        if law is None:
            return None
        return self._closed(entry, replace(law, C=-law.C, D=-law.D) if negated else law)

    def _closed(self, entry: Entry, law: Model) -> ClosedLoop:
        return close_loop(self.plant.linear_model, len(self.plant.signals.states), law, entry.feedback, entry.moves)

    def radius(self, name: str, timing: TimingKeys | None = None) -> float | None:
        """The loop's growth per sample under its own timing, or `timing`, where that is in whole samples."""
        entry, sample_time = self.entries[name], self.plant.sampling.period
        link = (timing or entry.timing).inside(sample_time)
        if link is None:
            return loop.radius if (loop := self.closed_loop(name)) else None
        every, late = link.period / sample_time, link.delay / sample_time
        in_flight = late // every * len(self.cost.R)
        if link.loss or every % 1 or late % 1 or every > _LONGEST_PERIOD or in_flight > _MOST_IN_FLIGHT:
            return None
        if (law := entry.plan.at_period(every).linear_law(self.at(name))) is None:
            return None
        order = self.plant.linear_model.order
        return radius_over_link(self._closed(entry, law), slice(order, order + law.order), int(every), int(late))

    def inexact(self, name: str) -> str | None:
        """Why the linear model is not the whole truth about the loop under `name`, if it is not."""
        if not self.plant.is_linear:
            return "the plant is nonlinear"
        return "inputs saturate" if self.plant.input_range or self.entries[name].plan.saturates else None

    def reads_noise(self, closed: ClosedLoop) -> bool:
        noise = self.experiment.measurement
        return bool(noise and (np.vstack([closed.sensor, closed.sensor_input]) @ noise.covariance).any())

    def exact_cost(self, name: str, repeat: int = 0) -> float | None:
        """The long-run cost, where a closed form gives it."""
        closed = None if self.inexact(name) else self.closed_loop(name, repeat=repeat)
        measurement = self.experiment.measurement
        if not closed or not closed.stable or not isinstance(self.experiment.noise, RandomNoise):
            return None
        loop = self.as_gain_loop(closed)
        sensed = (
            closed.sensor.T @ loop.cost_to_go @ closed.sensor + closed.sensor_input.T @ loop.R @ closed.sensor_input
        )
        return loop.cost + (float(np.sum(sensed * measurement.covariance)) if measurement else 0)

    def gain_loop(self, name: str, scale: Vector | None = None) -> GainLoop | None:
        """The loop under `name`, if that is exactly a gain on the state."""
        closed = None if self.inexact(name) else self.closed_loop(name)
        plain = closed and closed.state_gain is not None and not self.reads_noise(closed)
        return self.as_gain_loop(closed, scale) if closed and plain else None

    def as_gain_loop(self, closed: ClosedLoop, scale: Vector | None = None) -> GainLoop:
        """Any linear controller is a gain on the plant's state and its own. Inputs are in units of `scale`."""
        x, model, noise = closed.state, self.plant.linear_model, self.experiment.noise
        W = noise.covariance if isinstance(noise, RandomNoise) else np.zeros_like(model.A)
        A = model.A if closed.state_gain is not None else closed.A - closed.B @ closed.input
        scale = np.ones(len(self.cost.R)) if scale is None else scale
        return GainLoop(
            A,
            closed.B * scale,
            closed.input / scale[:, None],
            x.T @ self.cost.Q @ x,
            self.cost.R * np.outer(scale, scale),
            x.T @ W @ x,
        )

    def sign_hint(self, name: str) -> str:
        loop, opposite = self.closed_loop(name), self.closed_loop(name, negated=True)
        if loop and opposite and not loop.stable and opposite.stable:
            return (
                "The opposite sign would stabilise the plant: gains here act as u = +K x, "
                'unless marked convention = "matlab".'
            )
        return ""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Makes the controllers of one run. `name` is the one being made, and `behind` the protection it is the primary of.

    `link_period` is that of the nearest link between it and the plant, if there is one.
    It runs during the samples `active`.
    """

    roster: Roster
    repeat: int = 0
    name: str = ""
    behind: Plan | None = None
    link_period: Fraction | None = None
    active: range = range(sys.maxsize)

    @property
    def entry(self) -> Entry:
        return self.roster.entries[self.name]

    @property
    def period(self) -> Fraction:
        """How often it runs."""
        return self.link_period or self.roster.plant.sampling.period

    def random(self, stream: Stream) -> np.random.Generator:
        """It depends on the name, so a controller draws the same numbers alone and behind a switch."""
        return generator(self.roster.experiment.seed, stream, self.repeat, zlib.crc32(self.name.encode()))

    def make(self, name: str) -> Controller:
        entry, plant = self.roster.entries[name], self.roster.plant
        own, timing = replace(self, name=name), entry.timing.inside(self.period)
        if timing:
            own = replace(own, link_period=timing.period)
        with entry.section.place.blame():
            controller = entry.plan.at_period(own.period / plant.sampling.period).make(own)
        if entry.moves is not None:
            controller = ChosenInputs(controller, entry.moves)
        if entry.feedback is not None:
            controller = ChosenFeedback(controller, entry.feedback)
        if timing:
            return Remote(controller, timing, self.active, len(plant.signals.inputs), own.random(Stream.LOSS))
        return controller
