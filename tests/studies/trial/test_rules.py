"""Each rule of the trial's decision, on both sides of its boundary, from rows that are written out."""

import math
from dataclasses import asdict, astuple, replace

import numpy as np
import pytest
from scipy import stats

from tepsim.core.limits import TRIAL_RUNS
from tepsim.plant.signals import Signal, Signals
from tepsim.studies.trial.decision import case_result, decide
from tepsim.studies.trial.evidence import difference_interval, judge_costs, judge_trips, ratio_interval

MARGIN = 0.1
# Of each side of each test, in a trial of one case.
ERROR = 0.025


def run(cost=1.0, baseline_cost=1.0, **cells):
    usual = {"status": "ok", "tripped": 0, "baseline_status": "ok", "baseline_tripped": 0, "added_trip": 0}
    return usual | {"cost": cost, "baseline_cost": baseline_cost} | cells


EVEN = run()
DEARER = run(cost=2.0)
ADDED = run(cost=None, status="tripped", tripped=1, added_trip=1)
PREVENTED = run(baseline_cost=None, baseline_status="tripped", baseline_tripped=1)
BOTH_TRIP = run(None, None, status="tripped", tripped=1, baseline_status="tripped", baseline_tripped=1)
FAILED = run(cost=None, status="failed", fault="ours broke")
BASELINE_FAILED = run(baseline_cost=None, baseline_status="failed", baseline_fault="theirs broke")
IGNORED = run(ignored_setpoint=1)
FOLLOWED = run(ignored_setpoint=0)


def case(rows, outputs=(), cases=1, is_exact=False):
    rows = [row | {"seed": seed} for seed, row in enumerate(rows)]
    return case_result(rows, Signals(states=(), inputs=(), outputs=outputs), MARGIN, cases, is_exact)


def ruling(*cases, seeds=10, risk=None):
    return decide(dict(enumerate(cases)), seeds, risk)


def runs_costing(costs):
    return [run(cost) for cost in costs]


def costs_with(t, runs=10, spread=0.2):
    """Against a baseline that costs 1, their excess over the margin has this value of Student's t."""
    return 1 + MARGIN + spread * (stats.zscore(np.arange(runs), ddof=1) + t / math.sqrt(runs))


def clear():
    return case(runs_costing(np.linspace(0.5, 0.6, 10)))


def open_until(seeds):
    return replace(clear(), outcome="open", seeds_needed=seeds)


@pytest.mark.parametrize(
    ("rows", "outcome", "decision"),
    [
        ([EVEN] * 2, "clear", "go"),
        ([EVEN], "open", "undecided"),
        ([DEARER] * 2, "worse", "no-go"),
        ([DEARER], "open", "undecided"),
        ([EVEN] * 9 + [ADDED], "added trip", "no-go"),
        ([ADDED] * 2, "added trip", "no-go"),
        ([EVEN] * 9 + [FAILED], "failed", "no-go"),
        ([EVEN] * 9 + [BASELINE_FAILED], "baseline failed", "undecided"),
        # A set point counts as ignored if it is in most runs.
        ([IGNORED] * 3 + [FOLLOWED] * 2, "set point ignored", "no-go"),
        ([IGNORED] * 2 + [FOLLOWED] * 2, "clear", "go"),
        # Where the baseline trips too, added trips are weighed against prevented ones.
        ([EVEN] * 9 + [BOTH_TRIP], "clear", "go"),
        ([PREVENTED] * 2, "clear", "go"),
        ([EVEN] * 9 + [BOTH_TRIP] + [ADDED] * 5, "open", "undecided"),
        ([EVEN] * 9 + [BOTH_TRIP] + [ADDED] * 6, "added trip", "no-go"),
        ([EVEN] * 9 + [PREVENTED] + [ADDED] * 6, "open", "undecided"),
        ([EVEN] * 9 + [PREVENTED] * 20 + [ADDED], "clear", "go"),
        # The gravest is named.
        ([DEARER] * 2 + [FAILED, ADDED], "added trip", "no-go"),
        ([DEARER] * 2 + [FAILED], "failed", "no-go"),
        ([DEARER | {"ignored_setpoint": 1}] * 2, "worse", "no-go"),
        ([IGNORED] * 2 + [BASELINE_FAILED], "set point ignored", "no-go"),
        ([EVEN, BASELINE_FAILED], "baseline failed", "undecided"),
    ],
)
def test_what_a_case_says_alone_and_beside_a_clear_one(rows, outcome, decision):
    result = case(rows)
    assert (result.outcome, ruling(result).decision, ruling(clear(), result).decision) == (outcome, decision, decision)
    assert (result.seeds_needed is not None) == (outcome == "open")


@pytest.mark.parametrize("cases", [1, 5])
@pytest.mark.parametrize(("share", "outcome"), [(-1.001, "clear"), (-0.999, "open"), (0.999, "open"), (1.001, "worse")])
def test_costs_are_settled_where_students_test_turns_with_the_error_shared_by_the_cases(cases, share, outcome):
    critical = stats.t.isf(0.05 / (2 * cases), df=9)
    assert case(runs_costing(costs_with(share * critical)), cases=cases).outcome == outcome


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(("excess", "finding"), [(0.0, "within"), (0.9e-9, "within"), (1.1e-9, "beyond")])
def test_rounding_is_no_excess_in_any_unit(unit, excess, finding):
    baseline = np.full(2, unit)
    assert judge_costs((1 + MARGIN) * (1 + excess) * baseline, baseline, MARGIN, ERROR).finding == finding


@pytest.mark.parametrize(
    ("costs", "baseline", "finding"),
    [
        ([0, 0], [0, 0], "within"),
        ([0.9e-20] * 2, [0, 0], "within"),
        ([1e-20] * 2, [0, 0], "beyond"),
        ([0, 1], [0, 0], "open"),
        ([0, 0], [0, 1], "open"),
    ],
)
def test_costs_count_as_nothing_only_if_all_are_below_the_floor(costs, baseline, finding):
    assert judge_costs(np.array(costs), np.array(baseline), MARGIN, ERROR).finding == finding


@pytest.mark.parametrize(("cost", "outcome"), [(1.09, "clear"), (1.11, "worse")])
def test_one_exact_run_settles_a_case_and_one_noisy_run_needs_another(cost, outcome):
    exact = case([run(cost)], is_exact=True)
    assert (exact.outcome, exact.compared, exact.noisy) == (outcome, 1, False)
    assert (exact.cost_ratio_low, exact.cost_ratio_high) == pytest.approx((cost, cost))
    noisy = case([run(cost)])
    assert (noisy.outcome, noisy.seeds_needed, noisy.noisy) == ("open", 2, True)


@pytest.mark.parametrize(("added", "prevented"), [(6, 0), (9, 1), (12, 3)])
def test_added_trips_are_beyond_chance_where_mcnemars_test_turns(added, prevented):
    chance = stats.binomtest(added, added + prevented, alternative="greater").pvalue
    assert judge_trips(added, prevented, 40, MARGIN, 1.001 * chance).finding == "beyond"
    assert judge_trips(added, prevented, 40, MARGIN, 0.999 * chance).finding == "open"


def test_a_chance_of_just_the_error_is_beyond():
    assert judge_trips(1, 0, 40, MARGIN, error=0.5).finding == "beyond"


@pytest.mark.parametrize(("added", "prevented", "runs"), [(1, 0, 80), (3, 9, 40), (2, 2, 2000), (3, 0, 3)])
def test_added_trips_are_within_a_tolerance_where_clopper_and_pearsons_bounds_are(added, prevented, runs):
    most_added = stats.binomtest(added, runs).proportion_ci(1 - ERROR).high
    least_prevented = stats.binomtest(prevented, runs).proportion_ci(1 - ERROR).low
    gap = most_added - least_prevented
    assert judge_trips(added, prevented, runs, gap + 1e-6, ERROR) == ("within", None)
    assert judge_trips(added, prevented, runs, gap - 1e-6, ERROR).finding == "open"


def test_a_trip_is_prevented_only_by_a_run_that_finishes_without_one():
    passed_a_limit = PREVENTED | {"tripped": 1}
    failed = PREVENTED | {"status": "failed", "fault": "ours broke"}
    assert case([EVEN, PREVENTED, BOTH_TRIP, passed_a_limit, failed]).prevented_trips == 1


def test_with_nothing_compared_in_any_case_it_is_undecided():
    nothing = case([BOTH_TRIP] * 10)
    assert ruling(nothing, nothing)[:2] == ("undecided", None)
    assert ruling(nothing, clear()).decision == "go"


def test_open_trips_ask_for_seeds_even_with_nothing_compared():
    result = case([BOTH_TRIP] * 7 + [ADDED] * 3)
    assert (result.compared, result.outcome) == (0, "open")
    # Six added trips and none prevented are the fewest that a fair coin gives less than once in 40 times.
    assert 5 < 0.3 * result.seeds_needed <= 6
    assert ruling(result)[:2] == ("undecided", result.seeds_needed - 10)


@pytest.mark.parametrize("t", [2.2, -1.5, 0.9, 0.3, 0.025])
def test_the_runs_needed_are_the_fewest_that_would_settle_the_costs_to_a_few_per_cent(t):
    def settles(runs):
        return abs(t) * math.sqrt(runs / 10) >= stats.t.isf(ERROR, runs - 1)

    needed = case(runs_costing(costs_with(t))).seeds_needed
    assert settles(needed)
    assert not settles(math.floor(0.965 * needed))


def test_costs_too_near_the_margin_are_settled_by_no_number_of_seeds():
    result = case([*runs_costing(costs_with(0.018)), ADDED, PREVENTED])
    assert (result.outcome, result.seeds_needed) == ("open", None)


@pytest.mark.parametrize("t", [0.9, 2.2])
def test_runs_that_are_not_compared_raise_the_seeds_needed_in_proportion_rounded_up(t):
    compared = runs_costing(costs_with(t))
    needed = case(compared).seeds_needed
    assert case(compared + [PREVENTED] * 3).seeds_needed == -(-needed * 13 // 10)


@pytest.mark.parametrize(("t", "costs_need_more"), [(2.2, False), (0.3, True)])
def test_a_case_with_open_trips_and_open_costs_needs_the_seeds_for_both(t, costs_need_more):
    compared = runs_costing(costs_with(t))
    for_costs = case(compared + [PREVENTED] * 2).seeds_needed
    for_trips = case([EVEN] * 10 + [ADDED, PREVENTED]).seeds_needed
    assert (for_costs > for_trips) == costs_need_more
    assert case([*compared, ADDED, PREVENTED]).seeds_needed == max(for_costs, for_trips)


@pytest.mark.parametrize(
    ("needs", "more"),
    [
        ((30, 50), 40),
        ((30, None), None),
        ((30, TRIAL_RUNS // 2), TRIAL_RUNS // 2 - 10),
        ((30, TRIAL_RUNS // 2 + 1), None),
    ],
)
def test_more_seeds_serve_the_neediest_case_within_the_limit_on_runs(needs, more):
    assert ruling(*map(open_until, needs))[:2] == ("undecided", more)


def test_no_seeds_are_asked_for_where_they_would_not_help():
    assert ruling(open_until(30), case([EVEN, BASELINE_FAILED]))[:2] == ("undecided", None)
    assert ruling(open_until(30), case([EVEN, BASELINE_FAILED]), case([ADDED]))[:2] == ("no-go", None)


def test_a_case_is_noisy_if_its_seeds_make_any_difference():
    assert not case([EVEN] * 3).noisy
    assert case([EVEN, EVEN, run(0.9)]).noisy


def test_the_bound_rests_on_the_independent_runs_of_cases_without_an_added_trip():
    quiet = case([EVEN] * 10)
    unusable = [case([EVEN] * 9 + [BASELINE_FAILED]), case([EVEN] * 8 + [ADDED, PREVENTED])]
    found = ruling(clear(), clear(), quiet, *unusable)
    assert (found.independent_runs, found.added_trip_bound) == (21, pytest.approx(1 - 0.05 ** (1 / 21)))
    assert ruling(quiet).added_trip_bound is None
    assert ruling(clear(), case([DEARER] * 2)).added_trip_bound is None


def test_a_go_needs_the_bound_to_be_within_the_risk():
    cases = [clear(), clear(), case([EVEN] * 10)]
    bound = ruling(*cases).added_trip_bound
    assert ruling(*cases, risk=bound).decision == "go"
    assert ruling(*cases, risk=0.999 * bound)[:2] == ("undecided", 1)
    # 0.98^149 is the first power below 5 %, and 0.99^299 too. Each seed gives two runs, and there is one besides.
    assert ruling(*cases, risk=0.02).more_seeds == 74 - 10
    assert ruling(*cases, risk=0.01).more_seeds == 149 - 10
    assert ruling(*cases[:2], risk=0.01).more_seeds == 150 - 10


def test_what_a_case_counts():
    rows = [run(1.0, 2.0), run(2.0, 4.0), ADDED, BOTH_TRIP, *[PREVENTED] * 2, *[BASELINE_FAILED] * 2, FAILED]
    expected = {"runs": 9, "trips": 2, "baseline_trips": 3, "added_trips": 1, "prevented_trips": 2}
    expected |= {"failures": 1, "baseline_failures": 2, "fault": "ours broke"}
    expected |= {"compared": 2, "cost": 1.5, "baseline_cost": 3.0, "cost_ratio": 0.5, "fallback_fraction": None}
    assert expected.items() <= asdict(case(rows)).items()
    assert (case([EVEN, BASELINE_FAILED]).fault, case([EVEN]).fault) == ("theirs broke", None)


def test_without_a_pair_each_cost_is_that_of_its_own_runs_and_there_is_no_ratio():
    result = case([PREVENTED | {"cost": 3.0}, ADDED | {"baseline_cost": 5.0}])
    assert (result.cost, result.baseline_cost, result.cost_ratio) == (3, 5, None)
    assert case([run(1.0, 0.0)] * 2).cost_ratio is None
    assert case([run(1.0, 0.0), run(1.0, 4.0)]).cost_ratio == 0.5


def test_the_time_in_fallback_is_parted_by_cause_with_the_commonest_first():
    first = run(fallback_fraction=0.25) | {"fallback for budget": 0.25}
    second = run(fallback_fraction=0.75) | {"fallback for budget": 0.125, "fallback for limit": 0.625}
    result = case([first, second])
    assert result.fallback_fraction == 0.5
    assert list(result.fallback_causes.items()) == [("limit", 0.3125), ("budget", 0.1875)]


def test_the_closest_approach_to_each_limit():
    level = Signal("level", unit="m", operating_point=10, alarm_low=6, alarm_high=10, trip_high=20)
    columns = ("lowest level", "highest level", "baseline_lowest level", "baseline_highest level")
    extremes = [(9, 12, 8, 11), (7, 15, 9, 13), (None,) * 4]
    rows = [EVEN | dict(zip(columns, each, strict=True)) for each in extremes]
    assert [astuple(each) for each in case(rows, (level,)).closest] == [
        ("level", "alarm", "low", 6, "m", 7, 8, 0.75),
        ("level", "alarm", "high", 10, "m", 15, 13, None),
        ("level", "trip", "high", 20, "m", 15, 13, 0.5),
    ]
    assert {(each.closest, each.share) for each in case(rows[2:], (level,)).closest} == {(None, None)}


def test_figures_are_of_the_compared_runs_with_students_interval():
    outputs = (Signal("bill", unit="$/h", role="running cost"), Signal("purity", unit="%", tolerance=1), Signal("flow"))
    own, baseline = [5.0, 7.0, 9.0], [4.0, 4.0, 7.0]
    columns = ("running_cost", "variability of purity", "variability of flow")
    rows = [
        EVEN | dict.fromkeys(columns, ours) | {f"baseline_{column}": theirs for column in columns}
        for ours, theirs in zip(own, baseline, strict=True)
    ]
    low, high = map(pytest.approx, stats.ttest_rel(own, baseline).confidence_interval(0.95))
    figures = case([*rows, ADDED], outputs, cases=5).figures
    assert {column: astuple(figure) for column, figure in figures.items()} == {
        "running_cost": ("$/h", 7, 5, low, high),
        "variability of purity": ("%", 7, 5, low, high),
    }
    assert list(case(rows[:1], outputs).figures) == list(figures)
    assert case([ADDED], outputs).figures == {}


def test_a_difference_has_an_interval_from_two_runs_on():
    assert difference_interval(np.array([1.0]), ERROR) == (None, None)
    # With one degree of freedom, Student's distribution is Cauchy's.
    reach = math.tan(math.pi * (0.5 - ERROR))
    assert difference_interval(np.array([1.0, 3.0]), ERROR) == pytest.approx((2 - reach, 2 + reach))


def test_the_ratios_interval_ends_where_students_test_turns():
    costs, baseline = np.array([3.0, 4.0, 8.0, 5.0, 7.0]), np.array([2.0, 4.0, 5.0, 3.0, 3.0])
    result = case(map(run, costs, baseline), cases=2)
    assert result.cost_ratio_low < result.cost_ratio < result.cost_ratio_high
    for end in (result.cost_ratio_low, result.cost_ratio_high):
        assert stats.ttest_rel(costs, end * baseline).pvalue == pytest.approx(0.05 / 2)


@pytest.mark.parametrize(
    ("costs", "baseline", "interval"),
    [
        ([1], [1], (None, None)),
        ([2e-20] * 2, [1e-20] * 2, (None, None)),
        ([3e-20] * 2, [1.5e-20] * 2, (2, 2)),
        ([0, 0], [1, 2], (0, 0)),
        # It does not reach below 0.
        ([1, 3], [1, 1], (0, 2 + stats.t.isf(ERROR, 1))),
    ],
)
def test_the_ratios_interval_at_its_edges(costs, baseline, interval):
    assert ratio_interval(np.array(costs), np.array(baseline), ERROR) == pytest.approx(interval)


@pytest.mark.parametrize(("share", "is_open"), [(0.999, True), (1.001, False)])
def test_the_ratios_interval_is_open_while_the_baselines_cost_could_be_zero(share, is_open):
    baseline = share * stats.t.isf(ERROR, 1) + np.array([-1, 1])
    assert (ratio_interval(np.ones(2), baseline, ERROR) == (None, None)) == is_open
