"""What the co-simulation needs from a plant. The model is constant; each run has its own state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.core.times import Sampling
from tepsim.lti.fit.identify import Fit
from tepsim.lti.model import Model
from tepsim.lti.reduce import Reduction
from tepsim.lti.routes import Routing
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.process import NO_MODES, Trip
from tepsim.plant.signals import Signals
from tepsim.plant.uncertainty import Doubt, Uncertainty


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


class PlantLanes(NamedTuple):
    """Several runs of a process in vector lanes. The compiled loop of `batch` steps those of `downs_vogel.lanes`."""

    #: From the arguments `initial_state` and `noisy` of `Plant.start` to the record of all the runs.
    start: Callable[[Vector, bool], Any]
    #: Each of the plant's inputs, as an index into those of the process.
    chosen: Indices
    #: From the disturbances and set points that act to what they add to each input of the process.
    trim_offset: Callable[[Sequence[Disturbance]], Vector]


@dataclass(frozen=True)
class Layer:
    """A control layer of the plant's own, to which the controllers' inputs are only trims."""

    #: Whether it undoes the trim of a valve within a few samples.
    cancels_trims: bool = False
    #: The tags of the outputs whose set points it follows.
    held: Sequence[str] = ()
    #: For each of those that it moves only so fast: the most in one unit of time.
    setpoint_rates: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Derivation:
    """How a plant's model and states came about."""

    #: Whether a result's copy of the scenario holds all that decides what the plant does.
    fully_saved: bool = True
    #: Whether its states stand for nothing in the process, so that their scale changes with the unit of time.
    states_are_arbitrary: bool = False
    #: Where the true state is out of reach: by each state's tag, the output that it repeats.
    mirrored_outputs: Mapping[str, str] = field(default_factory=dict)
    #: Its signals with the trip limits that it enforces by itself, which no scenario can widen.
    built_in_limits: Signals | None = None
    #: For a fitted model: a plant file's content that gives the same model without fitting it again.
    file_table: Mapping[str, Any] | None = None
    #: For a reduced model: how it was reduced, and the model as it would be without that.
    reduction: Reduction | None = None
    unreduced_model: Model | None = None


@dataclass(frozen=True, eq=False)
class Plant(ABC):
    """A constant model. What it declares is in its fields, so a plant around another takes them all, by `declared`.

    A kind of plant gives `linear_model`, `resolution` and `start`. Only one that has the true equations of a process
    can give more: `copy`, `move_to` and `lanes`.
    """

    description: str
    signals: Signals
    sampling: Sampling
    _: KW_ONLY
    layer: Layer | None = None
    #: The two ends of each valve's stroke, in engineering units, by the tag of the input that moves or trims it.
    travel: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: Outputs' tags, by the names that operators have for their set points.
    setpoint_names: Mapping[str, str] = field(default_factory=dict)
    #: Disturbances that a scenario can switch on by name, with a description of each.
    named_disturbances: Mapping[str, str] = field(default_factory=dict)
    #: One standard deviation of the noise that each output has of its own. By default there is none.
    sensor_noise: Vector = field(default_factory=lambda: np.zeros(0))
    #: How many states, at the end, only store past inputs.
    delay_states: int = 0
    #: How its model was fitted to a log, if it was.
    fit: Fit | None = None
    #: How far its model may be off. With None it is taken as exact.
    uncertainty: Uncertainty | None = None
    #: What a log left in doubt about its model, or showed to be wrong.
    doubts: tuple[Doubt, ...] = ()
    #: For a fitted model: the least and greatest value of each input in its log, by tag, in engineering units.
    logged: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    derivation: Derivation = Derivation()

    #: Whether `linear_model` is the plant itself, so that closed forms hold and the compiled engine can run it.
    is_linear: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not len(self.sensor_noise):
            object.__setattr__(self, "sensor_noise", np.zeros(len(self.signals.outputs)))

    @property
    @abstractmethod
    def linear_model(self) -> Model:
        """The discrete linear model that gains are designed on and checked against. Raises `InputError` without one."""

    @property
    @abstractmethod
    def resolution(self) -> Fraction | None:
        """Its input can change only at multiples of this time, or at any time if None."""

    @abstractmethod
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        """A new copy at time 0, `initial_state` away from the operating point.

        `noisy` and `random` are for the noise that the plant makes itself.
        """

    @property
    def copy(self) -> PlantCopy | None:
        """Its true nonlinear equations, if they are quick enough to run beside it."""
        return None

    def move_to(self, mode: str) -> "Move":
        """Raises `InputError` unless it has that mode, and can be moved there."""
        raise InputError(NO_MODES)

    @property
    def lanes(self) -> PlantLanes | None:
        """For `batch`, if that can step several runs of it at once, inside one compiled loop."""
        return None

    @property
    def routing(self) -> Routing:
        """The parts of it that can each be wrong by themselves. Unless it is linear, those are its inputs."""
        return Routing.by_input(len(self.signals.inputs), len(self.signals.outputs), self.sampling.period)

    @property
    def nominal(self) -> "Plant":
        """The plant that it differs from by an error within `uncertainty`, or else itself."""
        return self

    @cached_property
    def has_linear_model(self) -> bool:
        """Whether `linear_model` gives one."""
        try:
            return self.linear_model is not None
        except InputError:
            return False

    @property
    def readout(self) -> Matrix:
        """Each readable signal as a row on the state of `linear_model`, whose first states are the plant's."""
        model = self.linear_model
        own_states = np.eye(len(self.signals.states), model.order)
        return np.vstack([own_states, model.C])

    @property
    def readable_model(self) -> Model:
        """`linear_model`, with its states and then its outputs as the outputs."""
        model = self.linear_model
        return replace(model, C=self.readout, D=np.pad(model.D, ((len(self.signals.states), 0), (0, 0))))

    @property
    def true_model(self) -> Model | None:
        """As `readable_model`, for what really runs, if that is linear. A reading that it cannot give is NaN."""
        return self.readable_model if self.is_linear else None

    @cached_property
    def input_range(self) -> tuple[Vector, Vector] | None:
        """The least and greatest deviation of each input, if any has a minimum or maximum."""
        inputs = self.signals.inputs
        low = np.array([-np.inf if each.minimum is None else each.minimum - each.operating_point for each in inputs])
        high = np.array([np.inf if each.maximum is None else each.maximum - each.operating_point for each in inputs])
        return (low, high) if np.isfinite([low, high]).any() else None

    @property
    def held_by_layer(self) -> Sequence[str]:
        """The tags of the outputs whose set points its own layer follows."""
        return self.layer.held if self.layer else ()

    def splits_at(self, time: Fraction) -> bool:
        """Whether its input can change at `time`, which is in the plant's unit."""
        return self.resolution is None or time % self.resolution == 0


def declared(plant: Plant, **changes: Any) -> dict[str, Any]:
    """Every field of `Plant` as `plant` has it, but for `changes`: the arguments for a plant around that one."""
    return {each.name: getattr(plant, each.name) for each in fields(Plant)} | changes


class Move(NamedTuple):
    """A change of mode, which takes at least `time`. `outputs` are those at rest there, as deviations.

    `plant` has the linear model of the new mode, and still the old signals. Its outputs are deviations from `outputs`.
    """

    plant: Plant
    outputs: Vector
    time: float
