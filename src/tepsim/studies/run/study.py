"""Co-simulate each compared controller."""

import math
import numbers
from collections.abc import Callable
from dataclasses import replace

from tepsim.core.errors import InputError, shown
from tepsim.core.times import SECONDS
from tepsim.cosim.loop import simulate
from tepsim.cosim.pacing import Pacer
from tepsim.execution.progress import Progress, counter
from tepsim.plant.signals import operating_points
from tepsim.results.provenance import Provenance
from tepsim.results.run import Design, RunRecord, Trajectory
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.certify.study import certificate_for_run
from tepsim.studies.design import design_of

_LONGEST_PACED_RUN = 365 * 86400


def paced_seconds(scenario: Scenario, factor: object) -> float:
    """How long all the runs take at this many seconds of the plant for each on the wall clock."""
    if isinstance(factor, bool) or not isinstance(factor, numbers.Real) or not 0 < float(factor) < math.inf:
        raise InputError(f"found {shown(factor)}, need a number above 0, such as 1 for real time", key="realtime")
    seconds = len(scenario.compare) * scenario.steps * _sample_seconds(scenario) / float(factor)
    if seconds > _LONGEST_PACED_RUN:
        raise InputError(f"found {factor}, at which this would take over a year; need a larger factor", key="realtime")
    return seconds


def _sample_seconds(scenario: Scenario) -> float:
    return float(scenario.plant.sampling.period * SECONDS[scenario.plant.sampling.unit])


def run_scenario(scenario: Scenario, progress: Progress | None = None, realtime: float | None = None) -> RunRecord:
    plant, rows = scenario.plant, scenario.steps + 1
    advance = counter(progress, "Simulating", rows * len(scenario.compare))
    trajectories = {}
    for name in scenario.compare:
        pacer = None if realtime is None else Pacer(float(realtime), _sample_seconds(scenario))
        run = run_controller(scenario, name, design_of(scenario, name), advance=advance, pacer=pacer)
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
    pacer: Pacer | None = None,
) -> Trajectory:
    plant = scenario.plant
    controller = scenario.roster.at(name, repeat).make(name)
    recording = simulate(scenario.experiment, controller, repeat, advance, pacer)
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
        recording.protection,
        recording.ending,
        tuple(scenario.experiment.disturbances),
        realtime=pacer.deadlines if pacer else None,
    )
