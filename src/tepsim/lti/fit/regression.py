"""One output as the sum of its paths and of coloured noise, fitted by least prediction error.

y = Σ G_j u_j + c + e / A(q), with e white. Least squares on e stays consistent under feedback (Ljung, 1999, ch. 13).
For given dead times, lags and A, the rest is linear and is projected out (Golub & Pereyra, 1973).
"""

import copy
import functools
import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.analysis import or_one
from tepsim.lti.fit.paths import Path

#: The most past samples of the noise that predict the next.
NOISE_LAGS = 8
#: In samples. A shorter lag is no lag.
SHORTEST_LAG = 0.05
# As a multiple of the log's length. A longer lag is an integrator.
_LONGEST_LAG = 100
_DAMPINGS = (0.02, 1000)
# A fit that leaves less than this share of the output's spread is exact, and more parameters cannot better it.
_EXACT = 1e-6
_MOST_EVALUATIONS = 25
_FEWEST_INDEPENDENT = 20
_LONGEST_WAIT = 30
_FIRMNESS = 2


@dataclass(frozen=True, eq=False)
class Structure:
    """All but the linear coefficients. `noise` is A(q) without its leading 1.

    With `transients`, each stretch may begin away from rest.
    """

    paths: tuple[Path, ...] = ()
    noise: tuple[float, ...] = ()
    transients: bool = False


class Regression:
    """The data of one output. `inputs` is samples x inputs, and `starts` has the first row of each stretch."""

    def __init__(self, inputs: Matrix, output: Vector, starts: tuple[int, ...], longest_delay: float) -> None:
        self.inputs = inputs
        self.output = output
        self.longest_delay = longest_delay
        self.stretches = [slice(first, end) for first, end in pairwise([*starts, len(output)])]
        self._is_scored = np.ones(len(output), bool)
        for stretch in self.stretches:
            self._is_scored[stretch.start : stretch.start + NOISE_LAGS] = False
        self.count = int(self._is_scored.sum())
        self._independent: float = self.count
        self._floor = (_EXACT * (float(output.std()) or 1.0)) ** 2
        self.columns_of = functools.lru_cache(maxsize=4 * inputs.shape[1] + 4)(self._columns_of)

    def _columns_of(self, path: Path) -> Matrix:
        """Each stretch is taken to begin at rest under its first input."""
        blocks = []
        for stretch in self.stretches:
            moves = self.inputs[stretch, path.input]
            block = path.responses(moves - moves[0])
            block[:, 0] += moves[0]
            blocks.append(block)
        return np.concatenate(blocks)

    def columns(self, structure: Structure) -> Matrix:
        """The regressors: each path's, a constant, and any transients."""
        columns = [*map(self.columns_of, structure.paths), np.ones((len(self.output), 1))]
        paces = [path.pace for path in structure.paths] if structure.transients else []
        for stretch in self.stretches:
            for pace in {min(paces), max(paces)} if paces else ():
                decay = np.zeros((len(self.output), 1))
                decay[stretch, 0] = np.exp(-np.arange(stretch.stop - stretch.start) / pace)
                columns.append(decay)
        return np.hstack(columns)

    def whitened(self, values: Matrix, noise: tuple[float, ...]) -> Matrix:
        """A(q) times `values`, with 0 in the rows that have too short a past."""
        result = values.copy()
        for lag, weight in enumerate(noise, 1):
            result[lag:] += weight * values[:-lag]
        result[~self._is_scored] = 0
        return result

    def solved(self, structure: Structure) -> tuple[Vector, Vector]:
        """The best linear coefficients, and the prediction errors that they leave."""
        columns = self.whitened(self.columns(structure), structure.noise)
        target = self.whitened(self.output, structure.noise)
        sizes = or_one(np.linalg.norm(columns, axis=0))
        coefficients = np.linalg.lstsq(columns / sizes, target, rcond=1e-9)[0] / sizes
        return coefficients, target - columns @ coefficients

    def misses(self, structure: Structure) -> Vector:
        """What a simulation from the inputs alone leaves unexplained, without its mean."""
        misses = self.output - self.columns(structure) @ self.solved(structure)[0]
        return np.asarray(misses - misses.mean())

    def score(self, structure: Structure) -> float:
        """Schwarz's criterion. Less is better."""
        coefficients, errors = self.solved(structure)
        parameters = len(coefficients) + len(parameters_of(structure, with_noise=True))
        return self._score(errors, parameters) + float(np.sum(self._oddities(structure) ** 2))

    def _score(self, errors: Vector, parameters: int) -> float:
        variance = errors @ errors / self.count + self._floor
        return self._independent * math.log(variance) + parameters * math.log(self._independent)

    def discounted(self, misses: Vector) -> "Regression":
        """The same data, whose score counts only as many samples as are independent among such `misses`."""
        likeness = max(float(misses[1:] @ misses[:-1] / (misses @ misses + self._floor * self.count)), 0)
        other = copy.copy(self)
        other._independent = max(self.count * (1 - likeness) / (1 + likeness), _FEWEST_INDEPENDENT)
        return other

    def _oddities(self, structure: Structure) -> Vector:
        """How unusual the paths are, in standard deviations. This counts only where few samples are independent.

        Paths into one output usually have lags of one size, dead times below those, and no swing.
        """
        if self._independent >= self.count or not structure.paths:
            return np.zeros(0)
        paces = np.log([path.pace for path in structure.paths])
        usual = math.exp(paces.mean())
        delays = [2 * math.log1p(path.delay / (usual + NOISE_LAGS)) for path in structure.paths]
        swings = [min(damping, 0) for path in structure.paths for damping in path.shape[1::2]]
        outlasting = (paces - math.log(len(self.output))).clip(min=0)
        return np.asarray(np.concatenate([paces - paces.mean(), delays, swings, outlasting]) * _FIRMNESS)

    @functools.cached_property
    def may_begin_moving(self) -> bool:
        """Unless each stretch begins with a while in which neither the inputs nor the output move."""
        noise = np.median(np.abs(np.diff(self.output))) + math.sqrt(self._floor)
        for stretch in self.stretches:
            inputs = self.inputs[stretch][:_LONGEST_WAIT]
            quiet = int(np.append((inputs != inputs[0]).any(axis=1), True).argmax())
            half = quiet // 2
            first = self.output[stretch][:quiet]
            if quiet < NOISE_LAGS or abs(first[:half].mean() - first[half:].mean()) > 4 * noise / math.sqrt(half):
                return True
        return False

    def noise_of(self, misses: Vector) -> tuple[float, ...]:
        """The A(q) that predicts `misses` best, or nothing if they are white."""
        rows = np.flatnonzero(self._is_scored)
        past = misses[rows[:, None] - np.arange(1, NOISE_LAGS + 1)]
        fits = [np.linalg.lstsq(past[:, :lags], -misses[rows], rcond=1e-9)[0] for lags in range(NOISE_LAGS + 1)]
        best = min(fits, key=lambda fit: self._score(misses[rows] + past[:, : len(fit)] @ fit, len(fit)))
        # Too short a one would leave some colour, which the paths would then try to explain.
        return tuple(fits[-1].tolist()) if len(best) else ()

    def with_best_noise(self, structure: Structure) -> Structure:
        """The same paths."""
        return replace(structure, noise=self.noise_of(self.misses(structure)))

    def refined(self, structure: Structure, with_noise: bool = False, only: int | None = None) -> Structure:
        """At the nearest optimum of its dead times and lags, or of the path `only`; and of its noise if asked."""
        from scipy.optimize import least_squares

        start = parameters_of(structure, with_noise)
        low, high = self._bounds(structure, len(start))
        owners = [index for index, path in enumerate(structure.paths) for _ in path.parameters]
        is_free = np.ones(len(start), bool) if only is None else np.array(owners) == only
        if not is_free.any():
            return structure
        start = start.clip(low, high)

        def at(free: Vector) -> Structure:
            parameters = start.copy()
            parameters[is_free] = free
            return with_parameters(structure, parameters)

        size = float(np.linalg.norm(self.solved(at(start[is_free]))[1])) + math.sqrt(self._floor)

        def residuals(free: Vector) -> Vector:
            tried = at(free)
            return np.append(self.solved(tried)[1] / size, self._oddities(tried) / math.sqrt(self._independent))

        found = least_squares(
            residuals,
            start[is_free],
            bounds=(low[is_free], high[is_free]),
            max_nfev=_MOST_EVALUATIONS,
            ftol=0.02 / self.count,
            xtol=1e-9,
            gtol=1e-12,
        )
        return at(found.x)

    def _bounds(self, structure: Structure, count: int) -> Matrix:
        lags = np.log([SHORTEST_LAG, _LONGEST_LAG * len(self.output)])
        bounds: list[Any] = []
        for path in structure.paths:
            bounds.append([0, self.longest_delay])
            bounds += [np.log(_DAMPINGS) if index % 2 else lags for index in range(path.order)]
        bounds += [[-np.inf, np.inf]] * (count - len(bounds))
        return np.array(bounds).reshape(-1, 2).T


def parameters_of(structure: Structure, with_noise: bool) -> Vector:
    """Those of each path, and then the noise's if asked."""
    of_paths = [value for path in structure.paths for value in path.parameters]
    return np.array([*of_paths, *(structure.noise if with_noise else ())])


def with_parameters(structure: Structure, parameters: Vector) -> Structure:
    """The inverse of `parameters_of`."""
    *of_paths, noise = np.split(parameters, np.cumsum([len(path.parameters) for path in structure.paths], dtype=int))
    paths = tuple(path.with_parameters(own) for path, own in zip(structure.paths, of_paths, strict=True))
    return replace(structure, paths=paths, noise=tuple(noise.tolist()) or structure.noise)
