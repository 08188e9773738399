"""What is known of a controller without simulating it."""

from tepsim.results.run.record import ControllerDesign, Swap
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan

# How far above 1 a spectral radius must lie to count as unstable: on an exact model, and on any other.
_ROUNDING_ERROR = 1e-9
_MODEL_ERROR = 1e-5


def design_of(scenario: Scenario, name: str) -> ControllerDesign:
    """Its stability and exact cost where the linear model gives them, with a note on each destabilising part."""
    controllers = scenario.controllers
    entry = controllers.entries[name]
    radii = {part: _radius(scenario, part) for part in controllers.within(name)}
    destabilising = {part: radius for part, radius in radii.items() if radius and _grows(scenario, part, radius)}
    unguarded = [part for part in controllers.last_resorts(name) if part in destabilising]
    notes = [
        _instability_note(scenario, part, radius)
        for part, radius in destabilising.items()
        if part in unguarded or controllers.sign_hint(part)
    ]
    protection = entry.plan if isinstance(entry.plan, ProtectionPlan) else None
    return ControllerDesign(
        kind=entry.kind,
        description=entry.description,
        spectral_radius=radii[name],
        exact_cost=controllers.exact_cost(name)
        if _is_as_designed(scenario) and not scenario.experiment.replay
        else None,
        # What is unstable in a linearisation may only swing between limits on the real plant.
        unstable=any(not controllers.unmodelled(part) for part in unguarded),
        primary=protection.primary if protection else None,
        fallback=protection.fallback if protection else None,
        swaps=_swaps(scenario, name),
        notes=tuple(notes),
        timed=controllers.is_timed(name),
    )


def is_unstable(scenario: Scenario, name: str) -> bool:
    """Whether it is known never to settle on a linear plant, be that the model or another, saturating or not."""
    controllers = scenario.controllers
    if not controllers.plant.is_linear:
        return False
    radii = [_radius(scenario, part) for part in controllers.last_resorts(name)]
    return any(radius > 1 + _MODEL_ERROR for radius in radii if radius)


def _is_as_designed(scenario: Scenario) -> bool:
    """In a trial's case, the closed forms may be about another plant, noise or cost."""
    return scenario.cost is scenario.controllers.cost and scenario.plant.nominal is scenario.plant


def _radius(scenario: Scenario, part: str) -> float | None:
    controllers = scenario.controllers
    model = scenario.plant.true_model if scenario.case else None
    if model is not None and not controllers.is_timed(part):
        return controllers.radius_on(model, part)
    return controllers.radius(part) if _is_as_designed(scenario) else None


def _grows(scenario: Scenario, part: str, radius: float) -> bool:
    error = _MODEL_ERROR if scenario.controllers.unmodelled(part) else _ROUNDING_ERROR
    return radius > 1 + error


def _instability_note(scenario: Scenario, part: str, radius: float) -> str:
    model = "model" if scenario.controllers.plant.is_linear else "linearisation"
    if not _is_as_designed(scenario):
        model = "plant of this case"
    timing = " with its period and delay" if scenario.controllers.is_timed(part) else ""
    finding = f"{part} destabilises the {model}{timing}: its closed-loop spectral radius is {radius:.6g}."
    return f"{finding} {scenario.controllers.sign_hint(part)}".rstrip()


def _swaps(scenario: Scenario, name: str) -> tuple[Swap, ...]:
    """Those that fall within the run, in order of time."""
    controllers = scenario.controllers
    swaps = {Swap(*swap) for part in controllers.within(name) for swap in controllers.entries[part].plan.swaps}
    return tuple(sorted(swap for swap in swaps if swap.step <= scenario.steps))
