"""What the table of each sort of kind must provide."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from tepsim.noise.base import Noise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.scenario.reader import Reader
from tepsim.scenario.roster import Plan
from tepsim.scenario.schema import Names, Table
from tepsim.scenario.section import Section


@dataclass(frozen=True, eq=False)
class Context:
    """What a table is built from. `notes` collects what the user should know about how it was read."""

    section: Section
    reader: Reader
    notes: list[str]


@dataclass(frozen=True, eq=False)
class LoopContext(Context):
    """The same, once the plant is known."""

    plant: Plant
    cost: Cost
    steps: int


class PlantTable(Table):
    kind: str
    description: str = ""
    noise: dict[str, Any] | None = None
    cost: dict[str, Any] | None = None

    @abstractmethod
    def build(self, context: Context) -> Plant: ...


class NoiseTable(Table):
    kind: str

    @abstractmethod
    def build(self, context: LoopContext) -> Noise: ...


class ControllerTable(Table):
    kind: str
    description: str = ""

    @abstractmethod
    def build(self, context: LoopContext) -> Plan: ...


class FeedbackTable(ControllerTable):
    """A controller that reads the plant itself, and is not made of others."""

    feedback: Names | None = None

    def feedback_length(self, plant: Plant) -> int:
        return len(self.feedback or plant.signals.states)
