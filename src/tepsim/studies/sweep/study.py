"""Monte Carlo over the settings of a protection, and what a reader must know before trusting its figures."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from tepsim.core.errors import listed
from tepsim.execution.runner import Runner
from tepsim.noise.random import RandomNoise
from tepsim.results.shared.provenance import Provenance
from tepsim.results.sweep.record import Point, SweepRecord
from tepsim.results.sweep.verdict import caveats_on_points
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.validate.sweep import SweepSettings
from tepsim.studies.design import design_of
from tepsim.studies.linear_switch import compiled_loop
from tepsim.studies.sweep.bounds import with_bounds
from tepsim.studies.sweep.compiled import sweep_compiled
from tepsim.studies.sweep.cosimulated import sweep_cosimulated


def sweep_scenario(scenario: Scenario, runner: Runner) -> SweepRecord:
    """Estimate each point of the [sweep] table: on the compiled engine if it can, and else by co-simulation.

    Raises `InputError` unless the table picks one protection, and only settings that it has.
    """
    settings = scenario.sweep
    name, protection = chosen_protection(scenario, settings.controller, settings.place.at("controller"))
    blank = _blank_record(scenario, name, protection)
    loop = compiled_loop(scenario, name)
    if isinstance(loop, str):
        record = sweep_cosimulated(blank, scenario, protection, runner, reason=loop)
    else:
        record = sweep_compiled(blank, scenario, loop, runner)
    return replace(
        record,
        points=with_bounds(scenario, name, record.points),
        warnings=(*record.warnings, *_caveats(record, scenario, protection)),
    )


def _blank_record(scenario: Scenario, name: str, protection: ProtectionPlan) -> SweepRecord:
    """All that is known before any simulation. An engine fills in the rest."""
    return SweepRecord(
        provenance=Provenance.of(scenario),
        controller=name,
        protection=protection.kind.name,
        steps=scenario.steps,
        points=_grid_points(scenario.sweep, protection),
        primary_cost=scenario.controllers.exact_cost(protection.primary),
        fallback_cost=scenario.controllers.exact_cost(protection.fallback),
        engine="",
        trajectories=0,
        burn_in=0,
        warnings=(),
    )


def _grid_points(settings: SweepSettings, protection: ProtectionPlan) -> tuple[Point, ...]:
    """Every combination of the values swept, with the first setting varying fastest. The others keep their value."""
    own = protection.settings
    for name in settings.grids:
        if name not in own:
            raise settings.place.at(name).error(f"a {protection.kind.noun} has no such setting. It has: {listed(own)}.")
    axes = []
    for name, value in own.items():
        if name in settings.grids:
            axes.append([(name, each) for each in settings.grids[name]])
        elif value is not None:
            axes.append([(name, value)])
    # A product varies its last axis fastest.
    return tuple(Point(combination[::-1]) for combination in itertools.product(*reversed(axes)))


def _caveats(record: SweepRecord, scenario: Scenario, protection: ProtectionPlan) -> Iterator[str]:
    """A sentence or two for each: first those on the whole sweep, then those on some of its points."""
    if record.primary_cost is None:
        unstable = design_of(scenario, protection.primary).unstable
        flaw = "destabilises the plant" if unstable else "has no cost of its own here"
        yield f"The primary {flaw}, so there are costs but no gap."
    noise = scenario.experiment.noise
    if isinstance(noise, RandomNoise) and math.isinf(noise.fourth_moment):
        yield "The noise has no fourth moment, so the cost has no variance: do not trust the standard errors."
    yield from caveats_on_points(record)
