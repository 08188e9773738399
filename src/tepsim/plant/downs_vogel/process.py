"""The plant as a `Process`."""

from collections.abc import Mapping, Set
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.compiled.normal import BulkRandom
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import pi_layer, stepping, tags
from tepsim.plant.downs_vogel.disturbances import DESCRIPTIONS
from tepsim.plant.downs_vogel.drifts import Drifts
from tepsim.plant.downs_vogel.layout import SECONDS_PER_HOUR, VALVES
from tepsim.plant.downs_vogel.records import set_disturbances, started, sudden_change, trip_of
from tepsim.plant.downs_vogel.smooth import smooth_model
from tepsim.plant.process import Process, ProcessRun, SmoothModel, Trip


class DownsVogel(Process):
    """The Tennessee Eastman plant, with its PI layer if `base_layer`. Durations are in hours, and whole seconds."""

    usual_inputs = VALVES
    resolution = Fraction(1, SECONDS_PER_HOUR)
    has_lanes = True

    def __init__(self, base_layer: bool = True) -> None:
        self.base_layer = base_layer
        self.signals = tags.signals(base_layer)
        self.sensor_noise = np.concatenate([tags.SENSOR_NOISE, np.zeros(VALVES)])

    @property
    @override
    def disturbances(self) -> Mapping[str, str]:
        return DESCRIPTIONS

    @property
    @override
    def setpoints(self) -> Mapping[str, str]:
        return tags.SETPOINTS if self.base_layer else {}

    @override
    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        return DownsVogelRun(state, self.base_layer, noise_scale=noise_scale, random=BulkRandom(random))

    @override
    def smooth(self, sample_time: Fraction) -> SmoothModel:
        return smooth_model(_seconds(sample_time), self.base_layer)


def _seconds(hours: Fraction) -> int:
    seconds, rest = divmod(hours.numerator * SECONDS_PER_HOUR, hours.denominator)
    if rest:
        raise ValueError(f"{hours} h is not a whole number of seconds")
    return seconds


class DownsVogelRun(ProcessRun):
    """One copy of the plant. `random` serves both the sensors and the drifts."""

    def __init__(self, state: Vector, base_layer: bool, noise_scale: float, random: BulkRandom) -> None:
        # The compiled loop takes the array, and everything else its one record.
        self._runs = started(state, base_layer, noise_scale)
        run = self._runs[0]
        self._run = run

        # Views, since looking a field up by name takes a microsecond.
        self._state = run["state"]
        self._outputs = (run["readings"], run["sent"])

        self._random = random
        self._second = 0
        self._drifts = Drifts(run["curves"])
        self._active = frozenset[str]()
        self._trims = np.zeros(VALVES + pi_layer.COUNT)

    @property
    @override
    def state(self) -> Vector:
        return np.asarray(self._state)

    @property
    @override
    def readings(self) -> Vector:
        return np.concatenate(self._outputs)

    @override
    def switch_on(self, disturbances: Set[str]) -> None:
        if disturbances == self._active:
            return
        # Knots that have passed belong to the disturbances that were on then.
        self._drifts.renew(self._second, self._active, self._random)
        self._active = frozenset(disturbances)
        with sudden_change(self._run, stepping.evaluate):
            set_disturbances(self._run, self._active)

    @override
    def jolt(self, noise: Vector) -> None:
        with sudden_change(self._run, stepping.evaluate):
            super().jolt(noise)

    @override
    def advance(self, trims: Vector, duration: Fraction) -> Trip | None:
        end = self._second + _seconds(duration)
        self._trims[: len(trims)] = trims
        while self._second < end:
            # The compiled loop runs from one knot of the drifts to the next, and is handed its noise.
            start = self._second
            next_knot = self._drifts.next_change(self._active)
            if next_knot <= start + 1:
                self._drifts.renew(start + 1, self._active, self._random)
                next_knot = self._drifts.next_change(self._active)
            stop = int(min(end, next_knot - 1))
            noise = self._random.standard_normal(stepping.draws_between(start, stop))
            self._second = stop
            if stepping.step_until(self._runs, stop, self._trims, noise):
                return self._trip()
        return None

    def _trip(self) -> Trip:
        number = int(self._run["tripped_by"])
        return trip_of(int(self._run["second"]), number, float(self._run["values"][number - 1]))
