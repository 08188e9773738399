"""The scenario that a command's options describe."""

from typing import TYPE_CHECKING

from tepsim.cli.options import split

if TYPE_CHECKING:
    from tepsim.scenario.build.scenario import Scenario


def load_scenario(
    scenario: str, settings: list[str] | None, compare: list[str] | None, controllers: list[str] | None, trust: bool
) -> "Scenario":
    """With --set, --compare and --controller applied. Raises `InputError` for a mistake in it."""
    from tepsim.api.scenarios import load
    from tepsim.scenario.merge.settings import read_controllers

    added = read_controllers(controllers or ())
    return load(scenario, set=settings or (), compare=split(compare), controllers=added, trust=trust)
