"""The design of a model predictive controller: its estimator, its gain without limits, and the gain's predictions.

The input is u = G z + v, where G is optimal without limits. All that a plan v[0], …, v[N−1] then adds to the cost of an
endless future is Σ v'(R + B'XB)v (Rossiter, Kouvaritakis and Rice, 1998). So the quadratic program is small and well
scaled on an unstable plant too, and its answer is 0 wherever no limit binds.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tepsim.core.arrays import Indices, Matrix
from tepsim.lti.analysis import or_one, square_root, stationary_covariance, symmetrised
from tepsim.lti.lqr import cross_weighted_gain, kalman_gain, reading_spreads, require_detectable
from tepsim.lti.model import Model
from tepsim.lti.reduce import hankel_values, reduce
from tepsim.lti.tracking import loads_and_offsets, tracking_gain, with_constants

# A reduced model keeps the states whose Hankel value is above this share of the largest.
_WORTH_KEEPING = 1e-8
# Faster learning removes an offset sooner, and passes more noise on to the inputs.
_LEARNING_STEPS = 15
# A mix of disturbances that the readings hardly show is learnt more slowly, below about the root of this share.
_ALIKE = 3e-3


@dataclass(frozen=True, eq=False)
class MpcProblem:
    """`model` has an output for each signal that is read, weighed or limited. The index arrays say which is which.

    The stage cost is y'(weight)y + u'Ru + Δu'SΔu, and W and V are the covariances on the state and on what is read.
    `tracked` is among the reads. With `disturbed`, each reading has a constant disturbance to estimate.
    """

    model: Model
    reads: Indices
    weighed: Indices
    limited: Indices
    weight: Matrix
    R: Matrix
    S: Matrix
    W: Matrix
    V: Matrix
    disturbed: bool
    tracked: Indices

    def held_for(self, samples: int) -> "MpcProblem":
        """With each input held for so many samples."""
        one = self.model
        held = one
        W = self.W
        for _ in range(samples - 1):
            held = replace(held, A=one.A @ held.A, B=one.A @ held.B + one.B)
            W = one.A @ W @ one.A.T + self.W
        return replace(self, model=held, W=symmetrised(W))

    def reduced(self, most: int) -> "MpcProblem":
        """By balanced truncation from the inputs and the noise, to at most so many states besides the lasting modes."""
        model = self.model
        inputs = model.B.shape[1]
        driven = np.hstack([model.B, square_root(self.W)])
        # Each input and output counts alike, and so does the noise as a whole, whatever their units.
        input_sizes = _sizes(model.B, axis=0)
        input_sizes = np.r_[input_sizes, np.full(model.order, np.linalg.norm(driven[:, inputs:], 2) or 1.0)]
        output_sizes = _sizes(model.C, axis=1)[:, None]
        scaled = replace(
            model, B=driven / input_sizes, C=model.C / output_sizes, D=np.zeros((len(model.C), len(input_sizes)))
        )
        values = hankel_values(scaled)
        kept = min(int(np.sum(values > _WORTH_KEEPING * values.max(initial=0))), most)
        small = reduce(scaled, model.order - len(values) + kept).reduced
        B, noise = np.hsplit(small.B * input_sizes, [inputs])
        return replace(self, model=replace(model, A=small.A, B=B, C=small.C * output_sizes), W=noise @ noise.T)


class MpcDesign(NamedTuple):
    """On z = (x, last u, d), which moves as z[k+1] = A z + B u, and whose outputs are read as C z.

    The estimate is z + L (y − C[reads] z), and `jump` moves it at once by a change of the reads' set points.
    `root` turns a vector of length 1 into a v that costs 1.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    L: Matrix
    jump: Matrix
    gain: Matrix
    root: Matrix
    last_input: slice


def design(problem: MpcProblem) -> MpcDesign:
    """Raises `InputError` if the plant cannot be stabilised from these readings, or the tracked ones cannot be held."""
    model = problem.model
    order, inputs = model.B.shape
    seen = replace(model, C=model.C[problem.reads], D=model.D[problem.reads])
    require_detectable(seen)
    W = problem.W
    on_disturbances = np.zeros((len(model.C), 0))
    if problem.disturbed:
        loads, offsets = loads_and_offsets(seen)
        on_disturbances = model.D @ loads
        on_disturbances[problem.reads] += offsets
        effects = (seen.B @ loads, on_disturbances[problem.reads])
        W = block_diag(W, _drift(seen, *effects, W, problem.V))
        seen = with_constants(seen, *effects)

    # The last input becomes a state, between the plant's and the disturbances.
    last_input = slice(order, order + inputs)
    into_z = np.delete(np.eye(seen.order + inputs), last_input, axis=1)
    A = into_z @ seen.A @ into_z.T
    B = into_z @ seen.B
    B[last_input] = np.eye(inputs)
    C = np.hstack([model.C, model.D, on_disturbances])
    gain, price = _gain(problem, A, B, C)
    return MpcDesign(
        A=A,
        B=B,
        C=C,
        L=into_z @ kalman_gain(seen.A, seen.C, W, problem.V),
        jump=into_z @ _jump(seen) if problem.disturbed else np.zeros((len(A), len(problem.reads))),
        gain=gain,
        root=np.linalg.inv(np.linalg.cholesky(price)).T,
        last_input=last_input,
    )


def _drift(seen: Model, on_state: Matrix, on_readings: Matrix, W: Matrix, V: Matrix) -> Matrix:
    """The covariance with which a filter learns each constant disturbance in about `_LEARNING_STEPS`.

    It follows from the lasting surprise that one gives a filter that knows of none.
    """
    L = kalman_gain(seen.A, seen.C, W, V)
    closed = seen.A - seen.A @ L @ seen.C
    errors = stationary_covariance(closed, symmetrised(W + seen.A @ L @ V @ L.T @ seen.A.T))
    spreads = reading_spreads(seen.C, errors, V)
    misses = np.linalg.solve(np.eye(seen.order) - closed, on_state - seen.A @ L @ on_readings)
    surprises = (seen.C @ misses + on_readings) / spreads[:, None]
    sizes = _sizes(surprises, axis=0)
    overlap = (surprises / sizes).T @ (surprises / sizes)
    spread = np.linalg.inv(overlap + _ALIKE * np.eye(len(sizes)))
    return np.asarray(symmetrised(spread) / np.outer(sizes, sizes) / _LEARNING_STEPS**2)


def _gain(problem: MpcProblem, A: Matrix, B: Matrix, C: Matrix) -> tuple[Matrix, Matrix]:
    """G, and the R + B'XB by which a departure from it is priced."""
    order, inputs = problem.model.B.shape
    steered = order + inputs
    last_input = np.eye(len(A))[order:steered]
    # The cost is on what is recorded, where this sample's input counts, and not the last.
    direct = problem.model.D[problem.weighed]
    rows = C[problem.weighed] - direct @ last_input
    terms = np.block([[rows, direct], [np.zeros_like(last_input), np.eye(inputs)], [-last_input, np.eye(inputs)]])
    whole = symmetrised(terms.T @ block_diag(problem.weight, problem.R, problem.S) @ terms)
    (Q, N), (_, R) = (np.hsplit(part, [len(A)]) for part in np.vsplit(whole, [len(A)]))

    own = slice(steered)
    K = cross_weighted_gain(A[own, own], B[own], Q[own, own], R, N[own])
    closed = A[own, own] + B[own] @ K
    crossed = N[own] @ K
    X = stationary_covariance(closed.T, symmetrised(Q[own, own] + crossed + crossed.T + K.T @ R @ K))
    price = symmetrised(R + B[own].T @ X @ B[own])
    if len(problem.tracked):
        disturbed = Model(A, B, C[problem.reads], np.zeros((len(problem.reads), inputs)), continuous=False)
        return tracking_gain(disturbed, K, problem.tracked), price

    # With nothing to hold exactly, the answer to the disturbances is the one that costs least at rest.
    rest = slice(steered, None)
    pushed = X @ A[own, rest]
    coupling = np.linalg.solve(np.eye(steered) - closed.T, closed.T @ pushed + Q[own, rest] + K.T @ N[rest].T)
    return np.hstack([K, -np.linalg.solve(price, B[own].T @ (pushed + coupling) + N[rest].T)]), price


def _jump(disturbed: Model) -> Matrix:
    """The change of state that lowers each reading by 1 for good, as a higher set point does."""
    readings = len(disturbed.C)
    equations = np.vstack([disturbed.A - np.eye(disturbed.order), disturbed.C])
    wanted = np.vstack([np.zeros((disturbed.order, readings)), -np.eye(readings)])
    sizes = _sizes(equations, axis=0)
    return np.asarray(np.linalg.lstsq(equations / sizes, wanted, rcond=None)[0] / sizes[:, None])


def _sizes(matrix: Matrix, axis: int) -> Matrix:
    return or_one(np.linalg.norm(matrix, axis=axis))


def predictions(design: MpcDesign, on_state: Matrix, on_next: Matrix, horizon: int) -> tuple[Matrix, Matrix]:
    """F and M, where F z + M w has `on_state` z[k] + `on_next` z[k+1] for each k of the horizon in turn.

    w is the plan, with v[k] = `design.root` w[k].
    """
    closed = design.A + design.B @ design.gain
    push = design.B @ design.root
    rows = on_state + on_next @ closed
    on_start = []
    responses = [on_next @ push]
    for _ in range(horizon):
        on_start.append(rows)
        responses.append(rows @ push)
        rows = rows @ closed
    count, inputs = responses[0].shape
    on_plan = np.zeros((horizon, count, horizon, inputs))
    for step in range(horizon):
        on_plan[step:, :, step] = responses[: horizon - step]
    return np.vstack(on_start), on_plan.reshape(horizon * count, horizon * inputs)
