"""How far a switch lets any primary move each signal, and what that means for the plant's limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepsim.certificates.deviation import Tail, absolute_sums
from tepsim.certificates.quadratic import ROUND_UP
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.phrases import quantity
from tepsim.lti.feedback import ClosedLoop
from tepsim.lti.switched import GainLoop
from tepsim.noise.fixed import Recorded
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.plant.signals import Limit, Signal
from tepsim.results.shared.statements import CROSS_TERM, Withheld
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan

MODEL_ASSUMED = (
    "The model is right, the switch and the fallback read the plant exactly and act without delay, "
    "and no input saturates."
)

_GAUSSIAN_KURTOSIS = 3.0


@dataclass(frozen=True)
class Exposure:
    """One limit. A threshold of 1 lets the primary move its signal by `gain`, and `tail` bounds what noise adds."""

    signal: Signal
    limit: Limit
    gain: float
    tail: Tail

    @property
    def label(self) -> str:
        """Such as "pressure high trip (3,000 kPa)"."""
        value = quantity(self.limit.value, self.signal.unit, 6)
        return f"{self.signal.tag} {self.limit.side} {self.limit.kind} ({value})"

    def log_chance(self, threshold: float) -> float:
        """The natural logarithm of a bound on the chance per step of passing the limit."""
        return self.tail.log_chance(self._room - threshold * self.gain)

    def largest_threshold(self, risk: float) -> float:
        """0 if noise alone takes all the room, and infinite if the primary cannot move this signal."""
        spare = max(self._room - self.tail.margin_for(risk), 0)
        if self.gain:
            return spare / self.gain / ROUND_UP
        return np.inf if spare else 0.0

    @property
    def _room(self) -> float:
        """From the operating point to the limit; negative if that point is beyond it."""
        outwards = 1 if self.limit.side == "high" else -1
        return (self.limit.value - self.signal.operating_point) * outwards


@dataclass(frozen=True, eq=False)
class Safety:
    """`closed` is the loop under the fallback alone, which may have states of its own. `scale` is the switch's."""

    scenario: Scenario
    closed: ClosedLoop
    scale: Vector

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> "Safety | Withheld":
        """For the controller `name`, or else why nothing about it can be guaranteed."""
        switch = scenario.controllers.entries[name].plan
        if not isinstance(switch, SwitchPlan):
            return Withheld("These guarantees are for the threshold switch.")
        if not scenario.plant.is_linear:
            return Withheld("The plant is nonlinear, and the guarantees need a linear model. Use run --repeats.")
        for role, part in (("switch", name), ("fallback", switch.fallback)):
            if scenario.controllers.is_timed(part):
                return Withheld(
                    f"The {role} {part!r} has a period, delay or loss, and the guarantees need it to act at every "
                    "sample. Give those keys to the primary alone."
                )
        closed = _exact_loop(scenario, switch.fallback)
        if isinstance(closed, Withheld):
            return closed
        scale = np.ones(len(closed.input)) if switch.scale is None else switch.scale
        return cls(scenario, closed, scale)

    @cached_property
    def loop(self) -> GainLoop:
        """The fallback as a gain on the plant's state and its own, with inputs in units of `scale`."""
        return self.scenario.controllers.as_gain_loop(self.closed, self.scale)

    @cached_property
    def gains(self) -> dict[str, float]:
        """For each output, input and limited state: how far a threshold of 1 lets the primary move it."""
        through_state = absolute_sums(self.loop.closed, self.loop.B, self._from_state)
        at_once = np.linalg.norm(self._from_departure, axis=1)
        return {signal.tag: float(gain) for signal, gain in zip(self._signals, through_state + at_once, strict=True)}

    @property
    def noise_flaw(self) -> Withheld | None:
        """Why nothing can be said of costs and chances. Deviations hold on every path, and are not affected."""
        if isinstance(self.scenario.experiment.noise, Recorded):
            return Withheld("The noise is recorded, so it has no law. Give it a random kind.")
        events = self.scenario.experiment.events_in_words
        if events:
            return Withheld(f"The scenario has {events}, where only centred noise is allowed for. Remove them.")
        return None

    @cached_property
    def exposures(self) -> list[Exposure]:
        """One for each limit: of the outputs, then the inputs, then the states."""
        noise = self.scenario.experiment.noise
        kurtosis = noise.kurtosis if isinstance(noise, RandomNoise) else _GAUSSIAN_KURTOSIS
        variances = np.sum(self._from_state @ self.loop.covariance * self._from_state, axis=1)
        deviations = np.sqrt(np.abs(variances)).tolist()
        exposures = []
        for signal, deviation in zip(self._signals, deviations, strict=True):
            tail = Tail(deviation=deviation, gaussian=isinstance(noise, Gaussian), kurtosis=kurtosis)
            for limit in signal.limits:
                exposures.append(Exposure(signal=signal, limit=limit, gain=self.gains[signal.tag], tail=tail))
        return exposures

    @property
    def _signals(self) -> list[Signal]:
        signals = self.scenario.plant.signals
        limited_states = [signal for signal in signals.states if signal.limits]
        return [*signals.outputs, *signals.inputs, *limited_states]

    @cached_property
    def _from_state(self) -> Matrix:
        """A row for each of `_signals`: how it follows the loop's state."""
        model = self.scenario.plant.linear_model
        closed = self.closed
        outputs = model.C @ closed.state + model.D @ closed.input
        is_limited = [bool(signal.limits) for signal in self.scenario.plant.signals.states]
        return np.vstack([outputs, closed.input, closed.state[is_limited]])

    @property
    def _from_departure(self) -> Matrix:
        """A row for each of `_signals`: how it follows, at the same sample, a departure from the fallback's input."""
        plant = self.scenario.plant
        inputs = len(self.closed.input)
        limited_states = sum(bool(signal.limits) for signal in plant.signals.states)
        return np.vstack([plant.linear_model.D, np.eye(inputs), np.zeros((limited_states, inputs))]) * self.scale


def _exact_loop(scenario: Scenario, fallback: str) -> ClosedLoop | Withheld:
    """The loop under the fallback, if its linear model is the whole truth."""
    if not scenario.plant.has_linear_model:
        return Withheld("The plant has no linear model. Give its states another operating_point.")
    closed = scenario.controllers.closed_loop(fallback)
    if closed is None:
        return Withheld(f"The fallback {fallback!r} is not linear. Use a gain as the fallback.")
    if scenario.cost.has_cross_term:
        return Withheld(CROSS_TERM)
    reason = scenario.controllers.inexact(fallback)
    if reason:
        return Withheld(
            f"The model does not hold, because {reason}. Remove each minimum and maximum."
            " Then check the input deviations against them."
        )
    if scenario.controllers.reads_noise(closed):
        return Withheld(
            "The fallback reads outputs that have measurement noise. Feed it the state, or remove that noise."
        )
    return closed
