"""What an episode that ends early is charged for each step that it did not run."""

import numpy as np

from tepsim.controllers.linear import Linear
from tepsim.core.arrays import Vector
from tepsim.cosim.loop import simulate
from tepsim.scenario.build.scenario import Scenario


def price_of_a_step(scenario: Scenario, repeat: int, largest_input: Vector) -> float:
    """No less than any stage cost within the trip limits and the inputs' range.

    A weighed signal without both limits counts as far out as it gets in this `repeat` when no input is moved.
    """
    signals = scenario.plant.signals
    cost = scenario.cost
    idle = Linear(np.zeros((len(signals.inputs), len(signals.states))))
    rows = simulate(scenario.experiment, idle, repeat)
    reach = np.abs(np.hstack([rows.states, rows.outputs])).max(axis=0)
    for index, signal in enumerate(signals.readable):
        for limit in signal.limits:
            if limit.kind == "trip":
                reach[index] = max(reach[index], abs(limit.value - signal.operating_point))
    setpoints = np.zeros(len(reach))
    for change in scenario.experiment.disturbances:
        if change.output is not None:
            index = len(signals.states) + change.output
            setpoints[index] = max(setpoints[index], abs(change.step))
    farthest = (reach + setpoints)[: len(signals.states)] if cost.chosen is None else (reach + setpoints)[cost.chosen]
    return float(farthest @ np.abs(cost.weight) @ farthest + largest_input @ np.abs(cost.R) @ largest_input)
