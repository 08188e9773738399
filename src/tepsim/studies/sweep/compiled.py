"""A sweep on the compiled engine: choose a method for each point, and turn moments into rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tepsim.certificates.dwell import DwellCondition
from tepsim.cosim.loop import Experiment
from tepsim.execution.workers import Job
from tepsim.lti.switched import SwitchedLoop
from tepsim.montecarlo import plain, rare
from tepsim.montecarlo.coordinates import kernel_loop
from tepsim.montecarlo.moments import Moments
from tepsim.noise.random import Gaussian, RandomNoise
from tepsim.results.sweep import NO_TRIGGER, Point
from tepsim.studies.linear_switch import LONGEST_BURN_IN, long_run_burn_in

#: Runs a named job to its end.
Total = Callable[[str, Job[Moments]], Moments]

_FEWEST_RARE_SAMPLES = 2500
# Fewer steps than this in a mode give no standard error to choose an estimator by.
_ENOUGH_STEPS = 100


@dataclass(frozen=True, eq=False)
class CompiledSweep:
    loop: SwitchedLoop
    experiment: Experiment
    noise: RandomNoise
    trajectories: int
    burn_in: int
    settling: int

    @classmethod
    def plan(
        cls, loop: SwitchedLoop, experiment: Experiment, points: Sequence[Point], trajectories: int, burn_in: int | None
    ) -> "CompiledSweep":
        noise = experiment.noise
        assert isinstance(noise, RandomNoise)
        start = float(np.abs(experiment.initial_state).max()) / (noise.size or 1)
        settling = long_run_burn_in(
            loop, max(point.threshold for point in points), max(point.dwell for point in points), start
        )
        return cls(
            loop,
            experiment,
            noise,
            trajectories,
            min(settling, LONGEST_BURN_IN) if burn_in is None else burn_in,
            settling,
        )

    @property
    def settled(self) -> bool:
        return self.burn_in >= self.settling

    def estimate(self, points: Sequence[Point], total: Total) -> list[Point]:
        primary, steps = self.loop.primary, self.experiment.steps
        if not self.loop.difference.any():
            cost = primary.cost + self._start_up()
            return [
                replace(
                    point,
                    cost=cost,
                    cost_se=0.0,
                    relative_gap=0.0,
                    relative_gap_se=0.0,
                    fallback_fraction=0.0,
                    fallback_fraction_se=0.0,
                    method="exact",
                )
                for point in points
            ]
        condition = DwellCondition(self.loop)
        # A switching orbit that sustains itself may never be entered in any run of finite length.
        no_orbit = {dwell: primary.stable and condition.holds(dwell) for dwell in {point.dwell for point in points}}
        chances = self._rare_chances(points, no_orbit)
        found = self._plain([point for point in points if point not in chances], total) | self._rare(chances, total)
        for point, row in found.items():
            if not (self.settled and no_orbit[point.dwell]):
                horizon = self._window if point in chances else self.burn_in + steps
                found[point] = replace(row, covers=f"first {horizon} steps only")
        return [found[point] for point in points]

    @property
    def _window(self) -> int:
        return 3 * self.settling

    @property
    def _rare_samples(self) -> int:
        return max(self.trajectories // 10, _FEWEST_RARE_SAMPLES)

    def _rare_chances(self, points: Sequence[Point], no_orbit: dict[int, bool]) -> dict[Point, float]:
        """The points where conditional sampling is the more accurate, with their chance per step of an exceedance."""
        if not (isinstance(self.noise, Gaussian) and self.loop.primary.stable and self.settling <= LONGEST_BURN_IN):
            return {}
        event, at_rest = rare.Exceedance(self.loop), not self.experiment.initial_state.any()
        chances = {threshold: event.chance(threshold) for threshold in {point.threshold for point in points}}
        most = min(0.5 / self._window, 8 * self._rare_samples / (self.trajectories * self.experiment.steps))
        return {
            point: chances[point.threshold]
            for point in points
            if chances[point.threshold] < most and (at_rest or (self.settled and no_orbit[point.dwell]))
        }

    def _start_up(self) -> float:
        """What starting from the initial state adds to the unswitched primary's mean cost over the steps measured."""
        primary, x0, steps = self.loop.primary, self.experiment.initial_state, self.experiment.steps

        def expected_cost_to_go(step: int) -> float:
            mean = np.linalg.matrix_power(primary.closed, step) @ x0
            return float(np.sum(primary.cost_to_go * (primary.covariance_after(step) + np.outer(mean, mean))))

        return (
            0.0
            if self.settled
            else (expected_cost_to_go(self.burn_in) - expected_cost_to_go(self.burn_in + steps)) / steps
        )

    def _plain(self, points: Sequence[Point], total: Total) -> dict[Point, Point]:
        if not points:
            return {}
        experiment, primary, loop = self.experiment, self.loop.primary, kernel_loop(self.loop)
        thresholds, dwells = np.array([(point.threshold, point.dwell) for point in points], dtype=float).T.copy()
        moments = total(
            "plain",
            plain.PlainJob(
                loop,
                self.noise,
                thresholds,
                dwells,
                experiment.initial_state,
                self.burn_in,
                self.settled,
                experiment.steps,
                self.trajectories,
                experiment.seed,
            ),
        )
        rows, steps_run, baselines = {}, self.trajectories * experiment.steps, len(loop.baselines)
        for point, means, errors in zip(
            points, moments.mean.T.tolist(), moments.standard_error.T.tolist(), strict=True
        ):
            fraction = means[plain.FRACTION]
            # With two identities, take the one with less variance.
            seen_both = baselines == 2 and (1 - fraction) * steps_run > _ENOUGH_STEPS
            best = int(seen_both and errors[plain.EXCESS + 1] < errors[plain.EXCESS])
            cost, excess = plain.EXCESS + baselines + best, plain.EXCESS + best
            row = replace(
                point,
                cost=means[cost],
                cost_se=errors[cost] or None,
                method=NO_TRIGGER,
                triggers_seen=round(means[plain.TRIGGER_RATE] * steps_run),
            )
            if fraction:
                row = replace(
                    row,
                    cost_se=errors[cost],
                    fallback_fraction=fraction,
                    fallback_fraction_se=errors[plain.FRACTION],
                    method="plain",
                )
            if fraction and primary.stable and primary.cost:
                gap = loop.baselines[best].cost - primary.cost + means[excess]
                row = replace(row, relative_gap=gap / primary.cost, relative_gap_se=errors[excess] / primary.cost)
            rows[point] = row
        return rows

    def _rare(self, chances: dict[Point, float], total: Total) -> dict[Point, Point]:
        if not chances:
            return {}
        exact, start_up = self.loop.primary.cost, self._start_up()
        rows = {point: replace(point, cost=exact + start_up, method="out of range") for point in chances}
        points = [point for point in chances if chances[point] >= rare.SMALLEST_CHANCE]
        if not points:
            return rows
        scales = np.array([chances[point] for point in points])
        moments = total(
            "rare",
            rare.RareJob(
                self.loop,
                np.array([point.threshold for point in points]),
                np.array([point.dwell for point in points]),
                scales,
                self.settling,
                self._window,
                self._rare_samples,
                self.experiment.seed,
            ),
        )
        means, errors = (moments.mean * scales).T.tolist(), (moments.standard_error * scales).T.tolist()
        for point, (gap, fraction), (gap_se, fraction_se) in zip(points, means, errors, strict=True):
            rows[point] = replace(
                point,
                cost=exact + start_up + gap,
                cost_se=gap_se,
                fallback_fraction=fraction,
                fallback_fraction_se=fraction_se,
                relative_gap=gap / exact if exact else None,
                relative_gap_se=gap_se / exact if exact else None,
                method="conditional",
            )
        return rows
