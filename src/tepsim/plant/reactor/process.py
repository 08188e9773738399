"""The reactor as a `Process`: its disturbances and its timing."""

from collections.abc import Mapping, Set
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Vector
from tepsim.plant.process import Process, ProcessRun, SmoothModel, Trip
from tepsim.plant.reactor import equations, pi_layer, tags
from tepsim.plant.reactor import layout as at
from tepsim.plant.signals import operating_points

_STEP = Fraction(str(equations.STEP))
# The analyser and the PI layer act once in this many steps, which is 0.1 h.
_CYCLE_STEPS = 50
_LEVEL_SETPOINT = tags.INPUTS[at.LEVEL_SETPOINT].operating_point

# What the disturbances lead to.
_USUAL = equations.Conditions()
_LEAN_FEED_A = 0.45
_DRIFT_HOURS = 48
_DRIFTED_RATE_CONSTANT = 0.00097
_DRIFTED_ORDER_IN_C = 0.3
_PRODUCTION_RISE = 30  # kmol/h


class Reactor(Process):
    """Ricker's reactor, with its PI layer if `base_layer`. It trips on high pressure."""

    usual_inputs = at.INPUTS
    resolution = _STEP
    smooth_is_exact = True

    def __init__(self, base_layer: bool) -> None:
        self.base_layer = base_layer
        self.signals = tags.signals(base_layer)
        self.sensor_noise = np.concatenate([tags.SENSOR_NOISE, np.zeros(at.INPUTS)])

    @property
    @override
    def disturbances(self) -> Mapping[str, str]:
        descriptions = {
            "feed_composition": "A in the main feed falls from 48.5 to 45 %, and C rises",
            "feed2_loss": "The feed of pure A is lost",
            "kinetic_drift": f"The reaction slows over {_DRIFT_HOURS} h",
        }
        if self.base_layer:
            descriptions["production_130"] = "The production set point rises to 130 kmol/h"
        return descriptions

    @property
    @override
    def setpoints(self) -> Mapping[str, str]:
        if not self.base_layer:
            return {}
        return {output: setpoint.tag for output, setpoint in tags.SETPOINTS.items()}

    @override
    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        noise_size = self.sensor_noise * noise_scale
        return _ReactorRun(_memory_at(state), self.base_layer, noise_size=noise_size, random=random, cycle=_CYCLE_STEPS)

    @override
    def smooth(self, sample_time: Fraction) -> SmoothModel:
        rest = _memory_at(operating_points(tags.STATES))
        rest[at.LOOP_ERROR + at.OVERRIDE_LOOP] = pi_layer.OVERRIDE.setpoint - pi_layer.PRESSURE.setpoint
        kept = np.arange(at.MEMORY)
        if not self.base_layer:
            # Without the PI layer its outputs would be states that never move, and so never decay.
            kept = np.delete(kept, slice(at.LOOP_OUTPUT, at.COMMAND))
        # Only a cycle that divides the sample gives the same map at every sample.
        steps = int(sample_time / _STEP)
        cycle = _CYCLE_STEPS if steps % _CYCLE_STEPS == 0 else steps

        # It is never drawn from to any effect, and making one takes as long as a sample.
        unused_random = np.random.default_rng(0)

        def run_from(z: Vector) -> _ReactorRun:
            memory = rest.copy()
            memory[kept] = z
            no_noise = np.zeros(at.OUTPUTS)
            return _ReactorRun(memory, self.base_layer, noise_size=no_noise, random=unused_random, cycle=cycle)

        def advance(z: Vector, trims: Vector) -> Vector:
            run = run_from(z)
            run.advance(trims, sample_time)
            return run.memory[kept]

        def readings(z: Vector) -> Vector:
            return run_from(z).readings

        return SmoothModel(rest[kept], advance, readings)


def _memory_at(state: Vector) -> Vector:
    """With the analyser settled on this state, and every command at its operating point."""
    gases = state[: at.GASES]
    composition = gases / gases.sum()
    commands = operating_points(tags.INPUTS)

    memory = np.zeros(at.MEMORY)
    memory[: at.STATES] = state
    memory[at.PUBLISHED : at.PENDING] = composition
    memory[at.PENDING : at.LOOP_OUTPUT] = composition
    memory[at.LOOP_OUTPUT : at.LOOP_OUTPUT + at.GAS_VALVES] = commands[: at.GAS_VALVES]
    memory[at.COMMAND :] = commands
    return memory


class _ReactorRun(ProcessRun):
    """Once in `cycle` steps the analyser publishes and the sensor noise is renewed; then the PI layer acts."""

    def __init__(
        self, memory: Vector, base_layer: bool, noise_size: Vector, random: np.random.Generator, cycle: int
    ) -> None:
        self.memory = memory
        self._base_layer = base_layer
        self._noise_size = noise_size
        self._random = random
        self._cycle = cycle
        self._sensor_errors: Vector = np.zeros(at.OUTPUTS)
        self._steps = 0
        # The step at which each disturbance that is on came on.
        self._on_since: dict[str, int] = {}

    @property
    @override
    def state(self) -> Vector:
        return self.memory[: at.STATES]

    @property
    @override
    def readings(self) -> Vector:
        return equations.read(self.memory, self._sensor_errors)

    @override
    def switch_on(self, disturbances: Set[str]) -> None:
        self._on_since = {name: self._on_since.get(name, self._steps) for name in disturbances}

    @override
    def advance(self, trims: Vector, duration: Fraction) -> Trip | None:
        end = self._steps + int(duration / _STEP)
        if self._base_layer and "production_130" in self._on_since:
            trims = trims.copy()
            trims[at.PRODUCTION_SETPOINT] += _PRODUCTION_RISE
        while self._steps < end:
            phase = self._steps % self._cycle
            if phase == 0 and self._base_layer:
                pi_layer.scan(self.memory, self.readings, trims, self._cycle * equations.STEP)

            steps = min(self._cycle - phase, end - self._steps)
            conditions = self._conditions(cycle_start=self._steps - phase)
            self._steps += equations.integrate(self.memory, trims, _LEVEL_SETPOINT, conditions, steps)
            pressure = equations.pressure(self.memory)
            if pressure > equations.TRIP_PRESSURE:
                time = float(self._steps * _STEP)
                return Trip(time=time, tag="pressure", value=pressure, limit=equations.TRIP_PRESSURE)

            if self._steps % self._cycle == 0:
                equations.cycle_analyser(self.memory)
                self._sensor_errors = self._noise_size * self._random.standard_normal(at.OUTPUTS)
        return None

    def _conditions(self, cycle_start: int) -> equations.Conditions:
        """The drift moves on only between cycles, so that a run does not depend on how it is cut into samples."""
        active = self._on_since
        drifted_steps = max(cycle_start - active.get("kinetic_drift", cycle_start), 0)
        progress = min(drifted_steps * equations.STEP / _DRIFT_HOURS, 1)
        return equations.Conditions(
            feed_a=_LEAN_FEED_A if "feed_composition" in active else _USUAL.feed_a,
            feed2_limit=0.0 if "feed2_loss" in active else _USUAL.feed2_limit,
            rate_constant=_USUAL.rate_constant + progress * (_DRIFTED_RATE_CONSTANT - _USUAL.rate_constant),
            order_in_c=_USUAL.order_in_c + progress * (_DRIFTED_ORDER_IN_C - _USUAL.order_in_c),
        )
