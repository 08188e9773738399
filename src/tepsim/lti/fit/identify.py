"""A model of each output, and its prediction of a part of the log that the fit did not see."""

import functools
import pickle
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.fit.estimate import FittedPath, estimates
from tepsim.lti.fit.excitation import moving_together, own_shares
from tepsim.lti.fit.regression import Regression, Structure
from tepsim.lti.fit.search import choose

#: An input with a smaller share of movement of its own is under feedback.
UNDER_FEEDBACK = 0.9
_SEEN_SHARE = 0.7
_LONGEST_DELAY = 300
_STORED_INPUTS = 800
# A spread below this share of the values is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class OutputFit:
    """`paths` are by input. `dropped` are those that did not stand out from the noise.

    `at_rest` is the output when each input is at 0, and `misses` is what the model leaves of it. `predicted` comes from
    the inputs alone, by another fit that saw only the log's first part.
    """

    paths: dict[int, FittedPath]
    dropped: dict[int, FittedPath]
    at_rest: float
    misses: Vector
    predicted: Vector


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit to `inputs` and `outputs`, which are samples x tags. The rows from `unseen` on were held out for a check.

    `own_shares` and `together` are from `excitation`, and `moving` are the inputs that moved at all.
    """

    inputs: Matrix
    outputs: Matrix
    unseen: int
    by_output: tuple[OutputFit, ...]
    moving: list[int]
    together: list[int]
    own_shares: Vector

    def figure(self, output: int) -> float:
        """1 − ‖y − prediction‖ / ‖y − mean‖ on the held-out rows: 1 is perfect, and 0 no better than their mean."""
        logged = self.outputs[self.unseen :, output]
        misses = logged - self.by_output[output].predicted[self.unseen :]
        return float(1 - np.linalg.norm(misses) / (np.linalg.norm(logged - logged.mean()) or np.nan))


def moving_columns(values: Matrix) -> list[int]:
    """Those that are not constant but for rounding."""
    return [int(each) for each in np.flatnonzero(np.ptp(values, axis=0) > _ROUNDING * np.abs(values).max(axis=0))]


def identify(inputs: Matrix, outputs: Matrix, starts: tuple[int, ...], order: int | None) -> Fit:
    """`starts` has the first row of each stretch. Each path gets `order` lags, or as many as the data supports.

    Some input must move. The last few fits are remembered, since a scenario may be built several times.
    """
    return _identify(pickle.dumps((np.ascontiguousarray(inputs), np.ascontiguousarray(outputs), starts, order)))


@functools.lru_cache(maxsize=4)
def _identify(arguments: bytes) -> Fit:
    inputs, outputs, starts, order = pickle.loads(arguments)
    moving = moving_columns(inputs)
    shares = np.ones(inputs.shape[1])
    shares[moving] = own_shares(inputs[:, moving], outputs, starts)
    is_under_feedback = bool((shares < UNDER_FEEDBACK).any())
    unseen = int(_SEEN_SHARE * len(inputs))
    longest_delay = min(len(inputs) // 4, _LONGEST_DELAY, _STORED_INPUTS // inputs.shape[1])
    # Centred, so that a large operating point costs no digits.
    moves = inputs - inputs.mean(axis=0)
    by_output = []
    for output in outputs.T:
        whole = Regression(moves, output - output.mean(), starts, longest_delay)
        seen = Regression(
            moves[:unseen], whole.output[:unseen], tuple(each for each in starts if each < unseen), longest_delay
        )
        best, every_path = choose(whole, moving, order, is_under_feedback)
        paths = estimates(whole, best)
        check = choose(seen, moving_columns(inputs[:unseen]), order, is_under_feedback).best
        level = output.mean() + _level(whole, best)
        by_output.append(
            OutputFit(
                paths=paths,
                dropped={source: each for source, each in estimates(whole, every_path).items() if source not in paths},
                at_rest=float(level - sum(each.gain * inputs[:, source].mean() for source, each in paths.items())),
                misses=whole.misses(best),
                predicted=output.mean() + _prediction(seen, check, whole),
            )
        )
    together = [moving[index] for index in moving_together(inputs[:, moving])]
    return Fit(inputs, outputs, unseen, tuple(by_output), moving, together, shares)


def _level(data: Regression, structure: Structure) -> float:
    """The constant term. Noise that drifts leaves the fit's own in doubt, so it is set to leave no mean miss."""
    coefficients, _ = data.solved(structure)
    constant = sum(path.zeros + 1 for path in structure.paths)
    return float(coefficients[constant] + np.mean(data.output - data.columns(structure) @ coefficients))


def _prediction(seen: Regression, structure: Structure, whole: Regression) -> Vector:
    """Over the `whole` log, by a fit to the part `seen`."""
    coefficients, _ = seen.solved(structure)
    of_paths = whole.columns(Structure(structure.paths))[:, :-1]
    gains = coefficients[: of_paths.shape[1]]
    level = _level(seen, structure)
    predicted = of_paths @ gains + level
    predicted[: len(seen.output)] = seen.output - seen.misses(structure)
    # A transient that has not died down where the fit's part ends goes on from there.
    if structure.transients and structure.paths:
        last = len(seen.output) - 1
        left = predicted[last] - of_paths[last] @ gains - level
        end = next(stretch.stop for stretch in whole.stretches if stretch.stop > last)
        slowest = max(path.pace for path in structure.paths)
        predicted[last + 1 : end] += left * np.exp(-np.arange(1, end - last) / slowest)
    return np.asarray(predicted)
