"""On made-up runs with a known answer, the intervals cover and the decision errs as rarely as it claims."""

import numpy as np
import pytest
from scipy import stats

from tepsim.plant.signals import Signals
from tepsim.studies.trial.decision import case_result, decide
from tepsim.studies.trial.evidence import chance_bound, judge_costs, judge_trips, ratio_interval, runs_for_bound

NO_SIGNALS = Signals(states=(), inputs=(), outputs=())


def paired_costs(random, ratio, runs=20):
    """Skewed costs that share most of their noise, and whose means have that ratio."""
    shared = random.gamma(8, 1 / 8, runs)
    return ratio * shared * random.gamma(100, 0.01, runs), shared * random.gamma(100, 0.01, runs)


def rows_of(costs, baseline):
    fixed = {"status": "ok", "tripped": 0, "baseline_status": "ok", "baseline_tripped": 0, "added_trip": 0}
    return [fixed | {"cost": own, "baseline_cost": other} for own, other in zip(costs, baseline, strict=True)]


def ruling(random, ratios, runs=20):
    cases = {
        str(number): case_result(rows_of(*paired_costs(random, ratio, runs)), NO_SIGNALS, 0.1, len(ratios), False)
        for number, ratio in enumerate(ratios)
    }
    return decide(cases, runs, None), cases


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


def test_many_cases_at_the_margin_are_rarely_called_worse_and_are_covered_together():
    random = np.random.default_rng(1)
    rulings = [ruling(random, [1.1] * 10) for _ in range(400)]
    assert_rate_at_most(sum(each.decision == "no-go" for each, _ in rulings), 400, 0.025)
    covered = [
        all(case.cost_ratio_low <= 1.1 <= case.cost_ratio_high for case in cases.values()) for _, cases in rulings
    ]
    assert_rate_at_most(covered.count(False), 400, 0.05)


def test_one_case_just_past_the_margin_rarely_gets_a_go():
    random = np.random.default_rng(2)
    decisions = [ruling(random, [0.7, 1.101])[0].decision for _ in range(1000)]
    assert_rate_at_most(decisions.count("go"), 1000, 0.025)


@pytest.mark.parametrize(("ratios", "decision"), [([0.7, 0.8], "go"), ([0.7, 1.4], "no-go")])
def test_plain_cases_are_decided(ratios, decision):
    random = np.random.default_rng(3)
    assert {ruling(random, ratios)[0].decision for _ in range(50)} == {decision}


def test_the_seeds_asked_for_would_settle_it_if_the_runs_stayed_alike():
    costs, baseline = paired_costs(np.random.default_rng(4), 1.07)
    finding, needed = judge_costs(costs, baseline, 0.1, 0.005)
    assert finding == "open"
    assert judge_costs(np.resize(costs, 2 * needed), np.resize(baseline, 2 * needed), 0.1, 0.005).finding != "open"
    assert judge_costs(np.resize(costs, needed // 2), np.resize(baseline, needed // 2), 0.1, 0.005).finding == "open"


@pytest.mark.parametrize(("added", "prevented"), [(1, 0), (5, 0), (6, 0), (9, 1), (8, 2), (3, 9)])
def test_added_trips_are_weighed_by_mcnemars_test(added, prevented):
    is_clear = stats.binomtest(added, added + prevented, alternative="greater").pvalue <= 0.025
    assert (judge_trips(added, prevented, 40, 0.1, 0.025).finding == "beyond") == is_clear


def test_trips_that_are_mere_chance_rarely_make_a_no_go():
    draws = np.random.default_rng(5).multinomial(60, [0.15, 0.15, 0.7], 1000)
    findings = [judge_trips(added, prevented, 60, 0.1, 0.025).finding for added, prevented, _ in draws]
    assert_rate_at_most(findings.count("beyond"), 1000, 0.025)


def test_the_bound_after_runs_without_a_trip():
    assert chance_bound(420, 0.05) == pytest.approx(stats.beta.ppf(0.95, 1, 420))
    assert runs_for_bound(0.01, 0.05) == 299
