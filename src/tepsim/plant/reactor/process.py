"""The reactor's signals, disturbances and timing."""

from collections.abc import Mapping, Set
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.plant.process import Process, ProcessRun, SmoothModel, Trip
from tepsim.plant.reactor import equations as model
from tepsim.plant.signals import Signal, Signals, operating_points

_STEP = Fraction(str(model.STEP))
_CYCLE_STEPS = 50
_DRIFT_HOURS = 48

_STATES = (
    Signal("holdup_a", "Holdup of A", "kmol", 44.49999958429348),
    Signal("holdup_b", "Holdup of B", "kmol", 13.53296996509594),
    Signal("holdup_c", "Holdup of C", "kmol", 36.64788062995841),
    Signal("holdup_d", "Holdup of liquid D", "kmol", 110.0),
    Signal("feed1_position", "Main feed valve position", "%", 60.95327313484253),
    Signal("feed2_position", "A feed valve position", "%", 25.02232231706676),
    Signal("purge_position", "Purge valve position", "%", 39.25777017606444),
    Signal("product_position", "Product valve position", "%", model.LEVEL_BIAS),
)
_INPUTS = (
    Signal("feed1_valve", "Main feed valve", "%", _STATES[4].operating_point, total="feed1_command"),
    Signal("feed2_valve", "A feed valve", "%", _STATES[5].operating_point, total="feed2_command"),
    Signal("purge_valve", "Purge valve", "%", _STATES[6].operating_point, total="purge_command"),
    Signal("level_setpoint", "Level set point", "%", 44.17670682730923, total="level_command"),
)
_SETPOINTS = {
    "product_flow": Signal("product_flow_setpoint", "Production set point", "kmol/h", 100.0),
    "pressure": Signal("pressure_setpoint", "Pressure set point", "kPa", 2700.0),
    "purge_a": Signal("purge_a_setpoint", "Set point for A in the purge", "mol %", 47.0),
}
# The published model has no noise. These standard deviations are tepsim's own, of the size usual for such sensors.
_MEASURED = (
    (Signal("feed1_flow", "Main feed flow", "kmol/h", 201.4261864), 0.5),
    (Signal("feed2_flow", "A feed flow", "kmol/h", 5.620013592), 0.02),
    (Signal("purge_flow", "Purge flow", "kmol/h", 7.046199994), 0.02),
    (Signal("product_flow", "Product flow", "kmol/h", 100.0), 0.25),
    (
        Signal(
            "pressure", "Reactor pressure", "kPa", 2700.0, (2600, 2800), alarm_high=2900, trip_high=model.TRIP_PRESSURE
        ),
        1.0,
    ),
    (Signal("level", "Liquid level", "%", 44.17670683), 0.1),
    (Signal("purge_a", "A in the purge", "mol %", 47.0), 0.1),
    (Signal("purge_b", "B in the purge", "mol %", 14.29324931), 0.1),
    (Signal("purge_c", "C in the purge", "mol %", 38.70675069), 0.1),
    (Signal("operating_cost", "Reactants lost, per product", "$/kmol", 0.2415251331), 0.0),
    *(
        (replace(each, tag=str(each.total), description=f"{each.description}, as sent", total=None), 0.0)
        for each in _INPUTS
    ),
)


class Reactor(Process):
    usual_inputs = len(_INPUTS)
    resolution = _STEP

    def __init__(self, base_layer: bool) -> None:
        self.base_layer = base_layer
        self.signals = Signals(
            _STATES, _INPUTS + tuple(_SETPOINTS.values()) * base_layer, tuple(each for each, _ in _MEASURED)
        )
        self.sensor_noise = np.array([deviation for _, deviation in _MEASURED])

    @property
    def disturbances(self) -> Mapping[str, str]:
        return {
            "feed_composition": "A in the main feed falls from 48.5 to 45 %, and C rises",
            "feed2_loss": "The feed of pure A is lost",
            "kinetic_drift": f"The reaction slows over {_DRIFT_HOURS} h",
        } | ({"production_130": "The production set point rises to 130 kmol/h"} if self.base_layer else {})

    @property
    def setpoints(self) -> Mapping[str, str]:
        return {tag: signal.tag for tag, signal in _SETPOINTS.items() if self.base_layer}

    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        return _Run(self.base_layer, _memory_at(state), self.sensor_noise * noise_scale, random)

    def smooth(self, sample_time: Fraction) -> SmoothModel:
        steps, rest = int(sample_time / _STEP), _memory_at(operating_points(_STATES))
        rest[model.LOOP_ERROR + 3] = 200  # the override, at rest
        # Without the PI layer its outputs would be states that never move, and so never decay.
        kept = np.r_[: model.MEMORY] if self.base_layer else np.r_[: model.LOOP_OUTPUT, model.COMMAND : model.MEMORY]

        def run_from(z: Vector) -> _Run:
            memory = rest.copy()
            memory[kept] = z
            # Only a cycle that divides the sample gives the same map at every sample.
            cycle = steps if steps % _CYCLE_STEPS else _CYCLE_STEPS
            return _Run(self.base_layer, memory, np.zeros(model.OUTPUTS), np.random.default_rng(0), cycle)

        def advance(z: Vector, trims: Vector) -> Vector:
            (run := run_from(z)).advance(trims, sample_time)
            return run.memory[kept]

        return SmoothModel(rest[kept], advance, lambda z: run_from(z).readings)


def _memory_at(state: Vector) -> Vector:
    composition, commands = state[:3] / state[:3].sum(), operating_points(_INPUTS)
    return np.concatenate([state, composition, composition, commands[:3], np.zeros(5), commands])


class _Run(ProcessRun):
    """At each cycle the analyser publishes and the sensor noise is renewed; then the PI layer acts."""

    def __init__(
        self, base_layer: bool, memory: Vector, noise: Vector, random: np.random.Generator, cycle: int = _CYCLE_STEPS
    ) -> None:
        self.memory = memory
        self._base_layer, self._noise, self._random, self._cycle = base_layer, noise, random, cycle
        self._errors: Vector = np.zeros(model.OUTPUTS)
        self._steps = 0
        self._on_since: dict[str, int] = {}

    @property
    def state(self) -> Vector:
        return self.memory[: len(_STATES)]

    @property
    def readings(self) -> Vector:
        return model.read(self.memory, self._errors)

    def switch_on(self, disturbances: Set[str]) -> None:
        self._on_since = {name: self._on_since.get(name, self._steps) for name in disturbances}

    def advance(self, trims: Vector, duration: Fraction) -> Trip | None:
        end = self._steps + int(duration / _STEP)
        if "production_130" in self._on_since:
            trims = trims + 30 * (np.arange(len(trims)) == model.PRODUCTION_SETPOINT)
        while self._steps < end:
            phase = self._steps % self._cycle
            if phase == 0 and self._base_layer:
                model.run_pi_layer(self.memory, self.readings, trims, self._cycle * model.STEP)
            steps = min(self._cycle - phase, end - self._steps)
            self._steps += model.integrate(
                self.memory, trims, _INPUTS[3].operating_point, self._conditions(phase), steps
            )
            if (pressure := model.pressure(self.memory)) > model.TRIP_PRESSURE:
                return Trip(float(self._steps * _STEP), "pressure", pressure, model.TRIP_PRESSURE)
            if self._steps % self._cycle == 0:
                model.cycle_analyser(self.memory)
                self._errors = self._noise * self._random.standard_normal(model.OUTPUTS)
        return None

    def _conditions(self, phase: int) -> model.Conditions:
        usual, on = model.Conditions(), self._on_since
        cycle_start = self._steps - phase
        drift = min(max(cycle_start - on.get("kinetic_drift", cycle_start), 0) * model.STEP / _DRIFT_HOURS, 1)
        return usual._replace(
            feed_a=0.45 if "feed_composition" in on else usual.feed_a,
            feed2_limit=0.0 if "feed2_loss" in on else usual.feed2_limit,
            rate_constant=usual.rate_constant + drift * (0.00097 - usual.rate_constant),
            order_in_c=usual.order_in_c + drift * (0.3 - usual.order_in_c),
        )
