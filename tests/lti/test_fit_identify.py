"""What a fit says of a whole log: its check on held-out rows, its operating point, and what the inputs can show."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from step_tests import response, steps

from tepsim.lti.fit import identify as fitting
from tepsim.lti.fit.excitation import moving_together, own_shares
from tepsim.lti.fit.identify import identify, moving_columns
from tepsim.lti.fit.paths import Path
from tepsim.lti.fit.regression import Structure
from tepsim.lti.fit.search import Choice

ROWS = 200
SEEN = 140
TIME = np.arange(ROWS)
MOVES = steps(np.random.default_rng(0), ROWS, 2, hold=10)
LAG = response([2], [5, 1], 3, MOVES[:, 0])
PATH = Path(0, 3.0, (np.log(5),))
OTHER = Path(1, 1.0, (np.log(60),))


@pytest.fixture
def search(monkeypatch):
    """In place of the search: it answers with `best` and `every_path`, and keeps what it was `asked`."""
    script = SimpleNamespace(best=Structure((PATH,)), every_path=Structure((PATH,)), asked=[])

    def choose(data, inputs, order, is_under_feedback):
        script.asked.append(SimpleNamespace(data=data, inputs=inputs, order=order, feedback=is_under_feedback))
        return Choice(script.best, script.every_path)

    monkeypatch.setattr(fitting, "choose", choose)
    fitting._identify.cache_clear()
    yield script
    fitting._identify.cache_clear()


def fit_of(output, moves=MOVES, starts=(0,), order=None):
    return identify(moves, output[:, None], starts, order)


def test_the_figure_is_of_held_out_rows_by_a_fit_that_did_not_see_them(search):
    # The plant's gain is half as large again in the rows that are held out.
    output = np.where(TIME < SEEN, LAG, 1.5 * LAG) + 30
    fit = fit_of(output)
    assert fit.unseen == SEEN
    assert_allclose(fit.by_output[0].predicted, LAG + 30)
    held_out = LAG[SEEN:]
    assert fit.figure(0) == pytest.approx(1 - np.linalg.norm(0.5 * held_out) / np.std(1.5 * held_out) / np.sqrt(60))


def test_the_structure_that_predicts_the_held_out_rows_is_chosen_without_them(search, monkeypatch):
    def choose(data, *others):
        structure = Structure((PATH if len(data.output) == SEEN else OTHER,))
        return Choice(structure, structure)

    monkeypatch.setattr(fitting, "choose", choose)
    found = fit_of(LAG + 30).by_output[0]
    assert list(found.paths) == [1]
    assert_allclose(found.predicted, LAG + 30)


def test_the_model_itself_is_fitted_to_all_the_rows(search):
    output = np.where(TIME < SEEN, LAG, 1.5 * LAG) + 30
    gain = 2 * np.polyfit(LAG[8:], output[8:], 1)[0]
    misses = output - gain / 2 * LAG
    found = fit_of(output, MOVES + 50).by_output[0]
    assert found.paths[0].gain == pytest.approx(gain)
    assert_allclose(found.misses, misses - misses.mean())
    assert found.at_rest == pytest.approx(misses.mean() - 50 * gain)


def test_an_output_that_stands_still_in_the_held_out_rows_has_no_figure(search):
    assert np.isnan(fit_of(LAG * (TIME < SEEN)).figure(0))


def test_a_large_operating_point_costs_no_digits(search):
    found = fit_of(LAG - 1e9, MOVES + 1e10).by_output[0]
    assert found.paths[0].gain == pytest.approx(2, rel=1e-6)


def test_the_check_searches_only_what_it_may_see(search):
    moves = np.c_[MOVES[:, 0], np.full(ROWS, 3), TIME > 150]
    fit = fit_of(LAG, moves, starts=(0, 60, SEEN, 170), order=2)
    whole, check = search.asked
    assert (fit.moving, whole.inputs, check.inputs) == ([0, 2], [0, 2], [0])
    assert check.data.stretches == [slice(0, 60), slice(60, SEEN)]
    assert len(whole.data.stretches) == 4
    assert (whole.order, check.order) == (2, 2)
    assert_allclose(whole.data.inputs, moves - moves.mean(axis=0))
    assert_allclose(whole.data.output, LAG - LAG.mean())


@pytest.mark.parametrize(("rows", "inputs", "longest"), [(200, 1, 50), (1300, 1, 300), (1300, 3, 266), (1300, 4, 200)])
def test_dead_times_are_sought_as_far_as_the_log_and_the_limit_on_states_allow(search, rows, inputs, longest):
    values = np.random.default_rng(0).normal(size=(rows, inputs + 1))
    fit_of(values[:, 0], values[:, 1:])
    assert [each.data.longest_delay for each in search.asked] == [longest, longest]


def test_a_path_that_the_search_dropped_is_kept_apart(search):
    search.every_path = Structure((PATH, OTHER))
    found = fit_of(LAG).by_output[0]
    assert (list(found.paths), list(found.dropped)) == ([0], [1])
    assert found.dropped[1].gain == pytest.approx(0, abs=1e-9)


def test_a_transient_goes_on_into_the_held_out_rows_until_its_stretch_ends(search):
    search.best = Structure((PATH, OTHER), transients=True)
    moves = np.r_[MOVES[:50], MOVES[:130], MOVES[:20]]
    clean = LAG + response([-1], [60, 1], 1, MOVES[:, 1])
    output = 30 + np.r_[clean[:50] + 4 * np.exp(-TIME[:50] / 5), clean[:130] + 3 * np.exp(-TIME[:130] / 60), clean[:20]]
    assert_allclose(fit_of(output, moves, starts=(0, 50, 180)).by_output[0].predicted, output)


def test_a_transient_does_not_reach_a_stretch_that_begins_with_the_held_out_rows(search):
    search.best = Structure((PATH,), transients=True)
    moves = np.r_[MOVES[:120], MOVES[:20], MOVES[:60]]
    output = np.r_[LAG[:120], LAG[:20] + 3 * np.exp(-TIME[:20] / 5), LAG[:60]]
    assert_allclose(fit_of(output, moves, starts=(0, 120, SEEN)).by_output[0].predicted, output, atol=1e-9)


@pytest.mark.parametrize("transients", [False, True])
def test_without_a_path_the_prediction_is_the_mean_of_the_rows_seen(search, transients):
    search.best = Structure(transients=transients)
    assert_allclose(fit_of(LAG + 30).by_output[0].predicted, LAG[:SEEN].mean() + 30)


def test_the_last_fits_are_remembered(search):
    assert fit_of(LAG) is fit_of(LAG.copy())
    assert fit_of(LAG) is not fit_of(LAG, order=1)


@pytest.mark.parametrize(("share", "feedback"), [(0.89, True), (0.9, False)])
def test_the_search_is_told_if_any_input_is_under_feedback(search, monkeypatch, share, feedback):
    monkeypatch.setattr(fitting, "own_shares", lambda inputs, outputs, starts: np.array([1, share]))
    fit = fit_of(LAG, np.c_[MOVES[:, 0], np.zeros(ROWS), MOVES[:, 1]])
    assert fit.own_shares.tolist() == [1, 1, share]
    assert [each.feedback for each in search.asked] == [feedback, feedback]


def test_inputs_that_move_together_are_counted_among_all_the_inputs(search):
    assert fit_of(LAG, np.c_[MOVES[:, 0], np.zeros(ROWS), MOVES[:, 1], -MOVES[:, 1]]).together == [2, 3]


def test_a_column_moves_if_it_spreads_by_more_than_rounding():
    values = np.array([[0, 0, -5, -5, 7, 1e-30], [0, 1, -5 * (1 + 0.7e-12), -5 * (1 + 1.4e-12), 7, 2e-30]])
    assert moving_columns(values) == [1, 3, 5]


# Four signals of mean 0 and size 1, each at right angles to the others.
APART = scipy.linalg.hadamard(8)[:, 1:5].astype(float)


@pytest.mark.parametrize(("strength", "together"), [(0.19, [0, 2]), (0.21, [])])
def test_two_inputs_move_together_if_their_difference_hardly_moves(strength, together):
    likeness = 1 - strength**2
    twin = likeness * APART[:, 0] + np.sqrt(1 - likeness**2) * APART[:, 2]
    assert moving_together(np.c_[APART[:, :2], twin] * [1e3, 1, 1e-3] + [5e3, 1, 2]) == together


@pytest.mark.parametrize(("part", "together"), [(0.27, [0, 2]), (0.3, [0, 1, 2])])
def test_an_input_is_blamed_if_it_has_a_fair_part_in_the_mix(part, together):
    # Its share of the mix that stands still is part / √2.
    mix = np.sqrt(1 - part**2) * APART[:, 0] + part * APART[:, 1]
    assert moving_together(np.c_[APART[:, :2], mix]) == together


def test_each_mix_that_stands_still_counts():
    assert moving_together(APART[:, [0, 0, 1, 2, 2]]) == [0, 1, 3, 4]


def plain_test(moves, readings, rows):
    """The share of each input that the readings leave unexplained, and the F statistic of their help."""
    own = np.column_stack([np.ones(len(rows)), *(moves[rows - lag] for lag in range(1, 9))])
    both = np.column_stack([own, *(readings[rows - lag] for lag in range(4))])
    alone, helped = (np.linalg.lstsq(each, moves[rows], rcond=None)[1] for each in (own, both))
    added = both.shape[1] - own.shape[1]
    return helped / alone, (alone - helped) / added / (helped / (len(rows) - both.shape[1]))


def fed_back(gain, rows=ROWS):
    """The first input answers the reading, and the second is free."""
    reading, first, second = np.random.default_rng(3).normal(size=(3, rows))
    return np.c_[first + gain * reading, second], reading[:, None]


def test_an_inputs_own_share_is_what_the_readings_do_not_explain():
    moves, readings = fed_back(1)
    shares, _ = plain_test(moves, readings, np.r_[8:90, 98:ROWS])
    assert_allclose(own_shares(moves * [1e-9, 1e9] + [0.1, 0], 1e-14 * readings, (0, 90)), [shares[0], 1], rtol=1e-6)
    assert shares[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("statistic", "is_told"), [(7.98, False), (8.02, True)])
def test_feedback_is_told_only_where_the_readings_plainly_help(statistic, is_told):
    gain = brentq(lambda gain: plain_test(*fed_back(gain), TIME[8:])[1][0] - statistic, 0, 2)
    assert (own_shares(*fed_back(gain), (0,))[0] < 1) == is_told


@pytest.mark.parametrize(("rows", "is_told"), [(8 + 17 + 4 + 3, False), (8 + 17 + 4 + 4, True)])
def test_too_short_a_log_cannot_show_feedback(rows, is_told):
    shares = own_shares(*fed_back(100, rows), (0,))
    assert shares.shape == (2,)
    assert (shares[0] < 0.01) == is_told


def test_a_controller_that_nothing_excites_has_no_share_even_beside_a_dead_sensor():
    _, readings = fed_back(0)
    assert own_shares(-2 * readings, np.c_[readings, np.full(ROWS, 4)], (0,)) == pytest.approx([0])


@pytest.mark.parametrize(("size", "share"), [(0, 1), (1e-7, 1), (1e-5, 0)])
def test_an_input_that_its_own_past_foretells_is_not_under_feedback(size, share):
    _, readings = fed_back(0)
    assert own_shares(np.sin(TIME / 3)[:, None] + size * readings, readings, (0,)) == pytest.approx([share], abs=0.5)
