"""Each rule about a case, on both sides of its boundary, from rows that are written out."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from trial_rows import (
    ADDED,
    ADDED_ALARM,
    ALARM,
    BASELINE_FAILED,
    BOTH_ALARM,
    BOTH_TRIP,
    DEARER,
    ERROR,
    EVEN,
    FAILED,
    IN_ALARM,
    MARGIN,
    OFF_SPEC,
    PREVENTED,
    PREVENTED_ALARM,
    QUIET,
    alarm,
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
    with_t,
)

from tepsim.results.shared.order import Finding
from tepsim.studies.trial.evidence import (
    Errors,
    judge_events,
    judge_excess,
    judge_gain,
)

IGNORED = run(ignored_setpoint=1)
FOLLOWED = run(ignored_setpoint=0)
OTHER_ALARM = "first flow low alarm"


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


@pytest.mark.parametrize(
    ("unstable", "outcome"), [((True, False), "unstable"), ((True, True), "not compared"), ((False, True), "clear")]
)
def test_a_loop_that_is_known_to_grow_is_never_clear(unstable, outcome):
    assert case([run(0.5, **money(50))] * 2, unstable=unstable).outcome == outcome


def test_a_longer_alarm_on_one_tag_is_not_hidden_by_a_shorter_one_on_another():
    assert (
        case([run(**pair(IN_ALARM, 0.3, 0.1), **pair("time in alarm of flow", 0, 0.9))] * 2).outcome
        == "longer in alarm"
    )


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
