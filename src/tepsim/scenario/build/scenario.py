"""The `Scenario` that studies run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tepsim.core.errors import counted
from tepsim.cosim.loop import Experiment
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.scenario.plans import ControllerSet, Plan
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Document
from tepsim.scenario.validate.schemas import LiveTable, TrialTable, TuneTable
from tepsim.scenario.validate.sweep import SweepSettings


@dataclass(frozen=True, eq=False)
class Origin:
    """The text and files that a scenario was built from, kept to save it and to add controllers to it."""

    document: Document
    reader: Reader
    #: The notes on everything but the controllers.
    notes: Sequence[str]
    #: Whether the user lets the files run code that they name.
    trusted: bool
    #: For a scenario in one of its trial's cases: the same without that case, on which the controllers were designed.
    designed: "Scenario | None" = None


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A checked scenario, ready to run. `tepsim.load` makes one.

    `compare` names the controllers that a run compares, and `notes` says where the file was read in a way
    that its author might not expect. `case` names the case of its trial that it is in, if any.
    """

    name: str
    title: str
    description: str
    compare: tuple[str, ...]
    notes: tuple[str, ...]
    tags: tuple[str, ...]
    experiment: Experiment
    cost: Cost
    roster: ControllerSet
    sweep: SweepSettings
    tune: TuneTable
    origin: Origin = field(repr=False)
    trial: TrialTable = field(default_factory=TrialTable)
    case: str | None = None
    live: LiveTable = field(default_factory=LiveTable)

    @property
    def controllers(self) -> ControllerSet:
        """Every controller that the scenario defines or names, compared or not. `roster` is the same thing."""
        return self.roster

    @property
    def plant(self) -> Plant:
        """The constant model, with the scenario's limits on its signals."""
        return self.experiment.plant

    @property
    def steps(self) -> int:
        """The length of a run, in samples."""
        return self.experiment.steps

    @property
    def seed(self) -> int:
        """The number from which every random stream of a run is derived."""
        return self.experiment.seed

    def with_plan(self, name: str, plan: Plan) -> "Scenario":
        """A copy in which the controller `name` follows `plan`. The scenario's text does not change with it."""
        entries = dict(self.controllers.entries)
        entries[name] = replace(entries[name], plan=plan)
        return replace(self, roster=replace(self.controllers, entries=entries))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {counted(self.steps, 'step')} of {', '.join(self.compare)}>"


def with_seed(scenario: Scenario, seed: int) -> Scenario:
    """The same as if it had been loaded with this seed."""
    for_controllers = replace(scenario.controllers.experiment, seed=seed)
    controllers = replace(scenario.controllers, experiment=for_controllers)
    return replace(scenario, experiment=replace(scenario.experiment, seed=seed), roster=controllers)
