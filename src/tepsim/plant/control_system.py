"""A user's `control.NonlinearIOSystem` as a process."""

import contextlib
from fractions import Fraction
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.plant.process import Process, ProcessRun, SmoothModel
from tepsim.plant.signals import Signals, operating_points

# A state this large is on its way to infinity.
_ESCAPED = 1e30
# The integrator's relative tolerances. Linearising takes small differences, and so needs more digits.
_RUN_TOLERANCE = 1e-9
_LINEARISING_TOLERANCE = 1e-12
_ABSOLUTE_PER_RELATIVE_TOLERANCE = 1e-3


class ControlSystem(Process):
    """Outputs are read with the input of the sample before.

    A continuous system is integrated by LSODA. A discrete one takes so many `steps` in each sample.
    """

    fully_saved = False

    def __init__(self, system: Any, signals: Signals, sample_time: Fraction, steps: int) -> None:
        self.system = system
        self.steps = steps
        self.signals = signals
        self.usual_inputs = len(signals.inputs)
        self.resolution = None if is_continuous(system) else sample_time
        self.sensor_noise = np.zeros(len(signals.outputs))
        self.rest_input = operating_points(signals.inputs)

    def outputs_at(self, time: float, state: Vector, u: Vector) -> Vector:
        """Raises `InputError` if the user's output function fails."""
        return call(self.system.output, time, state, u, len(self.signals.outputs))

    def state_after(self, time: float, state: Vector, u: Vector, duration: Fraction, tolerance: float) -> Vector:
        """Where `state` is once `u` has been held for `duration`.

        It is NaN if the integration fails, which the loop reports as divergence. Raises `InputError` if the user's
        dynamics fail.
        """
        from scipy.integrate import solve_ivp

        if self.resolution:
            for step in range(self.steps):
                now = time + float(duration * step / self.steps)
                state = call(self.system.dynamics, now, state, u, len(state))
            return state

        def rates(t: float, x: Vector) -> Vector:
            # The integrator would otherwise crawl towards a finite escape time.
            if not np.abs(x).max() < _ESCAPED:
                raise OverflowError
            return call(self.system.dynamics, t, x, u, len(x))

        span = (time, time + float(duration))
        absolute_tolerance = tolerance * _ABSOLUTE_PER_RELATIVE_TOLERANCE
        with contextlib.suppress(OverflowError):
            solved = solve_ivp(rates, span, state, method="LSODA", rtol=tolerance, atol=absolute_tolerance)
            if solved.success:
                return np.asarray(solved.y[:, -1])
        return np.full(len(state), np.nan)

    @override
    def start(self, state: Vector, noise_scale: float, random: np.random.Generator) -> ProcessRun:
        return _ControlSystemRun(self, state)

    @override
    def smooth(self, sample_time: Fraction) -> SmoothModel:
        # z is the state and then the last input, since the outputs may depend on that.
        rest = np.concatenate([operating_points(self.signals.states), self.rest_input])
        order = len(self.signals.states)

        def advance(z: Vector, trims: Vector) -> Vector:
            u = self.rest_input + trims
            state = self.state_after(0, z[:order], u, sample_time, _LINEARISING_TOLERANCE)
            return np.concatenate([state, u])

        def readings(z: Vector) -> Vector:
            return self.outputs_at(0, z[:order], z[order:])

        return SmoothModel(rest, advance, readings)


def is_continuous(system: Any) -> bool:
    """python-control integrates a nonlinear system whose timebase is left open, with dt = None."""
    return not system.dt


def call(function: Any, time: float, state: Vector, u: Vector, length: int) -> Vector:
    """A user's `function(time, state, u)`, which is given copies, as a vector of this `length`.

    Raises `InputError` if the function fails, or returns another number of values.
    """
    try:
        answer = function(time, state.copy(), u.copy())
        return np.array(answer, dtype=float).reshape(length)
    except Exception as error:
        raise InputError(f"its {function.__name__} failed at time {time:g}: {error!r}", key="plant") from error


class _ControlSystemRun(ProcessRun):
    def __init__(self, process: ControlSystem, state: Vector) -> None:
        self._process = process
        self._state = state
        self._input = process.rest_input
        self._time = Fraction(0)

    @property
    @override
    def state(self) -> Vector:
        return self._state

    @property
    @override
    def readings(self) -> Vector:
        return self._process.outputs_at(float(self._time), self._state, self._input)

    @override
    def advance(self, trims: Vector, duration: Fraction) -> None:
        process = self._process
        self._input = process.rest_input + trims
        if np.isfinite(self._state).all():
            self._state = process.state_after(float(self._time), self._state, self._input, duration, _RUN_TOLERANCE)
        self._time += duration
