"""What all controllers face: the cost, the noise, the initial state and what happens when."""

from dataclasses import replace

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.shapes import fit_vector
from tepsim.cosim.loop import Experiment
from tepsim.noise.base import Noise
from tepsim.noise.fixed import Silence
from tepsim.noise.random import Gaussian, Padded, RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.signals import tags_of
from tepsim.scenario.build.timeline import build_disturbances, build_modes, build_setpoints, in_succession
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.noise import covariance_by_tag
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Section
from tepsim.scenario.tables.tags import chosen_indices
from tepsim.scenario.validate.schemas import CostTable
from tepsim.scenario.validate.stage import ValidScenario


def build_cost(table: CostTable, section: Section, plant: Plant, reader: Reader) -> Cost:
    """A weight that is left out is the identity."""
    signals = plant.signals
    chosen = chosen_indices(section.at("tags"), table.tags, signals.readable, "state or output")
    R = reader.semidefinite(section, "R", signals.inputs, "inputs x inputs")
    if chosen is None:
        Q = reader.semidefinite(section, "Q", signals.states, "states x states", plant.delay_states)
        return Cost(plant, Q, R)
    Q = reader.semidefinite(section, "Q", [signals.readable[index] for index in chosen], "tags x tags")
    return Cost(plant, Q, R, chosen)


def build_experiment(valid: ValidScenario, context: LoopContext) -> Experiment:
    """`context` is that of the scenario's top table."""
    noise_context = replace(context, section=valid.document.noise)
    noise = valid.noise.build(noise_context)
    initial_state = _initial_state(context)
    if context.plant.mirrored_outputs:
        _refuse_to_set_the_state(noise, initial_state, valid)
    disturbances = build_disturbances(valid.top.disturbances, context)
    modes = build_modes(valid.top.modes, context)
    if modes and any(context.cost.weighs(state) for state in range(len(context.plant.signals.states))):
        raise valid.document.cost.at("tags").error(
            "the cost weighs states, which have no target once the mode changes; need outputs alone"
        )
    setpoints = in_succession(modes + build_setpoints(valid.top.setpoints, context), context.plant)
    return Experiment(
        plant=context.plant,
        noise=noise,
        steps=context.steps,
        seed=valid.top.seed,
        initial_state=initial_state,
        disturbances=disturbances + setpoints,
        measurement=_measurement_noise(noise, noise_context),
    )


def _refuse_to_set_the_state(noise: Noise, initial_state: Vector, valid: ValidScenario) -> None:
    why = "tepsim cannot reach the state of your simulator"
    if noise.size:
        raise valid.document.noise.place.error(f"{why}. Give it noise of its own, or use noise.outputs.")
    if initial_state.any():
        raise valid.document.top.at("initial_state").error(f"{why}. Set its start through its parameters.")


def _initial_state(context: LoopContext) -> Vector:
    top = context.section
    states = len(context.plant.signals.states)
    if top.get("initial_state") is None:
        return np.zeros(states)
    with top.at("initial_state").blame():
        return fit_vector(
            context.reader.by_tag(top, "initial_state", tags_of(context.plant.signals.states)),
            states,
            "one for each state",
        )


def _measurement_noise(noise: Noise, context: LoopContext) -> RandomNoise | None:
    """Of the same law as the process noise. Computed outputs come last, and have no sensor."""
    outputs = tuple(signal for signal in context.plant.signals.outputs if not signal.computed)
    covariance = covariance_by_tag(context, "outputs", outputs)
    if "measurement" in context.section.values:
        covariance += context.reader.semidefinite(context.section, "measurement", outputs, "outputs x outputs")
    if isinstance(noise, Silence) or not covariance.any():
        return None
    on_sensors = replace(noise, covariance=covariance) if isinstance(noise, RandomNoise) else Gaussian(covariance)
    computed = len(context.plant.signals.outputs) - len(outputs)
    return Padded(np.pad(covariance, (0, computed)), on_sensors) if computed else on_sensors
