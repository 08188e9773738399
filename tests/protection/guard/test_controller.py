"""The guard as a controller: what it tells its two parts, its pauses and faults, and a twin from copies."""

from dataclasses import replace

import numpy as np
import pytest
from guard_plants import REST, A, B, C, WithCopy, cost_of, plant_of
from scipy.linalg import solve_discrete_are

from tepsim.controllers.base import Controller, Decision, Sample
from tepsim.controllers.remote import Remote
from tepsim.core.errors import ControllerFault
from tepsim.plant.base import Layer
from tepsim.protection.guard.copies import Copies, CopyDesign
from tepsim.protection.guard.design import design_guard
from tepsim.protection.guard.kind import Account
from tepsim.protection.guard.problem import GuardProblem
from tepsim.protection.guard.rule import Blueprint, Guard, Pause

SETTINGS = {"slack": 0.05, "headroom": 0.5, "dwell": 1, "allowance": None, "threshold": 5.0}
SIZED = {"y": {"operating_point": 100}, "z": {"operating_point": -8}}


class Fixed(Controller):
    """It gives `answer`, or raises it, and keeps what it was told."""

    def __init__(self, answer=(0, 0)):
        self.answer = answer
        self.seen = []

    def step(self, sample):
        self.seen.append(sample)
        if isinstance(self.answer, Exception):
            raise self.answer
        return np.array(self.answer, float)


def blueprint_of(plant=None, allowance=1e6, sensor_cost=0.0):
    plant = plant or plant_of()
    problem = GuardProblem.of(plant, cost_of(plant, np.eye(2), np.zeros((2, 2))))
    copies = CopyDesign.of(plant) if problem.uses_copies else None
    return Blueprint(plant.signals, design_guard(problem), allowance, sensor_cost, copies)


def guard_of(answer=(1, 2), fallback=None, pauses=(), **blueprint):
    return Guard(Fixed(answer), fallback or Fixed(), blueprint_of(**blueprint), SETTINGS, pauses=pauses)


def sample_at(step, last_input=(0, 0), state=(0, 0), setpoints=None):
    state = np.array(state, float)
    readings = np.r_[state, C @ state] - (0 if setpoints is None else setpoints)
    return Sample(step, step / 2, state, np.array(last_input, float), readings, setpoints)


def decisions(guard, steps):
    told, u = [], np.zeros(2)
    for step in range(steps):
        u = guard.step(sample_at(step, u))
        told.append(guard.decision)
    return told


def test_the_fallback_reads_the_twin_and_its_own_last_input():
    guard = guard_of(fallback=Fixed((0.5, 0)), sensor_cost=0.25)
    u = guard.step(sample_at(0))
    guard.step(sample_at(1, u, state=B @ u + [3, 4]))
    twin = guard.fallback.seen[1]
    state = B @ [0.5, 0] + [3, 4]
    assert (twin.step, twin.time, twin.last_input.tolist()) == (1, 0.5, [0.5, 0])
    assert guard.fallback.seen[0].last_input.tolist() == [0, 0]
    assert twin.feedback == pytest.approx(state)
    assert twin.readings == pytest.approx(np.r_[state, C @ state])
    assert Account(*guard.decision.evidence).twin_cost == pytest.approx(np.sum((C @ state) ** 2) - 0.25)
    assert guard.reads_outputs


def test_a_fallback_behind_a_link_reads_the_twin_too():
    inner = Fixed()
    inner.decision = Decision("switched", False, False, None, None, None)
    link = Remote(inner, timing=None, active=range(9), inputs=2, random=None)
    guard = guard_of(fallback=link)
    link.reset()
    u = guard.step(sample_at(0))
    late = replace(sample_at(1, u, state=B @ u), time=0.75)
    inner.decision = told = Decision("switched", True, True, None, None, None)
    link.inner.step(late)
    guard.step(late)
    assert inner.seen[0].feedback == pytest.approx([0, 0])
    assert (inner.seen[0].time, link.inner.decision) == (0.75, told)
    # The effect moved on once, though both asked for the twin.
    assert guard.memory.effect == pytest.approx(np.r_[B @ u, u])


@pytest.mark.parametrize(
    ("answer", "rule", "fault"),
    [
        (ControllerFault("it broke"), "answer", "it broke"),
        ((np.inf, 0), "answer", "it returned a value that is not finite"),
        ((9, 0), "threshold", None),
    ],
)
def test_a_refusal_says_whether_the_primary_failed(answer, rule, fault):
    (decision,) = decisions(guard_of(answer), 1)
    assert (decision.triggered, decision.reason.rule, decision.fault) == (True, rule, fault)


def test_without_a_threshold_even_a_move_whose_length_overflows_is_judged_by_its_cost():
    guard = Guard(Fixed((1e200, 0)), Fixed(), blueprint_of(), SETTINGS | {"threshold": None})
    with np.errstate(over="ignore", invalid="ignore"):
        assert decisions(guard, 1)[0].reason.rule == "cost"


def test_a_fallback_that_fails_ends_the_run():
    with pytest.raises(ControllerFault, match="the fallback failed: it broke"):
        decisions(guard_of(fallback=Fixed(ControllerFault("it broke"))), 1)


def test_a_preview_changes_nothing():
    guard = guard_of()
    sample = sample_at(0)
    guard.twin_of(sample)
    large = np.array([9.0, 0])
    assert guard.preview(sample, large).tolist() == [0, 0]
    assert large.tolist() == [9, 0]
    assert guard.preview(sample, np.ones(2)) is None


def test_a_pause_keeps_the_primary_out_and_then_starts_afresh_on_the_new_design():
    guard = guard_of(pauses=[Pause(range(1, 4), blueprint_of(allowance=7e5)), Pause(range(5, 6), None)])
    for _ in range(2):
        told = decisions(guard, 7)
        assert [each.reason for each in told] == [None, *[("mode", "")] * 3, None, ("mode", ""), None]
        assert [each.triggered for each in told] == [False, True, False, False, False, True, False]
        assert [Account(*each.evidence).allowance for each in told] == [1e6] * 4 + [7e5] * 3
        assert [each.fault for each in told] == [None] * 7
        assert guard.memory.effect.any()
        guard.reset()
        assert guard.decision is None
        assert not guard.memory.effect.any()


def test_in_a_pause_a_fault_is_no_news_and_nothing_is_steadied():
    guard = guard_of(plant=plant_of(layer=Layer()), pauses=[Pause(range(1, 2), None)])
    u = guard.step(sample_at(0))
    assert guard.memory.scalars["steadying"] == 1
    guard.primary.answer = ControllerFault("it broke")
    eased = guard.step(sample_at(1, u))
    assert (guard.memory.scalars["steadying"], guard.decision.fault) == (0, None)
    assert eased == pytest.approx(guard.blueprint.design.effects.hand_back @ np.r_[B @ u, u])


def test_only_the_first_sample_without_measurements_is_a_trigger():
    guard = guard_of()
    triggers = []
    for step, act in enumerate([guard.coast, guard.coast, guard.step, guard.step, guard.coast]):
        act(sample_at(step))
        triggers.append(guard.decision.triggered)
    assert triggers == [True, False, False, False, True]


def test_the_copies_are_corrected_by_a_kalman_filter():
    design = CopyDesign.of(plant_of(SIZED, kind=WithCopy, sensor_noise=np.array([0.05, 0.5])))
    noise = np.diag([0.1, 0.5]) ** 2
    P = solve_discrete_are(A.T, C.T, np.diag(0.1 * REST) ** 2, noise)
    assert design.correction == pytest.approx(P @ C.T @ np.linalg.inv(C @ P @ C.T + noise), rel=1e-3, abs=1e-5)


def test_both_copies_get_the_same_correction():
    design = CopyDesign.of(plant_of(SIZED, kind=WithCopy))
    copies = Copies(design)
    copies.advance(np.array([1.0, 0]), np.array([0, 0.5]), np.zeros(2))
    effect, _ = copies.correct(np.array([30.0, 0]))
    assert copies.state_effect == pytest.approx(2 * B @ [1, -0.5])
    assert effect == pytest.approx(C @ copies.state_effect)
    # Corrected, they now expect that reading.
    assert copies.correct(np.array([30.0, 0]))[1] is None


@pytest.mark.parametrize(
    ("keys", "expected", "measured", "unexplained"),
    [
        # A quarter of the size, and five times a thousandth of it for the sensor.
        (SIZED, (0, 0), (25.5, -2.03), None),
        (SIZED, (0, 0), (-25.6, 0), 0),
        (SIZED, (0, 0), (25.6, 2.2), 1),
        (SIZED, (100, 0), (150.4, 0), None),
        (SIZED, (100, 0), (150.6, 0), 0),
        (SIZED, (-50, -8), (-24.6, -12), None),
        ({"y": SIZED["y"]}, (0, 0), (0, 1e9), None),
    ],
)
def test_a_reading_far_from_what_the_copies_expect_is_unexplained(keys, expected, measured, unexplained):
    copies = Copies(CopyDesign.of(plant_of(keys, kind=WithCopy)))
    copies.advance(np.zeros(2), np.zeros(2), np.linalg.solve(C, expected))
    assert copies.correct(np.array(measured, float))[1] == unexplained


def test_with_copies_the_twin_follows_the_true_equations():
    guard = guard_of(plant=plant_of(SIZED, kind=WithCopy))
    setpoints = np.array([0, 0, 20.0, 1])
    u = guard.step(sample_at(0, setpoints=setpoints))
    guard.step(sample_at(1, u, state=2 * B @ u + [20, 1], setpoints=3 * setpoints))
    assert guard.fallback.seen[1].readings == pytest.approx(np.r_[20, 1, C @ [20, 1]] - 3 * setpoints)
    assert guard.memory.effect == pytest.approx(np.r_[2 * B @ u, u])
    assert guard.decision.reason is None


def test_the_copies_go_on_through_a_sample_without_measurements():
    guard = guard_of(plant=plant_of(SIZED, kind=WithCopy))
    first = guard.step(sample_at(0))
    second = guard.coast(sample_at(1, first))
    guard.step(sample_at(2, second))
    assert guard.memory.effect[:2] == pytest.approx(2 * A @ B @ first + 2 * B @ second)


def test_an_unexplained_reading_keeps_the_primary_out():
    guard = guard_of(plant=plant_of(SIZED, kind=WithCopy))
    guard.step(sample_at(0, state=(0, 9)))
    assert guard.decision.reason == ("model", "z")
