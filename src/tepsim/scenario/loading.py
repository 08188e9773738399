"""Loading a scenario, a one-way trip: find, merge, validate, build."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.build.stage import build, rebuild_controllers
from tepsim.scenario.find.names import find_scenario
from tepsim.scenario.merge.controllers import add_controllers
from tepsim.scenario.merge.stage import merge
from tepsim.scenario.tables.document import Setting
from tepsim.scenario.tables.section import Place
from tepsim.scenario.validate.controllers import validate_controllers
from tepsim.scenario.validate.stage import validate


def load_scenario(
    source: str | Path | Mapping[str, Any],
    *,
    settings: Sequence[Setting],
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
    return build(valid, trusted)


def with_controllers(scenario: Scenario, added: Mapping[str, Any], compare: Mapping[str, Place] | None) -> Scenario:
    """`scenario` with controllers added or replaced. Only the controllers go through the stages again.

    `compare` has the names to compare, each with the place where it was typed. Without it, new names join the
    comparison.
    """
    document = add_controllers(scenario.origin.document, added)
    valid = validate_controllers(document, compare, usual=scenario.compare, sweep=scenario.sweep, tune=scenario.tune)
    return rebuild_controllers(scenario, document, valid)
