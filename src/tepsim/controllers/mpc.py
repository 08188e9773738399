"""A model predictive controller. `lti.predictive` has its design, and DAQP solves its quadratic program."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller, Sample
from tepsim.core.arrays import Flags, Indices, Matrix, Vector
from tepsim.core.errors import ControllerFault
from tepsim.lti.analysis import or_one
from tepsim.lti.model import Model
from tepsim.lti.predictive import MpcDesign, predictions

# Passing a soft limit costs this many times the plan that would avoid it, where that is easiest.
_FIRMNESS = 1e3
_TOLERANCE = 1e-9
_MOST_ITERATIONS = 10_000
_FAILURES = {-1: "found no plan within the hard limits", -2: "went round in circles", -4: "reached its last iteration"}


class Bounds(NamedTuple):
    """Deviations, infinite where there is no limit. The inputs' are hard, and so is their greatest `move` in a step."""

    lowest_input: Vector
    highest_input: Vector
    move: Vector
    lowest_output: Vector
    highest_output: Vector


class QuadraticProgram(NamedTuple):
    """Least |w|² with lower ≤ `on_state` z + `on_plan` w ≤ upper. Each step has rows for inputs, moves and outputs."""

    on_state: Matrix
    on_plan: Matrix
    #: The length of each row of `on_plan`, by which the solver's copy is divided.
    lengths: Vector
    normalised: Matrix


@dataclass(frozen=True, eq=False)
class MpcBlueprint:
    """All that the runs of one controller share. `reads` and `limited` are places among the design's outputs.

    `signals` has each such output's place among the plant's readings. The limited ones that are `corrected` keep, over
    the horizon, the gap between their reading and their estimate. `timeout` is in seconds.
    """

    design: MpcDesign
    signals: Indices
    reads: Indices
    limited: Indices
    corrected: Flags
    bounds: Bounds
    horizon: int
    timeout: float

    @cached_property
    def boxed(self) -> Flags:
        """The inputs that have a minimum or a maximum."""
        return np.isfinite(self.bounds.lowest_input) | np.isfinite(self.bounds.highest_input)

    @cached_property
    def paced(self) -> Flags:
        """The inputs that have a rate limit."""
        return np.isfinite(self.bounds.move)

    @property
    def has_limits(self) -> bool:
        """Without any it is its `linear_law`."""
        return bool(self.boxed.any() or self.paced.any() or len(self.limited))

    @property
    def linear_law(self) -> Model:
        """From the feedback and the last input to the input, wherever no limit binds."""
        design = self.design
        kept = np.eye(len(design.A)) - design.L @ design.C[self.reads]
        A = kept @ design.A
        B = np.hstack([design.L, kept @ design.B])
        return Model(A=A, B=B, C=design.gain @ A, D=design.gain @ B, continuous=False)

    @cached_property
    def program(self) -> QuadraticProgram:
        """The plan is followed by a slack for each soft row, which has a price like that of the plan."""
        design = self.design
        last_input = np.eye(len(design.A))[design.last_input]
        on_next = np.vstack([last_input[self.boxed], last_input[self.paced], design.C[self.limited]])
        hard = len(on_next) - len(self.limited)
        on_this = np.zeros_like(on_next)
        on_this[self.boxed.sum() : hard] = -last_input[self.paced]
        on_state, on_plan = predictions(design, on_this, on_next, self.horizon)

        reach = np.linalg.norm(on_plan, axis=1).reshape(self.horizon, -1).max(axis=0)[hard:]
        give = or_one(reach) / np.sqrt(_FIRMNESS)
        slacks = np.kron(np.eye(self.horizon), np.pad(np.diag(give), ((hard, 0), (0, 0))))
        on_plan = np.hstack([on_plan, slacks])
        lengths = np.linalg.norm(on_plan, axis=1)
        return QuadraticProgram(on_state, on_plan, lengths, np.ascontiguousarray(on_plan / lengths[:, None]))


class Mpc(Controller):
    """Estimates the state, and applies the first input of the cheapest plan within the limits.

    The estimate follows the inputs that were really applied. A solve that fails or is late is a `ControllerFault`.
    """

    def __init__(self, blueprint: MpcBlueprint) -> None:
        self._blueprint = blueprint
        design = blueprint.design
        self._read_rows = design.C[blueprint.reads]
        self._limited_rows = design.C[blueprint.limited]
        self._read_signals = blueprint.signals[blueprint.reads]
        self._limited_signals = blueprint.signals[blueprint.limited]
        self._steps_ahead = np.arange(1, blueprint.horizon + 1)[:, None]
        self._has_limits = blueprint.has_limits
        self.reset()

    @override
    def reset(self) -> None:
        self.estimate: Vector = np.zeros(len(self._blueprint.design.A))
        self._setpoints: Vector = np.zeros(len(self._read_signals))
        self._solver: Any = None

    @property
    @override
    def reads_outputs(self) -> bool:
        return True

    @override
    def step(self, sample: Sample) -> Vector:
        blueprint = self._blueprint
        self._update_estimate(sample)
        u: Vector = blueprint.design.gain.dot(self.estimate)
        if not self._has_limits:
            return u
        lower, upper = self._bounds(sample)
        foreseen = blueprint.program.on_state.dot(self.estimate).reshape(lower.shape)
        lower -= foreseen
        upper -= foreseen
        if not np.isfinite(foreseen).all():
            raise ControllerFault("its estimate is no longer finite")
        if lower.max() <= 0 <= upper.min():
            return u
        plan = self._solve(lower.ravel(), upper.ravel())
        return self._within_limits(u + blueprint.design.root.dot(plan[: len(u)]), sample.last_input)

    def _update_estimate(self, sample: Sample) -> None:
        design = self._blueprint.design
        predicted = design.A.dot(self.estimate) + design.B.dot(sample.last_input)
        if sample.setpoints is not None:
            setpoints = sample.setpoints[self._read_signals]
            predicted += design.jump.dot(setpoints - self._setpoints)
            self._setpoints = setpoints
        self.estimate = predicted + design.L.dot(sample.feedback - self._read_rows.dot(predicted))

    def _bounds(self, sample: Sample) -> tuple[Matrix, Matrix]:
        """A row for each step. An input that starts beyond its range comes back as fast as it may."""
        blueprint = self._blueprint
        bounds = blueprint.bounds
        travel = self._steps_ahead * bounds.move
        lowest = np.minimum(bounds.lowest_input, sample.last_input + travel)[:, blueprint.boxed]
        highest = np.maximum(bounds.highest_input, sample.last_input - travel)[:, blueprint.boxed]
        move = bounds.move[blueprint.paced]
        gaps = self._gaps(sample)
        boxed = lowest.shape[1]
        lower = np.empty((blueprint.horizon, boxed + len(move) + len(gaps)))
        upper = np.empty_like(lower)
        lower[:, :boxed] = lowest
        upper[:, :boxed] = highest
        lower[:, boxed:] = np.concatenate([-move, bounds.lowest_output - gaps])
        upper[:, boxed:] = np.concatenate([move, bounds.highest_output - gaps])
        return lower, upper

    def _gaps(self, sample: Sample) -> Vector:
        """How far each limited signal lies above its estimate, which is against the set points."""
        assert sample.readings is not None
        blueprint = self._blueprint
        surprises = sample.readings[self._limited_signals] - self._limited_rows.dot(self.estimate)
        gaps: Vector = np.where(blueprint.corrected, surprises, 0.0)
        if sample.setpoints is not None:
            is_read = blueprint.corrected | np.isin(blueprint.limited, blueprint.reads)
            jumped = self._limited_rows.dot(blueprint.design.jump.dot(self._setpoints))
            gaps += np.where(is_read, sample.setpoints[self._limited_signals], -jumped)
        return gaps

    def _solve(self, lower: Vector, upper: Vector) -> Vector:
        """It starts from the limits that were binding the last time."""
        blueprint = self._blueprint
        program = blueprint.program
        lower = lower / program.lengths
        upper = upper / program.lengths
        if self._solver is None:
            self._solver = _new_solver(program, lower, upper, blueprint.timeout)
        started = time.perf_counter()
        self._solver.update(bupper=upper, blower=lower)
        plan, _, flag, _ = self._solver.solve()
        is_late = time.perf_counter() - started > blueprint.timeout
        if flag > 0 and not is_late:
            return np.asarray(plan)
        self._solver = None
        if is_late:
            raise ControllerFault(f"its solver took longer than the timeout of {blueprint.timeout:g} s")
        raise ControllerFault(f"its solver {_FAILURES.get(flag, f'failed with the flag {flag}')}")

    def _within_limits(self, u: Vector, last_input: Vector) -> Vector:
        """The solver keeps them only to its tolerance."""
        bounds = self._blueprint.bounds
        u = np.minimum(np.maximum(u, bounds.lowest_input), bounds.highest_input)
        return np.asarray(np.minimum(np.maximum(u, last_input - bounds.move), last_input + bounds.move))


def _new_solver(program: QuadraticProgram, lower: Vector, upper: Vector, timeout: float) -> Any:
    import daqp

    unknowns = program.normalised.shape[1]
    solver = daqp.Model()
    solver.setup(np.eye(unknowns), np.zeros(unknowns), program.normalised, upper, lower)
    solver.settings = {"primal_tol": _TOLERANCE, "iter_limit": _MOST_ITERATIONS, "time_limit": timeout}
    return solver
