"""How far the true plant may be from a fitted model, as one range for all its paths."""

import math
from typing import NamedTuple

import numpy as np

from tepsim.lti.fit.estimate import FittedPath
from tepsim.lti.fit.identify import Fit

_STANDARD_ERRORS = 2
# Standard errors take the model's form as right, so a little is always added: to a logarithm, and in samples.
_LEAST_FACTOR = math.log(1.05)
_LEAST_DELAY = 0.5
# Beyond this the model says next to nothing, which its doubts tell better.
_MOST_FACTOR = math.log(3)
# A path matters if it moved its output by this share of what the strongest one did.
_MATTERS = 0.1
_NUDGE = 1e-5


class Spread(NamedTuple):
    """Factors either way on gains and lags, and samples either way on dead times."""

    gain: float
    lag: float
    delay: float


def spread_of(fit: Fit) -> Spread:
    """About two standard errors, of the least sure among the paths that matter to their outputs. It needs a path."""
    rows = len(fit.inputs)
    paths = []
    for output in fit.by_output:
        effects = {source: _effect(fit, estimate) for source, estimate in output.paths.items()}
        paths += [output.paths[source] for source in effects if effects[source] >= _MATTERS * max(effects.values())]
    gain = max(_gain_error(estimate, rows) for estimate in paths)
    # A lag that outlasts the log is an integrator, whose rate the error of the gain covers.
    lag = max((_lag_error(estimate) for estimate in paths if estimate.settling < rows), default=0.0)
    delay = max(min(_STANDARD_ERRORS * estimate.delay_error, _longest_delay_error(estimate)) for estimate in paths)
    return Spread(_factor(gain), _factor(lag), math.hypot(_LEAST_DELAY, delay))


def _factor(error: float) -> float:
    return math.exp(min(math.hypot(_LEAST_FACTOR, _STANDARD_ERRORS * error), _MOST_FACTOR))


def _effect(fit: Fit, estimate: FittedPath) -> float:
    moves = fit.inputs[:, estimate.path.input]
    return float(np.std(estimate.path.responses(moves - moves.mean()) @ estimate.coefficients))


def _gain_error(estimate: FittedPath, rows: int) -> float:
    """As a share of the step response at its largest, so that a ramp or a passing effect has one too."""
    response, error = estimate.step_response(int(min(estimate.settling, rows / 2)) + 2)
    peak = np.abs(response).argmax()
    return float(max(error[peak], error[-1]) / max(abs(response[peak]), 1e-300))


def _lag_error(estimate: FittedPath) -> float:
    """Of the logarithm of its pace."""
    path = estimate.path
    parameters = np.array(path.parameters)
    nudged = [path.with_parameters(parameters + nudge).pace for nudge in _NUDGE * np.eye(len(parameters))]
    slopes = np.log(np.array(nudged) / path.pace) / _NUDGE
    own = estimate.covariance[: len(parameters), : len(parameters)]
    error = math.sqrt(max(slopes @ own @ slopes, 0))
    # A lag far shorter than a sample cannot be told, and is as harmless as that much dead time.
    return error * min(path.pace, 1.0)


def _longest_delay_error(estimate: FittedPath) -> float:
    return max(estimate.path.delay, min(estimate.path.pace, estimate.path.delay + 10), 1.0)
