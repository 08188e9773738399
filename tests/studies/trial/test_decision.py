"""From the cases to one decision, and the seeds that would settle it, from rows that are written out."""

import math

import numpy as np
import pytest
from scipy import stats
from trial_rows import (
    ADDED,
    BASELINE_FAILED,
    BOTH_TRIP,
    DEARER,
    ERROR,
    EVEN,
    OFF_SPEC,
    PREVENTED,
    case,
    clear,
    costs_with,
    judged,
    money,
    open_at,
    pair,
    ruling,
    run,
    runs_costing,
    trial_of,
    with_t,
)

from tepsim.core.limits import TRIAL_RUNS
from tepsim.studies.trial.evidence import (
    Errors,
    Leaning,
    judge_events,
    judge_gain,
)
from tepsim.studies.trial.seeds import Unsettled, seeds_that_settle


def test_a_case_with_nothing_compared_is_never_clear_and_alone_it_is_undecided():
    nothing = judged([BOTH_TRIP] * 10)
    assert nothing.result.outcome == "not compared"
    assert ruling(nothing, nothing)[:3] == ("undecided", ("nothing compared",), None)
    assert ruling(nothing, clear()).decision == "go"
    assert ruling(nothing, clear(wrong_model=True)).decision == "undecided"
    assert ruling(clear(wrong_model=True)).decision == "go"


def test_open_trips_ask_for_seeds_even_with_nothing_compared():
    found = judged([BOTH_TRIP] * 7 + [ADDED] * 3)
    assert (found.result.compared, found.result.outcome) == (0, "open")
    # Seven added trips and none prevented are the fewest that make a no-go.
    assert 7 < 0.3 * found.result.seeds_needed < 40
    assert ruling(found)[:3] == ("undecided", ("cases",), found.result.seeds_needed - 10)


@pytest.mark.parametrize(
    ("shares", "decision"), [([0.9], "no-go"), ([0.89], "go"), ([1, 0.79], "go"), ([1, 0.81], "no-go")]
)
def test_a_primary_that_is_nearly_always_kept_out_was_not_tried(shares, decision):
    cases = [judged([run(0.9, kept_out=share)] * 2) for share in shares]
    assert [each.result.outcome for each in cases] == ["fallback only" if share >= 0.9 else "clear" for share in shares]
    at_rest = judged([run(0, 0, kept_out=0)] * 2)
    assert ruling(*cases, at_rest, clear(kept_out=0, wrong_model=True)).decision == decision


@pytest.mark.parametrize(("share", "cost", "decision"), [(0.5, 1.05, "go"), (0.51, 1.05, "no-go"), (0.51, 0.95, "go")])
def test_one_that_is_mostly_kept_out_must_gain_something(share, cost, decision):
    assert ruling(judged([run(cost, kept_out=share)] * 2)).decision == decision


def test_seeds_cannot_show_a_gain_where_the_baseline_never_finishes():
    assert trial_of([PREVENTED] * 9, gain=0.2)[:3] == ("undecided", ("gain",), None)
    assert trial_of([PREVENTED] * 9 + [EVEN], gain=0.2).more_seeds


def test_a_doubtful_model_carries_no_go_and_that_reason_comes_first():
    assert ruling(clear(), doubt=True)[:3] == ("undecided", ("model in doubt",), None)
    assert ruling(open_at(1), doubt=True)[:3] == ("undecided", ("model in doubt", "cases"), None)
    assert ruling(judged([DEARER] * 2), doubt=True).decision == "no-go"


@pytest.mark.parametrize(("t", "growth"), [(-1.5, 3), (1.0, 9), (0.0, 50)])
def test_the_chances_of_settling_are_those_of_drawing_a_truth_and_then_more_runs(t, growth):
    random = np.random.default_rng(0)
    count, draws = 200, 200_000
    truth = (t + random.normal(size=draws)) / math.sqrt(count)
    further = truth + random.normal(size=draws) / math.sqrt(count * (growth - 1))
    score = (t / math.sqrt(count) + (growth - 1) * further) / growth * math.sqrt(count * growth)
    expected = np.mean(score < stats.norm.ppf(0.025)), np.mean(score > stats.norm.isf(0.005))
    assert Leaning(count, t, t, 0.025, 0.005).chances(growth) == pytest.approx(expected, abs=0.005)
    assert Leaning(count, t, t, 0.025, 0.005).chances(1) == (0, 0)


@pytest.mark.parametrize("scores", [[2.2], [-1.5], [0.0], [-1.5, -1.0], [-1.5, 2.0]])
def test_the_seeds_asked_for_are_the_fewest_that_usually_settle_it(scores):
    def chance(seeds):
        passes, fails = np.transpose([Leaning(10, t, t, ERROR, ERROR).chances(seeds / 10) for t in scores])
        return passes.prod() + 1 - (1 - fails).prod()

    needed = 10 + ruling(*map(open_at, scores)).more_seeds
    assert chance(math.floor(0.965 * needed)) < 0.85 <= chance(needed)


def test_runs_that_are_not_compared_raise_the_seeds_needed_in_proportion():
    compared = runs_costing(costs_with(0.9))
    assert case(compared + [BOTH_TRIP] * 3).seeds_needed == pytest.approx(1.3 * case(compared).seeds_needed, rel=0.04)


def test_a_case_with_open_trips_and_open_costs_needs_the_seeds_for_both():
    compared = runs_costing(costs_with(-1.5))
    for_costs = case(compared + [BOTH_TRIP] * 2).seeds_needed
    for_trips = case([EVEN] * 10 + [ADDED, PREVENTED]).seeds_needed
    assert for_costs < case([*compared, ADDED, PREVENTED]).seeds_needed > 0.5 * for_trips


def test_no_more_seeds_are_asked_for_than_the_limit_on_runs_allows():
    needed = 10 + ruling(open_at(0)).more_seeds
    assert ruling(open_at(0), *[clear()] * (TRIAL_RUNS // needed - 1)).more_seeds == needed - 10
    assert ruling(open_at(0), *[clear()] * (TRIAL_RUNS // needed)).more_seeds is None
    assert seeds_that_settle([Unsettled(TRIAL_RUNS // 2, (Leaning(TRIAL_RUNS // 2, 0, 0, ERROR, ERROR),))]) is None


def test_no_seeds_are_asked_for_where_they_would_not_help():
    assert ruling(open_at(1), judged([EVEN, BASELINE_FAILED]))[::2][:2] == ("undecided", None)
    assert ruling(open_at(1), judged([EVEN, BASELINE_FAILED]), judged([ADDED]))[::2][:2] == ("no-go", None)


def test_a_case_is_noisy_if_its_seeds_make_any_difference():
    assert not case([EVEN] * 3, noisy=False).noisy
    assert case([EVEN, EVEN, run(0.9)], noisy=False).noisy


def test_the_bound_rests_on_all_independent_runs():
    quiet = judged([EVEN] * 10, noisy=False)
    unusable = [judged(rows) for rows in ([EVEN] * 9 + [BASELINE_FAILED], [BOTH_TRIP] * 5 + [PREVENTED] * 5)]
    found = ruling(clear(), clear(), quiet, *unusable)
    assert (found.independent_runs, found.added_trip_bound) == (21, pytest.approx(1 - 0.05 ** (1 / 21)))
    assert ruling(quiet).added_trip_bound is None
    assert ruling(clear(), judged([DEARER] * 2)).added_trip_bound is None


@pytest.mark.parametrize(
    ("added", "runs", "first", "counted"), [(2, 10, 2, 2), (4, 40, 0, 1), (5, 40, 1, 2), (3, 40, 3, 3)]
)
def test_added_trips_that_may_be_chance_count_in_the_bound(added, runs, first, counted):
    found = ruling(clear(), clear(added_trips=added, runs=runs), first_added_trips=first)
    assert found.added_trip_bound == pytest.approx(stats.binomtest(counted, 20).proportion_ci(0.9).high)


def test_without_a_run_that_could_add_a_trip_no_risk_is_met():
    assert trial_of([PREVENTED] * 9, risk=0.9)[:3] == ("undecided", ("risk",), None)


def test_a_go_needs_the_bound_to_be_within_the_risk():
    cases = [clear(), clear(), judged([EVEN] * 10, noisy=False)]
    bound = ruling(*cases).added_trip_bound
    assert ruling(*cases, risk=bound).decision == "go"
    assert ruling(*cases, risk=0.999 * bound)[:3] == ("undecided", ("risk",), 1)
    # 0.98^149 is the first power below 5 %, and 0.99^299 too. Each seed gives two runs, and there is one besides.
    assert ruling(*cases, risk=0.02).more_seeds == 74 - 10
    assert ruling(*cases, risk=0.01).more_seeds == 149 - 10
    assert ruling(*cases[:2], risk=0.01).more_seeds == 150 - 10
    assert ruling(*cases[:2], open_at(-2.2), risk=0.001).more_seeds == 999 - 10


def test_the_risk_holds_with_added_trips_and_without_noise():
    rows = [ADDED] * 3 + [PREVENTED] * 100 + [EVEN] * 97
    low, high = stats.binomtest(3, 200).proportion_ci(0.9)
    found = [trial_of(rows, risk=risk) for risk in (0.999 * low, 1.001 * low, 0.999 * high, 1.001 * high)]
    assert [each[:2] for each in found] == [("no-go", ("risk",)), *[("undecided", ("risk",))] * 2, ("go", ())]
    score = (0.015 - 0.03) / math.sqrt(0.03 / 200)
    assert (
        trial_of(rows, risk=0.03).more_seeds
        == seeds_that_settle([Unsettled(200, (Leaning(200, score, score, 0.05, 0.05),))]) - 200
    )
    assert ruling(judged([EVEN] * 10, noisy=False), risk=0.5)[:3] == ("undecided", ("risk",), None)


def test_a_gain_that_is_asked_for_must_be_shown():
    costs = 0.8 + 0.1 * with_t(0)
    low, high = 1 - np.array(stats.ttest_1samp(costs, 0).confidence_interval(0.95))[::-1]
    found = [
        trial_of(runs_costing(costs), gain=gain) for gain in (0.999 * low, 1.001 * low, 0.999 * high, 1.001 * high)
    ]
    assert [each[:2] for each in found] == [("go", ()), *[("undecided", ("gain",))] * 2, ("no-go", ("gain",))]
    score = (0.15 - 0.2) / (high - low) * 2 * stats.norm.isf(ERROR)
    assert (
        trial_of(runs_costing(costs), gain=0.15).more_seeds
        == seeds_that_settle([Unsettled(10, (Leaning(10, score, score, ERROR, ERROR),))]) - 10
    )


@pytest.mark.parametrize(
    ("rows", "gain", "decision"),
    [
        ([EVEN] * 2, 0, "no-go"),
        ([run(0.999)] * 2, 0, "go"),
        ([DEARER | money(79)] * 2, 0.2, "go"),
        ([DEARER | money(81)] * 2, 0.2, "no-go"),
        ([run(0.5) | money(101)] * 2, 0.2, "go"),
        ([PREVENTED] * 9, 0.2, "undecided"),
    ],
)
def test_the_gain_may_be_in_money_or_in_steadiness(rows, gain, decision):
    assert trial_of(rows, gain=gain).decision == decision


def test_of_two_gains_in_reach_the_likelier_sets_the_seeds():
    sure, unsure = (0.82 + 0.1 * with_t(0)), (87 + 10 * with_t(0))
    alone = trial_of(runs_costing(sure), gain=0.15).more_seeds
    assert (
        trial_of([run(cost, **money(bill)) for cost, bill in zip(sure, unsure - 2, strict=True)], gain=0.15).more_seeds
        == alone
    )


def test_the_seeds_asked_for_are_more_than_any_open_case_has_had():
    nearly = Leaning(80, -1.98, -1.98, ERROR, ERROR)
    assert seeds_that_settle([Unsettled(5, (Leaning(5, 9, 9, ERROR, ERROR),)), Unsettled(80, (nearly,))]) > 80
    assert seeds_that_settle([Unsettled(1, (None,)), Unsettled(4, (None,))]) == 80


@pytest.mark.parametrize("t", [1.5, 2.5])
def test_a_hopeful_gain_passes_where_it_is_shown_and_fails_where_the_hope_ends(t):
    assert judge_gain(with_t(t), Errors(0.3, 0.01, 0.3)).leaning == pytest.approx((10, -t, -t, 0.01, 0.9))


def test_hopeful_and_open_events_lean_as_their_counts_do():
    errors = Errors(ERROR, 0.001, 0.002)
    assert judge_events(0, 4, 40, 0.1, errors).leaning == pytest.approx((40, -2, -2, 0.001, 0.9))
    leaning = judge_events(4, 0, 40, 0.1, errors).leaning
    assert leaning == pytest.approx((40, 0, 2, ERROR, 0.002))


def test_few_runs_leave_the_truth_as_uncertain_as_students_distribution_has_it():
    passes, _ = Leaning(2, 0, 0, ERROR, ERROR).chances(5)
    assert passes == pytest.approx(stats.cauchy.cdf(-stats.t.isf(ERROR, 9) / 2))


def test_a_test_that_would_both_pass_and_fail_is_settled_only_once():
    assert sum(Leaning(50, -1.5, 1.5, ERROR, ERROR).chances(9)) == pytest.approx(1)


def test_only_what_keeps_a_case_open_sets_its_seeds():
    saving = [run(cost, **money(50)) for cost in costs_with(0)]
    open_trips = [BOTH_TRIP, ADDED]
    assert case(saving + open_trips).seeds_needed == case([EVEN | money(50)] * 10 + open_trips).seeds_needed


def test_one_noisy_run_shows_no_gain():
    assert case([run(**pair(OFF_SPEC, 0, 0.5))]).gained == ()
