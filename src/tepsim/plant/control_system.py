"""A user's `control.NonlinearIOSystem` as a process."""

import contextlib
from fractions import Fraction
from typing import Any

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.plant.process import Process, ProcessRun, SmoothModel
from tepsim.plant.signals import Signals, operating_points

_ESCAPED = 1e30


class ControlSystem(Process):
    """Outputs are read with the input of the sample before. A continuous system is integrated by LSODA."""

    fully_saved = False

    def __init__(self, system: Any, signals: Signals, sample_time: Fraction) -> None:
        self.system, self.signals = system, signals
        self.usual_inputs = len(signals.inputs)
        self.resolution = None if system.dt == 0 else sample_time
        self.sensor_noise = np.zeros(len(signals.outputs))
        self.rest_input = operating_points(signals.inputs)

    def after(self, time: float, state: Vector, u: Vector, duration: Fraction, tolerance: float = 1e-9) -> Vector:
        from scipy.integrate import solve_ivp

        if self.resolution:
            return call(self.system.dynamics, time, state, u, len(state))

        def rates(t: float, x: Vector) -> Vector:
            # The integrator would otherwise crawl towards a finite escape time.
            if not np.abs(x).max() < _ESCAPED:
                raise OverflowError
            return call(self.system.dynamics, t, x, u, len(x))

        with contextlib.suppress(OverflowError):
            span = (time, time + float(duration))
            solved = solve_ivp(rates, span, state, method="LSODA", rtol=tolerance, atol=tolerance * 1e-3)
            if solved.success:
                return np.asarray(solved.y[:, -1])
        # The loop reports a state that is not finite as divergence.
        return np.full(len(state), np.nan)

    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        return _Run(self, state)

    def smooth(self, sample_time: Fraction) -> SmoothModel:
        rest, count = operating_points(self.signals.states), len(self.signals.states)

        def readings(z: Vector) -> Vector:
            return call(self.system.output, 0, z[:count], z[count:], len(self.signals.outputs))

        def advance(z: Vector, trims: Vector) -> Vector:
            u = self.rest_input + trims
            return np.concatenate([self.after(0, z[:count], u, sample_time, 1e-12), u])

        # The last input is part of the state, since the outputs may depend on it.
        return SmoothModel(np.r_[rest, self.rest_input], advance, readings)


def call(function: Any, time: float, state: Vector, u: Vector, length: int) -> Vector:
    try:
        return np.array(function(time, state.copy(), u.copy()), dtype=float).reshape(length)
    except Exception as error:
        raise InputError(f"its {function.__name__} failed at time {time:g}: {error!r}", key="plant") from error


class _Run(ProcessRun):
    def __init__(self, process: ControlSystem, state: Vector) -> None:
        self._process, self._state, self._input, self._time = process, state, process.rest_input, Fraction(0)

    @property
    def state(self) -> Vector:
        return self._state

    @property
    def readings(self) -> Vector:
        process = self._process
        return call(process.system.output, float(self._time), self._state, self._input, len(process.signals.outputs))

    def advance(self, trims: Vector, duration: Fraction) -> None:
        self._input = self._process.rest_input + trims
        if np.isfinite(self._state).all():
            self._state = self._process.after(float(self._time), self._state, self._input, duration)
        self._time += duration
