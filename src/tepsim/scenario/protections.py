"""Which of a scenario's controllers are protections, and which one a study is about."""

from tepsim.core.errors import suggestion
from tepsim.protection.base import ProtectionKind
from tepsim.protection.kinds import KINDS
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.tables.section import Place


def protections_of(scenario: Scenario) -> dict[str, ProtectionPlan]:
    """By name, whether they are compared or not."""
    plans = {name: entry.plan for name, entry in scenario.controllers.entries.items()}
    return {name: plan for name, plan in plans.items() if isinstance(plan, ProtectionPlan)}


def chosen_protection(
    scenario: Scenario, name: str | None, place: Place, preferred: ProtectionKind | None = None
) -> tuple[str, ProtectionPlan]:
    """The one called `name`, or else the only one compared, or else the only one. A mistake is blamed on `place`.

    Without a name, those of the `preferred` kind hide any others.
    """
    protections = protections_of(scenario)
    if name is None:
        candidates = [each for each, plan in protections.items() if plan.kind is preferred] or list(protections)
        options = [each for each in scenario.compare if each in candidates] or candidates
        if len(options) != 1:
            found = f"several: {', '.join(options)}" if options else f"no controller with {kinds_as_typed()}"
            raise place.error(f"this key is missing, need the name of one switch or guard; the scenario has {found}")
        name = options[0]
    if name not in protections:
        first, *others = KINDS
        alternatives = "".join(f", or a {kind} one" for kind in others)
        raise place.error(f"found {name!r}, need a {first} controller{alternatives}. {suggestion(name, protections)}")
    return name, protections[name]


def kinds_as_typed() -> str:
    """What makes a controller a protection, for a message."""
    return "kind = " + " or ".join(f'"{name}"' for name in KINDS)


def readings_of(scenario: Scenario, name: str) -> set[int]:
    """The readable signals that the controller `name` depends on, with all inside it."""
    controllers = scenario.controllers
    indices = set()
    for part in controllers.within(name):
        plan = controllers.entries[part].plan
        indices |= set(controllers.reads(part))
        if isinstance(plan, ProtectionPlan):
            indices |= plan.own_readings
    return indices
