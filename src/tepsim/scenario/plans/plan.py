"""The constant description of one controller."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from tepsim.controllers.base import Controller
from tepsim.core.arrays import Indices
from tepsim.lti.model import Model
from tepsim.scenario.plans.timing import TimingKeys
from tepsim.scenario.tables.section import Key, Section

if TYPE_CHECKING:
    from tepsim.scenario.plans.assembly import Assembly


class Plan(ABC):
    """A checked, constant description of a controller, from which each run makes a fresh one."""

    @abstractmethod
    def make(self, assembly: "Assembly") -> Controller:
        """A fresh controller for one run. `assembly.make` gives its parts."""

    @property
    def parts(self) -> dict[Key, str]:
        """The controllers inside this one, by the key that names each. Its table must name the same ones."""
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
    def reads_feedback(self) -> bool:
        """Whether its answer depends on the plant at all."""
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
