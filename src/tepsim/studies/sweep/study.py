"""Monte Carlo over the settings of a protection, and what a reader must know before trusting its figures."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from tepsim.core.errors import listed
from tepsim.core.phrases import joined
from tepsim.execution.runner import Runner
from tepsim.noise.random import RandomNoise
from tepsim.results.shared.provenance import Provenance
from tepsim.results.sweep import NO_TRIGGER, OUT_OF_RANGE, Point, SweepRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.protections import chosen_protection
from tepsim.scenario.validate.sweep import SweepSettings
from tepsim.studies.design import design_of
from tepsim.studies.linear_switch import compiled_loop
from tepsim.studies.sweep.bounds import with_bounds
from tepsim.studies.sweep.compiled import sweep_compiled
from tepsim.studies.sweep.cosimulated import sweep_cosimulated

_FEW_TRIGGERS = 100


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
    yield from _on_points(record)


def _on_points(record: SweepRecord) -> Iterator[str]:
    def where(points: list[Point]) -> str:
        setting = record.settings[0]
        values = sorted({point.row[setting.name] for point in points})
        return f"{setting.name} {joined([setting.format(value) for value in values])}"

    unseen = [point for point in record.points if point.method == NO_TRIGGER]
    if unseen:
        yield f"No trigger was seen at {where(unseen)}. The gap there is unknown, not zero."
    seldom = [point for point in record.points if 0 < (point.triggers_seen or 0) < _FEW_TRIGGERS]
    if seldom:
        yield (
            f"Under {_FEW_TRIGGERS} triggers were seen at {where(seldom)}, so the standard "
            "errors there are rough. Use more trajectories."
        )
    too_rare = [point for point in record.points if point.method == OUT_OF_RANGE]
    if too_rare:
        yield f"At {where(too_rare)} a trigger has a chance below 1e-250, too small to estimate."
    ended = [point for point in record.points if point.ended_early]
    if ended:
        yield f"Some runs ended early at {where(ended)}, so those points have no cost."
