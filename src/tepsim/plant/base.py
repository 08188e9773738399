"""What the co-simulation needs from a plant. The model is constant; each run has its own state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tepsim.arrays import Matrix, Vector
from tepsim.lti.model import Model
from tepsim.plant.signals import Signals
from tepsim.times import Sampling


@dataclass(frozen=True)
class Disturbance:
    """On from sample `start` up to, but not at, sample `stop`.

    It adds `step` to the input with index `input`, or else it is one that the plant knows by `label`.
    """

    label: str
    start: int
    stop: int | None = None
    input: int | None = None
    step: float = 0.0

    def active_at(self, step: int) -> bool:
        return self.start <= step and (self.stop is None or step < self.stop)


def input_offset(active: Sequence[Disturbance], inputs: int) -> Vector:
    offset = np.zeros(inputs)
    for disturbance in active:
        if disturbance.input is not None:
            offset[disturbance.input] += disturbance.step
    return offset


class PlantRun(ABC):
    """One copy of a plant. States, inputs and outputs are deviations from the operating point."""

    state: Vector

    @abstractmethod
    def disturb(self, active: Sequence[Disturbance]) -> None:
        """From now on, exactly these disturbances are on."""

    @abstractmethod
    def measure(self, last_input: Vector) -> Vector:
        """The outputs as read before this sample's input is known."""

    @abstractmethod
    def advance(self, u: Vector, noise: Vector) -> None:
        """Move one sample on. `state` becomes a new array, since others hold the old one."""


@dataclass(frozen=True, eq=False)
class Plant(ABC):
    description: str
    signals: Signals
    sampling: Sampling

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

    @abstractmethod
    def start(self, initial_state: Vector) -> PlantRun: ...

    @abstractmethod
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        """y[k] for every recorded row."""
