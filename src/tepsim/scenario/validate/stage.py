"""From a `Document` to tables that fit their schemas."""

from collections.abc import Mapping
from dataclasses import dataclass

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.scenario.kinds import NOISES
from tepsim.scenario.kinds.base import NoiseTable, PlantTable
from tepsim.scenario.tables.document import Document
from tepsim.scenario.tables.schema import parse
from tepsim.scenario.tables.section import Place, Section
from tepsim.scenario.validate.controllers import ValidControllers, validate_controllers
from tepsim.scenario.validate.kinds import parse_kind, parse_plant
from tepsim.scenario.validate.schemas import CostTable, ScenarioTable
from tepsim.scenario.validate.sweep import SweepSettings, validate_sweep


@dataclass(frozen=True, eq=False)
class ValidScenario:
    """Every table of `document`, parsed. Shapes, tags and times can only be checked against the built plant."""

    document: Document
    top: ScenarioTable
    plant: PlantTable
    #: "steps" or "duration": the one that sets the length of a run. None leaves that to a replayed log.
    length_key: str | None
    cost: CostTable
    noise: NoiseTable
    sweep: SweepSettings
    controllers: ValidControllers


def validate(document: Document, compare: Mapping[str, Place] | None) -> ValidScenario:
    """Raises `InputError` for a table that does not fit. `compare` replaces the scenario's own choice."""
    top = parse(ScenarioTable, document.top)
    plant = _plant(document)
    replays = plant.replay not in (None, False)
    length_key = _length_key(document.top, replays)
    cost = parse(CostTable, document.cost)
    noise = parse_kind(NOISES, document.noise, default="gaussian").table
    sweep = validate_sweep(document.top.child("sweep"))
    usual = top.compare or tuple(dict.fromkeys((AS_LOGGED,) * replays + document.defined))
    controllers = validate_controllers(document, compare, usual=usual)
    return ValidScenario(
        document=document,
        top=top,
        plant=plant,
        length_key=length_key,
        cost=cost,
        noise=noise,
        sweep=sweep,
        controllers=controllers,
    )


def _plant(document: Document) -> PlantTable:
    if "plant" not in document.top.values:
        raise document.top.at("plant").error('this key is missing, need a name such as "tennessee-eastman", or a table')
    return parse_plant(document.plant).table


def _length_key(top: Section, replays: bool) -> str | None:
    given = [key for key in ("steps", "duration") if key in top.values]
    if not given and replays:
        return None
    if not given:
        raise top.at("steps").error('this key is missing, need steps = 1000 or duration = "600 h"')
    if len(given) == 1:
        return given[0]
    # One that comes from --set replaces the file's other one.
    from_outside = [key for key in given if (key,) in top.overrides]
    if len(from_outside) != 1:
        raise top.at("duration").error("found both steps and duration, need one of them")
    return from_outside[0]
