"""A sweep through the co-simulation, for scenarios that the compiled engine cannot take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tepsim.montecarlo.moments import Moments
from tepsim.results.run import Design
from tepsim.results.sweep import NO_TRIGGER, Point
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.studies.run.study import run_controller

# The rows of a block's moments. GAP is against the primary alone, under the same noise.
COST, GAP, PRIMARY_COST, FRACTION, TRIGGERS, FAULTED, ENDED = range(7)
_STEPS_PER_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class CosimJob:
    """Trajectory i has the noise of repeat i of `run`. `scenario` is already `burn_in` steps longer."""

    scenario: Scenario
    name: str
    protection: ProtectionPlan
    points: Sequence[Point]
    trajectories: int
    burn_in: int
    with_gap: bool

    @property
    def block_size(self) -> int:
        return max(1, _STEPS_PER_BLOCK // ((self.scenario.steps + 100) * (len(self.points) + 1)))

    @property
    def blocks(self) -> int:
        return -(-self.trajectories // self.block_size)

    def run(self, block: int, check: Callable[[], None]) -> Moments:
        repeats = range(self.trajectories)[block * self.block_size :][: self.block_size]
        samples = np.empty((7, len(self.points), len(repeats)))
        for column, repeat in enumerate(repeats):
            alone = self._figures(self.scenario, self.protection.primary, repeat)[0] if self.with_gap else math.nan
            for row, point in enumerate(self.points):
                plan = self.protection.tuned(dict(point.settings))
                cost, *others = self._figures(self.scenario.with_plan(self.name, plan), self.name, repeat)
                samples[:, row, column] = cost, cost - alone, alone, *others, math.isnan(cost)
        return Moments.of(samples)

    def _figures(self, scenario: Scenario, name: str, repeat: int) -> tuple[float, float, float, bool]:
        run, rows = run_controller(scenario, name, Design(kind=""), repeat), slice(self.burn_in, scenario.steps)
        cost = math.nan if run.ending else run.stage_cost[rows].mean()
        if run.protection is None or not run.protection.fallback[rows].size:
            return cost, math.nan, 0, bool(run.first_fault)
        return cost, run.protection.fallback[rows].mean(), run.protection.triggered[rows].sum(), bool(run.first_fault)

    def rows(self, moments: Moments, exact_cost: float | None) -> tuple[list[Point], float | None]:
        """The rows, and the primary's cost: the exact one if there is one, else its mean over the same noise."""
        means, errors = moments.mean, moments.standard_error
        basis = means[PRIMARY_COST] if exact_cost is None else np.full(len(self.points), exact_cost)
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps, variances = means[GAP] / basis, errors[GAP] ** 2
            if exact_cost is None:
                # The delta method for a ratio. The covariance follows from cost = gap + primary's cost.
                covariance = (errors[COST] ** 2 - variances - errors[PRIMARY_COST] ** 2) / 2
                variances = variances - 2 * gaps * covariance + (gaps * errors[PRIMARY_COST]) ** 2
            gap_errors = np.sqrt(variances.clip(0)) / basis
        rows = []
        for index, point in enumerate(self.points):
            mean, error = list(map(_known, means[:, index])), list(map(_known, errors[:, index]))
            row = replace(
                point,
                cost=mean[COST],
                cost_se=error[COST],
                method=NO_TRIGGER,
                ended_early=mean[ENDED],
                ended_early_se=error[ENDED],
                covers=f"first {self.scenario.steps} steps only",
                triggers_seen=round(means[TRIGGERS, index] * moments.count),
            )
            if mean[FRACTION] != 0:
                row = replace(
                    row,
                    relative_gap=_known(gaps[index]),
                    relative_gap_se=_known(gap_errors[index]),
                    fallback_fraction=mean[FRACTION],
                    fallback_fraction_se=error[FRACTION],
                    method="co-simulation",
                )
            rows.append(row)
        return rows, _known(basis[0])


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
