"""A nonlinear process as a plant: deviations, trims, trips, and a linearisation to design on."""

import array
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.errors import InputError
from tepsim.lti.model import Model
from tepsim.plant.base import Disturbance, Plant, PlantRun, input_offset
from tepsim.plant.process import Process, Trip
from tepsim.plant.signals import Signals, operating_points, tags_of


@dataclass(frozen=True, eq=False)
class NonlinearPlant(Plant):
    """The controllers trim the inputs `chosen` of `process`. It trips at the trip limits of its signals."""

    process: Process
    chosen: Indices
    noise_scale: float

    @property
    def fully_saved(self) -> bool:
        return self.process.fully_saved

    @property
    def built_in_limits(self) -> Signals:
        return self.process.signals

    @property
    def named_disturbances(self) -> dict[str, str]:
        return dict(self.process.disturbances)

    @property
    def sensor_noise(self) -> Vector:
        return self.process.sensor_noise * self.noise_scale

    @property
    def resolution(self) -> Fraction | None:
        return self.process.resolution

    @cached_property
    def linear_model(self) -> Model:
        """At the operating point, with the PI layer inside. Its states are the plant's, then that layer's."""
        import control

        smooth, trims = (
            self.process.smooth(self.sampling.period),
            np.eye(len(self.process.signals.inputs))[:, self.chosen],
        )
        # python-control takes one step size for all variables, so each is scaled to its own size.
        x_size, u_size = (
            np.where(np.abs(rest) > 1e-6, np.abs(rest), 1)
            for rest in (smooth.rest, operating_points(self.signals.inputs))
        )
        system = control.nlsys(
            lambda time, z, u, _: smooth.advance(smooth.rest + x_size * z, trims @ (u_size * u)) / x_size,
            lambda time, z, u, _: smooth.readings(smooth.rest + x_size * z),
            states=len(x_size),
            inputs=len(u_size),
            outputs=len(self.signals.outputs),
            dt=True,
        )
        # Its differences are one-sided; the mean of both sides cancels the curvature.
        with np.errstate(all="ignore"):
            sides = [control.linearize(system, 0 * x_size, 0 * u_size, eps=step) for step in (1e-6, -1e-6)]
        A, B, C = (np.mean([getattr(side, name) for side in sides], axis=0) for name in "ABC")
        if not all(np.isfinite(matrix).all() for matrix in (A, B, C)):
            raise InputError("the plant's equations are not finite near its operating point")
        return Model(
            x_size[:, None] * A / x_size,
            x_size[:, None] * B / u_size,
            C / x_size,
            np.zeros((len(C), len(u_size))),
            False,
        )

    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _NonlinearRun(self, initial_state, noisy, random)


class _NonlinearRun(PlantRun):
    def __init__(self, plant: NonlinearPlant, initial_state: Vector, noisy: bool, random: np.random.Generator) -> None:
        signals, own = plant.signals, plant.process.signals.by_tag
        self._plant, self._steps = plant, 0
        self._rest, self._centres = operating_points(signals.states), operating_points(signals.outputs)
        self._run = plant.process.start(self._rest + initial_state, plant.noise_scale * noisy, random)
        self._offset: Vector = np.zeros(len(plant.process.signals.inputs))
        self._spread = np.eye(len(self._offset))[:, plant.chosen]
        self._rows = array.array("d")
        # The process watches its own shutdown limits at every step; these are the scenario's, seen at samples.
        self._watched = [
            (index, signal.tag, limit)
            for index, signal in enumerate(signals.readable)
            for limit in signal.limits
            if limit.kind == "trip" and limit not in own[signal.tag].limits
        ]
        self._read()

    def disturb(self, active: Sequence[Disturbance]) -> None:
        plant, process = self._plant, self._plant.process
        self._offset[:] = 0
        self._offset[plant.chosen] = input_offset(active, len(plant.chosen))
        for change in active:
            if change.output is not None and (
                handle := process.setpoints.get(plant.signals.outputs[change.output].tag)
            ):
                self._offset[tags_of(process.signals.inputs).index(handle)] += change.step
        self._run.switch_on({each.label for each in active if each.input is None and each.output is None})

    def measure(self, last_input: Vector) -> Vector:
        return self._outputs

    def advance(self, u: Vector, noise: Vector) -> None:
        self.advance_through([(self._plant.sampling.period, u)], noise)

    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        for duration, u in pieces:
            if trip := self._run.advance(self._offset + self._spread.dot(u), duration):
                self.trip = trip
                return
        if np.count_nonzero(noise):
            self._run.jolt(noise)
        self._steps += 1
        self._read()

    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        return np.frombuffer(self._rows).reshape(-1, len(self._centres))[: len(states)]

    def _read(self) -> None:
        state, readings = self._run.state, self._run.readings
        self.state, self._outputs = state - self._rest, readings - self._centres
        self._rows.frombytes(self._outputs.tobytes())
        for index, tag, limit in self._watched:
            value = float(state[index] if index < len(state) else readings[index - len(state)])
            if value > limit.value if limit.side == "high" else value < limit.value:
                self.trip = Trip(self._plant.sampling.time_of(self._steps), tag, value, limit.value)
