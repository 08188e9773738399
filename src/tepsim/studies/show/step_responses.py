"""Step responses of a plant's model, and of the full model that it was reduced from."""

import math
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.model import Model
from tepsim.plant.base import Plant

_MOST_SIGNALS = 4
_FEWEST_STEPS, _MOST_STEPS = 20, 5000


@dataclass(frozen=True, eq=False)
class StepResponses:
    """`curves` has time x outputs x inputs for each model, for the first few outputs and inputs."""

    plant: Plant
    time: Vector
    curves: dict[str, Matrix]


def step_responses(plant: Plant) -> StepResponses:
    model, full = plant.linear_model, plant.unreduced_model
    # Long enough for the slowest decay to finish, unless a growing mode would dwarf it first.
    rates = np.log(np.abs(np.linalg.eigvals(model.A)).clip(1e-3))
    steps = min(5 / -rates[rates < -1e-7].max(initial=-1), 4 / max(rates.max(), 1e-9)) + plant.delay_states
    rows = int(np.clip(math.ceil(steps), 4 if rates.max() > 0.2 else _FEWEST_STEPS, _MOST_STEPS)) + 1
    models = (
        {f"full model, {full.order} states": full, f"reduced to {model.order}": model} if full else {"model": model}
    )
    return StepResponses(
        plant, plant.sampling.times(rows), {name: _response(each, rows) for name, each in models.items()}
    )


def _response(model: Model, rows: int) -> Matrix:
    B, C, D = model.B[:, :_MOST_SIGNALS], model.C[:_MOST_SIGNALS], model.D[:_MOST_SIGNALS, :_MOST_SIGNALS]
    states, outputs = np.zeros_like(B), []
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(rows):
            outputs.append(C @ states + D)
            states = model.A @ states + B
    return np.nan_to_num(outputs).clip(-1e100, 1e100)
