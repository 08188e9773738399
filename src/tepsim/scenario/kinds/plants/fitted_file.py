"""A fitted model as the table of a plant file."""

from dataclasses import asdict
from fractions import Fraction
from typing import Any

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.times import Sampling
from tepsim.lti.fit.estimate import FittedPath
from tepsim.lti.fit.identify import Fit
from tepsim.plant.signals import Signal, Signals

_NOT_KEYS = ("computed", "role")
_DIGITS = 7
_DELAY_DIGITS = 2
_LONGEST_RESPONSE = 5000
# A Kalman filter needs some noise of each kind: this share of the signal's spread in the log.
_LEAST_NOISE = 1e-3


def plant_table(fit: Fit, signals: Signals, sampling: Sampling) -> dict[str, Any]:
    """Of the kind `transfer-function`, with a cost on the outputs and the log's noise."""
    period = float(sampling.period)
    elements = [
        {"input": signals.inputs[source].tag, "output": signal.tag, **_polynomials(estimate, period)}
        for signal, output in zip(signals.outputs, fit.by_output, strict=True)
        for source, estimate in sorted(output.paths.items())
    ]
    return {
        "kind": "transfer-function",
        "time_unit": sampling.unit,
        "sample_time": period if Fraction(str(period)) == sampling.period else str(sampling.period),
        "inputs": list(map(_signal_table, signals.inputs)),
        "outputs": list(map(_signal_table, signals.outputs)),
        "elements": elements,
        "cost": {"tags": [signal.tag for signal in signals.outputs]},
        "noise": noise_table(fit, signals),
    }


def noise_table(fit: Fit, signals: Signals) -> dict[str, Any]:
    """Variances by tag that give about the fit's misses: their fast part on the readings, and the rest as loads."""
    from scipy.optimize import nnls

    fast = np.array([np.var(np.diff(output.misses)) / 2 for output in fit.by_output])
    slow = np.array([np.var(output.misses) for output in fit.by_output]) - fast
    reach = np.zeros((len(signals.outputs), len(signals.inputs)))
    for index, output in enumerate(fit.by_output):
        for source, estimate in output.paths.items():
            response, _ = estimate.step_response(min(int(estimate.settling) + 3, len(fit.inputs), _LONGEST_RESPONSE))
            reach[index, source] = np.sum(np.diff(response) ** 2)
    sizes = np.maximum(fast + slow, 1e-300)
    loads = nnls(reach / sizes[:, None], slow / sizes)[0]
    return {
        "inputs": _by_tag(signals.inputs, np.maximum(loads, _LEAST_NOISE**2 * fit.inputs.var(axis=0))),
        "outputs": _by_tag(signals.outputs, np.maximum(fast, _LEAST_NOISE**2 * fit.outputs.var(axis=0))),
    }


def rounded(value: float, digits: int = _DIGITS) -> float:
    """To few enough digits for a person to read."""
    return float(f"{value:.{digits}g}")


def _by_tag(signals: tuple[Signal, ...], variances: Vector) -> dict[str, float]:
    return {signal.tag: rounded(variance, 3) for signal, variance in zip(signals, variances, strict=True)}


def _polynomials(estimate: FittedPath, period: float) -> dict[str, Any]:
    def in_plant_time(polynomial: Vector) -> list[float]:
        return list(map(rounded, polynomial * period ** np.arange(len(polynomial))[::-1]))

    return {
        "numerator": in_plant_time(estimate.numerator),
        "denominator": in_plant_time(estimate.path.denominator),
        "delay": rounded(round(estimate.path.delay, _DELAY_DIGITS) * period),
    }


def _signal_table(signal: Signal) -> dict[str, Any]:
    typed = {key: value for key, value in asdict(signal).items() if value not in (None, "") and key not in _NOT_KEYS}
    return typed | ({"normal": list(signal.normal)} if signal.normal else {})
