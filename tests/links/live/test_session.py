"""What a live session writes, records and says at each sample, and as it leaves."""

import math

import pytest
from live_support import FALLBACK, LET_GO, MISSED, PRIMARY

from tepsim.core.errors import ControllerFault


def test_it_reads_on_time_writes_beats_records_and_leaves(rig):
    done = rig(applied={"valve": "ns=2;s=position"}, schedule=[{"at": 3, "output": "heat", "value": 2}]).run(3)
    assert done.server.sampled == [0, 1, 2, 3]
    assert (done.valves, done.beats) == ([50, PRIMARY, PRIMARY, PRIMARY, FALLBACK], [1, 2, 3, 4, 0])
    assert (done.server.written("feed"), done.ending, done.said) == ([], None, [])
    step, values, setpoints, applied, u, decision, condition = done.rows[-1]
    assert [each.tolist() for each in (values[1:], setpoints, applied, u)] == [[4, 5], [0, 2], [3, -3], [0, -2]]
    assert (step, math.isnan(values[0]), decision.in_fallback, condition) == (3, True, False, "")


@pytest.mark.parametrize("served", [None, {}])
def test_one_that_only_watches_writes_nothing(rig, served):
    done = rig(writes=False, served=served).run(1)
    assert (done.server.writes, done.conditions, done.rows[1].u[1]) == ([], ["", ""], -2)


@pytest.mark.parametrize("served", [None, {"touched": True}])
def test_without_a_last_sample_it_runs_until_told_to_stop(rig, served):
    flight = rig(served=served)
    flight.server.stop_at = 2.5
    done = flight.run(None)
    assert (done.conditions, done.ending, done.beats, done.server.now) == ([""] * 3, None, [1, 2, 3, 0], 2.5)


def test_a_fallback_that_fails_ends_it_with_a_last_beat(rig):
    def fail(sample):
        raise ControllerFault("no idea")

    flight = rig(seconds=2)
    flight.run(5, at_2=lambda: setattr(flight.pilot.protection.fallback, "step", fail))
    ending = flight.ending
    assert (ending.status, ending.step, ending.time, ending.reason) == ("failed", 2, 4, "the fallback failed: no idea")
    assert flight.beats == [1, 2, 0]


def test_the_heart_beats_through_bad_values_until_it_lets_go_and_each_change_is_said_once(rig):
    done = rig().run(6, at_1={"codes": {"level": "Bad"}}, at_5={"codes": {}})
    assert (done.valves, done.beats) == ([50, *[FALLBACK] * 3, PRIMARY, FALLBACK], [1, 2, 3, 4, 5, 0])
    assert done.said == ["1 s: Bad value of level.", f"3 s: Bad value of level{LET_GO}.", "5 s: All is well again."]
    assert (done.rows[3].u, done.rows[3].decision) == (None, None)


def test_once_it_has_let_go_it_leaves_only_a_last_beat(rig):
    done = rig(patience=0).run(1, at_1={"codes": {"level": "Bad"}})
    assert (done.valves, done.beats) == ([50], [1, 0])


def test_what_it_wrote_is_what_the_controllers_are_told_if_nothing_can_be_read(rig):
    samples = []

    def listen():
        fallback = flight.pilot.protection.fallback
        step = fallback.step
        fallback.step = lambda sample: samples.append(sample) or step(sample)
        flight.server.codes["valve"] = "Bad"

    flight = rig()
    flight.run(2, at_2=listen)
    assert samples[0].last_input.tolist() == [0, -2]


def test_a_refused_write_gets_no_beat_and_the_return_has_no_bump(rig):
    flight = rig(ease=2)

    def hand_back():
        flight.server.refused, flight.server.values["valve"] = set(), 40.0

    flight.run(4, at_2={"refused": {"valve"}}, at_3=hand_back)
    assert flight.conditions == ["", "", "The server refused the write to valve (BadUserAccessDenied)", "", ""]
    assert (flight.valves, flight.beats) == ([50, 49, 40, 44, FALLBACK], [1, 2, 3, 4, 0])


def test_a_refused_heartbeat_is_recorded(rig):
    done = rig().run(1, at_1={"refused": {"beat"}})
    assert done.conditions == ["", "The server refused the heartbeat (BadUserAccessDenied)"]


@pytest.mark.parametrize(
    ("read_time", "conditions", "valves"),
    [
        (1.0, ["", "", ""], [PRIMARY, PRIMARY, PRIMARY]),
        (1.25, [MISSED, "", ""], [FALLBACK, PRIMARY]),
        # The next sample is read at its very deadline, and is still in time.
        (2.0, [MISSED, "", ""], [FALLBACK, PRIMARY]),
        (2.25, [MISSED, MISSED, ""], [PRIMARY]),
    ],
)
def test_an_overdue_move_is_not_written_and_an_overdue_sample_not_read(rig, read_time, conditions, valves):
    done = rig().run(3, at_1={"read_time": read_time}, at_2={"read_time": 0})
    assert (done.conditions[1:], done.valves[1:-1], len(done.beats[1:-1])) == (conditions, valves, len(valves))
    assert math.isnan(done.rows[2].values[1]) == (read_time > 2)


def test_a_write_that_is_cut_off_keeps_the_primary_out_of_the_next_sample(rig):
    done = rig().run(2, at_1={"dies_at_write": True}, at_2={"dies_at_write": False})
    assert done.conditions == ["", "The connection was lost during the write", ""]
    assert (done.valves[:2], done.beats) == ([50, FALLBACK], [1, 2, 0])
