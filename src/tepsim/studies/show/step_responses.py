"""Step responses of a plant's model, and of the full model that it was reduced from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.fit.identify import Fit
from tepsim.lti.model import Model, step_response
from tepsim.plant.base import Plant

_MOST_SIGNALS = 4
_FEWEST_STEPS = 20
_MOST_STEPS = 5000
_LARGEST_VALUE = 1e100

# A mode's rate is the logarithm of its pole's size: per step, and negative if it decays.
_SMALLEST_POLE = 1e-3
_SLOWEST_DECAY = -1e-7
_SLOWEST_GROWTH = 1e-9
_FAST_GROWTH = 0.2
_FEWEST_STEPS_OF_FAST_GROWTH = 4
_TIME_CONSTANTS_OF_DECAY = 5
_TIME_CONSTANTS_OF_GROWTH = 4


@dataclass(frozen=True, eq=False)
class StepResponses:
    """`curves` has time x outputs x inputs for each model, for the first few outputs and inputs.

    A fitted model has `band`: the lower and the upper edge, two standard errors away.
    """

    plant: Plant
    time: Vector
    curves: dict[str, Matrix]
    band: Matrix | None = None


def step_responses(plant: Plant) -> StepResponses:
    """The deviation of each output after a unit step in each input at time 0, with no controller."""
    model = plant.linear_model
    full = plant.derivation.unreduced_model
    models = {"model": model}
    if full:
        models = {f"full model, {full.order} states": full, f"reduced to {model.order}": model}
    rows = _steps_to_show(plant) + 1
    curves = {name: _response(each, rows) for name, each in models.items()}
    band = _band(plant.fit, rows) if plant.fit else None
    return StepResponses(plant=plant, time=plant.sampling.times(rows), curves=curves, band=band)


def _band(fit: Fit, rows: int) -> Matrix:
    """A path that the model leaves out has the band of its best guess."""
    outputs = fit.by_output[:_MOST_SIGNALS]
    band = np.zeros((2, rows, len(outputs), min(fit.inputs.shape[1], _MOST_SIGNALS)))
    for row, output in enumerate(outputs):
        for source, estimate in (output.paths | output.dropped).items():
            if source < _MOST_SIGNALS:
                response, error = estimate.step_response(rows)
                band[:, :, row, source] = response - 2 * error, response + 2 * error
    return band


def _steps_to_show(plant: Plant) -> int:
    """Long enough for the slowest decay to finish, unless a growing mode would dwarf it first."""
    poles = np.linalg.eigvals(plant.linear_model.A)
    rates = np.log(np.abs(poles).clip(_SMALLEST_POLE))
    decay = -rates[rates < _SLOWEST_DECAY].max(initial=-1)
    growth = max(rates.max(), _SLOWEST_GROWTH)
    steps = min(_TIME_CONSTANTS_OF_DECAY / decay, _TIME_CONSTANTS_OF_GROWTH / growth) + plant.delay_states
    fewest = _FEWEST_STEPS_OF_FAST_GROWTH if growth > _FAST_GROWTH else _FEWEST_STEPS
    most = min(len(plant.fit.inputs), _MOST_STEPS) if plant.fit else _MOST_STEPS
    return int(np.clip(math.ceil(steps), fewest, most))


def _response(model: Model, rows: int) -> Matrix:
    B = model.B[:, :_MOST_SIGNALS]
    C = model.C[:_MOST_SIGNALS]
    D = model.D[:_MOST_SIGNALS, :_MOST_SIGNALS]
    with np.errstate(over="ignore", invalid="ignore"):
        outputs = step_response(replace(model, B=B, C=C, D=D), rows)
    return np.nan_to_num(outputs).clip(-_LARGEST_VALUE, _LARGEST_VALUE)
