"""Each rule of the trial's decision, on both sides of its boundary, from rows that are written out."""

import math
from dataclasses import asdict, astuple, replace

import numpy as np
import pytest
from scipy import optimize, stats
from trial_rows import (
    ADDED,
    ALARM,
    BASELINE_FAILED,
    BOTH_TRIP,
    DEARER,
    EVEN,
    FAILED,
    MONEY,
    PREVENTED,
    alarm,
    case,
    judged,
    money,
    pair,
    ruling,
    run,
    trial_of,
    worth_of,
)

from tepsim.core.limits import TRIAL_RUNS
from tepsim.plant.signals import Signal
from tepsim.results.shared.order import Finding
from tepsim.studies.trial.evidence import (
    Errors,
    Leaning,
    judge_events,
    judge_excess,
    judge_gain,
    mean_interval,
    ratio_interval,
)
from tepsim.studies.trial.seeds import Unsettled, seeds_that_settle

MARGIN = 0.1
# Of each side of the test of steadiness, in a trial of one case.
ERROR = 0.025
IGNORED = run(ignored_setpoint=1)
FOLLOWED = run(ignored_setpoint=0)
QUIET = run(**alarm(None, None))
ADDED_ALARM = run(**alarm(3, None))
PREVENTED_ALARM = run(**alarm(None, 3))
BOTH_ALARM = run(**alarm(3, 3))
OTHER_ALARM = "first flow low alarm"
IN_ALARM = "time in alarm"
OFF_SPEC = "time off specification of purity"


def runs_costing(costs):
    return [run(cost) for cost in costs]


def with_t(t, runs=10):
    """Values of spread 1 whose mean has this value of Student's t."""
    return stats.zscore(np.arange(runs), ddof=1) + t / math.sqrt(runs)


def costs_with(t, runs=10, spread=0.2):
    """Against a baseline that costs 1, their excess over the margin has this value of Student's t."""
    return 1 + MARGIN + spread * with_t(t, runs)


def clear(**changes):
    found = judged(runs_costing(np.linspace(0.5, 0.6, 10)))
    return found._replace(result=replace(found.result, **changes))


def open_at(t):
    return judged(runs_costing(costs_with(t)))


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
        ([EVEN] * 9 + [BOTH_TRIP] + [ADDED] * 6, "open", "undecided"),
        ([EVEN] * 9 + [BOTH_TRIP] + [ADDED] * 7, "added trip", "no-go"),
        ([EVEN] * 9 + [PREVENTED] + [ADDED] * 7, "open", "undecided"),
        ([EVEN] * 9 + [PREVENTED] * 20 + [ADDED], "clear", "go"),
        ([EVEN] * 2 + [BOTH_TRIP | {"trip_hastened_by": 2.0}] * 2, "clear", "go"),
        ([EVEN] * 2 + [BOTH_TRIP | {"trip_hastened_by": 2.01}] * 2, "earlier trip", "no-go"),
        ([EVEN] * 2 + [BOTH_TRIP | {"trip_hastened_by": 9.0}, BOTH_TRIP], "open", "undecided"),
        # So are alarms, each by itself.
        ([QUIET] * 99 + [ADDED_ALARM], "added alarm", "no-go"),
        ([QUIET] * 99 + [ADDED_ALARM, BOTH_ALARM], "clear", "go"),
        ([QUIET] * 9 + [ADDED_ALARM, BOTH_ALARM], "open", "undecided"),
        ([BOTH_ALARM] + [ADDED_ALARM] * 7, "added alarm", "no-go"),
        ([BOTH_ALARM] + [ADDED_ALARM] * 6, "open", "undecided"),
        ([PREVENTED_ALARM | alarm(3, None, OTHER_ALARM)] * 10, "added alarm", "no-go"),
        # An alarm counts only while the baseline still runs.
        ([QUIET] * 2 + [PREVENTED | pair(ALARM, 5, None)], "clear", "go"),
        ([QUIET] * 2 + [PREVENTED | pair(ALARM, 4, None)], "added alarm", "no-go"),
        ([QUIET] * 2 + [BASELINE_FAILED | pair(ALARM, 4, None)], "baseline failed", "undecided"),
        # A tenth longer, and 1 % of the run.
        ([run(**pair(IN_ALARM, 0.229, 0.2))] * 2, "clear", "go"),
        ([run(**pair(IN_ALARM, 0.231, 0.2))] * 2, "longer in alarm", "no-go"),
        ([run(**pair(OFF_SPEC, 0.009, 0))] * 2, "clear", "go"),
        ([run(**pair(OFF_SPEC, 0.011, 0))] * 2, "off specification", "no-go"),
        ([run(**pair(OFF_SPEC, 0.019, 0)), run(**pair(OFF_SPEC, 0, 0))], "clear", "go"),
        ([run(**pair(OFF_SPEC, 0.021, 0)), run(**pair(OFF_SPEC, 0, 0))], "open", "undecided"),
        # Money is compared at the same production, which may fall by 2 %, or as far as its target.
        ([run(**money(102))] * 2, "clear", "go"),
        ([run(**money(102.01))] * 2, "dearer", "no-go"),
        ([run(**money(120, made=12))] * 2, "clear", "go"),
        ([run(**money(101.5, made=9.9))] * 2, "dearer", "no-go"),
        ([run(**money(50, made=9.8))] * 2, "clear", "go"),
        ([run(**money(50, made=9.79))] * 2, "makes less", "no-go"),
        ([run(**money(80, made=8, target=8))] * 2, "clear", "go"),
        ([run(**pair("running_cost", -98.1, -100))] * 2, "clear", "go"),
        ([run(**pair("running_cost", -97.9, -100))] * 2, "dearer", "no-go"),
        # A gain makes up for a loss of a lower rank, once it is shown.
        ([DEARER | money(98.9)] * 2, "trade-off", "go"),
        ([DEARER | money(99.1)] * 2, "worse", "no-go"),
        ([DEARER | money(92), DEARER | money(93)], "open", "undecided"),
        ([DEARER | money(103, made=10.3, target=11)] * 2, "trade-off", "go"),
        ([DEARER | money(103, made=10.3, target=10.1)] * 2, "worse", "no-go"),
        ([DEARER | money(103, made=10.3, target=0)] * 2, "worse", "no-go"),
        ([DEARER | pair(OFF_SPEC, 0.1, 0.111)] * 2, "trade-off", "go"),
        ([DEARER | pair(OFF_SPEC, 0.1, 0.109)] * 2, "worse", "no-go"),
        ([DEARER] * 2 + [PREVENTED] * 6, "trade-off", "go"),
        ([DEARER] * 2 + [PREVENTED] * 5, "open", "undecided"),
        ([DEARER] * 2 + [PREVENTED] * 2, "worse", "no-go"),
        ([run(0.1) | money(50) | alarm(3, None)] * 2, "added alarm", "no-go"),
        ([run(0.1) | money(110)] * 2, "dearer", "no-go"),
        # The gravest is named.
        ([DEARER] * 2 + [FAILED, ADDED], "added trip", "no-go"),
        ([DEARER] * 2 + [FAILED], "failed", "no-go"),
        ([DEARER | {"ignored_setpoint": 1}] * 2, "worse", "no-go"),
        ([IGNORED] * 2 + [BASELINE_FAILED], "set point ignored", "no-go"),
        ([EVEN, BASELINE_FAILED], "baseline failed", "undecided"),
    ],
)
def test_what_a_case_says_alone_and_beside_a_clear_one(rows, outcome, decision):
    found = judged(rows)
    assert (found.result.outcome, ruling(found).decision, ruling(clear(), found).decision) == (
        outcome,
        decision,
        decision,
    )
    assert (found.unsettled is not None) == (outcome == "open")


def test_each_concern_has_a_tolerance_of_its_own():
    trips = [EVEN] * 15 + [BOTH_TRIP] * 2 + [ADDED] * 3
    alarms = [QUIET] * 15 + [BOTH_ALARM] * 2 + [ADDED_ALARM] * 3
    cases = {
        "trip_margin": trips,
        "alarm_margin": alarms,
        "money_margin": [run(**money(110))] * 2,
        "margin": [run(1.3)] * 2,
    }
    for key in cases:
        assert [name for name, rows in cases.items() if case(rows, **{key: 0.5}).outcome == "clear"] == [key]
    assert case([run(**pair(IN_ALARM, 0.3, 0.2))] * 2, alarm_margin=0.5).outcome == "clear"


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        (DEARER | {"tripped": 0} | alarm(None, 3), "trade-off"),
        (ADDED_ALARM, "added alarm"),
        (DEARER | alarm(3, 3), "worse"),
    ],
)
def test_without_noise_one_event_is_no_chance(row, outcome):
    found = judged([row] * 2, noisy=False)
    assert (found.result.outcome, found.may_change) == (outcome, False)


def test_more_runs_may_show_that_a_rare_added_trip_is_chance():
    assert judged([EVEN] * 9 + [ADDED]).may_change
    assert open_at(0).may_change
    for rows in ([EVEN] * 3 + [ADDED] * 7, [DEARER] * 9 + [ADDED], [EVEN] * 9 + [FAILED], [EVEN] * 2):
        assert not judged(rows).may_change


def test_a_case_says_what_is_gained_given_and_unsure():
    traded = case([DEARER | money(50)] * 2)
    assert (traded.gained, traded.given, traded.unsure) == (("money",), ("steadiness",), ())
    excused = case([run(cost, **money(50)) for cost in costs_with(0)])
    assert (excused.outcome, excused.given, excused.unsure) == ("clear", (), ("steadiness",))
    assert case([DEARER | money(92), DEARER | money(93)]).unsure == ("money",)
    assert case([run(0.999)] * 2).gained == ("steadiness",)
    assert case([EVEN] * 2).gained == ()


@pytest.mark.parametrize(("cases", "looks"), [(1, 1), (5, 1), (5, 3)])
def test_steadiness_turns_with_students_test_and_only_a_no_go_shares_its_error_between_the_cases(cases, looks):
    def outcome(t):
        return case(runs_costing(costs_with(t, runs=6)), cases=cases, looks=looks).outcome

    passing, failing = (stats.t.isf(error, df=5) for error in (ERROR / looks, ERROR / (looks * cases)))
    found = [outcome(t) for t in (-1.001 * passing, -0.999 * passing, 0.999 * failing, 1.001 * failing)]
    assert found == ["clear", "open", "open", "worse"]


@pytest.mark.parametrize(("cases", "looks"), [(1, 1), (5, 3)])
def test_the_other_checks_share_their_errors(cases, looks):
    def outcome(cost, t):
        cells = alarm(None, None) | pair(IN_ALARM, 0, 0)
        return case([DEARER | cells | money(cost + 0.01 * each) for each in with_t(t, 6)], cases=cases, looks=looks)

    # Two checks of trips, two of alarms, production and money.
    failing, gaining = (stats.t.isf(error / 6, df=5) for error in (0.015 / (cases * looks), ERROR / looks))
    assert [outcome(102, share * failing).given for share in (0.999, 1.001)] == [
        ("steadiness",),
        ("money", "steadiness"),
    ]
    assert [outcome(99, -share * gaining).gained for share in (0.999, 1.001)] == [(), ("money",)]


@pytest.mark.parametrize(
    ("excess", "finding"),
    [
        ([1] * 7 + [1e9], Finding.WORSE),
        ([1] * 6 + [1e9], Finding.OPEN),
        ([0] + [1] * 6 + [1e9], Finding.OPEN),
        ([1] * 11 + [-12], Finding.OPEN),
    ],
)
def test_one_terrible_run_does_not_hide_that_all_are_worse(excess, finding):
    assert judge_excess(np.array(excess, float), Errors(ERROR, ERROR, ERROR)).finding == finding


@pytest.mark.parametrize(
    ("error", "below", "above"), [(0.1, Finding.SAME, Finding.HOPEFUL), (0.01, Finding.HOPEFUL, Finding.BETTER)]
)
def test_a_gain_is_hopeful_and_then_shown(error, below, above):
    found = [
        judge_gain(with_t(share * stats.t.isf(error, 9)), Errors(0.3, 0.01, 0.3)).finding for share in (0.999, 1.001)
    ]
    assert found == [below, above]


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(("excess", "outcome"), [(0.0, "clear"), (0.9e-9, "clear"), (1.1e-9, "worse")])
def test_rounding_is_no_excess_in_any_unit(unit, excess, outcome):
    assert case([run((1 + MARGIN) * (1 + excess) * unit, unit)] * 2).outcome == outcome


@pytest.mark.parametrize(
    ("costs", "baseline", "outcome"),
    [
        ([0, 0], [0, 0], "not compared"),
        ([0.9e-20] * 2, [0, 0], "not compared"),
        ([1e-20] * 2, [0, 0], "worse"),
        ([0, 1], [0, 0], "open"),
        ([0, 0], [0, 1], "open"),
    ],
)
def test_costs_count_as_nothing_only_if_all_are_below_the_floor(costs, baseline, outcome):
    assert case(list(map(run, costs, baseline))).outcome == outcome


def test_a_plant_at_rest_can_still_show_a_saving():
    assert case([run(0, 0, **money(50))] * 2).outcome == "clear"


@pytest.mark.parametrize(("cost", "outcome"), [(1.09, "clear"), (1.11, "worse")])
def test_one_exact_run_settles_a_case_and_one_noisy_run_needs_more(cost, outcome):
    exact = case([run(cost)], is_exact=True)
    assert (exact.outcome, exact.compared, exact.noisy) == (outcome, 1, False)
    assert (exact.cost_ratio_low, exact.cost_ratio_high) == pytest.approx((cost, cost))
    noisy = case([run(cost)])
    assert (noisy.outcome, noisy.seeds_needed, noisy.noisy) == ("open", 20, True)


@pytest.mark.parametrize(("more", "fewer"), [(6, 0), (9, 1), (12, 3)])
def test_events_are_beyond_chance_where_mcnemars_mid_p_test_turns(more, fewer):
    chance = stats.binom.sf(more, more + fewer, 0.5) + stats.binom.pmf(more, more + fewer, 0.5) / 2
    above, below = (Errors(1e-9, share * chance, share * chance) for share in (1.001, 0.999))
    assert [judge_events(more, fewer, 40, MARGIN, errors).finding for errors in (above, below)] == [
        Finding.WORSE,
        Finding.OPEN,
    ]
    assert judge_events(fewer, more, 40, MARGIN, above).finding == Finding.BETTER
    assert judge_events(fewer, more, 40, MARGIN, below._replace(same=0.4)).finding == Finding.HOPEFUL


@pytest.mark.parametrize(
    ("added", "prevented", "runs", "margin"), [(1, 0, 80, 0.1), (3, 4, 40, 0.2), (2, 2, 200, 0.02)]
)
def test_events_are_within_a_tolerance_where_the_score_test_turns(added, prevented, runs, margin):
    def surprise(chance):
        return -stats.multinomial.logpmf(
            [added, prevented, runs - added - prevented], runs, [chance + margin, chance, 1 - 2 * chance - margin]
        )

    chance = optimize.minimize_scalar(surprise, bounds=(1e-12, 0.3), options={"xatol": 1e-9}).x
    error = stats.norm.cdf((added - prevented - runs * margin) / math.sqrt(runs * (2 * chance + margin - margin**2)))
    found = [
        judge_events(added, prevented, runs, margin, Errors(share * error, 0, 0)).finding for share in (1.001, 0.999)
    ]
    assert found == [Finding.SAME, Finding.OPEN]


def test_a_trip_is_prevented_only_by_a_run_that_finishes_without_one():
    passed_a_limit = BOTH_TRIP | {"status": "ok", "cost": 1.0}
    failed = PREVENTED | {"status": "failed", "fault": "ours broke", "cost": None}
    assert case([EVEN, PREVENTED, BOTH_TRIP, passed_a_limit, failed]).prevented_trips == 1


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
    cases = [judged([run(kept_out=share)] * 2) for share in shares]
    assert [each.result.outcome for each in cases] == ["fallback only" if share >= 0.9 else "clear" for share in shares]
    at_rest = judged([run(0, 0, kept_out=0)] * 2)
    assert ruling(*cases, at_rest, clear(kept_out=0, wrong_model=True)).decision == decision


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
    found = ruling(clear(), clear(), quiet, judged([EVEN] * 9 + [BASELINE_FAILED]))
    assert (found.independent_runs, found.added_trip_bound) == (21, pytest.approx(1 - 0.05 ** (1 / 21)))
    assert ruling(quiet).added_trip_bound is None
    assert ruling(clear(), judged([DEARER] * 2)).added_trip_bound is None


@pytest.mark.parametrize(
    ("added", "runs", "first", "counted"), [(2, 10, 2, 2), (4, 40, 0, 1), (5, 40, 1, 2), (3, 40, 3, 3)]
)
def test_added_trips_that_may_be_chance_count_in_the_bound(added, runs, first, counted):
    found = ruling(clear(), clear(added_trips=added, runs=runs), first_added_trips=first)
    assert found.added_trip_bound == pytest.approx(stats.binomtest(counted, 20).proportion_ci(0.9).high)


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


def test_the_worth_is_the_mean_over_the_cases_with_welchs_interval():
    first, second = [50.0, 60, 85], [90.0, 91, 95, 99]
    worth = worth_of(
        *([run(each / 100, **money(each)) for each in costs] for costs in (first, second)), [run(9, **money(900))]
    )
    # The sum of two means is the difference of one from the other's negative.
    low, high = np.array(stats.ttest_ind(first, -np.array(second), equal_var=False).confidence_interval(0.95)) / 2 - 100
    assert astuple(worth["running_cost"]) == pytest.approx(("$/h", (65 + 93.75) / 2, 100, low, high))
    assert astuple(worth["cost"]) == pytest.approx(("", (65 + 93.75) / 200, 1, low / 100, high / 100))


def test_the_interval_of_the_pooled_ratio_allows_for_the_baselines_spread():
    worth = worth_of([run(2 * each, 4 * each) for each in (1, 2, 7)], [run(0, 0)] * 2)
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
    result = case(map(run, costs, baseline), looks=2)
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
