"""The linear analysis of a controller's loop around the plant's linear model."""

import numpy as np

from tepsim.controllers.remote import Timing
from tepsim.core.arrays import Vector
from tepsim.cosim.loop import Experiment
from tepsim.lti.feedback import ClosedLoop, close_loop, radius_over_link
from tepsim.lti.model import Model
from tepsim.lti.switched import GainLoop
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.scenario.plans.assembly import Assembly
from tepsim.scenario.plans.plan import Entry

# Beyond these, the stability of a loop over a link is left to simulation.
_LONGEST_PERIOD = 1000
_MOST_IN_FLIGHT = 500


def closed_by(law: Model, entry: Entry, plant: Plant) -> ClosedLoop:
    """The loop in which `law` reads and moves the signals that `entry` is wired to."""
    return close_loop(plant.linear_model, len(plant.signals.states), law, entry.feedback, entry.moves)


def linked_radius(assembly: Assembly, link: Timing) -> float | None:
    """The growth per sample of the loop over `link`. None unless that is linear, lossless and in whole samples."""
    plant = assembly.controllers.plant
    every = link.period / plant.sampling.period
    late = link.delay / plant.sampling.period
    in_flight = late // every * len(plant.signals.inputs)
    if link.loss or every % 1 or late % 1 or every > _LONGEST_PERIOD or in_flight > _MOST_IN_FLIGHT:
        return None
    law = assembly.entry.plan.at_period(every).linear_law(assembly)
    if law is None:
        return None
    order = plant.linear_model.order
    law_states = slice(order, order + law.order)
    return radius_over_link(closed_by(law, assembly.entry, plant), law_states, int(every), int(late))


def reads_noise(closed: ClosedLoop, experiment: Experiment) -> bool:
    """Whether any measurement noise enters the loop."""
    if not experiment.measurement:
        return False
    sensed = np.vstack([closed.sensor, closed.sensor_input])
    return bool((sensed @ experiment.measurement.covariance).any())


def as_gain_loop(closed: ClosedLoop, experiment: Experiment, cost: Cost, scale: Vector | None = None) -> GainLoop:
    """Any linear controller is a gain on the plant's state and its own. Inputs are in units of `scale`."""
    model = experiment.plant.linear_model
    noise = experiment.noise
    W = noise.covariance if isinstance(noise, RandomNoise) else np.zeros_like(model.A)
    A = model.A if closed.state_gain is not None else closed.A - closed.B @ closed.input
    if scale is None:
        scale = np.ones(len(cost.R))
    return GainLoop(
        A=A,
        B=closed.B * scale,
        K=closed.input / scale[:, None],
        Q=closed.state.T @ cost.Q @ closed.state,
        R=cost.R * np.outer(scale, scale),
        W=closed.state.T @ W @ closed.state,
    )


def long_run_cost(closed: ClosedLoop, experiment: Experiment, cost: Cost) -> float | None:
    """The mean stage cost under process and measurement noise. None unless the loop is stable and the noise random."""
    if not closed.stable or not isinstance(experiment.noise, RandomNoise):
        return None
    loop = as_gain_loop(closed, experiment, cost)
    if not experiment.measurement:
        return loop.cost
    through_state = closed.sensor.T @ loop.cost_to_go @ closed.sensor
    through_input = closed.sensor_input.T @ loop.R @ closed.sensor_input
    return loop.cost + float(np.sum((through_state + through_input) * experiment.measurement.covariance))
