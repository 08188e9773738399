"""The regression of one output, against plain least squares, closed forms and plants that are known."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose
from step_tests import drift, response, steps

from tepsim.lti.fit.paths import Path
from tepsim.lti.fit.regression import Regression, Structure, parameters_of, with_parameters

ROWS = 160
MOVES = steps(np.random.default_rng(0), ROWS, 2, hold=10)
FIRST = response([2], [5, 1], 3, MOVES[:, 0])
SECOND = response([-1], [12, 1], 1, MOVES[:, 1])


def path(delay, *shape, source=0):
    return Path(source, delay, tuple(np.log(shape).tolist()))


TRUE = Structure((path(3, 5), path(1, 12, source=1)))


def regression(output, moves=MOVES, starts=(0,), longest_delay=10):
    return Regression(moves, output, starts, longest_delay)


def noise(size, pole=0.0):
    return drift(np.random.default_rng(2), ROWS, size, pole)


def test_each_stretch_begins_at_rest_under_its_first_input():
    moves = np.r_[MOVES[:100] + 3, MOVES[:60] - 7]
    columns = regression(FIRST, moves, (0, 100)).columns(Structure((path(3, 5),)))
    assert_allclose(columns, np.c_[np.r_[FIRST[:100] / 2 + 3, FIRST[:60] / 2 - 7], np.ones(ROWS)])


def test_a_step_in_the_second_row_is_a_step():
    step = (np.arange(ROWS) > 0) * 1.0
    columns = regression(FIRST, 3 + step[:, None]).columns(Structure((path(3, 5),)))
    assert_allclose(columns[:, 0], 3 + response([1], [5, 1], 3, step))


def test_each_stretch_has_transients_at_the_fastest_and_the_slowest_pace():
    data = regression(FIRST, starts=(0, 100))
    found = data.columns(Structure((*TRUE.paths, path(0, 8)), transients=True))[:, 4:]
    time = np.arange(ROWS)
    expected = [
        np.exp(-(time - first) / lag) * ((first <= time) & (time < end))
        for first, end in [(0, 100), (100, ROWS)]
        for lag in (5, 12)
    ]
    assert_allclose(sorted(found.T.tolist()), sorted(np.array(expected).tolist()))
    assert data.columns(Structure(transients=True)).tolist() == [[1]] * ROWS


def test_the_coefficients_are_least_squares_on_the_filtered_rows_that_have_a_past():
    output = FIRST + SECOND + 4 + noise(0.3, 0.8)
    data = regression(output, starts=(0, 100))
    structure = replace(TRUE, noise=(-0.8, 0.1))
    scored = np.r_[8:100, 108:ROWS]
    columns = data.columns(structure)
    left, right = (scipy.signal.lfilter([1, -0.8, 0.1], 1, each, axis=0)[scored] for each in (columns, output))
    expected = np.linalg.lstsq(left, right, rcond=None)[0]
    coefficients, errors = data.solved(structure)
    assert_allclose(coefficients, expected)
    assert_allclose(errors[scored], right - left @ expected)
    assert not np.delete(errors, scored).any()
    misses = output - columns @ expected
    assert_allclose(data.misses(structure), misses - misses.mean())


@pytest.mark.parametrize(("unit", "gain"), [(1e-12, -1e12), (1e12, -1e-12), (0, 0)])
def test_an_inputs_unit_does_not_matter_and_one_that_is_always_zero_gets_no_gain(unit, gain):
    coefficients, _ = regression(FIRST + SECOND * bool(unit) + 4, MOVES * [1, unit]).solved(TRUE)
    assert_allclose(coefficients, [2, gain, 4], atol=1e-20 if unit else 1e-12)


def schwarz(errors, samples, parameters):
    return samples * np.log(np.mean(errors[8:] ** 2)) + parameters * np.log(samples)


def test_the_score_is_schwarzs_criterion():
    data = regression(FIRST + SECOND + noise(0.3))
    structure = replace(TRUE, noise=(-0.1, 0.1))
    assert data.score(structure) == pytest.approx(schwarz(data.solved(structure)[1], ROWS - 8, 2 * 3 + 1 + 2))


@pytest.mark.parametrize(("output", "spread"), [(50 * FIRST, 50 * FIRST.std()), (np.zeros(ROWS), 1)])
def test_no_fit_counts_as_better_than_a_millionth_of_the_outputs_spread(output, spread):
    assert regression(output).score(TRUE) == pytest.approx(schwarz(np.full(ROWS, 1e-6 * spread), ROWS - 8, 7))


def with_likeness(likeness):
    """Misses with this correlation from one sample to the next."""
    return likeness ** np.arange(3000.0)


@pytest.mark.parametrize(
    ("misses", "independent"),
    [(with_likeness(0.6), 152 / 4), (with_likeness(0.99), 20), (with_likeness(-0.5), 152), (np.zeros(9), 152)],
)
def test_coloured_misses_count_for_fewer_samples(misses, independent):
    data = regression(FIRST + noise(0.3))
    errors = data.solved(Structure())[1]
    assert data.discounted(misses).score(Structure()) == pytest.approx(schwarz(errors, independent, 1))
    assert data.score(Structure()) == pytest.approx(schwarz(errors, 152, 1))


def test_misses_as_small_as_those_of_an_exact_fit_are_hardly_discounted():
    data = regression(FIRST)
    # Their energy is that of the floor, which halves the likeness.
    misses = with_likeness(0.6) * 0.8 * 1e-6 * FIRST.std() * np.sqrt(152)
    expected = schwarz(data.solved(Structure())[1], 152 * 0.7 / 1.3, 1)
    assert data.discounted(misses).score(Structure()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("paths", "oddities"),
    [
        ([path(0, 5)], []),
        ([path(0, 4, 1.25)], []),
        ([path(0, 3), path(0, 12, source=1)], [np.log(2), np.log(2)]),
        ([path(26, 5)], [2 * np.log(3)]),
        ([path(0, 3, 0.5)], [np.log(2)]),
        ([path(0, 3, 0.5, 2, 0.25)], [np.log(2), np.log(4)]),
        ([path(0, 3 * ROWS)], [np.log(3)]),
    ],
    ids=["one lag", "two lags", "unlike lags", "a long dead time", "a swing", "two swings", "longer than the log"],
)
def test_odd_paths_pay_where_few_samples_are_independent(paths, oddities):
    data = regression(FIRST + noise(0.3))
    structure = Structure(tuple(paths))
    parameters = 1 + sum(2 + each.order for each in paths)
    errors = data.solved(structure)[1]
    penalty = data.discounted(with_likeness(0.99)).score(structure) - schwarz(errors, 20, parameters)
    assert penalty == pytest.approx(np.sum(np.square(oddities)) * 2**2, abs=1e-6)
    assert data.score(structure) == pytest.approx(schwarz(errors, 152, parameters))


def waiting(quiet, shift=0.0, at=None):
    """A log whose second input first moves at `quiet`. Its output goes up and down by 1, and by `shift` `at` a row."""
    moves = np.zeros((60, 2))
    moves[0:, 0] = 5
    moves[quiet:, 1] = 1
    return moves, np.arange(60) % 2 + shift * (np.arange(60) >= (at or quiet // 2))


@pytest.mark.parametrize(
    ("log", "moving"),
    [
        (waiting(8), False),
        (waiting(7), True),
        (waiting(1), True),
        (waiting(60), False),
        # The bar is four standard errors: 4 / √4, and 4 / √8.
        (waiting(8, 1.95), False),
        (waiting(8, 2.05), True),
        (waiting(16, -1.38), False),
        (waiting(16, -1.45), True),
        (waiting(60, 100, at=29), True),
        (waiting(60, 100, at=30), False),
    ],
)
def test_a_log_begins_at_rest_if_nothing_moves_for_a_while(log, moving):
    moves, output = log
    assert regression(output, moves).may_begin_moving is moving


def test_the_noise_of_a_falling_output_is_as_large_as_that_of_a_rising_one():
    moves, output = waiting(8, 1.95)
    for sign in (1, -1):
        assert not regression(sign * output, moves).may_begin_moving


def test_any_stretch_may_begin_moving():
    moves, output = (np.concatenate(each) for each in zip(waiting(20), waiting(3), strict=True))
    assert regression(output, moves, (0, 60)).may_begin_moving


def test_rounding_in_a_log_without_noise_is_no_movement():
    moves, _ = waiting(50)
    assert not regression(moves[:, 1] + 1e-9 * (np.arange(60) >= 15), moves).may_begin_moving


def test_white_misses_get_no_noise_model():
    assert regression(FIRST).noise_of(noise(1)) == ()


def test_coloured_misses_get_the_longest_predictor():
    misses = noise(1, 0.5)
    past = np.column_stack([misses[8 - lag : ROWS - lag] for lag in range(1, 9)])
    assert_allclose(regression(FIRST).noise_of(misses), -np.linalg.lstsq(past, misses[8:], rcond=None)[0])
    assert regression(FIRST + SECOND + misses).with_best_noise(TRUE).noise[0] == pytest.approx(-0.5, abs=0.15)


def test_parameters_go_out_and_come_back():
    structure = Structure((Path(1, 2.0, (3.0, 4.0), zeros=1), Path(0, 5.0, (6.0,))), (7.0, 8.0), transients=True)
    assert parameters_of(structure, with_noise=False).tolist() == [2, 3, 4, 5, 6]
    assert parameters_of(structure, with_noise=True).tolist() == [2, 3, 4, 5, 6, 7, 8]
    for count, colour in [(5, (7, 8)), (7, (15, 16))]:
        changed = with_parameters(structure, 10.0 + np.arange(count))
        assert changed.paths == (Path(1, 10, (11, 12), zeros=1), Path(0, 13, (14,)))
        assert (changed.noise, changed.transients) == (colour, True)


ROUGH = Structure((path(2.4, 8), path(1.6, 9, source=1)), noise=(-0.2,))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_refining_finds_the_dead_times_and_lags_and_leaves_the_noise(unit):
    found = regression(unit * (FIRST + SECOND)).refined(ROUGH)
    assert_allclose(parameters_of(found, with_noise=False), parameters_of(TRUE, with_noise=False), atol=1e-4)
    assert found.noise == ROUGH.noise


def test_refining_one_path_leaves_the_other():
    found = regression(FIRST + SECOND).refined(Structure((TRUE.paths[0], ROUGH.paths[1])), only=1)
    assert found.paths[0] == TRUE.paths[0]
    assert_allclose(found.paths[1].parameters, TRUE.paths[1].parameters, atol=1e-4)


def test_refining_finds_the_noise_if_asked():
    found = regression(FIRST + SECOND + 0.5 * 0.97 ** np.arange(ROWS)).refined(ROUGH, with_noise=True)
    assert found.noise == pytest.approx([-0.97], abs=1e-3)


def test_without_paths_or_an_output_that_moves_there_is_nothing_to_refine():
    empty = Structure()
    assert regression(FIRST).refined(empty) is empty
    assert regression(np.zeros(ROWS)).refined(TRUE).paths == TRUE.paths


def test_refining_weighs_oddities_against_the_fit_as_the_score_does():
    data = regression(FIRST + SECOND + noise(0.5, 0.9)).discounted(with_likeness(0.99))
    found = data.refined(data.refined(TRUE))
    parameters = parameters_of(found, with_noise=False)
    for nudge in 0.05 * np.eye(4)[[1, 3]]:
        assert data.score(found) < min(data.score(with_parameters(found, parameters + way * nudge)) for way in (1, -1))


@pytest.mark.parametrize(
    ("output", "start", "index", "bound"),
    [
        (response([1], [5, 1], 12, MOVES[:, 0]), path(30, 5), 0, 10),
        (np.roll(response([1], [5, 1], 0, MOVES[:, 0]), -1), path(-3, 5), 0, 0),
        (np.pad(MOVES[:-1, 0], (1, 0)), path(0, 1e-3), 1, np.log(0.05)),
        (response([1], [1, 0], 0, MOVES[:, 0]), path(0, 1e9), 1, np.log(100 * ROWS)),
        (response([1], [9, 0, 1], 0, MOVES[:, 0]), path(0, 3, 1e-3), 2, np.log(0.02)),
        (response([1], [1, 0], 0, MOVES[:, 0]), path(0, 5, 1e9), 2, np.log(1000)),
    ],
    ids=["longest dead time", "no dead time", "no lag", "an integrator", "least damping", "most damping"],
)
def test_refining_stays_within_bounds(output, start, index, bound):
    found = regression(output).refined(Structure((start,)))
    assert found.paths[0].parameters[index] == pytest.approx(bound, abs=1e-4)
