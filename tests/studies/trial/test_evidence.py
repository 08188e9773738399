"""On made-up runs with a known answer, the intervals cover and the decision errs as rarely as it claims."""

import numpy as np
import pytest
from scipy import stats
from trial_rows import ADDED, BOTH_TRIP, PREVENTED, alarm, judged, money, ruling, run, trial_of

from tepsim.results.shared.order import Finding
from tepsim.studies.trial.evidence import Errors, chance_interval, judge_events, ratio_interval, runs_for_bound

RANK = {"no-go": 0, "undecided": 1, "go": 2}
ERRORS = Errors(0.025, 0.025, 0.025)


def paired_costs(random, ratio, runs=20):
    """Skewed costs that share most of their noise, and whose means have that ratio."""
    shared = random.gamma(8, 1 / 8, runs)
    return ratio * shared * random.gamma(100, 0.01, runs), shared * random.gamma(100, 0.01, runs)


def rows_of(random, ratio, runs=20):
    return list(map(run, *paired_costs(random, ratio, runs)))


def decided(random, ratios, runs=20):
    return ruling(*(judged(rows_of(random, ratio, runs), cases=len(ratios)) for ratio in ratios), seeds=runs).decision


def assert_rate_at_most(count, tries, claimed):
    assert stats.binomtest(count, tries, claimed, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize("runs", [5, 20])
def test_the_interval_covers(runs):
    random = np.random.default_rng(runs)
    intervals = [ratio_interval(*paired_costs(random, 0.7, runs), error=0.025) for _ in range(3000)]
    missed = sum(low is not None and not low <= 0.7 <= high for low, high in intervals)
    assert_rate_at_most(missed, 3000, 0.05)
    assert missed > 0.025 * 3000


def test_the_ends_of_the_interval_are_where_students_test_turns():
    costs, baseline = paired_costs(np.random.default_rng(0), 1.3)
    for end in ratio_interval(costs, baseline, error=0.01):
        assert stats.ttest_rel(costs, end * baseline).pvalue == pytest.approx(0.02)


def test_many_cases_at_the_margin_are_rarely_called_worse():
    random = np.random.default_rng(1)
    assert_rate_at_most([decided(random, [1.1] * 5) for _ in range(300)].count("no-go"), 300, 0.025)


def test_one_case_just_past_the_margin_rarely_gets_a_go():
    random = np.random.default_rng(2)
    assert_rate_at_most([decided(random, [1.101]) for _ in range(800)].count("go"), 800, 0.025)


def test_further_seeds_for_an_open_case_keep_the_error_rate():
    random = np.random.default_rng(6)
    outcomes = []
    for _ in range(300):
        rows = rows_of(random, 1.1, 80)
        cases = (judged(rows[:seeds], looks=3) for seeds in (5, 20, 80))
        outcomes.append(next((case.result.outcome for case in cases if not case.may_change), "open"))
    assert_rate_at_most(outcomes.count("clear"), 300, 0.025)
    assert_rate_at_most(outcomes.count("worse"), 300, 0.025)


@pytest.mark.parametrize(("ratios", "decision"), [([0.7, 0.8], "go"), ([0.7, 1.4], "no-go")])
def test_plain_cases_are_decided(ratios, decision):
    random = np.random.default_rng(3)
    assert {decided(random, ratios) for _ in range(50)} == {decision}


@pytest.mark.parametrize("ratio", [1.03, 1.06, 1.17])
def test_the_seeds_asked_for_usually_settle_it(ratio):
    random = np.random.default_rng(4)
    settled = []
    while len(settled) < 40:
        rows = rows_of(random, ratio, 10)
        more = ruling(judged(rows)).more_seeds
        if more:
            settled.append(judged(rows + rows_of(random, ratio, more)).result.outcome != "open")
    assert_rate_at_most(settled.count(False), 40, 0.15)


def test_trips_that_are_mere_chance_rarely_make_a_no_go():
    draws = np.random.default_rng(5).multinomial(60, [0.15, 0.15, 0.7], 1000)
    findings = [judge_events(added, prevented, 60, 0.1, ERRORS).finding for added, prevented, _ in draws]
    assert_rate_at_most(findings.count(Finding.WORSE), 1000, 0.025)
    assert_rate_at_most(findings.count(Finding.BETTER), 1000, 0.025)


@pytest.mark.parametrize(("runs", "chance"), [(60, 0.05), (200, 0.2), (1000, 0.01)])
def test_events_just_past_their_margin_rarely_pass(runs, chance):
    draws = np.random.default_rng(runs).multinomial(runs, [chance + 0.101, chance, 0.899 - 2 * chance], 1000)
    findings = [
        judge_events(added, prevented, runs, 0.1, ERRORS._replace(worse=0)).finding for added, prevented, _ in draws
    ]
    assert_rate_at_most(sum(finding >= Finding.SAME for finding in findings), 1000, 0.025)


def test_the_bound_after_runs_without_a_trip():
    assert chance_interval(0, 420, 0.05) == (0, pytest.approx(stats.beta.ppf(0.95, 1, 420)))
    assert chance_interval(5, 5, 0.05) == (pytest.approx(0.05**0.2), 1)
    assert runs_for_bound(0.01, 0.05) == 299


def random_case(random):
    """Near the boundaries, with every concern in play."""
    rows = rows_of(random, random.choice([0.8, 1.05, 1.1, 1.2]), 30)
    bill, alarms = random.choice([95, 99, 100, 102]), random.choice([0, 0.3])
    rows = [
        row
        | money(bill + random.normal())
        | alarm(*(3 if random.random() < chance else None for chance in (alarms / 2, alarms)))
        for row in rows
    ]
    trips = random.choice([BOTH_TRIP, PREVENTED, PREVENTED], 8) if random.random() < 0.5 else []
    return rows + [row | alarm(None, None) for row in trips]


def with_an_added_trip(rows):
    return [*rows, ADDED | alarm(None, None)]


def with_one_trip_no_longer_prevented(rows):
    return [*rows[:-1], rows[-1] if rows[-1]["baseline_cost"] else BOTH_TRIP | alarm(None, None)]


def with_an_added_alarm(rows):
    quiet = next(index for index, row in enumerate(rows) if row | alarm(None, None) == row)
    return [row | alarm(3, None) if index == quiet else row for index, row in enumerate(rows)]


def scaled(column):
    return lambda rows: [row | {column: 1.01 * row[column]} if row.get(column) else row for row in rows]


def test_nothing_that_is_worse_or_stricter_ever_improves_the_decision():
    random = np.random.default_rng(7)
    seen = set()
    changes = [
        with_an_added_trip,
        with_one_trip_no_longer_prevented,
        with_an_added_alarm,
        scaled("cost"),
        scaled("running_cost"),
    ]
    stricter = {
        "margin": 0.05,
        "trip_margin": 0.001,
        "alarm_margin": 0.01,
        "money_margin": 0.005,
        "risk": 0.08,
        "gain": 0.03,
    }
    for _ in range(80):
        rows = random_case(random)
        usual = RANK[trial_of(rows).decision]
        seen.add(usual)
        assert max(RANK[trial_of(change(rows)).decision] for change in changes) <= usual
        assert max(RANK[trial_of(rows, **{key: value}).decision] for key, value in stricter.items()) <= usual
    assert seen == {0, 1, 2}
