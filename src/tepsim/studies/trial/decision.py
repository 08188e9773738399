"""From the results of a trial's cases to one decision."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from scipy.special import ndtri

from tepsim.core import limits
from tepsim.results.shared.order import Finding
from tepsim.results.trial.record import NO_GO_OUTCOMES, CaseResult, Decision, Figure, Ground, shares_saved
from tepsim.scenario.validate.schemas import TrialTable
from tepsim.studies.trial.case import KEPT_OUT, JudgedCase
from tepsim.studies.trial.checks import ERROR
from tepsim.studies.trial.evidence import ROUNDING, Judgement, Leaning, chance_interval, runs_for_bound
from tepsim.studies.trial.seeds import Unsettled, seeds_that_settle

_MOSTLY = 0.5
# More seeds cannot remove these.
_BEYOND_SEEDS: tuple[Ground, ...] = ("model in doubt", "baseline failed", "nothing compared")


class Ruling(NamedTuple):
    """The fields of a `TrialRecord` that follow from its cases."""

    decision: Decision
    grounds: tuple[Ground, ...]
    more_seeds: int | None
    independent_runs: int
    added_trip_bound: float | None


class _Risk(NamedTuple):
    """`added` trips in so many `independent` runs. Each further seed gives `noisy` more of those."""

    added: int
    independent: int
    noisy: int

    @property
    def interval(self) -> tuple[float, float]:
        return chance_interval(self.added, self.independent, ERROR)


def decide(
    cases: Sequence[JudgedCase],
    seeds: int,
    table: TrialTable,
    worth: Mapping[str, Figure],
    first_added_trips: int,
    is_model_in_doubt: bool,
) -> Ruling:
    """Any case can make a no-go. A go needs every case settled, something compared, and the `risk` and `gain` shown.

    Every case had at least `seeds` runs, and `first_added_trips` are those added on them.
    """
    results = [case.result for case in cases]
    outcomes = {result.outcome for result in results}
    as_designed = [result for result in results if not result.wrong_model] or results
    tried = [result for result in as_designed if result.outcome != "not compared"]
    risk = _risk(results, seeds, first_added_trips)
    on_risk = _judge_risk(risk, table.risk)
    on_gain = _judge_gain(worth, table.gain, seeds)
    bound = risk.interval[1] if risk.noisy else None
    against: dict[Ground, bool] = {
        "cases": bool(outcomes & set(NO_GO_OUTCOMES)),
        "kept out": _is_kept_out(tried),
        "risk": on_risk.finding == Finding.WORSE,
        "gain": on_gain.finding == Finding.WORSE,
    }
    if any(against.values()):
        return Ruling("no-go", _those_that_hold(against), None, risk.independent, None)
    unsure: dict[Ground, bool] = {
        "model in doubt": is_model_in_doubt,
        "baseline failed": "baseline failed" in outcomes,
        "nothing compared": not tried,
        "cases": "open" in outcomes,
        "risk": on_risk.finding == Finding.OPEN,
        "gain": on_gain.finding == Finding.OPEN,
    }
    grounds = _those_that_hold(unsure)
    if not grounds:
        return Ruling("go", (), None, risk.independent, bound)
    more = None
    has_no_pairs = "gain" in grounds and not any(result.compared for result in tried)
    if not set(grounds) & set(_BEYOND_SEEDS) and not has_no_pairs:
        needed = _seeds_needed(cases, seeds, risk, table.risk, {"risk": on_risk, "gain": on_gain})
        more = needed - seeds if needed and needed * len(cases) <= limits.TRIAL_RUNS else None
    return Ruling("undecided", grounds, more, risk.independent, bound)


def _those_that_hold(grounds: Mapping[Ground, bool]) -> tuple[Ground, ...]:
    return tuple(ground for ground, holds in grounds.items() if holds)


def _is_kept_out(tried: Sequence[CaseResult]) -> bool:
    """Nearly all the time; or most of it, with nothing gained in the rest."""
    share = fmean([result.kept_out for result in tried if result.kept_out is not None] or [0])
    return share >= KEPT_OUT or (share > _MOSTLY and not any(result.gained for result in tried))


def _risk(results: Sequence[CaseResult], seeds: int, first_added_trips: int) -> _Risk:
    """Over the cases in equal shares. Further runs of an open case can raise the count, but never lower it."""
    # Where the baseline always trips, no run could have added one.
    usable = [result for result in results if not result.baseline_failures and result.baseline_trips < result.runs]
    noisy = sum(result.noisy for result in usable)
    # A case without noise counts once, however often it is run.
    independent = noisy * seeds + len(usable) - noisy
    in_proportion = sum(result.added_trips * seeds / result.runs for result in usable)
    added = max(first_added_trips, math.ceil(in_proportion - ROUNDING))
    return _Risk(min(added, independent), independent, noisy)


def _judge_risk(risk: _Risk, allowed: float | None) -> Judgement:
    if allowed is None:
        return Judgement(Finding.SAME)
    low, high = risk.interval
    if high <= allowed:
        return Judgement(Finding.SAME)
    if low > allowed:
        return Judgement(Finding.WORSE)
    if not risk.added or risk.independent < 2:
        return Judgement(Finding.OPEN)
    share = risk.added / risk.independent
    score = (share - allowed) / math.sqrt(max(share, allowed) / risk.independent)
    return Judgement(Finding.OPEN, Leaning(risk.independent, score, score, ERROR, ERROR))


def _judge_gain(worth: Mapping[str, Figure], needed: float | None, seeds: int) -> Judgement:
    """Either money or steadiness will do."""
    if needed is None:
        return Judgement(Finding.SAME)
    intervals = shares_saved(worth).values()
    least = max(needed, ROUNDING)
    if any(low >= least for low, _ in intervals):
        return Judgement(Finding.SAME)
    in_reach = [(low, high) for low, high in intervals if high >= least]
    if not in_reach:
        return Judgement(Finding.WORSE if intervals else Finding.OPEN)
    score = min((2 * least - low - high) / (high - low) for low, high in in_reach) * -ndtri(ERROR / 2)
    return Judgement(Finding.OPEN, Leaning(seeds, score, score, ERROR / 2, ERROR / 2))


def _seeds_needed(
    cases: Sequence[JudgedCase], seeds: int, risk: _Risk, allowed: float | None, conditions: Mapping[str, Judgement]
) -> int | None:
    """None if no number would do."""
    unsettled = [case.unsettled for case in cases if case.unsettled]
    least = 0
    for name, judgement in conditions.items():
        if judgement.finding != Finding.OPEN:
            continue
        if not risk.noisy:
            return None
        if name == "risk" and allowed and not risk.added:
            least = seeds + math.ceil((runs_for_bound(allowed, ERROR) - risk.independent) / risk.noisy)
        else:
            unsettled.append(Unsettled(seeds, (judgement.leaning,)))
    needed = seeds_that_settle(unsettled) if unsettled else least
    return needed and max(needed, least)
