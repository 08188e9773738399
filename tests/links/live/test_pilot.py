"""Each rule of the live pilot, driven sample by sample. All numbers are deviations from the operating point."""

import functools
import itertools
import threading
from dataclasses import replace
from math import nan
from types import SimpleNamespace

import numpy as np
import pytest
from support import gain, scenario, switch

import tepsim
from tepsim.controllers.base import Controller
from tepsim.core.errors import ControllerFault
from tepsim.links.live import pilot, punctual
from tepsim.links.live.reading import Reading
from tepsim.scenario.protections import protections_of

PLANT = {
    "A": 0.5,
    "B": [[1, 1]],
    "C": 1,
    "inputs": [{"tag": "valve", "operating_point": 50, "minimum": 40, "maximum": 70}, {"tag": "feed"}],
    "outputs": [{"tag": "level"}],
}
# At a level of 4.
PRIMARY, FALLBACK = -2, -1
NOW = 5000.0
BAD = {"level": nan, "problem": "Bad value of level"}
OVERDUE = {"deadline": NOW - 1}


class Probe(Controller):
    """It answers how many samples it has had since its reset, and keeps a list of what was done to it."""

    def __init__(self, before_answer=lambda: None):
        self.before_answer = before_answer
        self.calls, self.samples = [], []

    def reset(self):
        self.calls.append("reset")
        self.samples = []

    def start_without_bump(self):
        self.calls.append("no bump")

    def close(self):
        self.calls.append("close")

    def step(self, sample):
        self.calls.append("step")
        self.samples.append(sample)
        self.thread = threading.current_thread()
        self.before_answer()
        return np.array([len(self.samples), 0.0])


@functools.cache
def loaded(ease=1, patience=2, dwell=1, **timing):
    controllers = {
        "primary": gain(-0.5, feedback="level", inputs="valve", **timing),
        "fallback": gain(-0.25, feedback="level", inputs="valve"),
        "safe": switch(threshold=100, dwell=dwell),
    }
    return tepsim.load(scenario(PLANT, controllers, live={"ease": ease, "patience": patience}))


class Flight:
    def __init__(self, writes=True, is_at_start=True, primary=None, fallback=None, **keys):
        source = loaded(**keys)
        self.pilot = pilot.Pilot(source, "safe", protections_of(source)["safe"], writes)
        if is_at_start:
            self.pilot.is_at_start = True
        protection = self.pilot.protection
        protection.primary.inner = primary or protection.primary.inner
        protection.fallback = fallback or protection.fallback
        self.steps = itertools.count()

    def answer(self, level=4.0, setpoint=0.0, held=0.0, applied=0.0, **fields):
        """The state is 7 and the feed 9 throughout."""
        vectors = [[7.0, level], [setpoint], [held, 9.0], [applied, 9.0]]
        reading = Reading(*map(np.array, vectors), problem=None, deadline=NOW + 1000)
        return self.pilot.answer(next(self.steps), replace(reading, **fields))

    def valves(self, *samples):
        answers = [self.answer(**each) for each in samples]
        return [answer and answer.u[0] for answer in answers]

    def lose_connection(self):
        blank = Reading.blank(loaded().plant.signals, "The connection was lost", is_cut_off=True)
        return self.pilot.answer(next(self.steps), blank)


@pytest.fixture(autouse=True)
def clock_stands_still(monkeypatch):
    for module in (pilot, punctual):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: NOW))


@pytest.fixture
def release():
    """A primary that waits for this hangs until it is set."""
    event = threading.Event()
    yield event
    event.set()


@pytest.mark.parametrize(("level", "valve"), [(19, -9.5), (21, -10), (-39, 19.5), (-41, 20)])
def test_a_move_is_clipped_to_the_inputs_range(level, valve):
    assert Flight().valves({"level": level}) == [valve]


def test_the_blend_aims_at_the_clipped_move():
    assert Flight(is_at_start=False, ease=2).valves(*[{"level": 60}] * 3) == [0, -5, -10]


def test_controllers_see_values_against_set_points_and_only_the_inputs_that_they_move():
    probe = Probe()
    Flight(fallback=probe).valves({}, {"level": 5, "setpoint": 2, "held": 6, "applied": 3})
    sample = probe.samples[-1]
    assert (sample.step, sample.time) == (1, 1)
    seen = [sample.feedback, sample.readings, sample.setpoints, sample.last_input]
    assert [each.tolist() for each in seen] == [[7], [7, 3], [0, 2], [3, 0]]


def test_each_bad_number_keeps_its_last_good_value():
    probe = Probe()
    flight = Flight(fallback=probe, patience=3)
    flight.answer(level=5, setpoint=2, applied=3)
    flight.answer(level=nan, setpoint=1, applied=4, problem="bad")
    flight.answer(level=8, setpoint=nan, applied=6, problem="bad")
    flight.answer(level=9, setpoint=3, applied=nan, problem="bad")
    assert [(each.readings[1], each.last_input[0]) for each in probe.samples] == [(3, 3), (4, 4), (7, 6), (6, 6)]


@pytest.mark.parametrize(("applied", "last_input"), [(nan, 5), (3, 3)])
def test_what_it_wrote_is_the_last_input_unless_that_can_be_read(applied, last_input):
    probe = Probe()
    flight = Flight(fallback=probe)
    flight.answer()
    flight.pilot.wrote(np.array([5.0, 8.0]))
    flight.answer(applied=applied, problem="bad")
    assert probe.samples[-1].last_input.tolist() == [last_input, 0]


def test_the_primary_never_sees_a_sample_with_a_problem():
    probe = Probe()
    flight = Flight(primary=probe)
    answers = [flight.answer(), flight.answer(**BAD), flight.answer()]
    assert [each.u[0] for each in answers] == [1, FALLBACK, 2]
    assert answers[1].decision.fault == "it was kept out, since the sample was unusable"
    assert [each.step for each in probe.samples] == [0, 2]


@pytest.mark.parametrize("patience", [0, 1, 3])
def test_it_lets_go_after_more_bad_samples_than_its_patience(patience):
    valves = Flight(patience=patience).valves({}, *[BAD] * (patience + 2))
    assert valves == [PRIMARY, *[FALLBACK] * patience, None, None]


def test_a_good_sample_renews_its_patience():
    assert Flight().valves(*[{}, BAD, BAD] * 2) == [PRIMARY, FALLBACK, FALLBACK] * 2


def test_it_does_not_start_on_a_bad_sample():
    assert Flight().valves(BAD) == [None]


def test_a_lost_connection_lets_go_at_once_and_a_missed_sample_does_not():
    flight = Flight()
    flight.answer()
    missed = Reading.blank(loaded().plant.signals, "The deadline was missed")
    assert flight.pilot.answer(next(flight.steps), missed).u[0] == FALLBACK
    assert flight.lose_connection() is None


def test_a_good_sample_after_being_cut_off_starts_anew():
    assert Flight().valves({}, {"held": 8}, {"held": 8, "is_cut_off": True}) == [PRIMARY, PRIMARY, 8]


def test_it_resumes_with_fresh_controllers_and_in_fallback_for_the_whole_dwell():
    primary, fallback = Probe(), Probe()
    flight = Flight(primary=primary, fallback=fallback, dwell=3)
    flight.valves({}, BAD, {})
    flight.lose_connection()
    answers = [flight.answer(held=8) for _ in range(4)]
    assert [each.decision.in_fallback for each in answers] == [True, True, True, False]
    assert answers[0].decision.fault == "it was kept out, since control has only just resumed"
    # The input as found, the fallback's second and third answers, and the primary's third.
    assert [each.u[0] for each in answers] == [8, 2, 3, 3]
    assert fallback.calls[3:6] == ["reset", "no bump", "step"]
    assert primary.calls[-5:] == ["reset", "no bump", "step", "step", "step"]


def test_at_the_scenarios_start_it_begins_as_a_run_does():
    probe = Probe()
    assert Flight(primary=probe, ease=4).valves({"held": 8, "applied": 8}) == [1]
    assert probe.calls == ["step"]


def test_elsewhere_it_begins_from_the_inputs_that_it_finds():
    probe = Probe()
    flight = Flight(is_at_start=False, fallback=probe, ease=4)
    first = flight.answer(held=6, applied=6)
    assert (first.u.tolist(), first.decision.in_fallback, probe.calls) == ([6, 0], False, ["no bump", "step"])
    # Its own moves, which it reads back, do not shift the start of the blend.
    assert flight.valves({"held": 6}, {"held": 4}, {"held": 2}, {}, {}) == [4, 2, 0, PRIMARY, PRIMARY]


def test_an_integral_is_told_the_input_that_the_blend_starts_from():
    probe = Probe()
    first = Flight(is_at_start=False, fallback=probe).answer(held=6, applied=5)
    assert probe.samples[0].last_input.tolist() == first.u.tolist()


def test_one_that_only_watches_does_not_blend():
    assert Flight(writes=False, is_at_start=False, ease=4).valves({"held": 8}) == [PRIMARY]


@pytest.mark.parametrize(
    ("was_refused", "found", "valves"),
    [
        (False, {"held": 8, "applied": 8}, [FALLBACK, PRIMARY, PRIMARY]),
        (True, {"held": 8, "applied": 8}, [8, 3, PRIMARY]),
        (True, {"held": nan, "applied": 6}, [6, 2, PRIMARY]),
    ],
)
def test_a_failed_write_keeps_the_primary_out_once_and_a_refused_one_blends_in_again(was_refused, found, valves):
    flight = Flight(ease=2)
    flight.answer()
    flight.pilot.failed_to_write(was_refused)
    first = flight.answer(**found)
    assert first.decision.fault == "it was kept out, since the last move did not reach the plant"
    assert [first.u[0], *flight.valves({}, {})] == valves


@pytest.mark.parametrize(("level", "valve"), [(4, FALLBACK), (60, -10)])
def test_it_parts_with_the_fallbacks_input_within_the_range(level, valve):
    flight = Flight()
    flight.answer(level=level)
    assert flight.pilot.parting_input.tolist() == [valve, 0]


def test_it_parts_with_no_input_before_it_starts_during_a_blend_or_once_it_has_let_go():
    flight = Flight(is_at_start=False, ease=2)
    has_none = [flight.pilot.parting_input is None]
    for sample in (flight.answer, flight.answer, flight.lose_connection):
        sample()
        has_none.append(flight.pilot.parting_input is None)
    assert has_none == [True, True, False, True]


def test_it_parts_with_no_input_if_its_protection_has_none(monkeypatch):
    flight = Flight()
    flight.answer()
    monkeypatch.setattr(type(flight.pilot.protection), "parting_input", None)
    assert flight.pilot.parting_input is None


def test_a_spare_protection_is_stepped_before_the_first_sample():
    spare = Probe()
    pilot.Pilot(loaded(), "safe", SimpleNamespace(protect=lambda *parts: spare), writes=True)
    assert [each.step for each in spare.samples] == [0, 1]


def fail(error):
    raise error


@pytest.mark.parametrize(("error", "fault"), [(ValueError("no idea"), "no idea"), (KeyError(), "KeyError")])
def test_a_primary_that_fails_hands_over(error, fault):
    answer = Flight(primary=Probe(lambda: fail(error))).answer()
    assert (answer.u[0], answer.decision.fault) == (FALLBACK, fault)


def test_a_fallback_that_fails_ends_control():
    with pytest.raises(ControllerFault, match="the fallback failed"):
        Flight(fallback=Probe(lambda: fail(ControllerFault("no idea")))).answer()


@pytest.mark.parametrize(("left", "waited"), [(1000, 600), (-1, 0)])
def test_the_primary_has_three_fifths_of_the_time_that_is_left(monkeypatch, left, waited):
    timeouts = []
    join = threading.Thread.join

    def join_noted(thread, timeout=None):
        timeouts.append(timeout)
        join(thread)

    monkeypatch.setattr(threading.Thread, "join", join_noted)
    Flight().answer(deadline=NOW + left)
    # Once the answer is there, it waits for the thread to end, or the next sample would find it busy.
    assert timeouts == [waited, None]


def test_a_primary_that_hangs_holds_nothing_up_and_its_late_answer_is_dropped(release):
    has_begun = threading.Event()
    probe = Probe(lambda: (has_begun.set(), release.wait()))
    flight = Flight(primary=probe)
    answers = [flight.answer(**OVERDUE), flight.answer(**OVERDUE)]
    assert [(each.u[0], each.decision.fault) for each in answers] == [
        (FALLBACK, "it gave no answer in time"),
        (FALLBACK, "it is still busy with an earlier sample"),
    ]
    has_begun.wait()
    flight.pilot.protection.close()
    assert (probe.calls, probe.thread.daemon) == (["step"], True)
    release.set()
    probe.thread.join()
    assert flight.valves({}) == [2]
    flight.pilot.protection.close()
    assert probe.calls == ["step", "step", "close"]


def test_a_later_reset_of_the_primary_waits_for_its_own_thread():
    probe = Probe()
    primary = punctual.Punctual(probe)
    primary.deadline = NOW + 1000
    primary.reset()
    assert probe.calls == ["reset"]
    primary.step(None)
    primary.reset()
    assert probe.calls == ["reset", "step"]
    primary.step(None)
    primary.step(None)
    assert probe.calls == ["reset", "step", "reset", "no bump", "step", "step"]


def test_a_primary_with_a_period_keeps_it_from_each_start():
    flight = Flight(period=2)
    assert flight.valves({"level": 2}, {"level": 4}, {"level": 6}, {"level": 8}) == [-1, -1, -3, -3]
    flight.lose_connection()
    assert flight.valves({"level": 10, "held": 8}, {"level": 12}, {"level": 14}) == [8, -5, -7]
