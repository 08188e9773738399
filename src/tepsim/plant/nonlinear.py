"""A nonlinear process as a plant: deviations, trims, trips, and a linearisation to design on."""

import array
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Indices, Matrix, Vector
from tepsim.core.times import Sampling
from tepsim.lti.model import Model
from tepsim.plant.base import Derivation, Layer, Move, Plant, PlantCopy, PlantLanes, PlantRun
from tepsim.plant.disturbances import Disturbance, input_offset, named_among, setpoint_offset
from tepsim.plant.linearise import linearise
from tepsim.plant.process import Process, Trip
from tepsim.plant.signals import Limit, Signals, operating_points, tags_of


@dataclass(frozen=True, eq=False)
class NonlinearPlant(Plant):
    """The controllers trim the inputs `chosen` of `process`. It trips at the trip limits of its signals.

    `noise_scale` multiplies the sensor noise of the process.
    """

    process: Process
    chosen: Indices
    noise_scale: float

    @classmethod
    def of(
        cls,
        process: Process,
        description: str,
        signals: Signals,
        sampling: Sampling,
        noise_scale: float = 1.0,
    ) -> Self:
        """With what `process` declares. The inputs of `signals` are some or all of its own."""
        every = tags_of(process.signals.inputs)
        layer = Layer(process.cancels_trims, list(process.setpoints), process.setpoint_rates)
        return cls(
            description=description,
            signals=signals,
            sampling=sampling,
            process=process,
            chosen=np.array([every.index(signal.tag) for signal in signals.inputs], np.intp),
            noise_scale=noise_scale,
            layer=layer if process.base_layer else None,
            travel=process.travel,
            setpoint_names=process.setpoint_names,
            named_disturbances=dict(process.disturbances),
            sensor_noise=process.sensor_noise * noise_scale,
            derivation=Derivation(
                fully_saved=process.fully_saved,
                mirrored_outputs=process.mirrored_outputs,
                built_in_limits=process.signals,
            ),
        )

    @override
    def move_to(self, mode: str) -> Move:
        if mode not in self._moves:
            process, time = self.process.move_to(mode)
            outputs = operating_points(process.signals.outputs) - operating_points(self.signals.outputs)
            moved = self.of(process, self.description, self.signals, self.sampling, self.noise_scale)
            self._moves[mode] = Move(moved, outputs, time)
        return self._moves[mode]

    @cached_property
    def _moves(self) -> dict[str, Move]:
        """Kept, so that each mode is linearised once."""
        return {}

    @property
    @override
    def lanes(self) -> PlantLanes | None:
        if not self.process.has_lanes or _added_trip_limits(self):
            return None

        def start(initial_state: Vector, noisy: bool) -> Any:
            state = operating_points(self.signals.states) + initial_state
            return self.process.start_lanes(state, self.noise_scale if noisy else 0.0)

        return PlantLanes(start, self.chosen, self.trim_offset)

    def trim_offset(self, active: Sequence[Disturbance]) -> Vector:
        """What these disturbances and set points add to each input of the process."""
        offset = np.zeros(len(self.process.signals.inputs))
        offset[self.chosen] = input_offset(active, len(self.chosen))
        return np.asarray(offset + _setpoint_trims(self) @ setpoint_offset(active, len(self.signals.outputs)))

    @property
    @override
    def copy(self) -> PlantCopy | None:
        if not self.process.smooth_is_exact:
            return None
        smooth = self.process.smooth(self.sampling.period)
        spread = _spread(self)
        setpoint_trims = _setpoint_trims(self)
        rest_outputs = operating_points(self.signals.outputs)
        return PlantCopy(
            rest=smooth.rest,
            advance=lambda state, u, setpoints: smooth.advance(state, spread @ u + setpoint_trims @ setpoints),
            outputs=lambda state: smooth.readings(state) - rest_outputs,
        )

    @property
    @override
    def resolution(self) -> Fraction | None:
        return self.process.resolution

    @cached_property
    def linear_model(self) -> Model:
        """At the operating point, with the PI layer inside. Its states are the plant's, then that layer's.

        Raises `InputError` if the equations are not finite there.
        """
        return linearise(
            self.process.smooth(self.sampling.period),
            spread=_spread(self),
            rest_input=operating_points(self.signals.inputs),
            outputs=len(self.signals.outputs),
        )

    @override
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _NonlinearRun(self, initial_state, noisy, random)


def _spread(plant: NonlinearPlant) -> Matrix:
    """The matrix that turns the plant's inputs into a trim for every input of its process."""
    return np.eye(len(plant.process.signals.inputs))[:, plant.chosen]


def _setpoint_trims(plant: NonlinearPlant) -> Matrix:
    """The matrix that passes each output's change of set point on to the PI layer, if that holds the output."""
    handles = [plant.process.setpoints.get(tag, "") for tag in tags_of(plant.signals.outputs)]
    return np.asarray(np.equal.outer(tags_of(plant.process.signals.inputs), handles), float)


def _added_trip_limits(plant: NonlinearPlant) -> list[tuple[int, str, Limit]]:
    """The trip limits that the process does not enforce itself, each with its readable signal's index and tag."""
    built_in = plant.process.signals.by_tag
    return [
        (index, signal.tag, limit)
        for index, signal in enumerate(plant.signals.readable)
        for limit in signal.limits
        if limit.kind == "trip" and limit not in built_in[signal.tag].limits
    ]


class _NonlinearRun(PlantRun):
    def __init__(self, plant: NonlinearPlant, initial_state: Vector, noisy: bool, random: np.random.Generator) -> None:
        self._plant = plant
        self._rest_state = operating_points(plant.signals.states)
        self._rest_outputs = operating_points(plant.signals.outputs)
        self._spread = _spread(plant)
        # The process watches its own shutdown limits at every step; these are the scenario's, seen at samples.
        self._watched = _added_trip_limits(plant)

        noise_scale = plant.noise_scale if noisy else 0.0
        self._run = plant.process.start(self._rest_state + initial_state, noise_scale, random)
        self._steps = 0
        # What the disturbances add to the trims.
        self._offset: Vector = np.zeros(len(plant.process.signals.inputs))
        # The outputs of every sample so far, end to end.
        self._output_log = array.array("d")
        self._read()

    @override
    def disturb(self, active: Sequence[Disturbance]) -> None:
        self._offset = self._plant.trim_offset(active)
        self._run.switch_on(named_among(active))

    @override
    def measure(self, last_input: Vector) -> Vector:
        return self._outputs

    @override
    def advance(self, u: Vector, noise: Vector) -> None:
        self.advance_through([(self._plant.sampling.period, u)], noise)

    @override
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        for duration, u in pieces:
            trims = self._offset + self._spread.dot(u)
            trip = self._run.advance(trims, duration)
            if trip:
                self._read()
                self.trip = trip
                return
        if np.count_nonzero(noise):
            self._run.jolt(noise)
        self._steps += 1
        self._read()

    @override
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        logged = np.frombuffer(self._output_log).reshape(-1, len(self._rest_outputs))
        return logged[: len(states)]

    @override
    def forget_rows(self) -> None:
        del self._output_log[:]

    @override
    def close(self) -> None:
        self._run.close()

    def _read(self) -> None:
        """Take this sample's state and outputs from the process, and trip if one is beyond a watched limit."""
        state = self._run.state
        readings = self._run.readings
        self.state = state - self._rest_state
        self._outputs = readings - self._rest_outputs
        self._output_log.frombytes(self._outputs.tobytes())
        for index, tag, limit in self._watched:
            value = float(state[index] if index < len(state) else readings[index - len(state)])
            beyond = value > limit.value if limit.side == "high" else value < limit.value
            if beyond:
                time = self._plant.sampling.time_of(self._steps)
                self.trip = Trip(time=time, tag=tag, value=value, limit=limit.value)
