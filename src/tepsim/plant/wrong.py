"""A plant that differs from its model, and shows the controllers the signals that they were designed on."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Matrix, Vector
from tepsim.lti.discretise import depths_of, discretise
from tepsim.lti.model import Channel, Model
from tepsim.lti.routes import RouteErrors, Routing
from tepsim.plant.base import Move, Plant, PlantRun, declared
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.in_design_states import RunInOtherStates
from tepsim.plant.linear import LinearPlant
from tepsim.plant.model_error import route_errors
from tepsim.plant.replay import ReplayPlant


def wrong_plant(plant: Plant, error: Sequence[float], scale: float, loads: Matrix | None = None) -> Plant:
    """`plant` with that error, within `uncertainty.scaled(scale)`.

    `loads` takes the noise on the state to the loads on the inputs that it stands for. Those then go the wrong
    plant's way. Raises `InputError` if the wrong plant overflows within a sample.
    """
    errors = route_errors(plant, error, scale)
    if isinstance(plant, ReplayPlant):
        return replace(plant, modelled=_wrong_model(plant.modelled, errors))
    if not plant.is_linear:
        return WrongInputs(**declared(plant), design=plant, gains=np.array(errors.gains), delays=errors.delays)
    true = _wrong_model(plant, errors)
    spread = np.eye(true.model.order, plant.linear_model.order)
    if loads is not None:
        spread += (true.model.B - spread @ plant.linear_model.B) @ loads
    return WrongModel(**declared(plant), design=plant, true=true, spread=spread)


def _wrong_model(plant: Plant, errors: RouteErrors) -> LinearPlant:
    """Its first states are those of the plant's linear model. The rest store the inputs for longer."""
    routing = plant.routing
    if not plant.is_linear:
        linear = plant.linear_model
        routing = Routing(linear, routing.period, [np.arange(linear.order)], routing.routes)
    inputs = len(plant.signals.inputs)
    model, channels = routing.with_errors(errors)
    # Channels that drive nothing keep every stored input that the controllers may read.
    kept = list(plant.channels) if isinstance(plant, LinearPlant) and plant.unsampled else []
    channels += kept
    padding = ((0, 0), (0, len(kept)))
    model = replace(model, B=np.pad(model.B, padding), D=np.pad(model.D, padding))
    sampled, _ = discretise(model, channels, inputs, routing.period)
    order = _design_states_first(model.order, kept, channels, inputs, routing.period)
    sampled = replace(sampled, A=sampled.A[np.ix_(order, order)], B=sampled.B[order], C=sampled.C[:, order])
    continuous = model if isinstance(plant, LinearPlant) and plant.continuous else None
    return LinearPlant(**declared(plant), model=sampled, continuous=continuous, channels=channels)


def _design_states_first(
    dynamic: int, designed: Sequence[Channel], wrong: Sequence[Channel], inputs: int, period: Fraction
) -> list[int]:
    is_known = [True] * dynamic
    for known, depth in zip(depths_of(designed, inputs, period), depths_of(wrong, inputs, period), strict=True):
        is_known += [age < known for age in range(depth)]
    return sorted(range(len(is_known)), key=lambda state: not is_known[state])


@dataclass(frozen=True, eq=False)
class _WrongPlant(Plant):
    """All that is asked of its model is answered by `design`."""

    design: Plant

    @property
    @override
    def nominal(self) -> Plant:
        return self.design

    @property
    @override
    def routing(self) -> Routing:
        return self.design.routing

    @property
    @override
    def linear_model(self) -> Model:
        return self.design.linear_model

    @property
    @override
    def resolution(self) -> Fraction | None:
        return self.design.resolution

    @override
    def move_to(self, mode: str) -> Move:
        return self.design.move_to(mode)


@dataclass(frozen=True, eq=False)
class WrongModel(_WrongPlant):
    """`true` in the place of the linear `design`. `spread` takes the design's noise to the true state."""

    true: LinearPlant
    spread: Matrix

    @property
    @override
    def true_model(self) -> Model | None:
        return self.true.true_model

    @override
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        true_state = np.pad(initial_state, (0, self.true.model.order - len(initial_state)))
        return _WrongModelRun(self.true.start(true_state, noisy, random), self.spread)


class _WrongModelRun(RunInOtherStates):
    def __init__(self, true: PlantRun, spread: Matrix) -> None:
        self._spread = spread
        self._shown = slice(spread.shape[1])
        super().__init__(true, true.state[self._shown])

    @override
    def advance(self, u: Vector, noise: Vector) -> None:
        self.true.advance(u, self._spread.dot(noise))
        self.keep(self.true.state[self._shown])

    @override
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        self.true.advance_through(pieces, self._spread.dot(noise))
        self.keep(self.true.state[self._shown])


@dataclass(frozen=True, eq=False)
class WrongInputs(_WrongPlant):
    """`design`, whose inputs each arrive `gains` times as large, within their range, and `delays` late."""

    gains: Vector
    delays: Sequence[Fraction]

    @override
    def start(self, initial_state: Vector, noisy: bool, random: np.random.Generator) -> PlantRun:
        return _WrongInputsRun(self, self.design.start(initial_state, noisy, random))


class _WrongInputsRun(PlantRun):
    def __init__(self, plant: WrongInputs, true: PlantRun) -> None:
        self._plant = plant
        self._true = true
        self._now = Fraction(0)
        self._arrived: Vector = np.zeros(len(plant.gains))
        self._inputs_by_delay = {delay: np.equal(np.array(plant.delays), np.array(delay)) for delay in plant.delays}
        # For each delay: the inputs on their way, and when they arrive.
        self._coming: dict[Fraction, deque[tuple[Fraction, Vector]]] = {delay: deque() for delay in plant.delays}
        self.state = true.state
        self.trip = true.trip

    @override
    def disturb(self, active: Sequence[Disturbance]) -> None:
        self._true.disturb(active)

    @override
    def measure(self, last_input: Vector) -> Vector:
        return self._true.measure(self._arrived)

    @override
    def advance(self, u: Vector, noise: Vector) -> None:
        self.advance_through([(self._plant.sampling.period, u)], noise)

    @override
    def advance_through(self, pieces: Sequence[tuple[Fraction, Vector]], noise: Vector) -> None:
        end = self._now
        for duration, u in pieces:
            self._send(end, u)
            end += duration
        arriving = []
        while self._now < end:
            self._receive()
            until = min([end, *(queue[0][0] for queue in self._coming.values() if queue)])
            arriving.append((until - self._now, self._arrived))
            self._now = until
        self._true.advance_through(arriving, noise)
        self.state = self._true.state
        self.trip = self._true.trip

    @override
    def output_rows(self, states: Matrix, inputs: Matrix, disturbances: Sequence[Disturbance]) -> Matrix:
        return self._true.output_rows(states, inputs, disturbances)

    @override
    def forget_rows(self) -> None:
        self._true.forget_rows()

    @override
    def close(self) -> None:
        self._true.close()

    def _send(self, time: Fraction, u: Vector) -> None:
        limits = self._plant.input_range
        sent = self._plant.gains * u
        if limits:
            sent = np.clip(sent, *limits)
        for delay, queue in self._coming.items():
            queue.append((time + delay, sent))

    def _receive(self) -> None:
        for delay, queue in self._coming.items():
            while queue and queue[0][0] <= self._now:
                _, sent = queue.popleft()
                self._arrived = np.where(self._inputs_by_delay[delay], sent, self._arrived)
