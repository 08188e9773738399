"""Check a document and build the `Scenario` that studies run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tepsim.core import limits
from tepsim.core.arrays import Vector
from tepsim.cosim.loop import Experiment
from tepsim.core.errors import counted
from tepsim.noise.base import Noise
from tepsim.noise.fixed import Silence
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.linear import LinearPlant
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.signals import tags_of
from tepsim.scenario.merge.document import FROM_PYTHON, Document
from tepsim.scenario.build.controllers import gather
from tepsim.scenario.kinds import NOISES, PLANTS
from tepsim.scenario.kinds.base import Context, LoopContext
from tepsim.scenario.reader import Reader
from tepsim.scenario.plans import Plan, Roster
from tepsim.scenario.validate.schema import MatrixValue, Names, Table, TimeValue, Whole, index_of, parse, parse_kind
from tepsim.scenario.section import Place, Section
from tepsim.scenario.signals import LimitsTable, chosen_indices, with_limits
from tepsim.scenario.validate.sweep import SweepSettings, build_sweep
from tepsim.scenario.timeline import DisturbanceTable, SetpointTable, build_disturbances, build_setpoints, run_length
from tepsim.scenario.validate.tune import TuneTable
from tepsim.core.shapes import fit_vector

FORMAT = 1


class ReportTable(Table):
    tags: Names | None = None


class ScenarioTable(Table):
    format: Annotated[Whole, Field(ge=1)] = FORMAT
    title: str | None = None
    description: str = ""
    plant: Any = None
    steps: Whole | None = Field(None, ge=1)
    duration: TimeValue = None
    seed: Whole = Field(0, ge=0, le=2**63 - 1)
    compare: Names | None = None
    initial_state: MatrixValue = None
    noise: dict[str, Any] = Field(default_factory=dict)
    cost: dict[str, Any] = Field(default_factory=dict)
    controllers: Any = None
    disturbances: list[DisturbanceTable] = Field(default_factory=list, max_length=limits.DISTURBANCES)
    setpoints: list[SetpointTable] = Field(default_factory=list, max_length=limits.DISTURBANCES)
    base_layer: bool | None = None
    limits: dict[str, LimitsTable] = Field(default_factory=dict)
    report: ReportTable = Field(default_factory=ReportTable)
    sweep: dict[str, Any] = Field(default_factory=dict)
    tune: TuneTable = Field(default_factory=TuneTable)


class CostTable(Table):
    tags: Names | None = None
    Q: MatrixValue = None
    R: MatrixValue = None


@dataclass(frozen=True, eq=False)
class Origin:
    """The text and files that a scenario was built from. `tables` are its plant, noise and cost, defaults merged."""

    document: Document
    tables: Mapping[str, Section]
    reader: Reader
    notes: Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A checked scenario, ready to run. `tepsim.load` makes one.

    `compare` names the controllers that a run compares, and `notes` says where the file was read in a way
    that its author might not expect.
    """

    name: str
    title: str
    description: str
    compare: tuple[str, ...]
    notes: tuple[str, ...]
    tags: tuple[str, ...]
    experiment: Experiment
    cost: Cost
    roster: Roster
    sweep: SweepSettings
    tune: TuneTable
    origin: Origin = field(repr=False)

    @property
    def plant(self) -> Plant:
        return self.experiment.plant

    @property
    def steps(self) -> int:
        return self.experiment.steps

    @property
    def seed(self) -> int:
        return self.experiment.seed

    def with_plan(self, name: str, plan: Plan) -> "Scenario":
        """For studies that vary a controller. The scenario's text does not change with it."""
        entries = {**self.roster.entries, name: replace(self.roster.entries[name], plan=plan)}
        return replace(self, roster=replace(self.roster, entries=entries))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {counted(self.steps, 'step')} of {', '.join(self.compare)}>"


def build_scenario(document: Document, added: Mapping[str, Any], compare: Mapping[str, Place] | None) -> Scenario:
    top, reader, notes = document.top, Reader(), list[str]()
    if type(version := top.values.get("format")) is int and version > FORMAT:
        raise top.at("format").error(f"found {version}, but this tepsim reads up to {FORMAT}. Upgrade tepsim.")
    table = parse(ScenarioTable, top)
    plant_section = document.plant()
    if table.base_layer is not None:
        plant_section = plant_section.with_value(("base_layer",), table.base_layer, top.at("base_layer"))
    default_kind = "transfer-function" if plant_section.values.keys() & {"elements", "numerator"} else "state-space"
    plant = parse_kind(PLANTS, plant_section, default_kind).build(Context(plant_section, reader, notes))
    plant = replace(
        plant,
        signals=with_limits(
            plant.signals, table.limits, top, plant.built_in_limits
        ),
    )
    steps = run_length(top, table.steps, plant.sampling, notes)
    own_cost, plant_cost = top.child("cost"), plant_section.child("cost")
    tables = {
        "plant": plant_section,
        "noise": top.child("noise").over(plant_section.child("noise")),
        # The plant file's Q is for the plant file's tags.
        "cost": own_cost.over(plant_cost.without("Q") if "tags" in own_cost.values else plant_cost),
    }
    cost = _build_cost(tables["cost"], plant, reader)
    noise = parse_kind(NOISES, tables["noise"], "gaussian").build(
        LoopContext(tables["noise"], reader, notes, plant, cost, steps)
    )
    initial_state: Vector = np.zeros(len(plant.signals.states))
    if table.initial_state is not None:
        with top.at("initial_state").blame():
            initial_state = fit_vector(reader.array(top, "initial_state"), len(initial_state), "one for each state")
    disturbances = build_disturbances(top, table.disturbances, plant, steps, notes)
    with top.at("report", "tags").blame():
        for tag in table.report.tags or ():
            index_of(tag, tags_of(plant.signals.all), "tag")
    disturbances += build_setpoints(top, table.setpoints, plant, steps, notes)
    measurement = _measurement_noise(tables["noise"], noise, plant, reader)
    experiment = Experiment(plant, noise, steps, table.seed, initial_state, disturbances, measurement)
    without_controllers = Scenario(
        name=document.name,
        title=table.title or document.name,
        description=table.description,
        compare=tuple(table.compare or document.defined),
        notes=(),
        tags=tuple(table.report.tags or ()),
        experiment=experiment,
        cost=cost,
        roster=Roster(experiment, cost, {}),
        sweep=build_sweep(top.child("sweep")),
        tune=table.tune,
        origin=Origin(document, tables, reader, notes),
    )
    return with_controllers(without_controllers, added, compare)


def with_controllers(scenario: Scenario, added: Mapping[str, Any], compare: Mapping[str, Place] | None) -> Scenario:
    """`scenario` with controllers added or replaced. New names join the comparison, unless `compare` is given."""
    origin, notes = scenario.origin, list(scenario.origin.notes)
    document = origin.document.with_controllers(added)
    typed_at = document.top.at("compare")
    for name in scenario.compare:
        if scenario.compare.count(name) > 1:
            raise typed_at.error(f"found {name!r} twice, need each controller once")
    compared = dict.fromkeys(scenario.compare, typed_at) if compare is None else dict(compare)
    if not compared and not added:
        raise document.controllers.place.error("found none, need at least one table such as [controllers.primary]")
    context_for = partial(
        LoopContext,
        reader=origin.reader,
        notes=notes,
        plant=scenario.plant,
        cost=scenario.cost,
        steps=scenario.steps,
        experiment=scenario.experiment,
        trusted=document.trusted,
    )
    studied = {"sweep": scenario.sweep.controller, "tune": scenario.tune.controller}
    swept = {name: document.top.at(table, "controller") for table, name in studied.items() if name}
    roster = gather(document, swept | compared, scenario.roster, context_for)
    if compare is None:
        in_use = {part for name in compared for part in roster.within(name)}
        compared |= {name: FROM_PYTHON for name in map(str, added) if name not in in_use}
    _check_size(scenario, len(compared), document.top)
    return replace(
        scenario,
        compare=tuple(compared),
        notes=tuple(dict.fromkeys(notes)),
        roster=roster,
        origin=replace(origin, document=document),
    )


def _build_cost(section: Section, plant: Plant, reader: Reader) -> Cost:
    signals = plant.signals
    chosen = chosen_indices(section, "tags", parse(CostTable, section).tags, signals.readable, "state or output")
    R = reader.semidefinite(section, "R", len(signals.inputs), "inputs x inputs")
    if chosen is None:
        return Cost(
            plant, reader.semidefinite(section, "Q", len(signals.states), "states x states", plant.delay_states), R
        )
    for index in chosen[chosen >= len(signals.states)] if plant.is_linear else ():
        if plant.linear_model.D[index - len(signals.states)].any():
            raise section.at("tags").error(f"found {signals.readable[index].tag!r}, need outputs that D leaves out")
    return Cost(plant, reader.semidefinite(section, "Q", len(chosen), "tags x tags"), R, chosen)


def _measurement_noise(section: Section, noise: Noise, plant: Plant, reader: Reader) -> RandomNoise | None:
    """Of the same law as the process noise."""
    if "measurement" not in section.values:
        return None
    covariance = reader.semidefinite(section, "measurement", len(plant.signals.outputs), "outputs x outputs")
    if isinstance(noise, Silence) or not covariance.any():
        return None
    return replace(noise, covariance=covariance) if isinstance(noise, RandomNoise) else Gaussian(covariance)


def _check_size(scenario: Scenario, controllers: int, top: Section) -> None:
    signals = len(scenario.plant.signals.all)
    if (values := scenario.steps * signals * controllers) > limits.RECORDED_VALUES:
        raise top.at("steps" if "steps" in top.values else "duration").error(
            f"{scenario.steps:,} steps of {signals} signals under {counted(controllers, 'controller')} would record "
            f"{values:,} values, and the limit is {limits.RECORDED_VALUES:,}. Use fewer steps or controllers."
        )
