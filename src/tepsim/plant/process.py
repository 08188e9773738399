"""What a nonlinear process model provides. Here, unlike elsewhere, states and readings are not deviations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Set
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.plant.signals import Signals

#: The name of the mode that a process has unless told otherwise.
BASE_MODE = "base"
NO_MODES = "this plant has no operating modes; change its set points with [[setpoints]]"


class Trip(NamedTuple):
    """At `time`, in the plant's unit, the true value of `tag` was beyond a shutdown limit."""

    time: float
    tag: str
    value: float
    limit: float


class ProcessRun(ABC):
    """One copy of the process, with its PI layer, analysers and sensors."""

    @property
    @abstractmethod
    def state(self) -> Vector:
        """The array that the run itself works on, not a copy."""

    @property
    @abstractmethod
    def readings(self) -> Vector:
        """Every output now, with its sensor noise. Reading changes nothing."""

    def jolt(self, noise: Vector) -> None:
        """Add process noise to the state."""
        self.state[:] += noise

    def switch_on(self, disturbances: Set[str]) -> None:
        """From now on, exactly these named disturbances are on."""
        return

    def close(self) -> None:
        """Give up whatever the run holds outside Python's memory."""
        return

    @abstractmethod
    def advance(self, trims: Vector, duration: Fraction) -> Trip | None:
        """Hold `trims`, one for each input of the process, for `duration`. A trip ends it early, and is returned."""


class SmoothModel(NamedTuple):
    """One sample of the process as a smooth, time-invariant map, to be linearised at `rest`.

    The state z starts with the process's own, and goes on with the memory of its PI layer and analysers.
    """

    rest: Vector
    #: From z and the trims to z one sample later.
    advance: Callable[[Vector, Vector], Vector]
    #: From z to the outputs, without noise.
    readings: Callable[[Vector], Vector]


class Process(ABC):
    """The constant description of a process, from which runs are started.

    `signals.inputs` has everything that can be trimmed: the first `usual_inputs` are valves, then set points.
    A trim is added to what the PI layer asks for, or without that layer to the operating point.
    """

    signals: Signals
    usual_inputs: int
    #: The step of its integrator, which must divide every duration. None if any duration will do.
    resolution: Fraction | None
    #: One standard deviation of each output's sensor noise.
    sensor_noise: Vector
    #: False for one whose equations are a user's object, which no result folder can hold.
    fully_saved: bool = True
    #: Whether its PI layer is on.
    base_layer: bool = False
    #: Whether that layer undoes the trim of a valve within a few samples.
    cancels_trims: bool = False
    #: Whether `smooth` keeps the saturations and overrides, and is quick.
    smooth_is_exact: bool = False
    #: Whether `batch` can step several runs of it at once.
    has_lanes: bool = False

    @property
    def disturbances(self) -> Mapping[str, str]:
        """What `ProcessRun.switch_on` accepts: a description of each disturbance, by name."""
        return {}

    @property
    def travel(self) -> Mapping[str, tuple[float, float]]:
        """The two ends of each valve's stroke, by the tag of the input that trims it. By default that is 0 to 100 %."""
        return {signal.tag: (0.0, 100.0) for signal in self.signals.inputs if signal.total}

    @property
    def mirrored_outputs(self) -> Mapping[str, str]:
        """Where the true state is out of reach: by each state's tag, the output that it repeats."""
        return {}

    @property
    def setpoints(self) -> Mapping[str, str]:
        """For each output that the PI layer holds, the tag of the input that trims its set point."""
        return {}

    @property
    def setpoint_names(self) -> Mapping[str, str]:
        """Outputs' tags, by the names that operators have for their set points."""
        return {}

    @property
    def setpoint_rates(self) -> Mapping[str, float]:
        """For each output whose set point the layer moves only so fast: the most in one unit of time."""
        return {}

    def move_to(self, mode: str) -> tuple["Process", float]:
        """The same process at rest in that mode, and the time over which to move there. Raises `InputError`."""
        raise InputError(NO_MODES)

    @abstractmethod
    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        """A new copy at time 0. `noise_scale` multiplies the sensor noise. Its draws never depend on the trims."""

    def start_lanes(self, state: Vector, noise_scale: float) -> Any:
        """As `start`, but the record of several copies for `batch`. Only for a process that `has_lanes`."""
        raise NotImplementedError

    @abstractmethod
    def smooth(self, sample_time: Fraction) -> SmoothModel:
        """The map over one `sample_time`, at rest at the operating point."""
