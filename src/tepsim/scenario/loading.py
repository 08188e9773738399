"""Loading a scenario, a one-way trip: find, merge, validate, build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tepsim.scenario.build.scenario import Scenario, with_seed
from tepsim.scenario.build.stage import build, rebuild_controllers
from tepsim.scenario.cases import case_called, in_case
from tepsim.scenario.find import find_scenario
from tepsim.scenario.merge.stage import add_controllers, merge
from tepsim.scenario.tables.section import Document, KeySetting, Place
from tepsim.scenario.validate.schemas import WorstPlantTable
from tepsim.scenario.validate.stage import validate, validate_controllers


def load_scenario(
    source: str | Path | Mapping[str, Any],
    *,
    settings: Sequence[KeySetting],
    added: Mapping[str, Any],
    compare: Mapping[str, Place] | None,
    trusted: bool,
) -> Scenario:
    """The scenario that `source` names, or holds as a mapping. Raises `InputError` for any mistake.

    `added` and `compare` are as in `with_controllers`. `trusted` lets the files run code that they name.
    """
    found = source if isinstance(source, Mapping) else find_scenario(str(source))
    document = merge(found, settings, added)
    valid = validate(document, compare)
    return _in_case_called(build(valid, trusted), valid.top.case)


def with_controllers(scenario: Scenario, added: Mapping[str, Any], compare: Mapping[str, Place] | None) -> Scenario:
    """`scenario` with controllers added or replaced. Only the controllers go through the stages again.

    `compare` has the names to compare, each with the place where it was typed. Without it, new names join the
    comparison.
    """
    return _with_controllers_of(add_controllers(scenario.origin.document, added), scenario, compare)


def with_primary(scenario: Scenario, protection: str, name: str, table: Mapping[str, Any]) -> Scenario:
    """`scenario` with a new controller `name` in the place of that protection's primary."""
    document = add_controllers(scenario.origin.document, {name: table})
    setting = KeySetting(("controllers", protection, "primary"), name)
    document = replace(document, controller_settings=(*document.controller_settings, setting))
    return _with_controllers_of(document, scenario, dict.fromkeys(scenario.compare, document.top.at("compare")))


def with_worst_plant(scenario: Scenario, case: str, error: Sequence[float]) -> Scenario:
    """`scenario`, which is in no case, as if it had been written with this `trial.worst_plant`."""
    worst = WorstPlantTable(case=case, error=list(error))
    document = scenario.origin.document
    top = replace(document.top, saved_as={**document.top.saved_as, ("trial", "worst_plant"): worst.model_dump()})
    origin = replace(scenario.origin, document=replace(document, top=top))
    return replace(scenario, trial=scenario.trial.model_copy(update={"worst_plant": worst}), origin=origin)


def _with_controllers_of(document: Document, scenario: Scenario, compare: Mapping[str, Place] | None) -> Scenario:
    valid = validate_controllers(document, compare, usual=scenario.compare)
    designed = with_seed(scenario.origin.designed, scenario.seed) if scenario.origin.designed else scenario
    return _in_case_called(rebuild_controllers(designed, document, valid), scenario.case)


def _in_case_called(scenario: Scenario, name: str | None) -> Scenario:
    return scenario if name is None else in_case(scenario, case_called(scenario, name))
