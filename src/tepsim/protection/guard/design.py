"""Computing a guard's design: the hand-back and the forecast of its cost, put together with the other parts."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.lti.analysis import square_root, stationary_covariance, symmetrised
from tepsim.lti.lqr import optimal_regulator
from tepsim.protection.guard.layout import Effects, GuardDesign, Prices
from tepsim.protection.guard.limits import design_limits
from tepsim.protection.guard.problem import GuardProblem
from tepsim.protection.guard.valves import design_valves

# What the hand-back pays for a move and for a change in it, in units of that input's price.
_MOVE_WEIGHT = 0.2
_CHANGE_WEIGHT = 60.0
# What is left, a sample later, of a move on an input that the hand-back may not steer with.
_LETTING_GO = 0.8
# With a twin from copies it weighs the limited tags this many times as much, so that it overshoots less in them.
_LIMITED_WEIGHT = 12.0
# The forecast takes the twin's present deviation to fade by this factor a sample.
_TWIN_FADING = 0.97
# Shares of weight that give every input a price, and every mode a cost, so that the Riccati equations have solutions.
_TRACE = 1e-9
_LEAST_PRICE = 1e-8
_ALLOWED_SAMPLES = 20


def design_guard(problem: GuardProblem) -> GuardDesign:
    """Raises `InputError` if the cost sees none of the inputs' effects, or no hand-back can undo them."""
    model = problem.model
    inputs = model.B.shape[1]
    # ξ[k+1] = A ξ + B δ
    A = block_diag(model.A, np.zeros((inputs, inputs)))
    B = np.vstack([model.B, np.eye(inputs)])
    move_prices, _ = _optimal_prices(problem)
    K = _hand_back_gain(problem, A, B, move_prices)
    closed = A + B @ K
    unlimited = np.full(inputs, np.inf)
    lowest, highest = problem.plant.input_range or (-unlimited, unlimited)
    effects = Effects(
        transition=np.hstack([model.A, model.B]),
        readout=problem.readout,
        readout_spans=_spans(problem.readout),
        hand_back=K,
        lowest_input=lowest,
        highest_input=highest,
    )
    design = GuardDesign(
        effects=effects,
        prices=_prices(problem, K, closed, move_prices),
        limits=design_limits(problem, K, closed, B / np.sqrt(move_prices)),
        valves=design_valves(problem, move_prices),
    )
    return _contiguous(design)


def usual_allowance(problem: GuardProblem, process_noise: Matrix, sensor_noise: Matrix) -> float:
    """Twenty samples of the least mean cost that the noise allows.

    `process_noise` is the covariance on the plant's states, and `sensor_noise` that on the cost's tags.
    """
    usual_cost = np.sum(problem.cost.weight * sensor_noise)
    if process_noise.any():
        # The noise acts on the plant's own states, whatever model the guard has.
        own = GuardProblem.of(problem.plant, problem.cost) if problem.plant.is_linear else problem
        on_states = own.model.C[: len(process_noise)]
        to_model = np.linalg.pinv(on_states)
        usual_cost += np.sum(_optimal_prices(own)[1] * (to_model @ process_noise @ to_model.T))
    return _ALLOWED_SAMPLES * float(usual_cost)


def _optimal_prices(problem: GuardProblem) -> tuple[Vector, Matrix]:
    """The diagonal of R + B'XB, and X: the optimal cost to go. Weights in such units suit any plant."""
    model = problem.model
    rows = model.C[problem.weighed]
    Q = rows.T @ problem.cost.weight @ rows
    seen = _seen_energy(problem)
    if not seen.any():
        raise InputError(
            "the cost sees none of the inputs' effects, so it cannot tell a good move from a bad one. "
            "Give weight to a tag that the inputs move."
        )
    R = problem.cost.R + _TRACE * np.diag(seen + _TRACE * seen.max())
    X = _regulator(model.A, model.B, Q, R)[1]
    prices = np.diag(R + model.B.T @ X @ model.B)
    return np.maximum(prices, _LEAST_PRICE * prices.max() * (prices <= 0)), X


def _seen_energy(problem: GuardProblem) -> Vector:
    """For each input: the cost of a unit pulse's first effect on the cost's tags, or 0 if it never has one."""
    model = problem.model
    root = square_root(problem.cost.weight)
    rows = root @ model.C[problem.weighed]
    energy = np.sum((root @ model.D[problem.weighed]) ** 2, axis=0)
    response = model.B
    for _ in range(model.order):
        if energy.all():
            break
        energy = np.where(energy > 0, energy, np.sum((rows @ response) ** 2, axis=0))
        response = model.A @ response / max(np.abs(response).max(), 1.0)
    return np.asarray(energy)


def _regulator(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> tuple[Matrix, Matrix]:
    """The optimal gain and cost to go. An effect must die away even in a mode that the cost does not see."""
    try:
        return optimal_regulator(A, B, symmetrised(Q), R)
    except InputError:
        reach = np.sum(B**2 / np.diag(R), axis=1).max()
        return optimal_regulator(A, B, symmetrised(Q) + np.eye(len(A)) * 1e-4 / reach, R)


def _hand_back_gain(problem: GuardProblem, A: Matrix, B: Matrix, move_prices: Vector) -> Matrix:
    """The K of δ = K ξ that minimises the cost of the effect, plus a price on δ and on its change.

    An input that it may not steer with just fades.
    """
    cost = problem.cost
    rows = problem.readout[problem.weighed]
    if problem.uses_copies:
        limited = [bool(problem.plant.signals.readable[index].limits) for index in problem.weighed]
        rows = rows * np.where(limited, np.sqrt(_LIMITED_WEIGHT), 1.0)[:, None]
    last_move = np.eye(len(A))[problem.model.order :]
    steering = problem.steering
    K = _LETTING_GO * last_move
    if not steering.any():
        return K
    prices = np.diag(move_prices[steering])
    change = _CHANGE_WEIGHT * prices
    Q = rows.T @ cost.weight @ rows + last_move[steering].T @ change @ last_move[steering]
    R = cost.R[np.ix_(steering, steering)] + _MOVE_WEIGHT * prices + change
    # δ = holding ξ + v takes the cross term between δ and the last δ out of the cost.
    holding = np.linalg.solve(R, change @ last_move[steering])
    K[steering] = holding
    gain, _ = _regulator(A + B @ K, B[:, steering], Q - holding.T @ R @ holding, R)
    K[steering] += gain
    return K


def _prices(problem: GuardProblem, K: Matrix, closed: Matrix, move_prices: Vector) -> Prices:
    cost = problem.cost
    rows = np.vstack([problem.readout[problem.weighed], K])
    weighted_rows = block_diag(cost.weight, cost.R) @ rows
    faded_sum = np.linalg.solve((np.eye(len(closed)) - _TWIN_FADING * closed).T, weighted_rows.T).T
    return Prices(
        weighed=problem.weighed,
        W=cost.weight,
        R=cost.R,
        of_moves=move_prices,
        to_go=symmetrised(stationary_covariance(closed.T, symmetrised(rows.T @ weighted_rows))),
        cross=faded_sum,
    )


def _spans(matrix: Matrix) -> Indices:
    """For each row: its first column that is not 0, and the one after its last."""
    filled = matrix != 0
    stops = matrix.shape[1] - filled[:, ::-1].argmax(axis=1)
    return np.column_stack([filled.argmax(axis=1), stops * filled.any(axis=1)])


def _contiguous(design: GuardDesign) -> GuardDesign:
    """With one memory layout for every plant, numba compiles the step only once."""
    parts: list[Any] = list(design)
    return GuardDesign._make(part._make(np.array(array, order="C") for array in part) for part in parts)
