"""The search for a structure: on plants that are known, against brute force, and on scores that are given."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from step_tests import drift, response, steps

from tepsim.lti.fit import search
from tepsim.lti.fit.paths import Path
from tepsim.lti.fit.regression import Regression, Structure
from tepsim.lti.fit.search import choose

ROWS = 160
MOVES = steps(np.random.default_rng(0), ROWS, 2, hold=10)


def path(delay, *shape, source=0):
    return Path(source, delay, tuple(np.log(shape).tolist()))


def parts(structure):
    return structure.paths, structure.noise, structure.transients


def sources(structure):
    return [each.input for each in structure.paths]


@pytest.mark.parametrize(
    ("delay", "lag", "guesses"),
    [
        (6, 10, [(3, [50, 15, 1]), (6, [100 / 3, 40 / 3, 1]), (1.5, [160, np.sqrt(160), 1])]),
        (1, 30, [(0.5, [75, 32.5, 1]), (1, [300, 40, 1]), (0.25, [930, np.sqrt(930), 1])]),
        (0, 0.05, [(0, [0.005, 0.15, 1]), (0, [0.005, 0.15, 1]), (0, [0.005, np.sqrt(0.005), 1])]),
    ],
)
def test_a_second_lag_is_guessed_from_the_dead_time_beside_it_and_as_a_swing(delay, lag, guesses):
    for found, (delay_left, denominator) in zip(search._first_guesses(path(delay, lag), 2, 1), guesses, strict=True):
        assert (found.delay, found.zeros) == (delay_left, 1)
        assert_allclose(found.denominator, denominator)


@pytest.mark.parametrize(("lags", "further"), [(3, [5 / 3, 1]), (4, [25 / 9, 10 / 3, 1])])
def test_further_lags_are_guessed_at_a_third_of_the_second(lags, further):
    found = next(search._first_guesses(path(6, 10), lags, 0))
    assert_allclose(found.denominator, np.convolve([50, 15, 1], further))


@pytest.mark.parametrize(("lag", "delay", "colour"), [(0.3, 0, ()), (4, 6, (-0.7,)), (20, 2, ()), (2, 9, ())])
def test_the_grid_finds_what_trying_each_lag_and_dead_time_does(lag, delay, colour):
    rows = 64
    # The inputs are alike, so the path that is known takes part of the other's effect.
    moves = np.c_[MOVES[:rows, 0], MOVES[:rows, 0] + 0.3 * MOVES[:rows, 1]]
    # The grid is exact only if nothing moves in the first rows, which are not scored.
    moves[:8] = 0
    output = response([3], [3, 1], 1, moves[:, 0]) + response([1], [lag, 1], delay, moves[:, 1])
    data = Regression(moves + np.array([20, 50]), output, (0,), longest_delay=6)
    known = Structure((path(1, 3),), colour)

    def left_by(tried):
        return np.sum(data.solved(replace(known, paths=(*known.paths, tried)))[1] ** 2)

    grid = [path(delay, lag, source=1) for delay in range(7) for lag in np.geomspace(0.3, 2 * rows, 14)]
    found, expected = search._best_on_grid(data, known, 1), min(grid, key=left_by)
    assert found.input == 1
    assert found.parameters == pytest.approx(expected.parameters)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_grid_is_not_misled_by_a_known_path_that_is_nothing_or_the_same(unit):
    lag = np.geomspace(0.3, 2 * ROWS, 14)[5]
    moves = np.c_[MOVES[:, 0], np.zeros(ROWS), unit * MOVES[:, 0]]
    output = response([1], [0.3, 1], 0, moves[:, 0]) + response([1], [lag, 1], 4, moves[:, 0])
    known = Structure((path(0, 0.3), path(0, 5, source=1)))
    found = search._best_on_grid(Regression(moves, output, (0,), longest_delay=10), known, 2)
    assert found.parameters == pytest.approx(path(4, lag).parameters)


@pytest.mark.parametrize("delay", [0, 10, 11])
def test_the_grid_has_each_dead_time_up_to_the_longest_and_starts_at_rest_under_the_first_input(delay):
    lag = np.geomspace(0.3, 2 * ROWS, 14)[9]
    step = (np.arange(ROWS) > 0) * 1.0
    moves = step + 0.3 * np.r_[np.zeros(20), MOVES[20:, 0]] * (delay > 0)
    data = Regression(moves[:, None], response([1], [lag, 1], delay, moves), (0,), longest_delay=10)
    found = search._best_on_grid(data, Structure(), 0)
    assert found.delay <= 10
    assert found.shape == pytest.approx([np.log(lag)])


def test_the_grid_takes_an_input_that_moves_too_late_to_show():
    moves = (np.arange(ROWS) == ROWS - 1)[:, None] * 1.0
    assert search._best_on_grid(Regression(moves, MOVES[:, 0], (0,), 10), Structure(), 0).delay == 0


class Scored:
    """Data whose scores are given. Refining changes nothing, but is noted, and the best noise is always the same."""

    may_begin_moving = False

    def __init__(self, score):
        self.score = score
        self.refinements = []

    def refined(self, structure, with_noise=False, only=None):
        self.refinements.append((structure, with_noise, only))
        return structure

    def with_best_noise(self, structure):
        return replace(structure, noise=(-0.5,))


@pytest.mark.parametrize(
    ("worth", "kept"),
    [([10.5, 10.5], [0, 1]), ([10.5, 10], [0]), ([-3, 50], [1]), ([4, 9], []), ([50, 2, 50, 3], [0, 2])],
)
def test_a_path_stays_only_on_very_strong_evidence(worth, kept):
    data = Scored(lambda structure: -sum(worth[each] for each in sources(structure)))
    every = Structure(tuple(path(0, 5, source=each) for each in range(len(worth))))
    assert sources(search._pruned(data, every)) == kept


@pytest.mark.parametrize(
    ("noise", "gained", "expected"),
    [((-0.1,), 15, Structure(noise=(-0.5,))), ((-0.1,), -15, None), ((), 15, None)],
    ids=["new noise explains it", "new noise is worse", "fitted without noise"],
)
def test_a_path_goes_if_the_noise_can_explain_it(noise, gained, expected):
    data = Scored(lambda structure: -20 * len(structure.paths) - gained * (structure.noise == (-0.5,)))
    structure = Structure((path(0, 5),), noise)
    assert parts(search._pruned(data, structure)) == parts(expected or structure)


@pytest.mark.parametrize(
    ("order", "scores", "chosen"),
    [
        (None, {(2, 0): -10, (2, 1): -10}, (1, 0)),
        (None, {(2, 0): -10.5}, (2, 0)),
        (None, {(2, 0): -11, (2, 1): -21}, (2, 0)),
        (None, {(2, 1): -11}, (2, 1)),
        (None, {(3, 1): -99, (3, 2): -99}, (1, 0)),
        (None, {(2, 0): -11, (3, 1): -22}, (3, 1)),
        (None, {(2, 0): -11, (3, 2): -22}, (3, 2)),
        (1, {(1, 0): 0, (2, 0): -99}, (1, 0)),
        (2, {(2, 0): 99, (2, 1): 95}, (2, 0)),
        (2, {(2, 0): 99, (2, 1): 88}, (2, 1)),
        (4, {(4, 0): 99, (4, 3): 0}, (4, 3)),
    ],
    ids=str,
)
def test_a_richer_form_needs_very_strong_evidence_unless_its_order_is_given(order, scores, chosen):
    data = Scored(lambda structure: scores.get((structure.paths[1].order, structure.paths[1].zeros), 0))
    paths = tuple(path(4, 10, source=each) for each in range(3))
    found = search._with_best_form(data, Structure(paths), 1, order)
    before, changed, after = found.paths
    assert (changed.order, changed.zeros) == chosen
    assert (before, after) == paths[::2]
    if chosen == (1, 0):
        assert changed is paths[1]
    else:
        assert (found.paths, None) in [(structure.paths, only) for structure, _, only in data.refinements]


def test_a_form_is_judged_by_its_best_guess_with_the_noise_fitted_anew():
    scores = {(1, (-0.1,)): -1, (1, (-0.5,)): -20}
    data = Scored(lambda structure: scores.get((structure.paths[0].delay, structure.noise), 0))
    found = search._with_best_form(data, Structure((path(4, 10),), (-0.1,)), 0, None)
    assert (found.paths[0].delay, found.noise) == (1, (-0.5,))


def first_order(monkeypatch, data, delays, with_noise=False):
    """For two inputs, where the grid gives these dead times in turn."""
    answers = iter(delays)

    def best_on_grid(data, others, source):
        assert source not in sources(others)
        return path(next(answers), 5, source=source)

    monkeypatch.setattr(search, "_best_on_grid", best_on_grid)
    return search._first_order(data, [0, 1], Structure(), with_noise)


def test_each_input_gets_a_path_and_a_second_try_that_counts_if_it_is_better(monkeypatch):
    data = Scored(lambda structure: sum(each.delay for each in structure.paths))
    found = first_order(monkeypatch, data, [5, 6, 3, 8])
    assert {each.input: each.delay for each in found.paths} == {0: 3, 1: 6}


@pytest.mark.parametrize(
    ("may_begin_moving", "worth", "expected"), [(True, 1, True), (True, -1, False), (False, 1, False)]
)
def test_transients_are_fitted_where_they_may_be_and_help(monkeypatch, may_begin_moving, worth, expected):
    data = Scored(lambda structure: -worth * structure.transients)
    data.may_begin_moving = may_begin_moving
    assert first_order(monkeypatch, data, [1] * 4).transients is expected


@pytest.mark.parametrize("with_noise", [False, True])
def test_the_noise_is_fitted_with_the_paths_if_asked(monkeypatch, with_noise):
    data = Scored(lambda structure: 0)
    found = first_order(monkeypatch, data, [1] * 4, with_noise)
    assert bool(found.noise) == with_noise
    assert data.refinements[-1] == (found, with_noise, None)


class Missed(Scored):
    """An output of which three kinds of model leave the given shares of its variance.

    They are a simulation of first order, a richer one, and a predictor, which has a model of the noise.
    """

    output = np.array([-10.0, 10])

    def __init__(self, simulated, richer, predictor, white=0.0, score=lambda structure: 0):
        super().__init__(score)
        self.variances = {"simulated": simulated, "richer": richer, "predictor": predictor}
        self.white = white

    def misses(self, structure):
        kind = "predictor" if structure.noise else "richer" if structure.paths[0].order > 1 else "simulated"
        # Half the variance of its differences is `white`.
        angle = np.arccos(1 - self.white / self.variances[kind]) if self.white else 2 * np.pi / 4000
        return 10 * np.sqrt(2 * self.variances[kind]) * np.sin(angle * np.arange(4000))

    def discounted(self, misses):
        return self


SIMULATED = Structure((path(1, 5), path(2, 50, source=1)))
#: The first-order predictors that are found from that simulation, and from nothing.
FROM_SIMULATED = Structure((path(3, 5), path(4, 50, source=1)), (-0.5,))
FROM_NOTHING = Structure((path(5, 5), path(6, 50, source=1)), (-0.5,))


@pytest.fixture
def stages(monkeypatch):
    """The best form of each path has two lags, and the second path does not earn its place."""

    def first_order(data, inputs, start, with_noise):
        assert with_noise == bool(start.noise)
        if not with_noise:
            return SIMULATED
        return FROM_SIMULATED if start.paths else FROM_NOTHING

    def with_best_form(data, structure, index, order):
        paths = list(structure.paths)
        paths[index] = replace(paths[index], shape=(*paths[index].shape, 0.0))
        return replace(structure, paths=tuple(paths))

    monkeypatch.setattr(search, "_first_order", first_order)
    monkeypatch.setattr(search, "_with_best_form", with_best_form)
    monkeypatch.setattr(search, "_pruned", lambda data, structure: replace(structure, paths=structure.paths[:1]))


@pytest.mark.parametrize(
    ("data", "is_under_feedback", "simulates"),
    [
        (Missed(simulated=0.099, richer=0.01, predictor=0.5), False, True),
        (Missed(simulated=0.101, richer=0.01, predictor=0.5), False, False),
        (Missed(simulated=0.05, richer=0.01, predictor=0.5), True, False),
        (Missed(simulated=0.05, richer=0.01, predictor=0.021), False, True),
        (Missed(simulated=0.05, richer=0.01, predictor=0.019), False, False),
        (Missed(simulated=0.09, richer=0.05, predictor=0.21, white=0.05), False, True),
        (Missed(simulated=0.09, richer=0.05, predictor=0.19, white=0.05), False, False),
    ],
)
def test_a_simulation_wins_only_where_it_explains_most_and_the_predictor_is_clearly_worse(
    stages, data, is_under_feedback, simulates
):
    best, every_path = choose(data, [0, 1], None, is_under_feedback)
    assert every_path == (SIMULATED if simulates else FROM_SIMULATED)
    assert parts(best) == ((path(every_path.paths[0].delay, 5, 1),), every_path.noise, False)
    if not simulates:
        assert (best, True, None) in data.refinements


@pytest.mark.parametrize(
    ("simulated", "better", "expected"),
    [(0.5, FROM_NOTHING, FROM_NOTHING), (0.5, FROM_SIMULATED, FROM_SIMULATED), (0.05, FROM_NOTHING, FROM_SIMULATED)],
)
def test_a_poor_simulation_is_not_the_only_start(stages, simulated, better, expected):
    data = Missed(simulated, richer=1, predictor=1, score=lambda structure: structure != better)
    assert choose(data, [0, 1], None, is_under_feedback=False).every_path == expected


def test_a_simulation_also_starts_from_paths_that_are_all_alike(stages):
    alike = (path(2, 50), path(2, 50, source=1))
    data = Missed(simulated=0.05, richer=0.01, predictor=0.5, score=lambda structure: structure.paths != alike)
    assert choose(data, [0, 1], None, is_under_feedback=False).every_path.paths == alike
    # The richer form is polished three times before it is pruned.
    richer = (path(2, 50, 1), path(2, 50, 1, source=1))
    assert [structure.paths for structure, _, _ in data.refinements[-4:]] == [alike, richer, richer, richer]


def test_a_known_plant_is_found_under_drifting_noise_and_an_idle_input_is_dropped():
    output = response([2], [5, 1], 3, MOVES[:, 1]) + drift(np.random.default_rng(2), ROWS, 0.05, pole=0.9)
    best, every_path = choose(Regression(MOVES, output, (0,), 10), [0, 1], None, is_under_feedback=False)
    assert (sources(best), sorted(sources(every_path))) == ([1], [0, 1])
    assert best.paths[0].parameters == pytest.approx(path(3, 5).parameters, abs=0.05)
    assert best.noise[0] == pytest.approx(-0.9, abs=0.15)
