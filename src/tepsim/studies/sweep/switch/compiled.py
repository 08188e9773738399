"""A sweep on the compiled engine: choose a method for each point, and say how far its estimate reaches."""

from collections.abc import Sequence
from dataclasses import replace

from tepsim.certificates.dwell import DwellCondition
from tepsim.core.phrases import joined
from tepsim.execution.runner import Runner
from tepsim.lti.switched import SwitchedLoop
from tepsim.results.sweep import LONG_RUN, Point, SweepRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.sweep.switch.conditional import rare_chances, sample_conditionally, window_steps
from tepsim.studies.sweep.switch.direct import sample_directly
from tepsim.studies.sweep.switch.set_up import Setup


def sweep_compiled(blank: SweepRecord, scenario: Scenario, loop: SwitchedLoop, runner: Runner) -> SweepRecord:
    """Fill in the record's points, for the threshold switch between the two gains of `loop`."""
    setup = Setup.of(scenario, loop, blank.points)
    gains_differ = loop.difference.any()
    rows = _sampled_rows(setup, blank.points, runner) if gains_differ else _exact_rows(setup, blank.points)
    return replace(
        blank,
        engine="compiled",
        trajectories=setup.trajectories,
        burn_in=setup.burn_in,
        points=tuple(rows),
        warnings=_horizon_warnings(setup, rows),
    )


def _exact_rows(setup: Setup, points: Sequence[Point]) -> list[Point]:
    """Between equal gains the switch does nothing."""
    cost = setup.unswitched_cost()
    return [
        replace(
            point,
            cost=cost,
            cost_se=0.0,
            relative_gap=0.0,
            relative_gap_se=0.0,
            fallback_fraction=0.0,
            fallback_fraction_se=0.0,
            method="exact",
        )
        for point in points
    ]


def _sampled_rows(setup: Setup, points: Sequence[Point], runner: Runner) -> list[Point]:
    long_run = _long_run_dwells(setup, points)
    # Conditional samples know nothing of the initial state, so it must be zero or have no lasting effect.
    at_rest = not setup.experiment.initial_state.any()
    chances = rare_chances(setup, [point for point in points if at_rest or point.dwell in long_run])
    common = [point for point in points if point not in chances]
    rows = sample_directly(setup, common, runner)
    rows |= sample_conditionally(setup, chances, runner)
    for point in points:
        if point.dwell not in long_run:
            horizon = window_steps(setup) if point in chances else setup.burn_in + setup.experiment.steps
            rows[point] = replace(rows[point], covers=f"first {horizon} steps only")
    return [rows[point] for point in points]


def _long_run_dwells(setup: Setup, points: Sequence[Point]) -> set[int]:
    """The dwells at which an estimate holds beyond the steps simulated."""
    if not setup.settled or not setup.loop.primary.stable:
        return set()
    # A switching orbit that sustains itself may never be entered in any run of finite length.
    condition = DwellCondition(setup.loop)
    dwells = {point.dwell for point in points}
    return {dwell for dwell in dwells if condition.holds(dwell)}


def _horizon_warnings(setup: Setup, rows: Sequence[Point]) -> tuple[str, ...]:
    dwells = list(dict.fromkeys(str(row.dwell) for row in rows if row.covers != LONG_RUN))
    if not dwells:
        return ()
    if not setup.settled:
        cause = f"The loop needs about {setup.settling:,} steps to settle, more than the burn-in"
    elif setup.loop.primary.stable:
        cause = (
            f"The dwell condition is not met for dwell {joined(dwells)}, so a rare switching orbit could sustain itself"
        )
    else:
        cause = "The dwell condition needs a stabilising primary"
    return (f"{cause}: the estimates cover only the simulated horizon.",)
