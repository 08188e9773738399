"""What a guard computes once, against SciPy's Riccati solver and plain sums."""

from dataclasses import replace

import numpy as np
import pytest
from guard_plants import A, B, C, WithCopy, cost_of, plant_of
from scipy.linalg import block_diag, solve_discrete_are

from tepsim import InputError
from tepsim.core.times import Sampling
from tepsim.plant.base import Derivation, Layer
from tepsim.plant.cost import Cost
from tepsim.plant.signals import Signal
from tepsim.protection.guard.design import design_guard, usual_allowance
from tepsim.protection.guard.limits import distance_to_limit
from tepsim.protection.guard.problem import GuardProblem

W = np.array([[2, 0.5], [0.5, 1]])
R = np.diag([0.3, 0.1])
# On ξ = (e, last δ).
BIG_A = block_diag(A, np.zeros((2, 2)))
BIG_B = np.vstack([B, np.eye(2)])
LAST = np.eye(4)[2:]
LIMITED = {"y": {"operating_point": 10, "alarm_high": 13, "trip_low": 6}}
TRIMS = {"u": {"operating_point": 0, "total": "z"}, "z": {"operating_point": 40}}


def problem_of(plant=None, **changes):
    plant = plant or plant_of()
    return replace(GuardProblem.of(plant, cost_of(plant, W, R)), **changes)


def loop_of(design):
    return BIG_A + BIG_B @ design.effects.hand_back


def prices_of(weight=W):
    X = solve_discrete_are(A, B, C.T @ weight @ C, R)
    return np.diag(R + B.T @ X @ B), X


def documented_gain(weight, steering):
    """It minimises the effect's cost, plus 0.2 δ'Hδ + 60 Δδ'HΔδ. Any other input fades."""
    H = np.diag(prices_of()[0][steering])
    K = 0.8 * LAST
    K[steering] = 0
    closed, moved, last = BIG_A + BIG_B @ K, BIG_B[:, steering], LAST[steering]
    Q = block_diag(C.T @ weight @ C, np.zeros((2, 2))) + 60 * last.T @ H @ last
    on_moves, cross = R[np.ix_(steering, steering)] + 60.2 * H, -60 * last.T @ H
    X = solve_discrete_are(closed, moved, Q, on_moves, s=cross)
    K[steering] = -np.linalg.solve(on_moves + moved.T @ X @ moved, moved.T @ X @ closed + cross.T)
    return K


@pytest.mark.parametrize(
    ("problem", "weight", "steering"),
    [
        (problem_of(plant_of(LIMITED)), W, [0, 1]),
        (problem_of(wired=np.array([False, True])), W, [1]),
        (problem_of(plant_of({"v": {"minimum": 0, "maximum": 0}})), W, [0]),
        (problem_of(plant_of({"v": {"minimum": 0}}), wired=np.array([False, True])), W, [1]),
        (problem_of(plant_of(LIMITED, kind=WithCopy)), W * np.outer([12**0.5, 1], [12**0.5, 1]), [0, 1]),
    ],
)
def test_the_hand_back_is_the_documented_lqr_gain(problem, weight, steering):
    assert design_guard(problem).effects.hand_back == pytest.approx(documented_gain(weight, steering), abs=1e-7)


def test_with_nothing_to_steer_with_every_move_fades():
    assert design_guard(problem_of(wired=np.zeros(2, bool))).effects.hand_back.tolist() == (0.8 * LAST).tolist()


def test_the_forecast_sums_a_hand_back():
    design = design_guard(problem_of())
    start = np.array([1, -2, 0.5, 3])
    effect, alone, cross = start, 0, np.zeros(4)
    for step in range(2000):
        felt = np.r_[C @ effect[:2], design.effects.hand_back @ effect]
        alone += felt @ block_diag(W, R) @ felt
        cross += 0.97**step * block_diag(W, R) @ felt
        effect = loop_of(design) @ effect
    assert start @ design.prices.to_go @ start == pytest.approx(alone)
    assert design.prices.cross @ start == pytest.approx(cross)
    assert design.prices.of_moves == pytest.approx(prices_of()[0], rel=1e-7)


def test_the_effect_shows_in_each_reading_and_only_within_its_span():
    effects = design_guard(problem_of(plant_of(C=[[0, 2], [0, 0]], D=[[3, 0], [0, 0]]))).effects
    assert effects.readout.tolist() == [[1, 0, 0, 0], [0, 1, 0, 0], [0, 2, 3, 0], [0, 0, 0, 0]]
    assert effects.readout_spans.tolist() == [[0, 1], [1, 2], [1, 3], [0, 0]]
    assert effects.transition.tolist() == np.hstack([A, B]).tolist()
    assert (effects.lowest_input.tolist(), effects.highest_input.tolist()) == ([-np.inf] * 2, [np.inf] * 2)


def test_the_usual_allowance_is_twenty_samples_of_the_least_cost():
    process, sensor = np.array([[1, 0.2], [0.2, 3]]), np.diag([0.5, 0.25])
    least = np.trace(prices_of()[1] @ process) + np.trace(W @ sensor)
    plant = plant_of()
    on_another_model = GuardProblem.of(plant, cost_of(plant, W, R), plant_of(B=3 * B))
    for problem in (problem_of(), on_another_model):
        assert usual_allowance(problem, process, sensor) == pytest.approx(20 * least)
    nonlinear = plant_of(kind=WithCopy, B=3 * B)
    on_a_model = GuardProblem.of(nonlinear, cost_of(nonlinear, W, R), plant)
    assert usual_allowance(on_a_model, process, sensor) == pytest.approx(20 * least)
    assert usual_allowance(problem_of(), 0 * process, sensor) == 20 * 1.25


@pytest.mark.parametrize("direct", [0, 1])
def test_free_moves_get_a_price_however_early_or_late_the_cost_sees_them(direct):
    plant = plant_of(A=[[0, 1], [0, 0]], B=[[0, 0], [1 - direct, 0]], C=[[1, 0], [0, 0]], D=[[direct, 0], [0, 0]])
    design = design_guard(GuardProblem.of(plant, cost_of(plant, W, 0 * R)))
    assert (design.prices.of_moves > 0).all()
    assert design.prices.of_moves[0] == pytest.approx(2e-9 if direct else 2)


def test_an_effect_dies_away_in_a_mode_that_the_cost_does_not_see():
    plant = plant_of(A=np.diag([0.5, 1]), C=[[1, 0], [0, 0]])
    design = design_guard(problem_of(plant))
    closed = block_diag(plant.model.A, np.zeros((2, 2))) + BIG_B @ design.effects.hand_back
    assert np.abs(np.linalg.eigvals(closed)).max() < 0.9999


def test_a_cost_that_sees_no_effect_is_refused():
    with pytest.raises(InputError, match="sees none of the inputs' effects"):
        design_guard(problem_of(plant_of(C=np.zeros((2, 2)))))


@pytest.mark.parametrize(
    ("limits", "high", "low"),
    [
        ({}, np.inf, np.inf),
        ({"alarm_high": 13, "trip_low": 6}, 3, 4),
        ({"alarm_high": 13, "trip_high": 15, "alarm_low": 11}, 5, 0),
    ],
)
def test_a_sides_limit_is_its_trip_or_else_its_alarm(limits, high, low):
    signal = Signal("y", operating_point=10, **limits)
    assert (distance_to_limit(signal, "high"), distance_to_limit(signal, "low")) == (high, low)


def test_the_steps_ahead_and_the_tail_cover_all_of_a_hand_back():
    design = design_guard(problem_of(plant_of(LIMITED | {"v": {"alarm_low": -2}}, D=[[0.5, 0], [0, 0]])))
    limits, K, closed = design.limits, design.effects.hand_back, loop_of(design)
    assert (limits.watched.tolist(), limits.above.tolist(), limits.below.tolist()) == ([2, 5], [3, np.inf], [4, 2])
    assert limits.at_once.tolist() == [[*C[0], 0.5, 0], [0, 0, 0, 1]]
    assert not limits.is_saturation.any()
    rows = np.array([np.r_[C[0], 0, 0] + 0.5 * K[0], K[1]])
    future = np.stack([rows @ np.linalg.matrix_power(closed, step) for step in range(600)], axis=1)
    steps = limits.ahead.shape[1]
    assert limits.ahead == pytest.approx(future[:, :steps])
    for effect in np.random.default_rng(0).normal(size=(5, 4)):
        later = (future @ effect)[:, steps:]
        norms = np.linalg.norm(limits.tail @ effect, axis=2)
        assert norms[:, 0] == pytest.approx(np.linalg.norm(np.diff(later), axis=1))
        assert norms[:, 1] == pytest.approx(np.linalg.norm(later[:, 1:] + later[:, :-1], axis=1))
        assert (np.abs(later).max(axis=1) <= np.sqrt(norms.prod(axis=1))).all()


def test_a_limited_tag_that_nothing_moves_has_no_tail():
    limits = design_guard(problem_of(plant_of({"z": {"alarm_high": 1}}, C=[C[0], [0, 0]]))).limits
    assert (limits.ahead.any(), limits.tail.any()) == (False, False)


@pytest.mark.parametrize("pole", [0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.9999])
def test_it_looks_ahead_until_the_tail_is_a_tenth_of_the_peak(pole):
    plant = plant_of(LIMITED, A=np.diag([pole, 0.5]), B=[[1, 3], [1, -1]])
    design = design_guard(problem_of(plant, wired=np.zeros(2, bool)))
    closed = block_diag(plant.model.A, np.zeros((2, 2))) + np.vstack([plant.model.B, np.eye(2)]) @ (0.8 * LAST)
    effects = np.vstack([plant.model.B, np.eye(2)]) / np.sqrt(design.prices.of_moves)
    path = []
    for _ in range(3000):
        path.append(C[0] @ effects[:2])
        effects = closed @ effects
    path = np.array(path)

    def is_enough(steps):
        later = path[steps:]
        squares = np.linalg.norm(np.diff(later, axis=0), axis=0) * np.linalg.norm(later[1:] + later[:-1], axis=0)
        return np.sqrt(squares).max() <= 0.1 * np.abs(path[:steps]).max()

    assert design.limits.ahead.shape[1] == next(filter(is_enough, 2 ** np.arange(9)), 512)


def test_on_a_nonlinear_plant_it_looks_at_spaced_steps_without_a_tail():
    design = design_guard(problem_of(plant_of(LIMITED, kind=WithCopy)))
    steps = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 90, 128)
    expected = [np.r_[C[0], 0, 0] @ np.linalg.matrix_power(loop_of(design), step) for step in steps]
    assert design.limits.ahead[0] == pytest.approx(np.array(expected), abs=0)
    assert design.limits.tail.shape == (1, 2, 0, 4)


@pytest.mark.parametrize(("pole", "watched"), [(1 + 0.9e-6, []), (1 + 1.1e-6, [4, 5])])
def test_only_on_a_plant_that_runs_away_must_a_hand_back_fit_the_inputs_range(pole, watched):
    plant = plant_of({"u": {"minimum": -2, "maximum": 3}}, A=np.diag([pole, 0.5]))
    limits = design_guard(problem_of(plant)).limits
    assert limits.watched.tolist() == watched
    assert limits.is_saturation.all()
    assert not limits.at_once.any()
    assert (limits.above.tolist(), limits.below.tolist()) == (([3, np.inf], [2, np.inf]) if watched else ([], []))


def test_the_policy_for_valves_works_from_what_the_plant_declares():
    ranges = {"v": {"operating_point": 3, "minimum": 1, "maximum": 9}}
    assert not design_guard(problem_of(plant_of(ranges))).valves.is_active
    valves = design_guard(problem_of(plant_of(TRIMS | ranges, travel={"u": (10, 90)}))).valves
    assert (valves.travel.tolist(), valves.rest[0], valves.commands.tolist()) == ([80, np.inf], 30, [3, -1])
    assert valves.is_active
    assert valves.needs_room.all()
    valves = design_guard(problem_of(plant_of(ranges | {"u": {"minimum": -1}}, kind=WithCopy))).valves
    assert (valves.travel.tolist(), valves.rest[1]) == ([np.inf, 8], 2)
    assert not valves.needs_room.any()


def test_the_swing_is_found_by_a_kalman_filter():
    valves = design_guard(problem_of(plant_of(layer=Layer()))).valves
    P = solve_discrete_are(A.T, C.T, B / prices_of()[0] @ B.T, np.linalg.inv(W))
    assert valves.swing_correction == pytest.approx(P @ C.T @ np.linalg.inv(C @ P @ C.T + np.linalg.inv(W)), rel=1e-4)
    assert valves.is_active


@pytest.mark.parametrize(
    "plant",
    [
        plant_of(),
        plant_of(layer=Layer(cancels_trims=True)),
        plant_of(layer=Layer(), kind=WithCopy),
        plant_of(layer=Layer(), A=np.eye(2)),
    ],
)
def test_where_steadying_is_needless_or_would_run_away_there_is_none(plant):
    assert design_guard(problem_of(plant)).valves.swing_correction.shape == (0, 2)


def test_another_model_is_matched_by_tag():
    plant = plant_of(kind=WithCopy, derivation=Derivation(mirrored_outputs={"x2": "y"}))
    other = plant_of({"u": {"tag": "v"}, "v": {"tag": "u"}, "z": {"tag": "other"}}, D=[[5, 6], [7, 8]])
    other = replace(other, sampling=Sampling(60 * plant.sampling.period, "s"))
    problem = GuardProblem.of(plant, Cost(plant, W, R), other)
    assert problem.model.B.tolist() == B[:, ::-1].tolist()
    assert problem.readout.tolist() == [[1, 0, 0, 0], [*C[0], 6, 5], [*C[0], 6, 5], [0, 0, 0, 0]]
    assert problem.weighed.tolist() == [0, 1]
    assert not problem.uses_copies


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (replace(plant_of(), sampling=Sampling(plant_of().sampling.period, "s")), "found a sample time of 1 s"),
        (plant_of({"y": {"unit": "bar"}}), "found y in bar, need it in the plant's unit, kPa"),
        (plant_of({"v": {"tag": "w"}}), "found the inputs u, w"),
    ],
)
def test_a_model_that_does_not_match_is_refused(other, message):
    plant = plant_of({"y": {"unit": "kPa"}})
    with pytest.raises(InputError, match=message):
        GuardProblem.of(plant, cost_of(plant, W, R), other)


def test_a_unit_that_only_one_of_the_two_gives_is_no_mismatch():
    plant = plant_of({"y": {"unit": "kPa"}, "u": {"unit": "%"}})
    other = plant_of({"z": {"unit": "bar"}, "u": {"unit": "%"}})
    assert GuardProblem.of(plant, cost_of(plant, W, R), other).model.A.tolist() == A.tolist()
