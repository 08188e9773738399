"""The plant as a `Process`."""

from collections.abc import Mapping, Set
from fractions import Fraction

import numpy as np

from tepsim.compiled.normal import BulkRandom
from tepsim.core.arrays import Vector
from tepsim.plant.downs_vogel import pi_layer, stepping, tags, valves
from tepsim.plant.downs_vogel.disturbances import DESCRIPTIONS, Drifts, switches
from tepsim.plant.downs_vogel.instruments import SHUTDOWN_LIMITS
from tepsim.plant.downs_vogel.layout import CONTINUOUS, VALVES
from tepsim.plant.downs_vogel.smooth import smooth_model
from tepsim.plant.process import Process, ProcessRun, SmoothModel, Trip


class DownsVogel(Process):
    usual_inputs = VALVES
    resolution = Fraction(1, 3600)

    def __init__(self, base_layer: bool = True) -> None:
        self.base_layer = base_layer
        self.signals = tags.signals(base_layer)
        self.sensor_noise = np.concatenate([tags.SENSOR_NOISE, np.zeros(VALVES)])

    @property
    def disturbances(self) -> Mapping[str, str]:
        return DESCRIPTIONS

    @property
    def setpoints(self) -> Mapping[str, str]:
        return tags.SETPOINTS if self.base_layer else {}

    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        return DownsVogelRun(state, self.base_layer, noise_scale, BulkRandom(random))

    def smooth(self, sample_time: Fraction) -> SmoothModel:
        return smooth_model(_seconds(sample_time), self.base_layer)


def _seconds(hours: Fraction) -> int:
    seconds, rest = divmod(hours.numerator * 3600, hours.denominator)
    if rest:
        raise ValueError(f"{hours} h is not a whole number of seconds")
    return seconds


class DownsVogelRun(ProcessRun):
    def __init__(self, state: Vector, base_layer: bool, noise_scale: float, random: BulkRandom) -> None:
        self._runs = np.zeros(1, stepping.RUN)
        self._run = run = self._runs[0]
        run["state"] = state
        run["noise_size"] = noise_scale * tags.SENSOR_NOISE
        run["has_layer"] = base_layer
        run["layer"] = pi_layer.start_layer(base_layer)
        run["sent"] = run["layer"]["demands"][:VALVES]
        stepping.evaluate(run)
        run["readings"] = run["in_analysis"] = run["values"]
        self._random, self._second = random, 0
        # Views, since looking a field up by name takes a microsecond.
        self._state, self._outputs = run["state"], (run["readings"], run["sent"])
        self._drifts = Drifts(run["curves"])
        self._active = frozenset[str]()
        self._trims = np.zeros(VALVES + pi_layer.COUNT)

    @property
    def state(self) -> Vector:
        return np.asarray(self._state)

    @property
    def readings(self) -> Vector:
        return np.concatenate(self._outputs)

    def switch_on(self, disturbances: Set[str]) -> None:
        if disturbances == self._active:
            return
        self._drifts.renew(self._second, self._active, self._random)
        run, self._active = self._run, frozenset(disturbances)
        run["idv"] = switches(self._active)
        run["sticking"] = [valve.sticks_under in self._active for valve in valves.TABLE]
        self._show_change()

    def jolt(self, noise: Vector) -> None:
        super().jolt(noise)
        self._show_change()

    def _show_change(self) -> None:
        """A sudden change shows at once, with the sensor noise already drawn."""
        run = self._run
        noise = (run["readings"] - run["values"])[:CONTINUOUS]
        stepping.evaluate(run)
        run["readings"][:CONTINUOUS] = run["values"][:CONTINUOUS] + noise

    def advance(self, trims: Vector, duration: Fraction) -> Trip | None:
        end, drifts = self._second + _seconds(duration), self._drifts
        self._trims[: len(trims)] = trims
        while (now := self._second) < end:
            # The compiled loop runs from one knot of the drifts to the next, and is handed its noise.
            if (knot := drifts.next_change(self._active)) <= now + 1:
                drifts.renew(now + 1, self._active, self._random)
                knot = drifts.next_change(self._active)
            self._second = stop = int(min(end, knot - 1))
            noise = self._random.standard_normal(stepping.draws_between(now, stop))
            if stepping.step_until(self._runs, stop, self._trims, noise):
                return self._trip()
        return None

    def _trip(self) -> Trip:
        number = int(self._run["tripped_by"])
        value, (low, high) = float(self._run["values"][number - 1]), SHUTDOWN_LIMITS[number]
        return Trip(int(self._run["second"]) / 3600, f"xmeas{number}", value, low if value < low else high)
