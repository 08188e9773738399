"""A fitted path with its coefficients, and how sure they are."""

import math
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import or_one
from tepsim.lti.fit.paths import Path
from tepsim.lti.fit.regression import Regression, Structure, parameters_of, with_parameters

_NUDGE = 1e-5
_SETTLED_AFTER = 4


@dataclass(frozen=True, eq=False)
class FittedPath:
    """`covariance` is of the path's own parameters and then its `coefficients`. Time is counted in samples."""

    path: Path
    coefficients: Vector
    covariance: Matrix

    @property
    def gain(self) -> float:
        """The steady change of the output for a unit change of the input."""
        return float(self.coefficients[0])

    @property
    def gain_error(self) -> float:
        """One standard error."""
        return self._error(len(self.path.parameters))

    @property
    def delay_error(self) -> float:
        """One standard error."""
        return self._error(0)

    @property
    def settling(self) -> float:
        """About how long a step takes to have its whole effect."""
        return self.path.delay + _SETTLED_AFTER * self.path.pace

    @property
    def numerator(self) -> Vector:
        """Highest power of s first."""
        return np.asarray(self.coefficients * self.path.unit_of_time ** np.arange(len(self.coefficients)))[::-1]

    def step_response(self, rows: int) -> tuple[Vector, Vector]:
        """To a unit step at sample 0, and one standard error of that."""
        step = np.ones(rows)
        columns = self.path.responses(step)
        response = columns @ self.coefficients
        parameters = np.array(self.path.parameters)
        nudged = [self.path.with_parameters(parameters + nudge) for nudge in _NUDGE * np.eye(len(parameters))]
        slopes = np.column_stack(
            [*((each.responses(step) @ self.coefficients - response) / _NUDGE for each in nudged), columns]
        )
        return response, np.sqrt(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes).clip(min=0))

    def _error(self, index: int) -> float:
        return math.sqrt(max(self.covariance[index, index], 0))


def estimates(data: Regression, structure: Structure) -> dict[int, FittedPath]:
    """By input. The errors are to first order, and take the structure as right."""
    coefficients, _ = data.solved(structure)
    covariance = _covariance(data, structure, coefficients)
    nonlinear = 0
    linear = len(parameters_of(structure, with_noise=True))
    taken = 0
    found = {}
    for path in structure.paths:
        count = path.zeros + 1
        own = [*range(nonlinear, nonlinear + len(path.parameters)), *range(linear + taken, linear + taken + count)]
        found[path.input] = FittedPath(path, coefficients[taken : taken + count], covariance[np.ix_(own, own)])
        nonlinear += len(path.parameters)
        taken += count
    return found


def _covariance(data: Regression, structure: Structure, coefficients: Vector) -> Matrix:
    """Of the nonlinear parameters, the noise's and the linear coefficients."""
    from scipy.signal import fftconvolve

    def errors_of(other: Structure) -> Vector:
        return data.whitened(data.output - data.columns(other) @ coefficients, other.noise)

    errors = errors_of(structure)
    parameters = parameters_of(structure, with_noise=True)
    nudged = [with_parameters(structure, parameters + nudge) for nudge in _NUDGE * np.eye(len(parameters))]
    linear = data.whitened(data.columns(structure), structure.noise)
    slopes = np.column_stack([*((errors - errors_of(each)) / _NUDGE for each in nudged), linear])
    sizes = or_one(np.linalg.norm(slopes, axis=0))
    slopes /= sizes
    # What the data cannot tell apart gets a huge variance, where a pseudo-inverse would give it none.
    inverse = np.linalg.inv(slopes.T @ slopes + 1e-12 * np.eye(len(sizes)))
    covariance = inverse * (errors @ errors) / max(data.count - len(sizes), 1)
    if not structure.noise and data.noise_of(errors):
        # The misses are coloured though the fit took them as white, which calls for the sandwich formula.
        smeared = fftconvolve(slopes, errors[::-1, None], axes=0) / math.sqrt(data.count)
        covariance = inverse @ smeared.T @ smeared @ inverse + covariance
    return np.asarray(covariance / np.outer(sizes, sizes))
