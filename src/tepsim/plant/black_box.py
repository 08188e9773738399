"""A user's own simulator as a plant. It shows only its outputs, so those stand in for its state."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.core.phrases import percent
from tepsim.lti.model import Model
from tepsim.lti.realise import realise_steps
from tepsim.plant.nonlinear import NonlinearPlant
from tepsim.plant.process import Process, ProcessRun, SmoothModel
from tepsim.plant.signals import Signal, Signals, operating_points, range_of, tags_of

# The step test that gives a linear model: its length in samples, its size as a share of each input's, and how far
# the model may be from it.
_TEST_SAMPLES = 200
_TEST_STEP = 1e-3
_LARGEST_ERROR = 0.02
_NO_MODEL = (
    "the simulator gives no equations. Set linearise = true on the plant, to take a model from small steps on it"
)


class Simulator(Protocol):
    """One run. Values are in engineering units, and a failure raises `InputError`."""

    def start(self) -> Vector:
        """The outputs at time 0."""

    def step(self, u: Vector) -> Vector:
        """Hold `u` for one sample, and return the outputs after it."""

    def close(self) -> None:
        """Give up whatever it holds."""


def mirrored(outputs: tuple[Signal, ...], taken: set[str]) -> tuple[Signal, ...]:
    """The states of a black box: one for each output, without its limits, and with a tag that is not `taken`."""
    states = []
    for signal in outputs:
        tag = f"{signal.tag}_state"
        while tag in taken:
            tag += "_"
        taken = taken | {tag}
        states.append(Signal(tag, unit=signal.unit, operating_point=signal.operating_point))
    return tuple(states)


class BlackBox(Process):
    """`make` gives a new simulator for a seed."""

    fully_saved = False

    def __init__(self, make: Callable[[int], Simulator], signals: Signals, sample_time: Fraction) -> None:
        self.make = make
        self.signals = signals
        self.usual_inputs = len(signals.inputs)
        self.resolution = sample_time
        self.sensor_noise = np.zeros(len(signals.outputs))

    @property
    @override
    def mirrored_outputs(self) -> Mapping[str, str]:
        return dict(zip(tags_of(self.signals.states), tags_of(self.signals.outputs), strict=True))

    @override
    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        seed = int(random.integers(2**31)) if noise_scale else 0
        return _BlackBoxRun(self.make(seed), operating_points(self.signals.inputs))

    @override
    def smooth(self, sample_time: Fraction) -> SmoothModel:
        raise InputError(_NO_MODEL)


class _BlackBoxRun(ProcessRun):
    def __init__(self, simulator: Simulator, rest_input: Vector) -> None:
        self._simulator = simulator
        self._rest_input = rest_input
        self._outputs = simulator.start()

    @property
    @override
    def state(self) -> Vector:
        return self._outputs

    @property
    @override
    def readings(self) -> Vector:
        return self._outputs

    @override
    def advance(self, trims: Vector, duration: Fraction) -> None:
        self._outputs = self._simulator.step(self._rest_input + trims)

    @override
    def close(self) -> None:
        self._simulator.close()


@dataclass(frozen=True, eq=False)
class BlackBoxPlant(NonlinearPlant):
    """With `linearises`, it takes a linear model from a small step up and down on each input."""

    process: BlackBox
    linearises: bool = False

    @cached_property
    def linear_model(self) -> Model:
        """Its states are the outputs, and then those of the realisation."""
        if not self.linearises:
            raise InputError(_NO_MODEL)
        responses = np.stack([self._step_response(index) for index in range(len(self.signals.inputs))], axis=2)
        if not np.isfinite(responses).all() or not responses.any():
            raise InputError("small steps on the simulator's inputs gave no finite response, so it has no linear model")
        inner, error = realise_steps(responses)
        if error > _LARGEST_ERROR:
            raise InputError(
                f"the best linear model is {percent(error)} off the simulator's step responses. It may be unstable, "
                "not at rest, or noisy whatever its seed"
            )
        outputs = len(inner.C)
        A = np.pad(np.vstack([inner.C @ inner.A, inner.A]), ((0, 0), (outputs, 0)))
        B = np.vstack([inner.C @ inner.B, inner.B])
        return Model(A=A, B=B, C=np.eye(outputs, len(A)), D=inner.D, continuous=False)

    def _step_response(self, index: int) -> Matrix:
        """Both runs have the same seed, so their difference has no noise, drift or curvature."""
        signal = self.signals.inputs[index]
        size = _TEST_STEP * (abs(signal.operating_point) or 1.0)
        levels = np.clip(signal.operating_point + np.array([size, -size]), *range_of(signal))
        runs = []
        for level in levels:
            u = operating_points(self.signals.inputs).astype(float)
            u[index] = level
            with contextlib.closing(self.process.make(0)) as simulator:
                simulator.start()
                runs.append(np.array([simulator.step(u) for _ in range(_TEST_SAMPLES)]))
        return np.asarray((runs[0] - runs[1]) / (levels[0] - levels[1] or 1.0))
