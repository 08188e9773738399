"""Plans, the set of them all, and the assembly that makes one run's controllers from them.

The three refer to each other: a plan names its parts, so replacing a name replaces it everywhere.
"""

import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.remote import Remote, Timing, TimingKeys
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
from tepsim.scenario.tables.section import Key, Section

#: In the plant's samples: the longest period that a model is carried over, for a design or for a loop's stability.
LONGEST_PERIOD = 1000
# With more answers on their way, the stability of a loop over a link is left to simulation.
_MOST_IN_FLIGHT = 500


class Plan(ABC):
    """A checked, constant description of a controller, from which each run makes a fresh one."""

    #: Whether a result's copy of the scenario holds all that decides what this controller does.
    fully_saved = True
    #: Whether its answer depends on the plant at all.
    reads_feedback = True
    #: Whether its linear law differs from repeat to repeat.
    varies = False

    @abstractmethod
    def make(self, assembly: "Assembly") -> Controller:
        """A fresh controller for one run. `assembly.make` gives its parts."""

    @property
    def parts(self) -> dict[Key, str]:
        """The controllers inside this one, by the key that names each. Its table must name the same ones."""
        return {}

    @property
    def relies_on(self) -> list[str]:
        """The parts that must stabilise the plant if this one is to."""
        return list(self.parts.values())

    @property
    def swaps(self) -> list[tuple[int, str]]:
        """The samples at which another part takes over by the clock, and its name."""
        return []

    @property
    def saturates(self) -> bool:
        """Whether it has limits that its linear law leaves out."""
        return False

    def at_period(self, samples: Fraction) -> "Plan":
        """The same controller, to be run once in so many of the plant's samples. Raises `InputError` if it cannot."""
        return self

    def linear_law(self, assembly: "Assembly") -> Model | None:
        """The controller as a linear system from feedback to input, if it is one."""
        return None

    def check(self, assembly: "Assembly") -> None:
        """Refuse what can only be judged once the other controllers are known."""
        return

    def caution(self, assembly: "Assembly") -> str | None:
        """A danger in using it as it is set up, to follow its name in a note."""
        return None

    def facts(self, assembly: "Assembly") -> dict[str, object]:
        """What `show` prints."""
        return {}


@dataclass(frozen=True, eq=False)
class DetailedPlan(Plan):
    """A plan whose facts, `details`, are known when it is built."""

    details: Mapping[str, object] = field(default_factory=dict, kw_only=True)

    @override
    def facts(self, assembly: "Assembly") -> dict[str, object]:
        return dict(self.details)


@dataclass(frozen=True, eq=False)
class FactoryPlan(DetailedPlan):
    """Each run calls `factory`: with the run's random numbers of a `stream`, or else with nothing.

    A `functools.partial` can be pickled, as a lambda cannot.
    """

    factory: Callable[..., Controller]
    stream: Stream | None = None
    fully_saved: bool = True
    reads_feedback: bool = True

    @override
    def make(self, assembly: "Assembly") -> Controller:
        return self.factory() if self.stream is None else self.factory(assembly.random(self.stream))


@dataclass(frozen=True, eq=False)
class Entry:
    """A plan, with the table that it came from, its wiring and its timing.

    `feedback` indexes the plant's readable signals, and `moves` its inputs. None is the state, and all inputs.
    """

    kind: str
    description: str
    plan: Plan
    section: Section
    feedback: Indices | None = None
    moves: Indices | None = None
    timing: TimingKeys = field(default_factory=TimingKeys)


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


@dataclass(frozen=True, eq=False)
class ControllerSet:
    """The controllers `entries`, with the experiment and cost that they face. Each is asked about by name."""

    experiment: Experiment
    cost: Cost
    entries: Mapping[str, Entry]

    @property
    def plant(self) -> Plant:
        """The one that they all control."""
        return self.experiment.plant

    def at(self, name: str, repeat: int = 0) -> Assembly:
        """The assembly for running `name` on its own, with the random numbers of that `repeat`."""
        return Assembly(self, repeat, name)

    def within(self, *names: str) -> Iterator[str]:
        """Each of `names` and every controller inside it, as often as a run makes them."""
        for name in names:
            yield name
            yield from self.within(*self.entries[name].plan.parts.values())

    def last_resorts(self, name: str) -> Iterator[str]:
        """The simple controllers on which the stability of `name` rests."""
        parts = self.entries[name].plan.relies_on
        if not parts:
            yield name
        for part in parts:
            yield from self.last_resorts(part)

    def reads(self, name: str) -> list[int]:
        """The readable signals on which that controller's own answer depends."""
        entry = self.entries[name]
        if entry.plan.parts or not entry.plan.reads_feedback:
            return []
        wired = np.arange(len(self.plant.signals.states)) if entry.feedback is None else entry.feedback
        law = entry.plan.linear_law(self.at(name))
        if law is not None:
            wired = wired[np.vstack([law.B, law.D])[:, : len(wired)].any(axis=0)]
        return [int(index) for index in wired]

    def moved_by(self, name: str) -> set[int]:
        """The inputs that the controller `name`, or any inside it, is wired to move."""
        entry = self.entries[name]
        if entry.plan.parts:
            return {index for part in entry.plan.parts.values() for index in self.moved_by(part)}
        return set(range(len(self.plant.signals.inputs)) if entry.moves is None else entry.moves.tolist())

    def is_timed(self, name: str) -> bool:
        """Whether it is slow, late or lossy by its own keys."""
        return self.entries[name].timing.inside(self.plant.sampling.period) is not None

    def closed_loop(self, name: str, negated: bool = False, repeat: int = 0) -> ClosedLoop | None:
        """On the plant's linear model, if the controller is linear and not timed. It leaves saturation out."""
        if self.is_timed(name):
            return None
        entry = self.entries[name]
        law = entry.plan.linear_law(self.at(name, repeat))
        if law is None or not self.plant.has_linear_model:
            return None
        if negated:
            law = replace(law, C=-law.C, D=-law.D)
        return self._closed_by(law, entry)

    def radius(self, name: str, timing: TimingKeys | None = None) -> float | None:
        """The loop's growth per sample under its own timing, or `timing`, where that is in whole samples."""
        keys = timing or self.entries[name].timing
        link = keys.inside(self.plant.sampling.period)
        if link and self.plant.has_linear_model:
            return self._linked_radius(name, link)
        closed = self.closed_loop(name)
        return closed.radius if closed else None

    def radius_on(self, model: Model, name: str) -> float | None:
        """As `radius`, on a `model` whose outputs are the readable signals. None unless it is linear and not timed."""
        entry = self.entries[name]
        law = None if self.is_timed(name) else entry.plan.linear_law(self.at(name))
        reads = np.arange(len(self.plant.signals.states)) if entry.feedback is None else entry.feedback
        if law is None or np.isnan(model.C[reads]).any():
            return None
        return close_loop(model, 0, law, reads, entry.moves).radius

    def _closed_by(self, law: Model, entry: Entry) -> ClosedLoop:
        """The loop in which `law` reads and moves the signals that `entry` is wired to."""
        return close_loop(self.plant.linear_model, len(self.plant.signals.states), law, entry.feedback, entry.moves)

    def _linked_radius(self, name: str, link: Timing) -> float | None:
        """None unless the loop over `link` is linear, lossless and in whole samples."""
        every = link.period / self.plant.sampling.period
        late = link.delay / self.plant.sampling.period
        in_flight = late // every * len(self.plant.signals.inputs)
        if link.loss or every % 1 or late % 1 or every > LONGEST_PERIOD or in_flight > _MOST_IN_FLIGHT:
            return None
        entry = self.entries[name]
        law = entry.plan.at_period(every).linear_law(self.at(name))
        if law is None:
            return None
        order = self.plant.linear_model.order
        law_states = slice(order, order + law.order)
        return radius_over_link(self._closed_by(law, entry), law_states, int(every), int(late))

    def inexact(self, name: str) -> str | None:
        """Why the closed forms for costs and bounds do not hold for the loop under `name`, if they do not."""
        if self.cost.has_cross_term:
            return self.unmodelled(name) or "the cost weighs an output that an input reaches at once"
        return self.unmodelled(name)

    def unmodelled(self, name: str) -> str | None:
        """Why the linear model is not the whole truth about the loop under `name`, if it is not."""
        if not self.plant.is_linear:
            return "the plant is nonlinear"
        if self.plant.input_range or self.entries[name].plan.saturates:
            return "inputs saturate"
        return None

    def reads_noise(self, closed: ClosedLoop) -> bool:
        """Whether any of this experiment's measurement noise enters the loop."""
        if not self.experiment.measurement:
            return False
        sensed = np.vstack([closed.sensor, closed.sensor_input])
        return bool((sensed @ self.experiment.measurement.covariance).any())

    def exact_cost(self, name: str, repeat: int = 0) -> float | None:
        """The mean stage cost under process and measurement noise, where a closed form gives it."""
        closed = None if self.inexact(name) else self.closed_loop(name, repeat=repeat)
        if not closed or not closed.stable or not isinstance(self.experiment.noise, RandomNoise):
            return None
        loop = self.as_gain_loop(closed)
        if not self.experiment.measurement:
            return loop.cost
        through_state = closed.sensor.T @ loop.cost_to_go @ closed.sensor
        through_input = closed.sensor_input.T @ loop.R @ closed.sensor_input
        return loop.cost + float(np.sum((through_state + through_input) * self.experiment.measurement.covariance))

    def gain_loop(self, name: str, scale: Vector | None = None) -> GainLoop | None:
        """The loop under `name`, if that is exactly a gain on the state. Inputs are in units of `scale`."""
        closed = None if self.inexact(name) else self.closed_loop(name)
        if closed is None or closed.state_gain is None or self.reads_noise(closed):
            return None
        return self.as_gain_loop(closed, scale)

    def as_gain_loop(self, closed: ClosedLoop, scale: Vector | None = None) -> GainLoop:
        """`closed` as a gain on the plant's state and the controller's, with this cost and process noise."""
        model = self.plant.linear_model
        noise = self.experiment.noise
        W = noise.covariance if isinstance(noise, RandomNoise) else np.zeros_like(model.A)
        if scale is None:
            scale = np.ones(len(self.cost.R))
        return GainLoop(
            A=model.A if closed.state_gain is not None else closed.A - closed.B @ closed.input,
            B=closed.B * scale,
            K=closed.input / scale[:, None],
            Q=closed.state.T @ self.cost.Q @ closed.state,
            R=self.cost.R * np.outer(scale, scale),
            W=closed.state.T @ W @ closed.state,
        )

    def sign_hint(self, name: str) -> str:
        """A sentence for a message if `name` is unstable and its negative is stable, or else nothing."""
        closed = self.closed_loop(name)
        opposite = self.closed_loop(name, negated=True)
        if closed and opposite and not closed.stable and opposite.stable:
            return (
                "The opposite sign would stabilise the plant: gains here act as u = +K x, "
                'unless marked convention = "matlab".'
            )
        return ""
