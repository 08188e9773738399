"""When the samples of a live session come: by the clock, after a lost connection, and in step with a served plant."""

import math

import pytest
from live_support import FALLBACK, LET_GO, LOST, MISSED, PRIMARY, STALLED

import tepsim


def test_a_factor_quickens_the_samples_and_a_slow_read_does_not_shift_them(rig):
    flight = rig(seconds=2, factor=4)
    flight.server.now, flight.server.read_time = 100, 0.25
    assert flight.run(2).server.sampled == [100, 100.5, 101]


def test_a_lost_connection_lets_go_is_tried_twice_a_second_and_resumes_without_a_bump(rig):
    flight = rig(seconds=2)

    def come_back():
        flight.server.is_up, flight.server.values["valve"] = True, 40.0

    flight.run(5, at_2={"is_up": False}, at_4=come_back)
    assert flight.conditions == ["", "", LOST, LOST, "", ""]
    assert (flight.valves, flight.beats) == ([50, PRIMARY, 40, PRIMARY, FALLBACK], [1, 2, 3, 4, 0])
    # Each sample waits half its time for the connection.
    assert flight.server.opened == [0, 4, 4.5, 5, 5.5, 6, 6.5, 7]
    assert flight.server.sampled == [0, 2, 8, 10]


def test_with_quick_samples_it_tries_to_connect_twice_in_each(rig):
    done = rig(seconds=0.5).run(2, at_1={"is_up": False})
    assert (done.server.opened, done.conditions, done.ending) == ([0, 0.5, 0.75, 1], ["", LOST, LOST], None)


@pytest.mark.parametrize(("now", "opened"), [(2, [0, 2]), (2.25, [0])])
def test_the_rows_of_overdue_samples_come_before_another_attempt(rig, now, opened):
    done = rig().run(1, at_1={"is_up": False, "is_open": False, "now": now})
    assert (done.server.opened, done.conditions) == (opened, ["", LOST])


def test_a_connection_that_is_made_late_in_a_sample_still_serves_it(rig):
    done = rig().run(1, at_1={"is_open": False, "now": 1.75})
    assert (done.server.sampled, done.conditions) == ([0, 1.75], ["", ""])


def test_why_it_cannot_connect_is_said_once_for_each_reason_and_each_loss(rig):
    down = {"is_up": False}
    done = rig().run(6, at_1=down, at_3={"why_down": "no route"}, at_4={"is_up": True}, at_5=down)
    reasons = [each.removeprefix("Trying to connect again: ") for each in done.said if each.startswith("Trying")]
    assert reasons == ["nothing listens there", "no route", "no route"]


def test_a_server_that_comes_back_without_a_node_is_not_used(rig):
    flight = rig()
    flight.run(2, at_1={"is_open": False, "values": {"valve": 50.0, "beat": 0.0}})
    assert (flight.conditions, flight.valves) == (["", LOST, LOST], [50])
    with pytest.raises(tepsim.InputError, match="no variable for level"):
        flight.field.connect()
    assert not flight.server.is_open


@pytest.mark.parametrize(("touched", "restarts", "first"), [(False, [True], PRIMARY), (True, [], 50)])
def test_a_served_plant_is_restarted_only_if_nobody_has_touched_it(rig, touched, restarts, first):
    flight = rig(served={"touched": touched})
    flight.server.now = 7.5
    done = flight.run(2)
    assert (done.server.written("restart"), done.valves[:3]) == (restarts, [first, PRIMARY, PRIMARY])
    assert [math.floor(each - done.server.origin + 1e-6) - 7 * touched for each in done.server.sampled] == [0, 1, 2]
    assert done.conditions == [""] * 3


def test_a_restarted_plant_that_is_already_past_its_first_sample_has_missed_it(rig):
    flight = rig(served={})
    flight.server.frozen_step = 1
    assert flight.run(1).conditions == [MISSED + LET_GO, ""]


@pytest.mark.parametrize(("realtime", "poll"), [(8, 0.02), (2, 0.05)])
def test_a_served_plant_sets_the_pace_and_is_polled_25_times_a_sample_or_20_times_a_second(rig, realtime, poll):
    done = rig(served={"touched": True, "realtime": realtime}, seconds=4, factor=realtime).run(1)
    assert (done.sampler.period, set(done.server.waits)) == (4 / realtime, {poll})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"served": {"sample_seconds": 2}}, "a sample every 2 s, and the scenario every 1 s"),
        ({"served": {"realtime": 3}, "factor": 4}, "sets the pace, and runs at 3"),
    ],
)
def test_a_served_plant_at_another_pace_is_refused(rig, keys, message):
    with pytest.raises(tepsim.InputError, match=message):
        rig(**keys).run(1)


@pytest.mark.parametrize(
    ("changed", "period", "condition"), [({"realtime": 2}, 0.5, ""), ({"sample_seconds": 2}, 1, LOST)]
)
def test_a_served_plant_that_comes_back_is_asked_for_its_pace_again(rig, changed, period, condition):
    flight = rig(served={"touched": True})
    flight.run(1, at_1={"is_open": False, "status": flight.server.status | changed})
    assert (flight.sampler.period, flight.conditions) == (period, ["", condition])


@pytest.mark.parametrize("change", [{"origin": 1}, {"is_open": False, "origin": -20}])
def test_it_starts_anew_if_a_served_plants_count_goes_back_or_its_connection_was_lost(rig, change):
    flight = rig(served={"touched": True})
    flight.run(4, at_3=change | {"values": flight.server.values | {"valve": 40.0}})
    assert (flight.conditions, flight.valves[:-1]) == ([""] * 5, [50, PRIMARY, PRIMARY, 40, PRIMARY])


@pytest.mark.parametrize(
    ("slow", "conditions", "valves", "reads"),
    [
        ({"now": 1.5}, ["", "", ""], [50, PRIMARY, PRIMARY], 3),
        ({"now": 2}, ["", MISSED, ""], [50, PRIMARY], 2),
        ({"now": 1.5, "read_time": 0.5}, ["", MISSED, ""], [50, PRIMARY], 3),
        ({"now": 1.5, "write_time": 0.25}, ["", MISSED, ""], [50, PRIMARY, PRIMARY], 3),
    ],
)
def test_a_sample_is_missed_once_a_served_plant_has_gone_past_it(rig, slow, conditions, valves, reads):
    done = rig(served={"touched": True}).run(2, at_1=slow, at_2={"read_time": 0, "write_time": 0})
    assert (done.conditions, done.valves[:-1], len(done.server.sampled)) == (conditions, valves, reads)


@pytest.mark.parametrize(("seconds", "patience"), [(1, 2), (3, 3)])
def test_it_lets_go_of_a_served_plant_that_is_two_seconds_or_a_sample_late(rig, seconds, patience):
    flight = rig(served={"touched": True}, seconds=seconds)
    times = []

    def move_on():
        times.append(flight.server.now)
        flight.server.frozen_step = 1

    flight.run(3, at_1={"frozen_step": 0}, at_2=lambda: times.append(flight.server.now), at_3=move_on)
    assert flight.conditions == ["", STALLED, STALLED, ""]
    assert times == pytest.approx([seconds + patience, 2 * seconds + patience], abs=0.06)


@pytest.mark.parametrize("reason", ["", "the level was high"])
def test_it_ends_with_a_served_plant(rig, reason):
    flight = rig(served={"touched": True}, seconds=2)
    flight.run(5, at_2=lambda: flight.server.status.update(running=False, trip_reason=reason))
    ending = flight.ending and (flight.ending.status, flight.ending.step, flight.ending.time, flight.ending.reason)
    assert (len(flight.rows), ending) == (2, ("tripped", 2, 4, reason) if reason else None)
