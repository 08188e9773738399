"""What the compiled engine's estimators share: the loop, and how long and how often it runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tepsim.cosim.loop import Experiment
from tepsim.lti.switched import SwitchedLoop
from tepsim.noise.random import RandomNoise
from tepsim.results.sweep import Point
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.sweep.burn_in import LONGEST_BURN_IN, settling_steps

_TRAJECTORIES = 10_000
# Once the distance has spread to twice the threshold, this many times as long is time enough to trigger.
_TRIGGER_MARGIN = 8


@dataclass(frozen=True, eq=False)
class Setup:
    """`burn_in` steps come before those that are measured. `settling` is how many the loop needs."""

    loop: SwitchedLoop
    experiment: Experiment
    noise: RandomNoise
    trajectories: int
    burn_in: int
    settling: int

    @classmethod
    def of(cls, scenario: Scenario, loop: SwitchedLoop, points: Sequence[Point]) -> Self:
        """As the [sweep] table says. The default burn-in suits the slowest of the points."""
        experiment = scenario.experiment
        noise = experiment.noise
        assert isinstance(noise, RandomNoise)
        settling = _settling(
            loop,
            threshold=max(point.threshold for point in points),
            dwell=max(point.dwell for point in points),
            start=float(np.abs(experiment.initial_state).max()) / (noise.size or 1),
        )
        burn_in = scenario.sweep.burn_in
        return cls(
            loop=loop,
            experiment=experiment,
            noise=noise,
            trajectories=scenario.sweep.trajectories or _TRAJECTORIES,
            burn_in=min(settling, LONGEST_BURN_IN) if burn_in is None else burn_in,
            settling=settling,
        )

    @property
    def settled(self) -> bool:
        """Whether the loop has forgotten its start when the burn-in ends."""
        return self.burn_in >= self.settling

    @property
    def steps_measured(self) -> int:
        """At each point, over all trajectories."""
        return self.trajectories * self.experiment.steps

    def unswitched_cost(self) -> float:
        """The primary's exact mean cost over the steps measured, with what is left of the initial state."""
        start_up = 0.0
        if not self.settled:
            steps = self.experiment.steps
            at_start = self._expected_cost_to_go(self.burn_in)
            at_end = self._expected_cost_to_go(self.burn_in + steps)
            start_up = (at_start - at_end) / steps
        return self.loop.primary.cost + start_up

    def _expected_cost_to_go(self, step: int) -> float:
        primary = self.loop.primary
        mean = np.linalg.matrix_power(primary.closed, step) @ self.experiment.initial_state
        second_moment = primary.covariance_after(step) + np.outer(mean, mean)
        return float(np.sum(primary.cost_to_go * second_moment))


def _settling(loop: SwitchedLoop, threshold: float, dwell: int, start: float) -> int:
    """Both loops must settle. A primary that is slow or unstable need only have had time to trigger."""
    primary = loop.primary
    states = len(primary.A)
    fallback_steps = settling_steps(loop.fallback.radius, states, start)
    primary_steps = settling_steps(primary.radius, states, start) if primary.stable else 2 * LONGEST_BURN_IN
    return max(fallback_steps, _steps_to_trigger(loop, threshold, most=primary_steps)) + 2 * dwell


def _steps_to_trigger(loop: SwitchedLoop, threshold: float, most: int) -> int:
    L = loop.difference

    def mean_square_distance(steps: int) -> float:
        return float(np.trace(L @ loop.primary.covariance_after(steps) @ L.T))

    steps = 1
    with np.errstate(over="ignore", invalid="ignore"):
        while _TRIGGER_MARGIN * steps < most and mean_square_distance(steps) < (2 * threshold) ** 2:
            steps *= 2
    return min(most, _TRIGGER_MARGIN * steps)
