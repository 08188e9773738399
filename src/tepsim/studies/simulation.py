"""One co-simulated run of one controller, and how many such runs make a block of work."""

from collections.abc import Callable
from dataclasses import replace

from tepsim.core.phrases import quoted
from tepsim.cosim.loop import simulate
from tepsim.cosim.pacing import Pacer
from tepsim.cosim.recording import Recording
from tepsim.execution.job import Split
from tepsim.plant.signals import operating_points
from tepsim.results.run.record import ControllerDesign, Trajectory
from tepsim.scenario.build.scenario import Scenario

#: Below this, starting worker processes takes longer than the work.
STEPS_WORTH_WORKERS = 150_000
# Setting a run up takes about as long as this many steps.
_SET_UP_STEPS = 100
_STEPS_PER_BLOCK = 20_000
# Enough for a run of which only the figures are kept.
_NO_DESIGN = ControllerDesign(kind="")


def run_controller(
    scenario: Scenario,
    name: str,
    *,
    repeat: int = 0,
    design: ControllerDesign = _NO_DESIGN,
    advance: Callable[[int], None] | None = None,
    pacer: Pacer | None = None,
) -> Trajectory:
    """Run a fresh copy of the controller under the noise of `repeat`. `advance` is told of each batch of rows."""
    controller = scenario.controllers.at(name, repeat).make(name)
    recording = simulate(scenario.experiment, controller, repeat, advance, pacer)
    remarks = [f"In {name}: {remark}" for remark in controller.remarks]
    replay = scenario.experiment.replay
    caution = replay and replay.caution(scenario.plant.signals, recording.inputs, recording.outputs)
    if caution:
        remarks.append(f"{quoted(name)} {caution}")
    design = replace(design, notes=(*design.notes, *remarks))
    return replace(trajectory_of(recording, scenario, name), design=design, realtime=pacer.deadlines if pacer else None)


def trajectory_of(recording: Recording, scenario: Scenario, name: str) -> Trajectory:
    """The recording with its costs, in engineering units. It takes over the recording's arrays."""
    plant = scenario.plant
    disturbances = scenario.experiment.disturbances
    inputs = recording.inputs
    outputs = recording.outputs
    stage_cost = scenario.cost.per_row(recording.states, inputs, outputs, disturbances)
    # From deviations to engineering units, in place because a run can be long.
    inputs += operating_points(plant.signals.inputs)
    outputs += operating_points(plant.signals.outputs)
    return Trajectory(
        name=name,
        design=_NO_DESIGN,
        signals=plant.signals,
        sampling=plant.sampling,
        states=recording.states,
        inputs=inputs,
        outputs=outputs,
        stage_cost=stage_cost,
        switch=recording.protection,
        ending=recording.ending,
        disturbances=tuple(disturbances),
    )


def work_in_steps(scenario: Scenario, runs: int) -> int:
    """About how long so many runs take, with one step as the unit."""
    return runs * (scenario.steps + _SET_UP_STEPS)


def split_repeats(scenario: Scenario, repeats: int, runs_each: int) -> Split:
    """Blocks of whole repeats, long enough to be worth sending to a worker and short enough to lose."""
    block_size = max(1, _STEPS_PER_BLOCK // work_in_steps(scenario, runs_each))
    return Split(items=repeats, block_size=block_size)
