"""A plant as seen by controllers that were designed on a model with other states."""

import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from typing_extensions import override

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.model import Model
from tepsim.plant.base import Plant, PlantRun, declared
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.signals import tags_of


@dataclass(frozen=True, eq=False)
class InDesignStates(Plant):
    """`true`, with the states of `design` in the place of its own.

    A state that both have is the true one. One that stores a past input is kept as `design` would keep it, and any
    other is 0. Noise and the initial state are those of `true`, and have its number of states.
    """

    true: Plant
    design: Plant

    @classmethod
    def of(cls, true: Plant, design: Plant) -> Self:
        """The two must have the same inputs, outputs and sample time."""
        own = {signal.tag: signal for signal in true.signals.states}
        states = tuple(own.get(signal.tag, signal) for signal in design.signals.states)
        signals = replace(true.signals, states=states)
        return cls(**declared(true, signals=signals, delay_states=design.delay_states), true=true, design=design)

    @cached_property
    def shared(self) -> Matrix:
        """From the true state to the design's: a 1 for each state that both have."""
        design_tags = tags_of(self.design.signals.states)
        true_tags = tags_of(self.true.signals.states)
        shared = np.equal.outer(design_tags, true_tags).astype(float)
        shared[len(design_tags) - self.design.delay_states :] = 0
        shared[:, len(true_tags) - self.true.delay_states :] = 0
        return np.asarray(shared)

    @property
    def missing(self) -> list[int]:
        """The design's states that are always 0 here."""
        own = len(self.shared) - self.design.delay_states
        return [index for index in range(own) if not self.shared[index].any()]

    @property
    @override
    def linear_model(self) -> Model:
        return self.design.linear_model

    @property
    @override
    def true_model(self) -> Model | None:
        model = self.true.true_model
        if model is None:
            return None
        pick = block_diag(self.shared, np.eye(len(self.signals.outputs)))
        pick[len(self.shared) - self.delay_states : len(self.shared)] = np.nan
        return replace(model, C=pick @ model.C, D=np.nan_to_num(pick) @ model.D)

    @property
    @override
    def resolution(self) -> Fraction | None:
        return self.true.resolution

    @override
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _DesignStatesRun(self, self.true.start(initial_state, noisy, random))


class RunInOtherStates(PlantRun):
    """`true`, shown in other states than its own. A subclass advances it, and then calls `keep` with those."""

    def __init__(self, true: PlantRun, state: Vector) -> None:
        self.true = true
        self._true_states = array.array("d")
        self.keep(state)

    @override
    def disturb(self, active: Sequence[Disturbance]) -> None:
        self.true.disturb(active)

    @override
    def measure(self, last_input: Vector) -> Vector:
        return self.true.measure(last_input)

    @override
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        true_states = np.frombuffer(self._true_states).reshape(-1, len(self.true.state))
        return self.true.output_rows(true_states[: len(states)], inputs, disturbances)

    @override
    def forget_rows(self) -> None:
        del self._true_states[:]
        self.true.forget_rows()

    @override
    def close(self) -> None:
        self.true.close()

    def keep(self, state: Vector) -> None:
        """Note the true run's present sample, and show it as `state`."""
        self.trip = self.true.trip
        self._true_states.frombytes(self.true.state.tobytes())
        self.state = state


class _DesignStatesRun(RunInOtherStates):
    def __init__(self, plant: InDesignStates, true: PlantRun) -> None:
        super().__init__(true, plant.shared.dot(true.state))
        self._shared = plant.shared
        states = len(plant.shared)
        self._stored = slice(states - plant.delay_states, states)
        self._model = plant.design.linear_model if plant.delay_states else None

    @override
    def advance(self, u: Vector, noise: Vector) -> None:
        self.true.advance(u, noise)
        self._follow(u)

    @override
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        self.true.advance_through(pieces, noise)
        _, first_input = pieces[0]
        self._follow(first_input)

    def _follow(self, u: Vector) -> None:
        state = self._shared.dot(self.true.state)
        if self._model:
            state[self._stored] = self._model.A[self._stored].dot(self.state) + self._model.B[self._stored].dot(u)
        self.keep(state)
