"""Co-simulate each compared controller."""

from collections.abc import Callable
from dataclasses import replace

from tepsim.cosim.loop import simulate
from tepsim.plant.signals import operating_points
from tepsim.scenario.build import Scenario
from tepsim.studies.certify import certificate_for_run
from tepsim.studies.common import Progress, Provenance, counter
from tepsim.studies.describe import design_of
from tepsim.studies.record import Design, RunRecord, Trajectory


def run_scenario(scenario: Scenario, progress: Progress | None = None) -> RunRecord:
    plant, rows = scenario.plant, scenario.steps + 1
    advance = counter(progress, "Simulating", rows * len(scenario.compare))
    trajectories = {}
    for name in scenario.compare:
        run = run_controller(scenario, name, design_of(scenario, name), advance=advance)
        trajectories[name] = replace(run, certificate=certificate_for_run(scenario, name))
        advance(rows - trajectories[name].rows)
    return RunRecord(
        Provenance.of(scenario),
        plant.description,
        plant.signals,
        plant.sampling,
        scenario.steps,
        trajectories,
        scenario.tags,
    )


def run_controller(
    scenario: Scenario,
    name: str,
    design: Design,
    repeat: int = 0,
    advance: Callable[[int], None] | None = None,
) -> Trajectory:
    plant = scenario.plant
    controller = scenario.roster.at(name, repeat).make(name)
    recording = simulate(scenario.experiment, controller, repeat, advance)
    design = replace(design, notes=(*design.notes, *(f"In {name}: {remark}" for remark in controller.remarks)))
    stage_cost = scenario.cost.per_row(
        recording.states, recording.inputs, recording.outputs, scenario.experiment.disturbances
    )
    inputs, outputs = recording.inputs, recording.outputs
    inputs += operating_points(plant.signals.inputs)
    outputs += operating_points(plant.signals.outputs)
    return Trajectory(
        name,
        design,
        plant.signals,
        plant.sampling,
        recording.states,
        inputs,
        outputs,
        stage_cost,
        recording.switch,
        recording.ending,
        tuple(scenario.experiment.disturbances),
    )
