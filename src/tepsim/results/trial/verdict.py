"""A trial's decision and its grounds, in plain sentences."""

from collections.abc import Mapping
from statistics import fmean

from tepsim.core.errors import counted
from tepsim.core.phrases import amount, joined, number, percent, quantity, quoted
from tepsim.results.shared.money import Earnings, Units, money_against
from tepsim.results.trial.record import CaseResult, Figure, Outcome, Search, TrialRecord, varying_tag

_Cases = Mapping[str, CaseResult]


def trial_verdict(trial: TrialRecord) -> tuple[str, ...]:
    """The decision with its reason comes first."""
    headline, *grounds = {"go": _go, "no-go": _no_go, "undecided": _undecided}[trial.decision](trial)
    found = [_search_finding(trial, trial.search)] if trial.search else []
    sentences = [
        headline,
        *found,
        *grounds,
        _gain(trial),
        *_in_plant_terms(trial),
        *_about_trips(trial),
        _out_of_charge(trial),
    ]
    if trial.log:
        sentences.append(f"This is a prediction through a linear model, on the log {trial.log}.")
    return tuple(filter(None, sentences))


def _with(trial: TrialRecord, outcome: Outcome) -> _Cases:
    return {name: case for name, case in trial.cases.items() if case.outcome == outcome}


def _named(cases: _Cases) -> str:
    return joined([quoted(name) for name in cases])


def _go(trial: TrialRecord) -> list[str]:
    trips = "adds no trip beyond chance" if trial.added_trips else "adds no trip"
    cases = "its one case" if len(trial.cases) == 1 else f"each of {len(trial.cases)} cases"
    headline = (
        f"Go: {quoted(trial.controller)} {trips}, and in {cases} costs at most {percent(trial.margin)} more "
        f"than {quoted(trial.baseline)}."
    )
    return [headline, _basis(trial)]


def _basis(trial: TrialRecord) -> str:
    still = sum(not case.noisy for case in trial.cases.values())
    if still == len(trial.cases) and trial.log:
        return "It holds for what happened in the log, and says nothing of what did not."
    if still == len(trial.cases):
        return "Nothing in these runs is random, so this holds exactly for these cases, and says nothing of noise."
    if trial.added_trip_bound is None:
        return ""
    counted_once = f" That counts {counted(still, 'case')} without noise once each." if still else ""
    where = " of the other cases" if trial.added_trips else ""
    return (
        f"No added trip in {counted(trial.independent_runs, 'run')}{where}, so below "
        f"{percent(trial.added_trip_bound)} of such runs with 95 % confidence.{counted_once}"
    )


def _no_go(trial: TrialRecord) -> list[str]:
    baseline = quoted(trial.baseline)
    reasons = []
    tripping = _with(trial, "added trip")
    if tripping:
        added = counted(sum(case.added_trips for case in tripping.values()), "run")
        reasons.append(f"trips the plant in {added} where {baseline} does not, in {_named(tripping)}")
    failing = {name: case for name, case in trial.cases.items() if case.failures}
    if failing:
        failures = counted(sum(case.failures for case in failing.values()), "run")
        fault = next(iter(failing.values())).fault or "it gave no input"
        reasons.append(f"failed in {failures}, in {_named(failing)}: {fault.rstrip('.')}")
    worse = _with(trial, "worse")
    if worse:
        ratios = [case.cost_ratio for case in worse.values() if case.cost_ratio]
        size = f", up to {amount(max(ratios), digits=3)} times as much" if ratios else ""
        reasons.append(f"costs clearly over {percent(trial.margin)} more than {baseline} in {_named(worse)}{size}")
    deaf = _with(trial, "set point ignored")
    if deaf:
        reasons.append(f"ignores a set point that {baseline} follows, in {_named(deaf)}")
    first, *others = reasons
    return [f"No-go: {quoted(trial.controller)} {first}.", *(f"It also {reason}." for reason in others)]


def _undecided(trial: TrialRecord) -> list[str]:
    broken = _with(trial, "baseline failed")
    if broken:
        fault = next(iter(broken.values())).fault or "it gave no input"
        return [f"Undecided: the baseline {quoted(trial.baseline)} failed in {_named(broken)}: {fault.rstrip('.')}."]
    unsettled = _with(trial, "open")
    if unsettled:
        reason = f"{counted(trial.seeds, 'seed')} cannot tell whether {quoted(trial.controller)} is worse than allowed"
        reason += f" in {_named(unsettled)}"
    elif not any(case.compared for case in trial.cases.values()):
        return ["Undecided: the plant trips under both controllers, so no cost could be compared. Try milder cases."]
    else:
        reason = f"there are too few runs to put the chance of an added trip below {percent(trial.risk)}"
    if trial.more_seeds is None:
        advice = "No number of seeds within the limits is likely to settle it. Choose another margin or risk."
    else:
        total = trial.seeds + trial.more_seeds
        advice = f"About {counted(trial.more_seeds, 'more seed')} would settle it: --set trial.seeds={total}"
    return [f"Undecided: {reason}.", advice, _basis(trial)]


def _gain(trial: TrialRecord) -> str:
    ratios = {name: case.cost_ratio for name, case in trial.cases.items() if case.cost_ratio is not None}
    if not ratios:
        return ""
    best = min(ratios, key=ratios.__getitem__)
    worst = max(ratios, key=ratios.__getitem__)
    if len(ratios) == 1:
        return f"Its cost is {number(ratios[best], 3)} times the baseline's, in {quoted(best)}."
    return (
        f"Its cost is from {number(ratios[best], 3)} times the baseline's, in {quoted(best)}, "
        f"to {amount(ratios[worst], digits=3)} times, in {quoted(worst)}."
    )


def _in_plant_terms(trial: TrialRecord) -> list[str]:
    """Money, production and variability, as means over the cases that have them."""
    by_name: dict[str, list[Figure]] = {}
    for case in trial.cases.values():
        for name, figure in case.figures.items():
            by_name.setdefault(name, []).append(figure)
    own = {name: fmean(each.value for each in figures) for name, figures in by_name.items()}
    others = {name: fmean(each.baseline for each in figures) for name, figures in by_name.items()}
    units = {name: figures[0].unit for name, figures in by_name.items()}
    sentences = []
    if "running_cost" in own:
        earnings = [Earnings(each["running_cost"], each.get("production")) for each in (own, others)]
        money = money_against(earnings[0], earnings[1], Units(units["running_cost"], units.get("production", "")))
        sentences.append(f"{'Over the cases it' if len(trial.cases) > 1 else 'It'} {money}.")
    swings = [
        f"the variability of {trial.in_plain_words(tag)} is {quantity(own[name], units[name], 3)}, "
        f"against {number(others[name], 3)}"
        for name in own
        if (tag := varying_tag(name))
    ]
    if swings:
        sentences.append(f"On average {'; '.join(swings[:3])}.")
    return sentences


def _about_trips(trial: TrialRecord) -> list[str]:
    sentences = []
    mixed = {name: case for name, case in trial.cases.items() if case.baseline_trips}
    if mixed:
        total = sum(case.baseline_trips for case in mixed.values())
        prevented = sum(case.prevented_trips for case in mixed.values())
        sentences.append(
            f"The baseline itself trips in {counted(total, 'run')}, in {_named(mixed)}. "
            f"The controller prevents {prevented or 'none'} of those trips."
        )
    by_chance = {name: case for name, case in mixed.items() if case.added_trips}
    if by_chance:
        counts = [
            f"{case.added_trips} added and {case.prevented_trips} prevented in {quoted(name)}"
            for name, case in by_chance.items()
        ]
        sentences.append(
            f"There an added trip may be chance, so trips added are weighed against trips prevented: {joined(counts)}."
        )
    left_out = sum(case.runs - case.compared for case in trial.cases.values())
    if left_out:
        sentences.append(f"The costs leave out {counted(left_out, 'run')} that one of the two did not finish.")
    return sentences


def _out_of_charge(trial: TrialRecord) -> str:
    """A protected controller can pass merely because its primary is kept out."""
    idle = {name: case for name, case in trial.cases.items() if (case.fallback_fraction or 0) > 0.5}
    return f"The fallback was in charge for most of the time in {_named(idle)}." if idle else ""


def _search_finding(trial: TrialRecord, search: Search) -> str:
    protection = quoted(trial.controller)
    if search.tripped:
        return (
            f"The search found a primary that trips the plant behind {protection}, in {quoted(search.run.case)}, "
            f"after {search.runs:,} of {search.budget:,} runs. So this protection does not make every primary safe."
        )
    cost = f" The worst costs {number(search.cost_ratio, 3)} times the baseline." if search.cost_ratio else ""
    return (
        f"In {search.runs:,} runs the search found no primary that trips the plant behind {protection}. "
        f"That is no proof that there is none.{cost}"
    )
