"""What the table of each sort of kind must provide."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from tepsim.core.arrays import Indices
from tepsim.cosim.loop import Experiment
from tepsim.noise.base import Noise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.signals import Signal
from tepsim.scenario.plans import Plan
from tepsim.scenario.reader import Reader
from tepsim.scenario.section import Section
from tepsim.scenario.signals import chosen_indices
from tepsim.scenario.validate.schema import Names, Number, Table, TimeValue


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
    #: Known to controllers, but not yet to the noise.
    experiment: Experiment | None = None
    #: Whether the user lets the files run code that they name.
    trusted: bool = False


class PlantTable(Table):
    kind: str
    description: str = ""
    noise: dict[str, Any] | None = None
    cost: dict[str, Any] | None = None

    @abstractmethod
    def build(self, context: Context) -> Plant: ...


class NoiseTable(Table):
    kind: str
    measurement: Any = None

    @abstractmethod
    def build(self, context: LoopContext) -> Noise: ...


class ControllerTable(Table):
    kind: str
    description: str = ""
    period: TimeValue = None
    delay: TimeValue = None
    loss: Number = Field(0.0, ge=0, le=1)

    @abstractmethod
    def build(self, context: LoopContext) -> Plan: ...

    def wiring(self, context: LoopContext) -> tuple[Indices | None, Indices | None]:
        """The readable signals that it reads and the inputs that it moves, unless those are the state and all."""
        return None, None


class FeedbackTable(ControllerTable):
    """A controller that reads the plant itself, and is not made of others."""

    feedback: Names | None = None
    inputs: Names | None = None

    def wiring(self, context: LoopContext) -> tuple[Indices | None, Indices | None]:
        return self.feedback_indices(context), self.moved_indices(context)

    def feedback_indices(self, context: LoopContext) -> Indices | None:
        return chosen_indices(
            context.section, "feedback", self.feedback, context.plant.signals.readable, "state or output"
        )

    def moved_indices(self, context: LoopContext) -> Indices | None:
        return chosen_indices(context.section, "inputs", self.inputs, context.plant.signals.inputs, "input")

    def feedback_signals(self, context: LoopContext) -> tuple[Signal, ...]:
        signals, chosen = context.plant.signals, self.feedback_indices(context)
        return signals.states if chosen is None else tuple(signals.readable[index] for index in chosen)

    def moved_signals(self, context: LoopContext) -> tuple[Signal, ...]:
        inputs, chosen = context.plant.signals.inputs, self.moved_indices(context)
        return inputs if chosen is None else tuple(inputs[index] for index in chosen)
