"""Each rule of the MPC's step, against closed forms and against the plainly written problem in scipy's hands."""

from dataclasses import replace
from types import SimpleNamespace

import daqp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from tepsim.controllers import mpc
from tepsim.controllers.base import Sample
from tepsim.controllers.mpc import Bounds, Mpc, MpcBlueprint
from tepsim.core.errors import ControllerFault
from tepsim.lti.model import Model
from tepsim.lti.predictive import MpcProblem, design

A = np.array([[1.05, 0.3], [0, 0.8]])
B = np.array([[0.1, 0.0], [0.5, 0.2]])
INF = np.inf
# Passing a soft limit is a thousand times as dear as keeping it, so the plan goes this share of the way back.
SHARE = 1000 / 1001


def blueprint(A=A, B=B, C=None, *, horizon=5, limited=(), corrected=False, problem=(), **limits):
    """Unless `problem` says otherwise, it reads and weighs its states, which are its first outputs, without noise."""
    A, B = np.atleast_2d(A, B)
    order, inputs = B.shape
    C = np.eye(order) if C is None else np.array(C, float)
    states = np.arange(order)
    plain = MpcProblem(
        model=Model(A, B, C, np.zeros((len(C), inputs)), continuous=False),
        reads=states,
        weighed=states,
        limited=np.array(limited, int),
        weight=np.eye(order),
        R=np.eye(inputs),
        S=np.zeros((inputs, inputs)),
        W=np.eye(order),
        V=np.zeros((order, order)),
        disturbed=False,
        tracked=states[:0],
    )
    problem = replace(plain, **dict(problem))
    bounds = Bounds(
        lowest_input=np.full(inputs, limits.get("lowest", -INF), float),
        highest_input=np.full(inputs, limits.get("highest", INF), float),
        move=np.full(inputs, limits.get("move", INF), float),
        lowest_output=np.full(len(limited), limits.get("low", -INF), float),
        highest_output=np.full(len(limited), limits.get("high", INF), float),
    )
    # The plant has one more reading, ahead of those that the design knows.
    signals = 1 + np.arange(len(C))
    corrected = np.full(len(limited), corrected)
    return MpcBlueprint(
        design(problem), signals, problem.reads, problem.limited, corrected, bounds, horizon, timeout=60
    )


def sample(readings, last, setpoints=None, reads=None):
    readings = np.array(readings, float)
    if setpoints is not None:
        readings -= setpoints
        setpoints = np.r_[55.0, setpoints]
    return Sample(0, 0.0, readings[:reads], np.array(last, float), np.r_[99.0, readings], setpoints)


def plain_first_move(x, last, horizon, limited=(), lowest=-INF, highest=INF, move=INF, low=-INF, high=INF):
    """The textbook problem over the inputs themselves, with the LQR's cost at its end."""
    count = 2 * horizon
    # Each state is a matrix on (inputs, 1).
    states = [np.c_[np.zeros((2, count)), x]]
    for step in range(horizon):
        states.append(A @ states[-1] + B @ np.eye(2, count + 1, k=2 * step))
    X = scipy.linalg.solve_discrete_are(A, B, np.eye(2), np.eye(2))
    cost = sum(each.T @ each for each in states[:-1]) + states[-1].T @ X @ states[-1] + np.diag([1] * count + [0])
    soft = np.array(states[1:])[:, list(limited)]
    # To move a signal by 1 costs at least this much, at the step where that is easiest.
    easiest = 1 / np.einsum("sij,jk,sik->si", soft[..., :-1], np.linalg.inv(cost[:-1, :-1]), soft[..., :-1]).max(axis=0)

    def total(unknowns):
        point = np.r_[unknowns[:count], 1]
        return point @ cost @ point + np.sum(unknowns[count:] ** 2)

    def margins(unknowns):
        inputs = unknowns[:count].reshape(horizon, 2)
        moves = np.diff(inputs, axis=0, prepend=[last])
        slacks = unknowns[count:].reshape(horizon, -1) / np.sqrt(1000 * easiest)
        signals = soft @ np.r_[unknowns[:count], 1] + slacks
        every = np.c_[inputs - lowest, highest - inputs, move - moves, move + moves, signals - low, high - signals]
        return every[np.isfinite(every)]

    start = np.r_[np.tile(last, horizon), np.zeros(horizon * len(limited))]
    constraints = {"type": "ineq", "fun": margins}
    return minimize(total, start, jac="3-point", method="SLSQP", constraints=constraints, tol=1e-12).x[:2]


@pytest.mark.parametrize(
    ("x", "last", "limits"),
    [
        ([4, -1], [0, 0], {"lowest": [-0.6, -INF]}),
        ([-4, 1], [0, 0], {"highest": [0.6, INF]}),
        ([4, -1], [0.3, -0.2], {"move": [0.25, INF]}),
        ([-4, 1], [0.3, -0.2], {"move": [0.25, INF]}),
        ([4, -1], [-0.5, 0.1], {"lowest": [-0.9, -INF], "highest": [2, INF], "move": [0.3, 1.5]}),
        ([3, 0], [0, 0], {"limited": [1], "low": -0.9}),
        ([-3, 0], [0, 0], {"limited": [1], "high": 0.9}),
        ([0, 3], [0, 0], {"limited": [0, 1], "low": [-5, -0.2], "high": [0.5, 9], "lowest": [-2, -INF], "move": 3}),
    ],
    ids=["minimum", "maximum", "rate down", "rate up", "range and rates", "low alarm", "high alarm", "all at odds"],
)
def test_the_input_begins_the_cheapest_plan_within_the_limits(x, last, limits):
    expected = plain_first_move(x, last, 4, **limits)
    assert np.abs(expected - plain_first_move(x, last, 4)).min() > 0.01
    assert_allclose(Mpc(blueprint(horizon=4, **limits)).step(sample(x, last)), expected, atol=1e-4)


def test_a_limit_that_binds_only_later_changes_the_input_now():
    x, last = [0, 3], [0, 0]
    limits = {"limited": [0], "high": 0.8}
    near, far = (Mpc(blueprint(horizon=horizon, **limits)).step(sample(x, last)) for horizon in (1, 4))
    assert_allclose(near, plain_first_move(x, last, 4), atol=1e-4)
    assert_allclose(far, plain_first_move(x, last, 4, **limits), atol=1e-4)
    assert np.abs(near - far).max() > 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_an_input_beyond_its_range_comes_back_as_fast_as_it_may(sign):
    """The other input makes up for it, which shows what is planned for the later steps too."""
    limits = {"lowest": [-1, -INF], "highest": [1, INF], "move": [0.4, INF]}
    x, last = sign * np.array([-9, -3]), sign * np.array([2.0, 0])
    widest = np.c_[[1.6, 1.2, 1, 1], np.full(4, INF)]
    u = Mpc(blueprint(horizon=4, **limits)).step(sample(x, last))
    assert u[0] == pytest.approx(sign * 1.6)
    assert_allclose(u, plain_first_move(x, last, 4, lowest=-widest, highest=widest, move=limits["move"]), atol=1e-4)


def test_a_soft_limit_that_no_input_reaches_is_no_fault():
    apart = blueprint(np.diag([0.9, 0.5]), [[0.0], [1]], limited=[0], high=1)
    assert_allclose(Mpc(apart).step(sample([5, 0], [0])), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("corrected", "reading", "expected"),
    [(True, 3, -SHARE), (True, -5, 2 * SHARE), (True, 0.9, 0), (False, 3, 0)],
)
def test_a_corrected_limit_keeps_the_gap_between_the_reading_and_its_estimate(corrected, reading, expected):
    # The second output is the state too, and so is estimated at 0. It moves by twice the input.
    plan = blueprint(0.5, 2.0, [[1], [1]], horizon=1, limited=[1], corrected=corrected, low=-1, high=1)
    assert_allclose(Mpc(plan).step(sample([0, reading], [0], reads=1)), expected, atol=1e-7)


def test_a_reading_that_agrees_with_its_estimate_needs_no_correction():
    plans = [blueprint(limited=[1], low=-0.9, corrected=each) for each in (True, False)]
    assert_allclose(*(Mpc(plan).step(sample([3, -0.5], [0, 0])) for plan in plans), atol=1e-7)


TRACKING = {"disturbed": True, "tracked": np.array([0])}


def levels(controller, setpoints, load=0.0, steps=40):
    """Of a lag of gain 2 that is read as it is, and a second time at thrice its size."""
    x, u = 0.0, [0.0]
    found = []
    for _ in range(steps):
        u = controller.step(sample([x, 3 * x], u, setpoints, reads=1))
        x = 0.5 * x + u[0] + load
        found.append(x)
    return np.array(found)


def lag(**keys):
    return blueprint(0.5, 1.0, [[1], [3]], horizon=3, problem=TRACKING, **keys)


def test_a_set_point_is_approached_at_the_lqrs_pace_without_waiting_for_the_estimator():
    X = (0.25 + np.sqrt(0.25**2 + 4)) / 2
    pole = 0.5 / (1 + X)
    assert_allclose(levels(Mpc(lag()), [5, 0], steps=6), 5 * (1 - pole ** np.arange(1, 7)), atol=1e-6)


def test_a_load_leaves_no_offset():
    assert levels(Mpc(lag()), [5, 0], load=1, steps=200)[-1] == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize(
    "keys",
    [{"limited": [0], "high": 2}, {"limited": [1], "high": 6}, {"limited": [1], "high": 6, "corrected": True}],
    ids=["read", "not read", "corrected"],
)
def test_a_soft_limit_stays_where_it_is_when_set_points_move(keys):
    assert_allclose(levels(Mpc(lag(**keys)), [5, 7], steps=8)[1:], 2, atol=0.02)


def test_a_limit_on_a_reading_follows_its_set_point_where_the_estimate_does_not_jump():
    # The reading is 3 and is estimated at -2 against its set point, so it is foreseen at 5 - 1 + u.
    plan = blueprint(0.5, 1.0, horizon=1, limited=[0], high=3, problem={"weight": np.zeros((1, 1))})
    assert_allclose(Mpc(plan).step(sample([3], [0], setpoints=[5])), -SHARE, atol=1e-6)


NOISY = {"V": np.eye(2), "S": np.eye(2)}


def test_the_estimate_and_the_linear_law_follow_the_inputs_that_were_applied():
    plan = blueprint(problem=NOISY)
    P = scipy.linalg.solve_discrete_are(A.T, np.eye(2), np.eye(2), np.eye(2))
    L = P @ np.linalg.inv(P + np.eye(2))
    controller, law = Mpc(plan), plan.linear_law
    x, memory = np.zeros(2), np.zeros(law.order)
    for y, applied in np.random.default_rng(0).normal(size=(5, 2, 2)):
        predicted = A @ x + B @ applied
        x = predicted + L @ (y - predicted)
        expected = plan.design.gain @ np.r_[x, applied]
        assert_allclose(controller.step(sample(y, applied)), expected, atol=1e-7)
        assert_allclose(law.C @ memory + law.D @ np.r_[y, applied], expected, atol=1e-7)
        memory = law.A @ memory + law.B @ np.r_[y, applied]
    assert not law.continuous


@pytest.mark.parametrize(
    ("limits", "has_limits"),
    [
        ({}, False),
        ({"lowest": [-1, -INF]}, True),
        ({"highest": [INF, 1]}, True),
        ({"move": [INF, 1]}, True),
        ({"limited": [0], "high": 1}, True),
    ],
)
def test_any_one_limit_makes_it_more_than_its_linear_law(limits, has_limits):
    assert blueprint(**limits).has_limits is has_limits


def test_it_asks_for_all_the_readings():
    assert Mpc(blueprint()).reads_outputs


def test_after_a_reset_it_runs_as_a_new_one():
    controller = Mpc(lag(highest=2))
    first = levels(controller, [5, 0], load=1, steps=5)
    controller.reset()
    assert levels(controller, [5, 0], load=1, steps=5).tolist() == first.tolist()


@pytest.mark.parametrize("reading", [np.nan, 1e308])
def test_an_estimate_that_is_not_finite_or_overflows_is_a_fault(reading):
    controller = Mpc(blueprint(0.9, 1.0, [[1], [100]], limited=[1], high=1, highest=1))
    with np.errstate(all="ignore"), pytest.raises(ControllerFault, match="no longer finite"):
        controller.step(sample([reading, 0], [0], reads=1))


@pytest.fixture
def solvers(monkeypatch):
    """DAQP, with a count of the solvers `made`. A test may replace their `flag` or `plan`, or give them `seconds`."""
    script = SimpleNamespace(made=[], flag=None, plan=None, seconds=0, now=100)

    class Scripted(daqp.Model):
        def solve(self):
            if self not in script.made:
                script.made.append(self)
            script.now += script.seconds
            plan, cost, flag, details = super().solve()
            plan = plan if script.plan is None else script.plan
            return plan, cost, flag if script.flag is None else script.flag, details

    monkeypatch.setattr(daqp, "Model", Scripted)
    monkeypatch.setattr(mpc, "time", SimpleNamespace(perf_counter=lambda: script.now))
    return script


BINDING = sample([4, -1], [0, 0])


@pytest.mark.parametrize("limits", [{"lowest": -0.6, "highest": 0.6}, {"lowest": 0}, {"highest": 0}], ids=str)
def test_nothing_is_solved_while_no_limit_binds(solvers, limits):
    assert Mpc(blueprint(**limits)).step(sample([0, 0], [0, 0])).tolist() == [0, 0]
    assert not solvers.made


def test_one_solver_serves_each_new_problem_until_a_reset(solvers):
    controller = Mpc(blueprint(horizon=4, lowest=[-0.6, -INF]))
    controller.step(BINDING)
    expected = plain_first_move([2, 1], [0, 0], 4, lowest=[-0.6, -INF])
    assert_allclose(controller.step(sample([2, 1], [0, 0])), expected, atol=1e-4)
    assert len(solvers.made) == 1
    controller.reset()
    controller.step(BINDING)
    assert len(solvers.made) == 2


@pytest.mark.parametrize(
    ("flag", "seconds", "words"),
    [
        (-1, 0, "found no plan within the hard limits"),
        (-2, 0, "went round in circles"),
        (-4, 0, "reached its last iteration"),
        (-5, 0, "failed with the flag -5"),
        (0, 0, "failed with the flag 0"),
        (1, 61, "took longer than the timeout of 60 s"),
        (-7, 61, "took longer than the timeout of 60 s"),
    ],
)
def test_a_failed_or_late_solve_is_a_fault_and_the_next_starts_afresh(solvers, flag, seconds, words):
    controller = Mpc(blueprint(lowest=-0.6))
    solvers.flag, solvers.seconds = flag, seconds
    with pytest.raises(ControllerFault, match=f"^its solver {words}$"):
        controller.step(BINDING)
    solvers.flag, solvers.seconds = None, 60
    assert controller.step(BINDING)[0] == pytest.approx(-0.6)
    assert len(solvers.made) == 2


def test_the_real_solver_gives_up_at_its_last_iteration(monkeypatch):
    monkeypatch.setattr(mpc, "_MOST_ITERATIONS", 2)
    with pytest.raises(ControllerFault, match="reached its last iteration"):
        Mpc(blueprint(lowest=-0.1)).step(BINDING)


def test_the_solver_is_told_to_stop_at_the_timeout(solvers):
    Mpc(blueprint(lowest=-0.6)).step(BINDING)
    assert solvers.made[0].settings["time_limit"] == 60


def test_a_limit_is_planned_for_however_slightly_it_binds():
    free = Mpc(blueprint()).step(BINDING)
    slight, plain = (
        (Mpc(blueprint(horizon=1, lowest=[free[0] + by, -INF])).step(BINDING) - free) / by for by in (1e-8, 1e-2)
    )
    assert abs(plain[1]) > 0.01
    assert_allclose(slight, plain, rtol=1e-4)


@pytest.mark.parametrize(("push", "expected"), [(50, [0.7, 0.4]), (-50, [-0.6, -0.1])])
def test_the_hard_limits_hold_exactly_whatever_the_solver_answers(solvers, push, expected):
    plan = blueprint(lowest=[-0.6, -5], highest=[0.7, 5], move=[3, 0.25])
    solvers.plan = np.linalg.solve(plan.design.root, [push, push])
    assert_allclose(Mpc(plan).step(sample([4, -1], [0, 0.15])), expected, rtol=1e-15)
