"""The schemas of a scenario's own tables. Those of plants, noises and controllers are in `kinds`."""

from typing import Annotated, Any

from pydantic import Field

from tepsim.core import limits
from tepsim.scenario.kinds.plants.signals import LimitsTable
from tepsim.scenario.tables.schema import MatrixValue, ModeName, Name, Names, Number, Table, TimeValue, Whole
from tepsim.scenario.tables.section import FORMAT


class CostTable(Table):
    """[cost]: the stage cost z'Qz + u'Ru, where z is the signals `tags`, or else the state."""

    tags: Names | None = None
    Q: MatrixValue = None
    R: MatrixValue = None


class DisturbanceTable(Table):
    """[[disturbances]]: one that the plant knows by `name`, or a `step` added to an `input`."""

    at: TimeValue = Field(description="the time at which it starts")
    until: TimeValue = None
    name: str | None = None
    input: str | None = None
    step: Number | None = None


class SetpointTable(Table):
    """[[setpoints]]: a change that holds until the next one for the same output."""

    at: TimeValue = Field(description="the time from which it holds")
    output: str = Field(description="the tag of an output")
    value: Number = Field(description="the new set point, in engineering units")


class ModeTable(Table):
    """[[modes]]: a move to another operating mode."""

    at: TimeValue = Field(description="the time at which the move starts")
    mode: ModeName = Field(description='"base", or the number of a mode')


class ReportTable(Table):
    """[report]: the signals to draw."""

    tags: Names | None = None


class TuneTable(Table):
    """[tune]: which switch to tune, and the `risk`, `loss` and `deviation` of each tag that it must keep within."""

    controller: Name | None = None
    risk: Number = Field(default=1e-6, ge=1e-300, lt=0.5)
    loss: Annotated[Number, Field(ge=1e-100)] | None = None
    deviation: dict[str, Annotated[Number, Field(gt=0)]] = Field(default_factory=dict)
    trajectories: Annotated[Whole, Field(ge=2, le=limits.TRAJECTORIES)] | None = None


class CaseTable(Table):
    """[[trial.cases]]: disturbances and set points to add to the scenario's, and keys to `set`."""

    name: Name | None = None
    disturbances: list[DisturbanceTable] = Field(default_factory=list, max_length=limits.DISTURBANCES)
    setpoints: list[SetpointTable] = Field(default_factory=list, max_length=limits.DISTURBANCES)
    set: dict[str, Any] = Field(default_factory=dict)


class WorstPlantTable(Table):
    """trial.worst_plant: an `error` within the plant's uncertainty, and the `case` to try it in."""

    case: Name = Field(description="the name of the case in which to try it")
    error: list[Annotated[float, Field(ge=-1, le=1)]] = Field(
        description="numbers from -1 to 1, as a search saves them"
    )


class TrialTable(Table):
    """[trial]: each margin is a share by which a case may be worse. `risk` is a chance of an added trip per run."""

    controller: Name | None = None
    baseline: Name | None = None
    seeds: Whole = Field(default=20, ge=1, le=limits.TRIAL_RUNS)
    most_seeds: Annotated[Whole, Field(ge=1, le=limits.TRIAL_RUNS)] | None = None
    trip_margin: Number = Field(default=0.02, gt=0, lt=1)
    alarm_margin: Number = Field(default=0.1, gt=0, lt=1)
    money_margin: Number = Field(default=0.02, ge=0, lt=1)
    margin: Number = Field(default=0.1, ge=0)
    gain: Annotated[Number, Field(ge=0, lt=1)] | None = None
    risk: Annotated[Number, Field(ge=1e-9, lt=1)] | None = None
    search_runs: Whole = Field(default=960, ge=48, le=limits.TRIAL_RUNS)
    cases: Annotated[list[CaseTable], Field(min_length=1, max_length=limits.TRIAL_CASES)] | None = None
    worst_plant: WorstPlantTable | None = None


class LiveTable(Table):
    """[live]: the OPC UA node of each tag, where that is not the tag itself in `namespace`; and how to meet trouble.

    `patience` and `ease` are in samples.
    """

    controller: Name | None = None
    namespace: Any = 2
    nodes: dict[str, str] = Field(default_factory=dict)
    applied: dict[str, str] = Field(default_factory=dict)
    setpoints: dict[str, str] = Field(default_factory=dict)
    heartbeat: Any = None
    stale_after: TimeValue = None
    patience: Whole = Field(default=3, ge=0)
    ease: Whole = Field(default=10, ge=1)


class ScenarioTable(Table):
    """The top of a scenario file. `plant`, `noise`, `cost`, `controllers` and `sweep` are each parsed on their own."""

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
    modes: list[ModeTable] = Field(default_factory=list, max_length=limits.MODE_CHANGES)
    base_layer: bool | None = None
    limits: dict[str, LimitsTable] = Field(default_factory=dict)
    report: ReportTable = Field(default_factory=ReportTable)
    sweep: dict[str, Any] = Field(default_factory=dict)
    tune: TuneTable = Field(default_factory=TuneTable)
    trial: TrialTable = Field(default_factory=TrialTable)
    live: LiveTable = Field(default_factory=LiveTable)
    case: Name | None = None
