"""Choosing one output's structure: which inputs reach it, after what dead times, and through how many lags."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.lti.fit.paths import Path
from tepsim.lti.fit.regression import SHORTEST_LAG, Regression, Structure

_LAGS_TRIED = 14
_PASSES = 2
# Each weighs the fit against the misses that the last one left.
_POLISHES = 3
# Lags and zeros, from the simplest.
_FORMS = ((2, 0), (2, 1), (3, 1), (3, 2))
# A richer form must gain this much in Schwarz's criterion, which is very strong evidence (Kass & Raftery, 1995).
_EVIDENCE = 10
# A share of the output's variance, and a multiple of what a simulation leaves of that.
_LITTLE = 0.1
_CLEARLY_WORSE = 2


class Choice(NamedTuple):
    """The `best` structure, and a first-order one that still has a path from each input that moved."""

    best: Structure
    every_path: Structure


def choose(data: Regression, inputs: Sequence[int], order: int | None, is_under_feedback: bool) -> Choice:
    """For paths from these `inputs`, each with `order` lags unless that is None.

    The prediction error decides, unless that loses much of what a plain simulation explains. Then the misses are the
    model's own and not noise, and predicting one sample ahead would spend a simple model on the fastest details.
    """
    simulated = _first_order(data, inputs, Structure(), with_noise=False)
    unexplained = np.var(data.misses(simulated))
    explains_most = not is_under_feedback and unexplained < _LITTLE * np.var(data.output)
    starts = [simulated] if explains_most else [simulated, Structure()]
    tried = [_first_order(data, inputs, data.with_best_noise(start), with_noise=True) for start in starts]
    every_path = min(tried, key=data.score)
    best = data.refined(_with_best_forms(data, _pruned(data, every_path), order), with_noise=True)
    misses = np.var(data.misses(best))
    # No richer simulation could leave less than the part of its misses that is white.
    if not explains_most or misses < _CLEARLY_WORSE**2 * np.var(np.diff(data.misses(simulated))) / 2:
        return Choice(best, every_path)
    discounted = data.discounted(data.misses(simulated))
    alike = [
        replace(simulated, paths=tuple(replace(path, input=each.input) for each in simulated.paths))
        for path in simulated.paths
    ]
    simulated = min(map(discounted.refined, [simulated, *alike]), key=discounted.score)
    richer = _with_best_forms(discounted, simulated, order)
    for _ in range(_POLISHES):
        richer = data.discounted(data.misses(richer)).refined(richer)
    richer = _pruned(data, richer)
    is_better = misses > _CLEARLY_WORSE * np.var(data.misses(richer))
    return Choice(richer, simulated) if is_better else Choice(best, every_path)


def _first_order(data: Regression, inputs: Sequence[int], structure: Structure, with_noise: bool) -> Structure:
    """Each path in turn is sought afresh on a grid, with the others in place."""
    for _ in range(_PASSES):
        for source in inputs:
            others = replace(structure, paths=tuple(path for path in structure.paths if path.input != source))
            found = replace(others, paths=(*others.paths, _best_on_grid(data, others, source)))
            structure = min(found, structure, key=data.score) if len(found.paths) == len(structure.paths) else found
        forms = {False, data.may_begin_moving}
        structure = min((data.refined(replace(structure, transients=each)) for each in forms), key=data.score)
        if with_noise:
            structure = data.with_best_noise(structure)
    return data.refined(structure, with_noise=True) if structure.noise else structure


def _with_best_forms(data: Regression, structure: Structure, order: int | None) -> Structure:
    for index in range(len(structure.paths)):
        structure = _with_best_form(data, structure, index, order)
    return structure


def _best_on_grid(data: Regression, others: Structure, source: int) -> Path:
    """The lag and whole dead time that explain most of what the `others` leave. An FFT tries all dead times at once."""
    from scipy.fft import irfft, next_fast_len, rfft

    rows = len(data.output)
    delays = int(data.longest_delay) + 1
    size = next_fast_len(rows + delays, real=True)
    directions, strengths, _ = np.linalg.svd(data.whitened(data.columns(others), others.noise), full_matrices=False)
    known = directions[:, strengths > 1e-9 * strengths[0]]
    spectra = rfft(np.column_stack([data.solved(others)[1], known]), size, axis=0)
    moves = data.inputs[:, source] - data.inputs[0, source]
    gains = {}
    for lag in np.geomspace(0.3, 2 * rows, _LAGS_TRIED):
        path = Path(source, 0.0, (math.log(lag),))
        response = data.whitened(path.responses(moves)[:, 0], others.noise)
        products: Matrix = irfft(spectra * rfft(response, size).conj()[:, None], size, axis=0)[:delays]
        energies = np.cumsum(response**2)[::-1][:delays]
        unexplained = (energies - np.sum(products[:, 1:] ** 2, axis=1)).clip(min=1e-6 * energies[0] + 1e-300)
        explained = products[:, 0] ** 2 / unexplained
        gains[replace(path, delay=float(explained.argmax()))] = explained.max()
    return max(gains, key=gains.__getitem__)


def _pruned(data: Regression, structure: Structure) -> Structure:
    """Without the paths that do not earn their parameters."""
    while structure.paths:
        fewer = [
            replace(structure, paths=tuple(each for each in structure.paths if each is not path))
            for path in structure.paths
        ]
        smaller = min((_with_noise_anew(data, each) for each in fewer), key=data.score)
        if data.score(smaller) > data.score(structure) + _EVIDENCE:
            break
        structure = smaller
    return structure


def _with_best_form(data: Regression, structure: Structure, index: int, order: int | None) -> Structure:
    forms = _FORMS if order is None else dict.fromkeys([(order, 0), (order, order - 1)] * (order > 1))
    best = structure
    for lags, zeros in forms:
        # A third lag is worth trying only where a second has helped.
        if order is None and lags > best.paths[index].order + 1:
            break
        tries = [
            replace(best, paths=(*best.paths[:index], path, *best.paths[index + 1 :]))
            for path in _first_guesses(structure.paths[index], lags, zeros)
        ]
        found = min((data.refined(each, only=index) for each in tries), key=data.score)
        found = _with_noise_anew(data, found)
        if (order and best is structure) or data.score(found) < data.score(best) - _EVIDENCE:
            best = data.refined(found)
    return best


def _with_noise_anew(data: Regression, structure: Structure) -> Structure:
    return min(structure, data.with_best_noise(structure), key=data.score) if structure.noise else structure


def _first_guesses(path: Path, lags: int, zeros: int) -> Iterator[Path]:
    """From a first-order path: with its dead time turned into lags, as it is, and as a swing."""
    lag = math.exp(path.shape[0])
    guesses = (
        (path.delay / 2, path.delay / 2 + min(lag / 5, path.delay + 1), None),
        (path.delay, lag / 3, None),
        (path.delay / 4, lag + path.delay, 0.5),
    )
    for delay, second, damping in guesses:
        second = max(second, 2 * SHORTEST_LAG)
        time = math.sqrt(lag * second)
        shape = [time, damping or (lag + second) / (2 * time), *[second / 3, 1.0] * lags][:lags]
        yield Path(path.input, delay, tuple(np.log(shape).tolist()), zeros)
