"""Which values of a server count as good, and what the heartbeat is."""

import math

import numpy as np
import pytest
from live_support import FALLBACK, PRIMARY

from tepsim.core import limits


@pytest.mark.parametrize(
    ("value", "code", "is_good"),
    [
        (14, "Good", True),
        (-limits.MAGNITUDE, "Good", True),
        (-1.01 * limits.MAGNITUDE, "Good", False),
        (math.nan, "Good", False),
        ("14", "Good", False),
        (None, "Good", False),
        (14.0, "Uncertain", False),
        (14.0, "BadSensorFailure", False),
    ],
)
def test_a_value_is_good_if_its_status_is_and_it_is_a_number(rig, value, code, is_good):
    flight = rig()
    flight.server.values["level"], flight.server.codes["level"] = value, code
    reading = flight.read()
    assert np.array_equal(reading.values[1], value - 10 if is_good else math.nan, equal_nan=True)
    assert reading.problem == (None if is_good else "Bad value of level")


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        (["heat", "feed"], None),
        (["valve"], "Bad value of valve"),
        (["position"], "Bad value of valve"),
        (["target"], "Bad set point of level"),
        (["level", "valve", "target"], "Bad value of level, valve; Bad set point of level"),
    ],
)
def test_only_what_the_controllers_read_or_move_can_spoil_a_sample(rig, bad, problem):
    flight = rig(applied={"valve": "ns=2;s=position"}, setpoints={"level": "ns=2;s=target"})
    flight.server.codes = dict.fromkeys(bad, "Bad")
    assert flight.read().problem == problem


def test_a_state_has_no_set_point_that_could_be_bad(rig):
    flight = rig(reads="x1", setpoints={"level": "ns=2;s=target", "heat": "ns=2;s=target"})
    flight.server.values["x1"], flight.server.codes["target"] = 1.0, "Bad"
    assert flight.read().problem is None


def test_a_set_point_is_its_nodes_or_else_the_scenarios(rig):
    steps = [{"at": 3, "output": tag, "value": 7} for tag in ("level", "heat")]
    flight = rig(schedule=steps, setpoints={"level": "ns=2;s=target"})
    assert [flight.read(step).setpoints.tolist() for step in (2, 3)] == [[2, 0], [2, 7]]


@pytest.mark.parametrize(
    ("keys", "first"),
    [({}, 10), ({"stale_after": "2.5 s"}, 3), ({"stale_after": 0}, 1), ({"stale_after": False}, 12)],
)
def test_a_needed_value_is_stale_once_it_and_its_stamps_have_stood_still_for_so_long(rig, keys, first):
    flight = rig(**keys)
    readings = [flight.read(step) for step in range(5, 17)]
    assert [each.problem for each in readings] == [None] * first + ["Stale value of level"] * (12 - first)
    assert [math.isnan(each.values[1]) for each in readings] == [False] * first + [True] * (12 - first)
    assert readings[-1].values[2] == 5


@pytest.mark.parametrize("change", [{"now": 1}, {"values": {"level": 15.0, "valve": 50.0}}, {"is_open": False}])
def test_a_new_stamp_value_or_connection_makes_it_fresh_again(rig, change):
    flight = rig(stale_after=2)
    assert [bool(flight.read(step).problem) for step in range(3)] == [False, False, True]
    vars(flight.server).update(change)
    assert [bool(flight.read(step).problem) for step in range(3, 6)] == [False, False, True]


@pytest.mark.parametrize(
    ("kind", "beats"),
    [("Int16", [1, 2, 3, 4, 0]), ("Float", [1.0, 2.0, 3.0, 4.0, 0.0]), ("Boolean", [True, False, True, False, False])],
)
def test_the_heartbeat_has_its_nodes_type(rig, kind, beats):
    flight = rig()
    flight.server.types["beat"] = kind
    assert repr(flight.run(3).beats) == repr(beats)
    assert {variant.VariantType.name for name, variant in flight.server.writes if name == "beat"} == {kind}


def test_the_heartbeat_counts_to_32767_and_never_through_0(rig):
    flight = rig()
    flight.field.connect()
    flight.field._beats = 32765
    for _ in range(3):
        flight.field.beat()
    assert flight.server.written("beat") == [32766, 32767, 1]


def test_an_answer_with_too_few_entries_is_not_taken_for_a_good_one(rig):
    flight = rig()
    flight.field.connect()
    flight.server.read = flight.server.write = lambda wishes: []
    with pytest.raises(ValueError, match="shorter"):
        flight.read()
    with pytest.raises(ValueError, match="shorter"):
        flight.field.write(np.zeros(2))


def test_it_can_write_without_a_heartbeat(rig):
    done = rig(heartbeat=False).run(1)
    assert (done.valves, done.beats, done.conditions) == ([50, PRIMARY, FALLBACK], [], ["", ""])
