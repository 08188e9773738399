"""The policy for a bad measurement, in each of its settings."""

import sys
from math import inf, nan

import numpy as np
import pytest

import tepsim
from tepsim.protection.measurements import EXPORTED, GUARDED, live_policy

LARGEST = [(EXPORTED, 1e30), (live_policy(3), 1e60), (GUARDED, sys.float_info.max)]


@pytest.mark.parametrize(("policy", "largest"), LARGEST)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_is_good_up_to_the_largest(policy, largest, sign):
    assert policy.accepts(sign * largest)
    assert not policy.accepts(sign * largest * (1 + 1e-15))


@pytest.mark.parametrize("policy", [policy for policy, _ in LARGEST])
def test_one_value_that_is_not_finite_spoils_a_sample(policy):
    samples = [[], [1, -2], [1, nan], [nan, 1], [1, inf], [-inf, 1]]
    assert [policy.accepts(np.array(each, float)) for each in samples] == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    ("policy", "treatments"),
    [
        (EXPORTED, ["use", "coast", "coast", "coast", "coast"]),
        (live_policy(2), ["use", "reuse", "reuse", "give up", "give up"]),
        (live_policy(0), ["use", "give up", "give up", "give up", "give up"]),
        (GUARDED, ["use", "give up", "give up", "give up", "give up"]),
    ],
)
def test_it_bridges_bad_samples_for_its_patience(policy, treatments):
    assert [policy.treatment(count) for count in (0, 1, 2, 3, 10**18)] == treatments


def test_guarded_raises_at_once_and_goes_on_as_if_it_had_not_been_called():
    guard, undisturbed = (tepsim.Guarded([[0.5]], 0, {"A": 0.5, "B": 1}, allowance=100) for _ in range(2))
    for state in (1.0, 2.0):
        with pytest.raises(tepsim.InputError, match="feedback: found a value that is not finite"):
            guard([nan])
        assert guard([state]) == undisturbed([state]) == 0.5 * state
        assert guard.budget == undisturbed.budget
