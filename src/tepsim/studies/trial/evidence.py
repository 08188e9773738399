"""The statistics of paired runs. Each test is one-sided, and errs with about the chance that it is given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, betaincinv, ndtri, stdtr, stdtrit

from tepsim.core.arrays import Vector
from tepsim.results.shared.order import Finding

#: A difference below this share of the values is rounding, and so is any cost below the floor.
ROUNDING = 1e-9
COST_FLOOR = 1e-20
# A gain that chance alone would give less often than this is worth more runs.
_HOPEFUL = 0.1
# The sign test gets this share of the error of Student's, on top.
_SIGN_TEST_SHARE = 0.25


class Errors(NamedTuple):
    """The chances with which a test may wrongly find the same, better, or worse."""

    same: float
    better: float
    worse: float


class Leaning(NamedTuple):
    """Where so many `runs` leave an unsettled test, so as to tell what more would do.

    It passes once the score `passing` is significantly below 0 at `pass_error`, and fails once `failing` is
    significantly above 0 at `fail_error`. Both are in standard errors.
    """

    runs: int
    passing: float
    failing: float
    pass_error: float
    fail_error: float

    def chances(self, growth: float) -> tuple[float, float]:
        """That it passes and that it fails, with `growth` times as many runs, which include these.

        The true mean is as uncertain as these runs leave it, so a lucky or unlucky start is allowed for.
        """
        if growth <= 1:
            return 0.0, 0.0
        count = round(self.runs * growth)
        short_of_passing = self.passing * math.sqrt(growth) + _quantile(count, self.pass_error)
        short_of_failing = _quantile(count, self.fail_error) - self.failing * math.sqrt(growth)
        passes, fails = (
            float(stdtr(self.runs - 1, -short / math.sqrt(growth - 1)))
            for short in (short_of_passing, short_of_failing)
        )
        return passes, min(fails, 1 - passes)


class Judgement(NamedTuple):
    """A test's `finding`. One that more runs may change has a `leaning`, unless there are too few to tell."""

    finding: Finding
    leaning: Leaning | None = None


def judge_excess(excess: Vector, errors: Errors) -> Judgement:
    """Whether the mean of each run's `excess` over a tolerance is at most 0, by Student's test.

    One terrible run swamps that test. So a positive mean is also worse if nearly every run has an excess, by the
    sign test.
    """
    count = len(excess)
    if count < 2:
        return Judgement(Finding.OPEN)
    score = _score(excess)
    is_nearly_always = bdtrc(np.count_nonzero(excess > 0) - 1, count, 0.5) <= _SIGN_TEST_SHARE * errors.worse
    if score >= _quantile(count, errors.worse) or (score > 0 and is_nearly_always):
        return Judgement(Finding.WORSE)
    if -score >= _quantile(count, errors.same):
        return Judgement(Finding.SAME)
    return Judgement(Finding.OPEN, Leaning(count, score, score, errors.same, errors.worse))


def judge_gain(gain: Vector, errors: Errors) -> Judgement:
    """Whether the mean `gain` of two runs or more is above 0, by Student's test."""
    count = len(gain)
    score = _score(gain)
    if score < _quantile(count, _HOPEFUL):
        return Judgement(Finding.SAME)
    if score >= _quantile(count, errors.better):
        return Judgement(Finding.BETTER)
    return Judgement(Finding.HOPEFUL, Leaning(count, -score, -score, errors.better, 1 - _HOPEFUL))


def judge_events(added: int, prevented: int, runs: int, margin: float, errors: Errors) -> Judgement:
    """For trips or alarms that the baseline has too.

    Worse, or better: more are added than prevented, or fewer, by McNemar's mid-p test. The same: none was added, or
    the share of runs with an added one is at most `margin` above that with a prevented one, by Tango's score test.
    """
    if _lopsidedness(added, prevented) <= errors.worse:
        return Judgement(Finding.WORSE)
    if _lopsidedness(prevented, added) <= errors.better:
        return Judgement(Finding.BETTER)
    if not added and not prevented:
        return Judgement(Finding.SAME)
    tilt = (added - prevented) / math.sqrt(added + prevented)
    over_margin = _tangos_score(added, prevented, runs, margin)
    if added and over_margin > ndtri(errors.same):
        return Judgement(Finding.OPEN, Leaning(runs, over_margin, tilt, errors.same, errors.worse))
    if _lopsidedness(prevented, added) <= _HOPEFUL:
        return Judgement(Finding.HOPEFUL, Leaning(runs, tilt, tilt, errors.better, 1 - _HOPEFUL))
    return Judgement(Finding.SAME)


def ratio_interval(costs: Vector, baseline: Vector, error: float) -> tuple[float | None, float | None]:
    """Fieller's interval for the ratio of the two means. None stands for an open end.

    It holds every r for which Student's test cannot tell the mean of costs − r baseline from 0.
    """
    count = len(costs)
    if count < 2 or not baseline.mean() > COST_FLOOR:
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


def mean_interval(samples: Sequence[Vector], error: float) -> tuple[float | None, float | None]:
    """For the mean of their means, by Welch and Satterthwaite. Both ends are open if a sample has only one value."""
    if min(map(len, samples)) < 2:
        return None, None
    size = max(float(np.abs(sample).max()) for sample in samples) or 1.0
    mean = float(np.mean([sample.mean() for sample in samples]))
    variances = np.array([(sample / size).var(ddof=1) / len(sample) for sample in samples])
    if not variances.sum() > ROUNDING**2:
        return mean, mean
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / [len(sample) - 1 for sample in samples])
    reach = float(stdtrit(freedom, 1 - error)) * size * math.sqrt(variances.sum()) / len(samples)
    return mean - reach, mean + reach


def chance_interval(count: int, runs: int, error: float) -> tuple[float, float]:
    """Clopper and Pearson's bounds on the chance of something that `count` of these independent `runs` showed."""
    low = betaincinv(count, runs - count + 1, error) if count else 0.0
    high = betaincinv(count + 1, runs - count, 1 - error) if count < runs else 1.0
    return float(low), float(high)


def runs_for_bound(chance: float, error: float) -> int:
    """The fewest runs without an event that put its chance at or below this."""
    return math.ceil(math.log(error) / math.log1p(-chance))


def _score(values: Vector) -> float:
    """Student's t against a mean of 0. Values that are all alike give an infinite one, and 0 counts as below."""
    shares = values / (np.abs(values).max() or 1.0)
    spread = float(shares.std(ddof=1))
    if not spread:
        return math.inf if shares[0] > 0 else -math.inf
    return float(shares.mean()) / spread * math.sqrt(len(values))


def _lopsidedness(heads: int, tails: int) -> float:
    """The chance that a fair coin gives more heads, and half that of just so many."""
    tosses = heads + tails
    return float(bdtrc(heads, tosses, 0.5) + bdtrc(heads - 1, tosses, 0.5)) / 2


def _tangos_score(added: int, prevented: int, runs: int, margin: float) -> float:
    """By how many standard errors the difference of the two shares is above `margin` (Tango, 1998)."""
    slope = (2 * runs - added + prevented) * margin - added - prevented
    # The likeliest chance of a prevented one, if the difference were just the margin.
    chance = (math.sqrt(slope**2 + 8 * runs * prevented * margin * (1 - margin)) - slope) / (4 * runs)
    return (added - prevented - runs * margin) / math.sqrt(runs * (2 * chance + margin * (1 - margin)))


def _quantile(count: int, error: float) -> float:
    return float(stdtrit(count - 1, 1 - error))
