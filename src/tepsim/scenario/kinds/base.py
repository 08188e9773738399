"""What the table of each sort of kind must provide."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any

from pydantic import Field
from typing_extensions import override

from tepsim.core.arrays import Flags, Indices, Matrix
from tepsim.cosim.loop import Experiment
from tepsim.noise.base import Noise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.disturbances import ModeChange, mode_changes
from tepsim.plant.replay import Replay
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.uncertainty import DoubtTable, UncertaintyTable
from tepsim.scenario.plans import Plan
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.positions import chosen_indices, step_at
from tepsim.scenario.tables.schema import Name, Names, Number, Table, TimeValue
from tepsim.scenario.tables.section import Key, Place, Section


@dataclass(frozen=True, eq=False)
class Context:
    """What a table is built from. `notes` collects what the user should know about how it was read."""

    section: Section
    reader: Reader
    notes: list[str]
    _: KW_ONLY
    #: Whether the user lets the files run code that they name.
    trusted: bool = False

    def note(self, remark: str) -> None:
        """Adds a note that names this table, and goes on with `remark`."""
        self.notes.append(f"In {self.section.place.label}, {remark}")


@dataclass(frozen=True, eq=False)
class LoopContext(Context):
    """The same, once the plant is known."""

    plant: Plant
    cost: Cost
    steps: int
    #: Known to controllers, but not yet to the noise.
    experiment: Experiment | None = None
    #: For a controller with a `model_key`: the plant that it names.
    model: Plant | None = None
    #: For a controller with parts: the inputs that each part is wired to move, by its name.
    moved_by_parts: Mapping[str, Flags] = field(default_factory=dict)
    #: For controllers: the log that they will face, if any. `plant` and `experiment` are still the model's.
    replay: Replay | None = None

    def step_at(self, time: object, place: Place) -> int:
        """The sample at which a typed time takes effect, with a note if it lies between samples or after the run."""
        return step_at(time, place, self.plant.sampling, self.notes, last=self.steps)

    @property
    def mode_changes(self) -> list[ModeChange]:
        """Those that start within the run."""
        changes = mode_changes(self.experiment.disturbances) if self.experiment else []
        return [change for change in changes if change.start <= self.steps]

    def after(self, change: ModeChange) -> "LoopContext | None":
        """The same with the linear model of the new mode, or None if the run does not arrive there."""
        if change.is_cut_short or change.arrival > self.steps:
            return None
        plant = self.plant.move_to(change.mode).plant
        return replace(self, plant=plant, cost=replace(self.cost, plant=plant))


class KindTable(Table):
    """A table whose `kind` chooses its schema. Its fields are its keys."""

    kind: str

    def check_keys(self, section: Section) -> None:
        """Raises `InputError` for keys that do not go together. Validation calls it, before anything is built."""


class PlantTable(KindTable):
    """The keys that every plant has. Its `noise` and `cost` are defaults for the scenario's.

    `replay` names a log to face in the place of noise and disturbances. `cautions` become notes wherever it is used.
    `running_cost` and `production` name the outputs that stand for those. `uncertainty`, `doubts` and `logged` say how
    far a trial may trust the model.
    """

    description: str = ""
    cautions: list[str] = Field(default_factory=list)
    uncertainty: UncertaintyTable | None = None
    doubts: list[DoubtTable] | None = None
    logged: dict[str, Annotated[list[Number], Field(min_length=2, max_length=2)]] | None = None
    running_cost: Name | None = None
    production: Name | None = None
    replay: Any = None
    noise: dict[str, Any] | None = None
    cost: dict[str, Any] | None = None

    @property
    def replays(self) -> bool:
        """Whether it names a log to face."""
        return self.replay not in (None, False)

    @abstractmethod
    def build(self, context: Context) -> Plant:
        """The constant model. A mistake is raised as `context.section.at(key).error(...)`."""

    def with_valves(self, plant: Plant, section: Section) -> Plant:
        """What `build` gave, with the travel and the layer that the table declares."""
        return plant


class NoiseTable(KindTable):
    """The keys that every noise has. `measurement` is the covariance of the noise on the outputs.

    `inputs` and `outputs` have a variance for each tag, of a load on that input or of the noise on that reading.
    """

    measurement: Any = None
    inputs: Any = None
    outputs: Any = None

    @abstractmethod
    def build(self, context: LoopContext) -> Noise:
        """The process noise, which is added to the state at each sample."""


class ControllerTable(KindTable):
    """The keys that every controller has."""

    description: str = ""
    period: TimeValue = None
    delay: TimeValue = None
    loss: Number = Field(0.0, ge=0, le=1)

    @property
    def parts(self) -> dict[Key, str]:
        """The controllers inside this one, by the key that names each."""
        return {}

    @property
    def needs(self) -> dict[Key, str]:
        """The parts, and any other controller that it names. Validation follows these to their tables."""
        return self.parts

    @property
    def model_key(self) -> str | None:
        """The key at which it names a plant of its own, if it does. That goes through the stages as the plant does."""
        return None

    @abstractmethod
    def build(self, context: LoopContext) -> Plan:
        """The plan from which each run makes one. A mistake is raised as `context.section.at(key).error(...)`."""

    def wiring(self, context: LoopContext) -> tuple[Indices | None, Indices | None]:
        """The readable signals that it reads and the inputs that it moves, unless those are the state and all."""
        return None, None


class FeedbackTable(ControllerTable):
    """A controller that reads the plant itself, and is not made of others."""

    feedback: Names | None = None
    inputs: Names | None = None

    @override
    def wiring(self, context: LoopContext) -> tuple[Indices | None, Indices | None]:
        return self.feedback_indices(context), self.moved_indices(context)

    def feedback_indices(self, context: LoopContext) -> Indices | None:
        """Which of the plant's readable signals it reads, or None for the state."""
        readable = context.plant.signals.readable
        return chosen_indices(context.section.at("feedback"), self.feedback, readable, "state or output")

    def moved_indices(self, context: LoopContext) -> Indices | None:
        """Which of the plant's inputs it moves, or None for all."""
        return chosen_indices(context.section.at("inputs"), self.inputs, context.plant.signals.inputs, "input")

    def feedback_signals(self, context: LoopContext) -> tuple[Signal, ...]:
        """What it reads, in the order of its feedback vector."""
        signals = context.plant.signals
        chosen = self.feedback_indices(context)
        return signals.states if chosen is None else tuple(signals.readable[index] for index in chosen)

    def moved_signals(self, context: LoopContext) -> tuple[Signal, ...]:
        """What it moves, in the order of its answer."""
        inputs = context.plant.signals.inputs
        chosen = self.moved_indices(context)
        return inputs if chosen is None else tuple(inputs[index] for index in chosen)

    def read_gain(self, context: LoopContext, key: str, meaning: str) -> Matrix:
        """The matrix at `key`, from what it reads to what it moves. `meaning` words that shape in errors."""
        rows = tags_of(self.moved_signals(context))
        columns = tags_of(self.feedback_signals(context))
        return context.reader.matrix(
            context.section, key, len(rows), len(columns), meaning, row_tags=rows, column_tags=columns
        )
