"""The order of judgement, over every combination of findings."""

import itertools

import pytest

from tepsim.results.shared.order import Concern, Finding, weigh

TRIPS, ALARMS, SPECIFICATION, PRODUCTION, MONEY, STEADINESS = Concern
WORSE, OPEN, SAME, HOPEFUL, BETTER = Finding


@pytest.mark.parametrize(
    ("findings", "finding", "deciding"),
    [
        ({}, SAME, ()),
        ({TRIPS: WORSE, ALARMS: BETTER, MONEY: BETTER}, WORSE, (TRIPS,)),
        ({TRIPS: BETTER, ALARMS: WORSE}, BETTER, (TRIPS,)),
        ({SPECIFICATION: WORSE, MONEY: BETTER}, WORSE, (SPECIFICATION,)),
        ({ALARMS: BETTER, MONEY: WORSE}, BETTER, (ALARMS,)),
        ({MONEY: WORSE, STEADINESS: BETTER}, WORSE, (MONEY,)),
        ({MONEY: BETTER, STEADINESS: WORSE}, BETTER, (MONEY,)),
        # Within a rank nothing makes up for a loss.
        ({ALARMS: BETTER, SPECIFICATION: WORSE}, WORSE, (SPECIFICATION,)),
        ({MONEY: BETTER, PRODUCTION: WORSE}, WORSE, (PRODUCTION,)),
        ({MONEY: BETTER, PRODUCTION: OPEN}, OPEN, (PRODUCTION,)),
        ({TRIPS: OPEN, MONEY: BETTER}, OPEN, (TRIPS,)),
        ({TRIPS: OPEN, STEADINESS: OPEN}, OPEN, (TRIPS, STEADINESS)),
        ({TRIPS: OPEN, STEADINESS: WORSE}, WORSE, (STEADINESS,)),
        ({MONEY: HOPEFUL, STEADINESS: WORSE}, OPEN, (MONEY,)),
        ({MONEY: HOPEFUL}, SAME, ()),
    ],
)
def test_the_gravest_difference_decides(findings, finding, deciding):
    assert weigh(findings)[:2] == (finding, deciding)


def test_it_tells_what_is_gained_and_what_is_given():
    found = weigh({STEADINESS: WORSE, MONEY: WORSE, ALARMS: BETTER, TRIPS: BETTER, PRODUCTION: OPEN})
    assert (found.gained, found.given) == ((TRIPS, ALARMS), (MONEY, STEADINESS))


def test_lowering_a_finding_never_raises_the_result():
    results = {
        each: weigh(dict(zip(Concern, each, strict=True))).finding for each in itertools.product(Finding, repeat=6)
    }
    for findings, result in results.items():
        for index, finding in enumerate(findings):
            lowered = (*findings[:index], Finding(max(finding - 1, 0)), *findings[index + 1 :])
            assert results[lowered] <= result
