"""What the co-simulation needs from a plant. The model is constant; each run has its own state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.core.times import Sampling
from tepsim.lti.fit.identify import Fit
from tepsim.lti.model import Model
from tepsim.lti.reduce import Reduction
from tepsim.plant.process import Trip
from tepsim.plant.signals import Signals


@dataclass(frozen=True)
class Disturbance:
    """On from sample `start` up to, but not at, sample `stop`.

    It adds `step` to the input with index `input`, or to the set point of the output with index `output`, or else
    it is one that the plant knows by `label`.
    """

    label: str
    start: int
    stop: int | None = None
    input: int | None = None
    step: float = 0.0
    output: int | None = None

    def active_at(self, step: int) -> bool:
        """Whether it is on at the sample with this number. One without a `stop` never ends."""
        return self.start <= step and (self.stop is None or step < self.stop)


def named_among(active: Sequence[Disturbance]) -> frozenset[str]:
    """The labels of those that the plant knows by name."""
    return frozenset(each.label for each in active if each.input is None and each.output is None)


def input_offset(active: Sequence[Disturbance], inputs: int) -> Vector:
    """What the `active` disturbances add to each input, with shape (inputs,)."""
    offset = np.zeros(inputs)
    for disturbance in active:
        if disturbance.input is not None:
            offset[disturbance.input] += disturbance.step
    return offset


def setpoint_offset(active: Sequence[Disturbance], outputs: int) -> Vector:
    """What the `active` disturbances add to each output's set point, with shape (outputs,)."""
    offset = np.zeros(outputs)
    for disturbance in active:
        if disturbance.output is not None:
            offset[disturbance.output] += disturbance.step
    return offset


class PlantRun(ABC):
    """One copy of a plant. States, inputs and outputs are deviations from the operating point."""

    state: Vector
    #: Set once it has shut down.
    trip: Trip | None = None

    @abstractmethod
    def disturb(self, active: Sequence[Disturbance]) -> None:
        """From now on, exactly these disturbances are on."""

    @abstractmethod
    def measure(self, last_input: Vector) -> Vector:
        """The outputs as read before this sample's input is known."""

    @abstractmethod
    def advance(self, u: Vector, noise: Vector) -> None:
        """Hold the input `u` for one sample, then add `noise` to the state.

        `state` becomes a new array, since others hold the old one.
        """

    @abstractmethod
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        """As `advance`, for a sample in which the input changes. Each piece is a duration and the input held for it."""

    @abstractmethod
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        """y[k] for every recorded row of `states` and `inputs`, with shape (rows, outputs)."""


class PlantCopy(NamedTuple):
    """A plant without noise or disturbances, as a map on the state of its linear model, which is `rest` at first."""

    rest: Vector
    #: From a state, the inputs and the outputs' set points to the state a sample later. The last two are deviations.
    advance: Callable[[Vector, Vector, Vector], Vector]
    #: From a state to the outputs, as deviations.
    outputs: Callable[[Vector], Vector]


@dataclass(frozen=True, eq=False)
class Plant(ABC):
    """A constant model. Callers ask it what it can do, through the properties below, and never which class it is."""

    description: str
    signals: Signals
    sampling: Sampling

    @property
    def is_linear(self) -> bool:
        """Whether `linear_model` is the plant itself, so that closed forms hold and the compiled engine can run it."""
        return False

    @property
    def has_own_layer(self) -> bool:
        """Whether it has a control layer of its own, to which the controllers' inputs are only trims."""
        return False

    @property
    def held_by_layer(self) -> list[str]:
        """The tags of the outputs whose set points its own layer follows."""
        return []

    @property
    def states_are_arbitrary(self) -> bool:
        """Whether its states stand for nothing in the process, so that their scale changes with the unit of time."""
        return False

    @cached_property
    def has_linear_model(self) -> bool:
        """Whether `linear_model` gives one. Otherwise that raises `InputError`, with the reason."""
        try:
            return self.linear_model is not None
        except InputError:
            return False

    @property
    def can_be_copied(self) -> bool:
        """Whether `copy` gives its true nonlinear equations, at a cost low enough to run beside it."""
        return False

    @property
    def can_run_in_lanes(self) -> bool:
        """Whether `batch` can step several runs of it at once, inside one compiled loop."""
        return False

    def copy(self) -> PlantCopy:
        """Only for a plant that `can_be_copied`."""
        raise NotImplementedError

    @property
    def fully_saved(self) -> bool:
        """Whether a result's copy of the scenario holds all that decides what this plant does."""
        return True

    @property
    def built_in_limits(self) -> Signals | None:
        """Its signals with the trip limits that it enforces by itself, which no scenario can widen."""
        return None

    @property
    def fit(self) -> Fit | None:
        """How its model was fitted to a log, if it was."""
        return None

    @property
    def file_table(self) -> Mapping[str, Any] | None:
        """A plant file's content that gives the same model without fitting it again."""
        return None

    @property
    def reduction(self) -> Reduction | None:
        """How its model was reduced, if it was."""
        return None

    @property
    def unreduced_model(self) -> Model | None:
        """`linear_model` as it would be without that reduction."""
        return None

    @property
    def named_disturbances(self) -> dict[str, str]:
        """Disturbances that a scenario can switch on by name, with a description of each."""
        return {}

    @property
    def delay_states(self) -> int:
        """How many states, at the end, only store past inputs."""
        return 0

    @property
    @abstractmethod
    def linear_model(self) -> Model:
        """The discrete linear model that gains are designed on and checked against."""

    @property
    def readout(self) -> Matrix:
        """Each readable signal as a row on the state of `linear_model`, whose first states are the plant's."""
        model = self.linear_model
        own_states = np.eye(len(self.signals.states), model.order)
        return np.vstack([own_states, model.C])

    @cached_property
    def input_range(self) -> tuple[Vector, Vector] | None:
        """The least and greatest deviation of each input, if any has a minimum or maximum."""
        inputs = self.signals.inputs
        low = np.array([-np.inf if each.minimum is None else each.minimum - each.operating_point for each in inputs])
        high = np.array([np.inf if each.maximum is None else each.maximum - each.operating_point for each in inputs])
        return (low, high) if np.isfinite([low, high]).any() else None

    @property
    def sensor_noise(self) -> Vector:
        """One standard deviation of the noise that each output has of its own."""
        return np.zeros(len(self.signals.outputs))

    @property
    @abstractmethod
    def resolution(self) -> Fraction | None:
        """Its input can change only at multiples of this time, or at any time if None."""

    def splits_at(self, time: Fraction) -> bool:
        """Whether its input can change at `time`, which is in the plant's unit."""
        return self.resolution is None or time % self.resolution == 0

    @abstractmethod
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        """A new copy at time 0, `initial_state` away from the operating point.

        `noisy` and `random` are for the noise that the plant makes itself.
        """
