"""What paired runs say of costs and of trips. Each test is one-sided, and errs with a chance of at most `error`."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, stdtrit

from tepsim.core import limits
from tepsim.core.arrays import Vector

Finding = Literal["within", "beyond", "open"]

# A difference of costs below this share of them is rounding, and so is any cost below the floor.
_ROUNDING = 1e-9
_COST_FLOOR = 1e-20


class Judgement(NamedTuple):
    """Whether the controller is within the margin. If that is open, about `runs_needed` in all would tell."""

    finding: Finding
    runs_needed: int | None = None


def ratio_interval(costs: Vector, baseline: Vector, error: float) -> tuple[float | None, float | None]:
    """Fieller's interval for the ratio of the two means. None stands for an open end.

    It holds every r for which Student's test cannot tell the mean of costs − r baseline from 0.
    """
    count = len(costs)
    if count < 2 or not baseline.mean() > _COST_FLOOR:
        return None, None
    ratio = float(costs.mean() / baseline.mean())
    if not ratio:
        return 0.0, 0.0
    # In units of each mean, and around the estimate, so that nothing overflows or cancels.
    shares = baseline / baseline.mean()
    residuals = costs / costs.mean() - shares
    (own, cross), (_, of_baseline) = np.cov(residuals, shares) * _quantile(count, error) ** 2 / count
    if of_baseline >= 1:
        return None, None
    reach = math.sqrt(cross**2 + (1 - of_baseline) * own)
    low, high = (float(1 + (side * reach - cross) / (1 - of_baseline)) for side in (-1, 1))
    return ratio * max(low, 0.0), ratio * high


def difference_interval(differences: Vector, error: float) -> tuple[float | None, float | None]:
    """Student's interval for their mean. Both ends are open if there is only one."""
    count = len(differences)
    if count < 2:
        return None, None
    reach = _quantile(count, error) * float(differences.std(ddof=1)) / math.sqrt(count)
    return float(differences.mean()) - reach, float(differences.mean()) + reach


def judge_costs(costs: Vector, baseline: Vector, margin: float, error: float) -> Judgement:
    """Whether the mean cost is within a share `margin` above the baseline's, by Student's paired test."""
    if len(costs) < 2:
        return Judgement("open", 2)
    size = max(float(costs.max()), float(baseline.max()))
    if size < _COST_FLOOR:
        return Judgement("within")
    excess = (costs - (1 + margin) * baseline) / size - _ROUNDING
    mean = float(excess.mean())
    spread = float(excess.std(ddof=1))

    def settles(count: int) -> bool:
        return _quantile(count, error) * spread / math.sqrt(count) <= abs(mean)

    if settles(len(excess)):
        return Judgement("beyond" if mean > 0 else "within")
    return Judgement("open", _least_count(settles, len(excess)))


def judge_trips(added: int, prevented: int, runs: int, margin: float, error: float) -> Judgement:
    """For a case in which the baseline trips too.

    Beyond: more trips are added than prevented, by McNemar's exact test. Within: the share of runs with an added trip
    is at most `margin` above that with a prevented one, by Clopper and Pearson's bounds on each.
    """

    def finding(count: int) -> Finding:
        more = added * count / runs
        fewer = prevented * count / runs
        # The chance of so many heads or more, if a fair coin chose between added and prevented.
        if betainc(more, fewer + 1, 0.5) <= error:
            return "beyond"
        most_added = betaincinv(more + 1, count - more, 1 - error / 2) if more < count else 1.0
        least_prevented = betaincinv(fewer, count - fewer + 1, error / 2) if fewer else 0.0
        return "within" if most_added - least_prevented <= margin else "open"

    if finding(runs) != "open":
        return Judgement(finding(runs))
    return Judgement("open", _least_count(lambda count: finding(count) != "open", runs))


def chance_bound(runs: int, error: float) -> float:
    """The highest chance of something that none of these independent runs showed."""
    return -math.expm1(math.log(error) / runs)


def runs_for_bound(chance: float, error: float) -> int:
    """The inverse of `chance_bound`, rounded up."""
    return math.ceil(math.log(error) / math.log1p(-chance))


def _quantile(count: int, error: float) -> float:
    return float(stdtrit(count - 1, 1 - error))


def _least_count(settles: Callable[[int], bool], count: int) -> int | None:
    """To within a few per cent, the least number above `count` that `settles`. None if that is past the limit."""
    while count < limits.TRIAL_RUNS:
        count += 1 + count // 30
        if settles(count):
            return count
    return None
