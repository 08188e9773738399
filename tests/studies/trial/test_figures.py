"""What is counted and measured of a case, and of all cases together, from rows that are written out."""

import math
from dataclasses import asdict, astuple

import numpy as np
import pytest
from scipy import stats
from trial_rows import (
    ADDED,
    ADDED_ALARM,
    BASELINE_FAILED,
    BOTH_ALARM,
    BOTH_TRIP,
    ERROR,
    EVEN,
    FAILED,
    IN_ALARM,
    MONEY,
    OFF_SPEC,
    PREVENTED,
    PREVENTED_ALARM,
    QUIET,
    alarm,
    case,
    money,
    pair,
    run,
    runs_of,
    worth_of,
)

from tepsim.plant.signals import Signal, Signals
from tepsim.studies.trial.evidence import (
    Errors,
    chance_interval,
    judge_excess,
    mean_interval,
    ratio_interval,
)
from tepsim.studies.trial.worth import worth_over


def test_the_worth_is_the_mean_over_the_cases_with_welchs_interval():
    first, second = [50.0, 60, 85], [90.0, 91, 95, 99]
    worth = worth_of(
        *([run(each / 100, **money(each)) for each in costs] for costs in (first, second)), [run(9, **money(900))]
    )
    # The sum of two means is the difference of one from the other's negative.
    low, high = np.array(stats.ttest_ind(first, -np.array(second), equal_var=False).confidence_interval(0.95)) / 2 - 100
    assert astuple(worth["running_cost"]) == pytest.approx(("$/h", (65 + 93.75) / 2, 100, low, high))
    assert astuple(worth["cost"]) == pytest.approx(("", (65 + 93.75) / 200, 1, low / 100, high / 100))


def test_the_worth_of_one_case_has_that_cases_interval_and_none_saves_over_all():
    rows = [run(1.0, 2.0), run(2.0, 3.0), run(1.0, 4.0), run(1.0, 3.0)]
    cost = worth_of(rows)["cost"]
    assert (cost.low + 1, cost.high + 1) == pytest.approx((case(rows).cost_ratio_low, case(rows).cost_ratio_high))
    assert worth_of(*[[run(0.01), run(0.9)]] * 2)["cost"].low == -1


def test_the_interval_of_the_pooled_ratio_allows_for_the_baselines_spread():
    worth = worth_of(*[[run(2 * each, 4 * each) for each in (1, 2, 7)]] * 2, [run(0, 0)] * 2)
    assert astuple(worth["cost"]) == pytest.approx(("", 0.5, 1, -0.5, -0.5))


def test_what_a_case_counts_of_alarms_and_of_trips_under_both():
    both = [BOTH_TRIP | alarm(None, None) | pair("trip_time", time, 2 * time) for time in (3, 5)]
    found = case([ADDED_ALARM] * 3 + [PREVENTED_ALARM] * 2 + [BOTH_ALARM, QUIET, *both])
    assert (found.alarms, found.baseline_alarms, found.added_alarms, found.prevented_alarms) == (4, 3, 3, 2)
    assert (found.added_by_alarm, found.trip_time, found.baseline_trip_time) == ({"level high alarm": 3}, 4, 8)
    assert case([QUIET] * 2).added_by_alarm == {}


def test_times_are_figures_in_per_cent_unless_there_are_none():
    figures = case([run(**pair(IN_ALARM, 0.25, 0), **pair(OFF_SPEC, 0, 0), **money(110, 11))] * 2, MONEY).figures
    assert astuple(figures[IN_ALARM]) == ("%", 25, 0, 25, 25)
    assert OFF_SPEC not in figures
    for sides in ((0.5, 0), (0, 0.5)):
        assert OFF_SPEC in case([run(**pair(OFF_SPEC, *sides)), run(**pair(OFF_SPEC, 0, 0))]).figures
    assert (figures["running_cost_at_same_production"].value, figures["production"].unit) == (100, "t/h")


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
        "running_cost_at_same_production": ("$/h", 7, 5, low, high),
        "variability of purity": ("%", 7, 5, low, high),
    }
    assert list(case(rows[:1], outputs).figures) == list(figures)
    assert case([ADDED], outputs).figures == {}


def test_a_difference_has_an_interval_from_two_runs_on():
    assert mean_interval([np.array([1.0])], ERROR) == (None, None)
    # With one degree of freedom, Student's distribution is Cauchy's.
    reach = math.tan(math.pi * (0.5 - ERROR))
    assert mean_interval([np.array([1.0, 3.0])], ERROR) == pytest.approx((2 - reach, 2 + reach))


def test_the_ratios_interval_ends_where_students_test_turns():
    costs, baseline = np.array([3.0, 4.0, 8.0, 5.0, 7.0]), np.array([2.0, 4.0, 5.0, 3.0, 3.0])
    result = case(map(run, costs, baseline), cases=2, looks=2)
    assert result.cost_ratio_low < result.cost_ratio < result.cost_ratio_high
    for end in (result.cost_ratio_low, result.cost_ratio_high):
        assert stats.ttest_rel(costs, end * baseline).pvalue == pytest.approx(0.05)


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


def test_swings_that_a_verdict_picks_from_share_their_error():
    outputs = (Signal("purity", tolerance=1), Signal("flow"), Signal("level"))
    own = [5.0, 7.0, 10.0]
    rows = [
        run(
            **{
                side + f"variability of {each.tag}": value
                for each in outputs
                for side, value in (("", size), ("baseline_", 0))
            }
        )
        for size in own
    ]
    worth = worth_over([runs_of(rows)], Signals(states=(), inputs=(), outputs=outputs))
    for tag, confidence in (("purity", 0.95), ("flow", 1 - 0.05 / 3)):
        interval = stats.ttest_1samp(own, 0).confidence_interval(confidence)
        assert astuple(worth[f"variability of {tag}"])[3:] == pytest.approx(tuple(interval))


def test_values_near_the_largest_number_do_not_overflow():
    values = np.array([1e-10, 1e300, 2e300])
    assert mean_interval([values], ERROR) == pytest.approx(
        [1e300 * each for each in mean_interval([np.arange(3.0)], ERROR)]
    )
    assert judge_excess(values, Errors(ERROR, ERROR, ERROR)).leaning.passing == pytest.approx(math.sqrt(3))


def test_a_chance_that_nothing_showed_may_be_zero():
    assert chance_interval(0, 10, 0.05) == (0, pytest.approx(1 - 0.05**0.1))


def test_a_run_with_any_one_alarm_counts_as_one_with_an_alarm():
    found = case([BOTH_ALARM | alarm(None, None, "first flow low alarm")] * 2)
    assert (found.alarms, found.baseline_alarms) == (2, 2)


def test_the_cost_of_a_run_that_passed_a_trip_limit_is_never_shown():
    assert case([BOTH_TRIP | {"cost": 9.0, "baseline_cost": 9.0}] * 2).cost is None


def test_one_sample_with_a_single_value_leaves_the_interval_open():
    assert mean_interval([np.ones(1), np.arange(3.0)], ERROR) == (None, None)


def test_a_case_whose_plant_has_no_running_cost_is_left_out_of_that_figure():
    assert worth_of([run(**money(90))] * 2, [EVEN] * 2)["running_cost_at_same_production"].value == 90


def test_a_chance_that_every_run_showed_may_be_one():
    assert chance_interval(5, 5, 0.05) == (pytest.approx(0.05**0.2), 1)
