"""What the co-simulation needs from a plant. The model is constant; each run has its own state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.core.times import Sampling
from tepsim.lti.fit.identify import Fit
from tepsim.lti.model import Model
from tepsim.lti.reduce import Reduction
from tepsim.plant.process import NO_MODES, Trip
from tepsim.plant.signals import Signals


@dataclass(frozen=True)
class Disturbance:
    """On from sample `start` up to, but not at, sample `stop`.

    It adds `step` to the input with index `input`, or to the set point of the output with index `output`, or else
    it is one that the plant knows by `label`. A set point goes from `origin` to `step` along a line of `ramp` samples.
    One with a `mode` is part of a move to that mode.
    """

    label: str
    start: int
    stop: int | None = None
    input: int | None = None
    step: float = 0.0
    output: int | None = None
    origin: float = 0.0
    ramp: float = 0.0
    mode: str | None = None

    def as_table(self) -> dict[str, Any]:
        """Its fields, for a summary. Those about ramps and modes are left out where they do not apply."""
        unused = ("origin", "ramp") * (not self.ramp) + ("mode",) * (not self.mode)
        return {name: value for name, value in vars(self).items() if name not in unused}

    @property
    def arrival(self) -> int:
        """The first sample after its ramp."""
        end = self.start + math.ceil(self.ramp)
        return end if self.stop is None else min(end, self.stop)

    def levels(self, steps: Indices) -> Vector:
        """What it adds at each of these samples, at which it is on: where its ramp will be at the sample's end."""
        if not self.ramp:
            return np.full(len(steps), self.step)
        to_go = np.maximum(1 - (steps + 1 - self.start) / self.ramp, 0)
        return np.asarray(self.step + to_go * (self.origin - self.step))

    def rows_among(self, rows: int) -> Indices:
        """The samples at which it is on, in a run of so many."""
        return np.arange(self.start, rows if self.stop is None else min(self.stop, rows))

    def active_at(self, step: int) -> bool:
        """Whether it is on at the sample with this number. One without a `stop` never ends."""
        return self.start <= step and (self.stop is None or step < self.stop)


def acting_at(disturbances: Sequence[Disturbance], step: int) -> list[Disturbance]:
    """Those that are on at this sample, each with the `step` that it then has."""
    return [
        replace(each, step=float(each.levels(np.array([step]))[0]), ramp=0.0) if step < each.arrival else each
        for each in disturbances
        if each.active_at(step)
    ]


def changing_steps(disturbances: Sequence[Disturbance], rows: int) -> set[int]:
    """The samples, of so many, at which what is acting changes."""
    steps = {step for each in disturbances for step in (each.start, each.stop) if step is not None and step < rows}
    for start, arrival in {(each.start, min(each.arrival, rows)) for each in disturbances}:
        steps.update(range(start, arrival))
    return steps


class ModeChange(NamedTuple):
    """The plant is on its way to `mode` from the sample `start`, and there from `arrival` on, unless `is_cut_short`."""

    label: str
    mode: str
    start: int
    arrival: int
    is_cut_short: bool


def mode_changes(disturbances: Sequence[Disturbance]) -> list[ModeChange]:
    """In order of time."""
    parts: dict[int, list[Disturbance]] = {}
    for each in disturbances:
        if each.mode:
            parts.setdefault(each.start, []).append(each)
    changes = []
    for start, following in pairwise([*sorted(parts), math.inf]):
        first = parts[int(start)][0]
        assert first.mode
        arrival = max(each.arrival for each in parts[first.start])
        changes.append(ModeChange(first.label, first.mode, first.start, arrival, is_cut_short=arrival >= following))
    return changes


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

    def forget_rows(self) -> None:
        """Free what it keeps for `output_rows`, in a run that has no end."""
        return

    def close(self) -> None:
        """Give up whatever the run holds outside Python's memory."""
        return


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
    def cancels_trims(self) -> bool:
        """Whether its own layer undoes the trim of a valve within a few samples."""
        return False

    @property
    def held_by_layer(self) -> list[str]:
        """The tags of the outputs whose set points its own layer follows."""
        return []

    @property
    def setpoint_names(self) -> Mapping[str, str]:
        """Outputs' tags, by the names that operators have for their set points."""
        return {}

    @property
    def setpoint_rates(self) -> Mapping[str, float]:
        """For each output whose set point its own layer moves only so fast: the most in one unit of time."""
        return {}

    def move_to(self, mode: str) -> "Move":
        """Raises `InputError` unless it has that mode, and can be moved there."""
        raise InputError(NO_MODES)

    @property
    def states_are_arbitrary(self) -> bool:
        """Whether its states stand for nothing in the process, so that their scale changes with the unit of time."""
        return False

    @property
    def mirrored_outputs(self) -> Mapping[str, str]:
        """For a plant whose true state is out of reach: by each of its states' tags, the output that it repeats."""
        return {}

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


class Move(NamedTuple):
    """A change of mode, which takes at least `time`. `outputs` are those at rest there, as deviations.

    `plant` has the linear model of the new mode, and still the old signals. Its outputs are deviations from `outputs`.
    """

    plant: Plant
    outputs: Vector
    time: float
