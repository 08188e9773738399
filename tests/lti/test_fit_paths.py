"""A fitted path and its errors, against scipy's simulations and the textbook's covariances."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose
from step_tests import drift, response, steps

from tepsim.lti.fit.estimate import FittedPath, estimates
from tepsim.lti.fit.paths import Path
from tepsim.lti.fit.regression import Regression, Structure


def path(delay, *shape, zeros=0, source=0):
    return Path(source, delay, tuple(np.log(shape).tolist()), zeros)


@pytest.mark.parametrize(
    ("shape", "denominator", "pace"),
    [
        ([5], [5, 1], 5),
        ([4, 1.25], np.convolve([8, 1], [2, 1]), 10),
        ([3, 0.5], [9, 3, 1], 12),
        ([4, 1.25, 27], np.convolve([16, 10, 1], [27, 1]), 37),
        ([4, 1.25, 3, 0.5], np.convolve([16, 10, 1], [9, 3, 1]), 22),
    ],
)
@pytest.mark.parametrize("delay", [0, 2.25, 40])
def test_a_path_answers_as_its_transfer_function_does(shape, denominator, pace, delay):
    lags = path(delay, *shape, zeros=len(shape) - 1)
    assert_allclose(lags.denominator, denominator)
    assert lags.pace == pytest.approx(pace)

    fitted = FittedPath(lags, np.array([2.0, -3, 0.5, 1])[: len(shape)], np.zeros(0))
    moves = np.random.default_rng(0).normal(size=30)
    # At a quarter of the sample time the dead time is whole.
    in_quarters = [each * 4.0 ** np.arange(len(each))[::-1] for each in (fitted.numerator, np.array(denominator))]
    expected = response(*in_quarters, int(4 * delay), np.repeat(moves, 4))[::4]
    assert_allclose(lags.responses(moves) @ fitted.coefficients, expected, atol=1e-6)
    assert fitted.gain == 2
    assert fitted.settling == pytest.approx(delay + 4 * pace)


def test_a_path_has_no_zeros_unless_told():
    assert Path(0, 0.0, (1.0, 1.0)).responses(np.ones(5)).shape == (5, 1)


def test_the_band_of_a_step_response_follows_from_its_slopes():
    covariance = np.array([[0.04, 0.01, 0], [0.01, 0.09, -0.02], [0, -0.02, 0.25]])
    fitted = FittedPath(path(1.5, 5), np.array([2.0]), covariance)
    since = (np.arange(12) - 1.5).clip(min=0)
    left = np.exp(-since / 5)
    slopes = np.c_[-2 / 5 * left * (since > 0), -2 * since / 5 * left, 1 - left]
    curve, band = fitted.step_response(12)
    assert_allclose(curve, 2 * (1 - left), atol=1e-12)
    assert_allclose(band, np.sqrt(np.diag(slopes @ covariance @ slopes.T)), rtol=1e-4)
    assert (fitted.delay_error, fitted.gain_error) == pytest.approx((0.2, 0.5))


def test_a_variance_that_rounding_made_negative_is_none():
    fitted = FittedPath(path(1.5, 5), np.array([2.0]), -1e-20 * np.eye(3))
    assert fitted.gain_error == 0
    assert not fitted.step_response(5)[1].any()


ROWS = 240
MOVES = steps(np.random.default_rng(0), ROWS, 2, hold=12)
PATHS = (path(1.5, 4, 1.25, zeros=1, source=1), path(2.5, 6, source=0))
# Where each path's dead time, lags and coefficients are among the parameters of `simulated`.
PLACES = {1: [0, 1, 2, 5, 6], 0: [3, 4, 7]}
TRUE = np.array([*PATHS[0].parameters, *PATHS[1].parameters, 3, -1, 2, 0.5])


def simulated(parameters):
    first = Path(1, parameters[0], tuple(parameters[1:3]), zeros=1).responses(MOVES[:, 1]) @ parameters[5:7]
    second = Path(0, parameters[3], (parameters[4],)).responses(MOVES[:, 0])[:, 0] * parameters[7]
    return first + second + parameters[8]


def fitted_with(noise, colour=()):
    """The estimates, and on the scored rows the prediction errors and their slopes by central differences."""
    output = simulated(TRUE) + noise
    data = Regression(MOVES, output, (0,), longest_delay=10)
    structure = Structure(PATHS, colour)
    best = np.r_[TRUE[:5], data.solved(structure)[0], colour]

    def errors(parameters):
        return scipy.signal.lfilter([1, *parameters[9:]], 1, output - simulated(parameters))[8:]

    slopes = np.column_stack([(errors(best + each) - errors(best - each)) / 2e-6 for each in 1e-6 * np.eye(len(best))])
    return estimates(data, structure), best, errors(best), slopes


def assert_covariance(found, expected):
    for source, places in PLACES.items():
        assert_allclose(found[source].covariance, expected[np.ix_(places, places)], rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize(("pole", "colour"), [(0, ()), (0.9, (-0.9,)), (0.9, (-0.1,))])
def test_errors_that_are_white_or_modelled_give_the_least_squares_covariance(pole, colour):
    found, best, errors, slopes = fitted_with(drift(np.random.default_rng(2), ROWS, 0.2, pole), colour)
    assert_covariance(found, np.linalg.inv(slopes.T @ slopes) * (errors @ errors) / (len(errors) - len(best)))
    assert_allclose(found[1].coefficients, best[5:7])
    assert_allclose(found[0].coefficients, best[7:8])


def test_coloured_misses_that_the_fit_took_as_white_widen_the_errors_by_the_sandwich_formula():
    found, best, errors, slopes = fitted_with(drift(np.random.default_rng(1), ROWS, 0.2, pole=0.9))
    bread = np.linalg.inv(slopes.T @ slopes)
    as_if_white = bread * (errors @ errors) / (len(errors) - len(best))
    autocovariance = scipy.linalg.toeplitz(np.correlate(errors, errors, "full")[len(errors) - 1 :] / len(errors))
    assert_covariance(found, bread @ slopes.T @ autocovariance @ slopes @ bread + as_if_white)

    true_noise = scipy.linalg.toeplitz(0.2**2 * 0.9 ** np.arange(len(errors)))
    true_error = np.sqrt((bread @ slopes.T @ true_noise @ slopes @ bread)[7, 7])
    assert np.sqrt(as_if_white[7, 7]) < true_error / 2 < found[0].gain_error < 2 * true_error


@pytest.mark.parametrize("second", [MOVES[:, 0], np.zeros(ROWS)], ids=["the same moves", "no moves"])
def test_a_gain_that_the_data_cannot_tell_has_a_huge_error(second):
    output = response([2], [6, 1], 2, MOVES[:, 0]) + 0.1 * np.random.default_rng(2).normal(size=ROWS)
    data = Regression(np.c_[MOVES[:, 0], second], output, (0,), longest_delay=10)
    found = estimates(data, Structure((path(2, 6), path(2, 6, source=1))))
    assert found[1].gain_error > 1000


def test_the_error_of_a_gain_without_any_evidence_is_a_million_times_the_noise():
    output = np.random.default_rng(2).normal(size=12)
    data = Regression(np.zeros((12, 1)), output, (0,), longest_delay=10)
    # Four scored rows leave no degree of freedom to four parameters, and one stands in.
    spread = np.linalg.norm(output[8:] - output[8:].mean())
    data.noise_of = lambda misses: ()
    assert estimates(data, Structure((path(2, 6),)))[0].gain_error == pytest.approx(1e6 * spread)
