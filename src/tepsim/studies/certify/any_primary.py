"""What a scenario's switch guarantees whatever its primary does."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tepsim.certificates.deviation import Tail, absolute_sums
from tepsim.certificates.quadratic import ROUND_UP
from tepsim.certificates.riccati import cost_certificate
from tepsim.core.arrays import Matrix, Vector
from tepsim.core.phrases import quantity
from tepsim.lti.feedback import ClosedLoop
from tepsim.lti.switched import GainLoop
from tepsim.noise.fixed import Recorded
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.plant.signals import Limit, Signal
from tepsim.results.statements import Group, Withheld, rounded
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.switched import SwitchPlan

MODEL_ASSUMED = (
    "The model is right, the switch and the fallback read the plant exactly and act without delay, "
    "and no input saturates."
)


@dataclass(frozen=True)
class Exposure:
    """One limit: how far it lies from the operating point, and what noise and the primary can do to its signal."""

    signal: Signal
    limit: Limit
    gain: float
    tail: Tail

    @property
    def label(self) -> str:
        return (
            f"{self.signal.tag} {self.limit.side} {self.limit.kind} ({quantity(self.limit.value, self.signal.unit, 6)})"
        )

    @property
    def room(self) -> float:
        return (self.limit.value - self.signal.operating_point) * (1 if self.limit.side == "high" else -1)

    def log_chance(self, threshold: float) -> float:
        return self.tail.log_chance(self.room - threshold * self.gain)

    def largest_threshold(self, risk: float) -> float:
        """0 if noise alone takes all the room, and infinite if the primary cannot move this signal."""
        spare = max(self.room - self.tail.margin_for(risk), 0)
        return spare / self.gain / ROUND_UP if self.gain else np.inf if spare else 0.0


@dataclass(frozen=True, eq=False)
class Safety:
    """`closed` is the loop under the fallback alone, which may have states of its own."""

    scenario: Scenario
    closed: ClosedLoop
    scale: Vector

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> "Safety | Withheld":
        switch = scenario.roster.entries[name].plan
        if not isinstance(switch, SwitchPlan):
            return Withheld("These guarantees are for the threshold switch.")
        if not scenario.plant.is_linear:
            return Withheld("The plant is nonlinear, and the guarantees need a linear model. Use run --repeats.")
        for role, part in (("switch", name), ("fallback", switch.fallback)):
            if scenario.roster.is_timed(part):
                return Withheld(
                    f"The {role} {part!r} has a period, delay or loss, and the guarantees need it to act at every "
                    "sample. Give those keys to the primary alone."
                )
        closed = scenario.roster.closed_loop(switch.fallback)
        if closed is None:
            return Withheld(f"The fallback {switch.fallback!r} is not linear. Use a gain as the fallback.")
        if reason := scenario.roster.inexact(switch.fallback):
            return Withheld(
                f"The model does not hold, because {reason}. Remove each minimum and maximum."
                " Then check the input deviations against them."
            )
        if scenario.roster.reads_noise(closed):
            return Withheld(
                "The fallback reads outputs that have measurement noise. Feed it the state, or remove that noise."
            )
        return cls(scenario, closed, np.ones(len(closed.input)) if switch.scale is None else switch.scale)

    @cached_property
    def loop(self) -> GainLoop:
        return self.scenario.roster.as_gain_loop(self.closed, self.scale)

    @cached_property
    def gains(self) -> dict[str, float]:
        """For each output, input and limited state: how far a threshold of 1 lets the primary move it."""
        rows, direct = self._rows
        sums = absolute_sums(self.loop.closed, self.loop.B, rows) + np.linalg.norm(direct, axis=1)
        return {signal.tag: float(gain) for signal, gain in zip(self._signals, sums, strict=True)}

    @property
    def noise_flaw(self) -> Withheld | None:
        """Why nothing can be said of costs and chances. Deviations hold on every path, and are not affected."""
        if isinstance(self.scenario.experiment.noise, Recorded):
            return Withheld("The noise is recorded, so it has no law. Give it a random kind.")
        if self.scenario.experiment.disturbances:
            return Withheld("The scenario has disturbances, which are not centred noise. Remove them.")
        return None

    @cached_property
    def exposures(self) -> list[Exposure]:
        noise, rows = self.scenario.experiment.noise, self._rows[0]
        deviations = np.sqrt(np.abs(np.sum(rows @ self.loop.covariance * rows, axis=1))).tolist()
        kurtosis = noise.kurtosis if isinstance(noise, RandomNoise) else 3.0
        return [
            Exposure(signal, limit, self.gains[signal.tag], Tail(deviation, isinstance(noise, Gaussian), kurtosis))
            for signal, deviation in zip(self._signals, deviations, strict=True)
            for limit in signal.limits
        ]

    @property
    def _signals(self) -> list[Signal]:
        signals = self.scenario.plant.signals
        return [*signals.outputs, *signals.inputs, *(signal for signal in signals.states if signal.limits)]

    @cached_property
    def _rows(self) -> tuple[Matrix, Matrix]:
        """Each signal as c s + e d, over the loop's state s and the primary's departure d."""
        model, closed = self.scenario.plant.linear_model, self.closed
        limited = closed.state[[bool(signal.limits) for signal in self.scenario.plant.signals.states]]
        inputs = len(closed.input)
        return (
            np.vstack([model.C @ closed.state + model.D @ closed.input, closed.input, limited]),
            np.vstack([model.D, np.eye(inputs), np.zeros((len(limited), inputs))]) * self.scale,
        )


def any_primary_groups(safety: Safety | Withheld, threshold: float, values: dict[str, Any]) -> list[Group]:
    values |= {"cost_bound": None, "output_deviation": {}, "input_deviation": {}, "limit_chance": {}}
    if isinstance(safety, Withheld):
        group = Group("Whatever the primary does", MODEL_ASSUMED, values)
        group.withhold(("cost_bound",), "Every guarantee", safety)
        return [group]
    experiment, signals, flaw = safety.scenario.experiment, safety.scenario.plant.signals, safety.noise_flaw
    moves = Group(
        "How far any primary can move each signal from where the fallback would have held it",
        f"{MODEL_ASSUMED} It holds at all times, for any noise.",
        values,
    )
    for role, members in (("output", signals.outputs), ("input", signals.inputs)):
        for signal in members:
            moves.at_most(
                (f"{role}_deviation", signal.tag), signal.tag, threshold * safety.gains[signal.tag], signal.unit
            )
    start = " Chances hold once the initial state has died away." * bool(experiment.initial_state.any())
    risks = Group(
        "Cost and limits under any primary",
        f"The same, and the noise is as stated, independent, and unseen by the primary until it acts.{start}",
        values,
    )
    certificate = None if flaw else cost_certificate(safety.loop, threshold)
    unverified = Withheld(
        "Rounding kept the Riccati inequality from being verified. Rescale the states, or use a faster fallback."
    )
    risks.at_most(("cost_bound",), "Long-run cost", certificate.bound(threshold) if certificate else flaw or unverified)
    if certificate:
        values["fallback_cost"] = safety.loop.cost
    for exposure in safety.exposures:
        below = rounded(exposure.largest_threshold(0.01), up=False, digits=3)
        remedy = (
            f"The primary may use all the room to the limit. A threshold of {below:g} would bring it to 0.01."
            if below
            else "Noise alone comes too near this limit. Widen it, or use a better fallback."
        )
        key = ("limit_chance", exposure.signal.tag, f"{exposure.limit.kind}_{exposure.limit.side}")
        risks.log_at_most(
            key, f"Chance per step of passing {exposure.label}", flaw or exposure.log_chance(threshold), remedy
        )
    return [moves, risks]
