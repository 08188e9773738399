"""What is known of a controller without simulating it."""

from tepsim.results.run import Design, Swap
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan


def design_of(scenario: Scenario, name: str) -> Design:
    roster = scenario.roster
    entry, radii = roster.entries[name], {part: roster.radius(part) for part in dict.fromkeys(roster.within(name))}
    model = "model" if scenario.plant.is_linear else "linearisation"
    notes, unstable = [], False
    for part, radius in radii.items():
        if radius and radius > 1 + (1e-5 if roster.inexact(part) else 1e-9):
            unguarded = part in roster.last_resorts(name)
            # What is unstable in a linearisation may only swing between limits on the real plant.
            unstable |= unguarded and not roster.inexact(part)
            if unguarded or roster.sign_hint(part):
                notes.append(
                    f"{part} destabilises the {model}{' with its period and delay' * roster.is_timed(part)}: "
                    f"its closed-loop spectral radius is {radius:.6g}. "
                    f"{roster.sign_hint(part)}".rstrip()
                )
    swaps = {Swap(*swap) for part in roster.within(name) for swap in roster.entries[part].plan.swaps}
    protection = entry.plan if isinstance(entry.plan, ProtectionPlan) else None
    return Design(
        kind=entry.kind,
        description=entry.description,
        spectral_radius=radii[name],
        exact_cost=roster.exact_cost(name),
        unstable=unstable,
        primary=protection.primary if protection else None,
        fallback=protection.fallback if protection else None,
        swaps=tuple(sorted(swap for swap in swaps if swap.step <= scenario.steps)),
        notes=tuple(notes),
        timed=roster.is_timed(name),
    )
