"""Several runs of one situation: in lanes where the plant and the controller allow it, and else one by one."""

from collections.abc import Callable, Iterator, Sequence

from tepsim.results.run.record import Trajectory
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.simulation import run_controller, split_repeats, trajectory_of

#: The names of the two engines.
LANES = "compiled"
SIMPY = "co-simulation"


def fits_lanes(scenario: Scenario, names: Sequence[str]) -> bool:
    """Whether the compiled loop can run each of these controllers."""
    if not scenario.experiment.suits_lanes:
        return False
    # Imported here because it brings in numba, which is slow to load.
    from tepsim.batch.program import translate

    controllers = [scenario.controllers.at(name).make(name) for name in names]
    return all(translate([controller], scenario.plant.signals) for controller in controllers)


def block_size(scenario: Scenario, runs_each: int) -> int:
    """How many variants of this scenario `run_variants` should be given at once."""
    if scenario.experiment.suits_lanes:
        from tepsim.batch.runs import WIDTH

        return WIDTH
    return split_repeats(scenario, repeats=1, runs_each=runs_each).block_size


def run_variants(
    variants: Sequence[Scenario], names: Sequence[str], check: Callable[[], None]
) -> Iterator[list[Trajectory]]:
    """For each variant, a run of each named controller. Variants differ only in their seeds and controllers."""
    first = variants[0]
    recordings = None
    if first.experiment.suits_lanes:
        from tepsim.batch.runs import simulate_in_lanes

        groups = [[variant.controllers.at(name).make(name) for variant in variants] for name in names]
        recordings = simulate_in_lanes(first.experiment, [variant.seed for variant in variants], groups, check)
    for lane, variant in enumerate(variants):
        check()
        runs = []
        for index, name in enumerate(names):
            group = recordings[index] if recordings else None
            runs.append(trajectory_of(group[lane], variant, name) if group else run_controller(variant, name))
        yield runs
