"""The plant as a `Process`."""

import math
from collections.abc import Mapping, Set
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.compiled.normal import BulkRandom
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, shown
from tepsim.plant.downs_vogel import braatz_layer, ricker_loops, stepping, tags
from tepsim.plant.downs_vogel import layout as at
from tepsim.plant.downs_vogel.disturbances import (
    DESCRIPTIONS,
    apply_supply_pressures,
    finish_revised,
    set_disturbances,
    sudden_change,
)
from tepsim.plant.downs_vogel.drifts import Drifts
from tepsim.plant.downs_vogel.instruments import OUTPUTS, all_outputs, trip_of
from tepsim.plant.downs_vogel.layout import Record, Records
from tepsim.plant.downs_vogel.operation import MODES, Operation
from tepsim.plant.downs_vogel.smooth import smooth_model
from tepsim.plant.process import BASE_MODE, Process, ProcessRun, SmoothModel, Trip

_LAYERS = {"braatz": at.BRAATZ, "ricker": at.RICKER}
# Stepping the recycle valve from one mode's position to another's can trip the plant in two minutes.
_MOVE_HOURS = 24


class DownsVogel(Process):
    """The Tennessee Eastman plant in a `mode`, with that `layer` if `base_layer`.

    Durations are in hours, and whole seconds. Raises `InputError` for a mode that the layer cannot hold.
    """

    usual_inputs = at.VALVES
    resolution = Fraction(1, at.SECONDS_PER_HOUR)
    has_lanes = True

    def __init__(self, base_layer: bool = True, layer: str = "braatz", mode: str = BASE_MODE) -> None:
        self.base_layer = base_layer
        self._layer = layer
        self.operation = Operation(_LAYERS[layer] if base_layer else at.NO_LAYER, mode)
        if mode not in MODES:
            raise InputError(f'found {shown(mode)}, need "base", or a number from 1 to 6')
        if self.operation.layer == at.BRAATZ and mode != BASE_MODE:
            raise InputError(
                f'Braatz\'s layer is tuned for the base case alone. For mode {mode}, set plant.layer = "ricker".'
            )
        self.cancels_trims = self.operation.layer == at.RICKER
        self.signals = self.operation.signals
        self.sensor_noise = np.pad(tags.SENSOR_NOISE, (0, OUTPUTS - at.MEASUREMENTS))

    @property
    @override
    def disturbances(self) -> Mapping[str, str]:
        return DESCRIPTIONS

    @property
    @override
    def setpoints(self) -> Mapping[str, str]:
        held = self.operation.held
        return {each.tag: tags.setpoint_tag(each.tag) for each in self.signals.outputs if each.tag in held}

    @property
    @override
    def setpoint_names(self) -> Mapping[str, str]:
        return {each.name: each.output for each in ricker_loops.SETPOINTS}

    @property
    @override
    def setpoint_rates(self) -> Mapping[str, float]:
        limited = ricker_loops.SETPOINTS if self.operation.layer == at.RICKER else ()
        return {each.output: each.rate for each in limited if math.isfinite(each.rate)}

    @override
    def move_to(self, mode: str) -> tuple[Process, float]:
        if self.operation.layer != at.RICKER:
            with_layer = "" if self.base_layer else ", and leave base_layer on"
            raise InputError(f'only Ricker\'s layer can move between modes. Set plant.layer = "ricker"{with_layer}.')
        return DownsVogel(self.base_layer, self._layer, mode), _MOVE_HOURS

    @override
    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        return DownsVogelRun(self.operation.started(state, noise_scale), BulkRandom(random))

    @override
    def start_lanes(self, state: Vector, noise_scale: float) -> Records:
        # Imported here, so that a single run does not wait for the types of the lanes to be built.
        from tepsim.plant.downs_vogel.lanes import start_lanes

        return start_lanes(self.operation.started(state, noise_scale))

    @override
    def smooth(self, sample_time: Fraction) -> SmoothModel:
        return smooth_model(_seconds(sample_time), self.operation)


def _seconds(hours: Fraction) -> int:
    seconds, rest = divmod(hours.numerator * at.SECONDS_PER_HOUR, hours.denominator)
    if rest:
        raise ValueError(f"{hours} h is not a whole number of seconds")
    return seconds


def _evaluate(run: Record) -> None:
    apply_supply_pressures(run)
    stepping.evaluate(run)
    finish_revised(run)


class DownsVogelRun(ProcessRun):
    """One copy of the plant, from a record that is `started`. `random` serves both the sensors and the drifts."""

    def __init__(self, started: Records, random: BulkRandom) -> None:
        # The compiled loop takes the array, and everything else its one record.
        self._runs = started
        run = self._runs[0]
        self._run = run

        # Views, since looking a field up by name takes a microsecond.
        self._state = run["state"]
        self._outputs = (run["readings"], run["sent"])

        self._random = random
        self._second = 0
        self._drifts = Drifts(run["curves"], random)
        self._active = frozenset[str]()
        self._trims = np.zeros(at.VALVES + braatz_layer.COUNT)

    @property
    @override
    def state(self) -> Vector:
        return np.asarray(self._state)

    @property
    @override
    def readings(self) -> Vector:
        return all_outputs(*self._outputs)

    @override
    def switch_on(self, disturbances: Set[str]) -> None:
        if disturbances == self._active:
            return
        self._active = frozenset(disturbances)
        self._drifts.switch_on(self._second, self._active)
        with sudden_change(self._run, _evaluate):
            set_disturbances(self._run, self._active)

    @override
    def jolt(self, noise: Vector) -> None:
        with sudden_change(self._run, _evaluate):
            super().jolt(noise)

    @override
    def advance(self, trims: Vector, duration: Fraction) -> Trip | None:
        end = self._second + _seconds(duration)
        self._trims[: len(trims)] = trims
        while self._second < end:
            # The compiled loop runs from one knot of the drifts to the next, and is handed its noise.
            start = self._second
            next_knot = self._drifts.next_change
            if next_knot <= start + 1:
                self._drifts.renew(start + 1)
                next_knot = self._drifts.next_change
            stop = int(min(end, next_knot - 1))
            noise = self._random.standard_normal(stepping.draws_between(start, stop))
            self._second = stop
            if stepping.step_until(self._runs, stop, self._trims, noise):
                return self._trip()
        return None

    def _trip(self) -> Trip:
        number = int(self._run["tripped_by"])
        return trip_of(int(self._run["second"]), number, float(self._run["values"][number - 1]))
