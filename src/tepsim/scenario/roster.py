"""A scenario's controllers, by name. A plan names its parts, so replacing a name replaces it everywhere."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tepsim.arrays import Indices
from tepsim.controllers.base import Controller
from tepsim.controllers.wiring import ChosenFeedback
from tepsim.lti.feedback import ClosedLoop, close_loop
from tepsim.lti.model import Model
from tepsim.lti.switched import GainLoop
from tepsim.noise.base import Noise
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.section import Key, Section


class Plan(ABC):
    """A checked, constant description of a controller, from which each run makes a fresh one."""

    @property
    def fully_saved(self) -> bool:
        """Whether a result's copy of the scenario holds all that decides what this controller does."""
        return True

    @abstractmethod
    def make(self, assembly: "Assembly") -> Controller: ...

    @property
    def parts(self) -> dict[Key, str]:
        """The controllers inside this one, by the key that names each."""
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
    def linear_law(self) -> Model | None:
        """The controller as a linear system from feedback to input, if it is one."""
        return None

    def check(self, roster: "Roster", section: Section) -> None:
        """Refuse what can only be judged once the parts are known."""
        return

    def facts(self) -> dict[str, object]:
        """What `show` prints."""
        return {}


@dataclass(frozen=True, eq=False)
class Entry:
    """`feedback` indexes the plant's readable signals; None is the state."""

    kind: str
    description: str
    plan: Plan
    section: Section
    feedback: Indices | None = None


@dataclass(frozen=True, eq=False)
class Roster:
    plant: Plant
    cost: Cost
    noise: Noise
    entries: Mapping[str, Entry]

    def make(self, name: str) -> Controller:
        return Assembly(self).make(name)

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

    def closed_loop(self, name: str, negated: bool = False) -> ClosedLoop | None:
        entry = self.entries[name]
        law = entry.plan.linear_law
        if law is None:
            return None
        return close_loop(self.plant.linear_model, replace(law, C=-law.C, D=-law.D) if negated else law, entry.feedback)

    def gain_loop(self, name: str) -> GainLoop | None:
        """The loop under `name`, if that is a plain gain on the state of a linear plant."""
        closed = self.closed_loop(name)
        plain = closed and closed.state_gain is not None and isinstance(self.plant, LinearPlant)
        return self.as_gain_loop(closed) if closed and plain else None

    def as_gain_loop(self, closed: ClosedLoop) -> GainLoop:
        """Any linear controller is a gain on the plant's state together with its own."""
        x, model = closed.state, self.plant.linear_model
        W = self.noise.covariance if isinstance(self.noise, RandomNoise) else np.zeros_like(model.A)
        A = model.A if closed.state_gain is not None else closed.A - closed.B @ closed.input
        return GainLoop(A, closed.B, closed.input, x.T @ self.cost.Q @ x, self.cost.R, x.T @ W @ x)

    def sign_hint(self, name: str) -> str:
        loop, opposite = self.closed_loop(name), self.closed_loop(name, negated=True)
        if loop and opposite and not loop.stable and opposite.stable:
            return "The opposite sign would stabilise the plant: gains here act as u = +K x."
        return ""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Makes the controllers of one run. `guard` is the switch whose primary is being made, if any."""

    roster: Roster
    guard: Plan | None = None

    def make(self, name: str) -> Controller:
        entry = self.roster.entries[name]
        with entry.section.place.blame():
            controller = entry.plan.make(self)
        return controller if entry.feedback is None else ChosenFeedback(controller, entry.feedback)
