"""A trial's decision and its grounds, in plain sentences. The scenario's cost is called unsteadiness here."""

from collections.abc import Callable, Mapping
from functools import partial
from statistics import fmean

from tepsim.core.errors import counted
from tepsim.core.phrases import amount, joined, percent, quoted
from tepsim.results.run.record import limit_named
from tepsim.results.trial.record import (
    AT_SAME_PRODUCTION,
    IN_ALARM,
    NO_GO_OUTCOMES,
    OFF_SPEC,
    CaseResult,
    Outcome,
    TrialRecord,
    is_not_compared,
    shares_saved,
    signals_of,
    title_of,
)
from tepsim.results.trial.worth import CONCERNS, main_gain, named, state_of

Cases = Mapping[str, CaseResult]


def cases_with(trial: TrialRecord, *outcomes: Outcome) -> dict[str, CaseResult]:
    """By name, in the trial's order."""
    return {name: case for name, case in trial.cases.items() if case.outcome in outcomes}


def why_not_compared(case: CaseResult) -> str:
    """To follow "since"."""
    if case.trips == case.runs:
        return "the plant trips under both controllers"
    return "both controllers are unstable" if case.unstable else "nothing moves the plant from its rest"


def headline_and_grounds(trial: TrialRecord) -> list[str]:
    """The decision with its first reason, and then the others and what it rests on."""
    reasons = {"go": _go, "no-go": _no_go, "undecided": _undecided}[trial.decision](trial)
    return list(filter(None, [*reasons, *_about_chance(trial)]))


def _go(trial: TrialRecord) -> list[str]:
    signals = signals_of(trial)
    has_alarms = any(limit.kind == "alarm" for signal in signals.limited for limit in signal.limits)
    events = "trip or alarm" if has_alarms else "trip"
    chance = " beyond chance" if trial.added_trips or trial.added_alarms else ""
    gain = main_gain(trial)
    headline = f"Go: against {quoted(trial.baseline)}, {quoted(trial.controller)} adds no {events}{chance}"
    headline += f", and {gain}." if gain else ", but no gain was shown."
    return [headline, _within_margins(trial), _basis(trial)]


def _within_margins(trial: TrialRecord) -> str:
    """Of money and steadiness, in just the cases in which that was shown."""
    within = [
        case
        for case in trial.cases.values()
        if case.compared and not (is_not_compared(case) or case.given or case.unsure)
    ]
    traded = sum(bool(case.given or case.unsure) for case in trial.cases.values())
    trade = f"In {counted(traded, 'case')}, a graver gain makes up for a loss beyond the margins." if traded else ""
    if not within:
        return trade
    if len(within) < len(trial.cases):
        where = f"In {len(within)} of {len(trial.cases)} cases"
    else:
        where = "In its one case" if len(within) == 1 else f"In each of {len(within)} cases"
    bounds = [f"its unsteadiness is at most {percent(trial.margin)} higher"]
    if signals_of(trial).in_role("running cost"):
        bounds.insert(0, f"it is at most {percent(trial.money_margin)} dearer to run")
    return f"{where} {joined(bounds)}. {trade}".rstrip()


def _basis(trial: TrialRecord) -> str:
    if trial.added_trip_bound is None:
        return ""
    bound = f"below {percent(trial.added_trip_bound)} of such runs with 95 % confidence"
    if trial.added_trips:
        return f"Counting those that may be chance, a trip is added in {bound}."
    still = sum(not case.noisy for case in trial.cases.values())
    counted_once = f" That counts {counted(still, 'case')} without noise once each." if still else ""
    return f"No added trip in {counted(trial.independent_runs, 'run')}, so {bound}.{counted_once}"


def _no_go(trial: TrialRecord) -> list[str]:
    reasons = []
    for outcome in NO_GO_OUTCOMES:
        cases = cases_with(trial, outcome)
        if outcome == "failed":
            cases = {name: case for name, case in trial.cases.items() if case.failures}
        if cases:
            reasons.append(_LOSSES[outcome](trial, cases))
    if "kept out" in trial.grounds:
        shares = [case.kept_out for case in trial.cases.values() if case.kept_out and not case.wrong_model]
        reasons.append(f"kept its primary out {percent(fmean(shares))} of the time, so what was tried is the fallback")
    if "risk" in trial.grounds:
        runs = sum(case.runs for case in trial.cases.values())
        reasons.append(
            f"adds a trip in {trial.added_trips:,} of {counted(runs, 'run')}, which is clearly more than the risk of "
            f"{_chance(trial.risk)} allows"
        )
    if "gain" in trial.grounds:
        nouns = {AT_SAME_PRODUCTION: "running cost", "cost": "unsteadiness"}
        saved = [
            f"{percent(high)} of the {nouns[name]}" for name, (_, high) in shares_saved(trial.worth).items() if high > 0
        ]
        at_best = f"at best it saves {joined(saved)}" if saved else "it saves nothing"
        reasons.append(f"misses the gain of {percent(trial.gain)} that is asked for: {at_best}")
    first, *others = reasons
    return [f"No-go: {quoted(trial.controller)} {first}.", *(f"It also {reason}." for reason in others)]


def _added_trips(trial: TrialRecord, cases: Cases) -> str:
    added = counted(sum(case.added_trips for case in cases.values()), "run")
    return f"trips the plant in {added} where {quoted(trial.baseline)} does not, in {named(trial, cases)}"


def _earlier_trips(trial: TrialRecord, cases: Cases) -> str:
    name, case = next(iter(cases.items()))
    own, other = (
        trial.worst[0].record.sampling.moment(time or 0) for time in (case.trip_time, case.baseline_trip_time)
    )
    where = "" if len(cases) == 1 else f" in {quoted(title_of(trial, name))},"
    return (
        f"trips the plant much earlier than {quoted(trial.baseline)} does, in {named(trial, cases)}:{where} on "
        f"average at {own}, against {other}"
    )


def _instability(trial: TrialRecord, cases: Cases) -> str:
    return f"is unstable in {named(trial, cases)}: the longer it runs, the further the plant strays"


def _failures(trial: TrialRecord, cases: Cases) -> str:
    failures = counted(sum(case.failures for case in cases.values()), "run")
    return f"failed in {failures}, in {named(trial, cases)}: {_fault_in(cases)}"


def _fault_in(cases: Cases) -> str:
    return (next(iter(cases.values())).fault or "it gave no input").rstrip(".")


def _added_alarms(trial: TrialRecord, cases: Cases) -> str:
    added = counted(sum(case.added_alarms or 0 for case in cases.values()), "run")
    alarms = dict.fromkeys(key for case in cases.values() for key in case.added_by_alarm)
    which = joined([f"{side} on {trial.in_plain_words(tag)}" for tag, side, _ in map(limit_named, alarms)], most=2)
    return f"raises an alarm, {which}, in {added} where {quoted(trial.baseline)} does not, in {named(trial, cases)}"


def _by_figure(verb: str, name: str, sign: int = 1) -> Callable[[TrialRecord, Cases], str]:
    """Words a loss by the case in which that figure, times `sign`, rose most."""

    def worded(trial: TrialRecord, cases: Cases) -> str:
        figure = max(
            (case.figures[name] for case in cases.values()), key=lambda each: sign * (each.value - each.baseline)
        )
        size = f"{amount(figure.value, figure.unit, 3)} against {amount(figure.baseline, digits=3)}"
        at_worst = "at worst " if len(cases) > 1 else ""
        return f"{verb} than {quoted(trial.baseline)} in {named(trial, cases)}: {at_worst}{size}"

    return worded


def _longer(start: str, trial: TrialRecord, cases: Cases) -> str:
    """By the time that rose most, of those whose names have this `start`."""
    times = [
        (name, figure) for case in cases.values() for name, figure in case.figures.items() if name.startswith(start)
    ]
    name, figure = max(times, key=lambda each: each[1].value - each[1].baseline)
    at_worst = "at worst " if len(cases) > 1 else ""
    return (
        f"is {state_of(trial, name)} for longer than {quoted(trial.baseline)} in {named(trial, cases)}: {at_worst}"
        f"{percent(figure.value / 100)} of the time, against {percent(figure.baseline / 100)}"
    )


def _less_steady(trial: TrialRecord, cases: Cases) -> str:
    ratios = [case.cost_ratio for case in cases.values() if case.cost_ratio]
    up_to = "up to " if len(ratios) > 1 else ""
    size = f": its unsteadiness is {up_to}{amount(max(ratios), digits=3)} times as high" if ratios else ""
    where = named(trial, cases)
    return f"is clearly over {percent(trial.margin)} less steady than {quoted(trial.baseline)} in {where}{size}"


def _ignored_setpoints(trial: TrialRecord, cases: Cases) -> str:
    return f"ignores a set point that {quoted(trial.baseline)} follows, in {named(trial, cases)}"


_LOSSES: dict[Outcome, Callable[[TrialRecord, Cases], str]] = {
    "added trip": _added_trips,
    "unstable": _instability,
    "earlier trip": _earlier_trips,
    "failed": _failures,
    "added alarm": _added_alarms,
    "longer in alarm": partial(_longer, IN_ALARM),
    "off specification": partial(_longer, OFF_SPEC),
    "set point ignored": _ignored_setpoints,
    "makes less": _by_figure("makes less", "production", sign=-1),
    "dearer": _by_figure("is dearer to run, at the same production,", AT_SAME_PRODUCTION),
    "worse": _less_steady,
}


def _undecided(trial: TrialRecord) -> list[str]:
    reasons = []
    further: list[str] = []
    if "model in doubt" in trial.grounds:
        first, *further = trial.model_doubts
        reasons.append(f"the model cannot carry a go. {first.rstrip('.')}")
    if "baseline failed" in trial.grounds:
        broken = cases_with(trial, "baseline failed")
        reasons.append(f"the baseline {quoted(trial.baseline)} failed in {named(trial, broken)}: {_fault_in(broken)}")
    if "nothing compared" in trial.grounds:
        why = why_not_compared(next(iter(trial.cases.values())))
        reasons.append(f"nothing was compared, since {why}")
    if "cases" in trial.grounds:
        unsettled = cases_with(trial, "open")
        concerns = dict.fromkeys(CONCERNS[concern] for case in unsettled.values() for concern in case.unsure)
        seeds = counted(max(case.runs for case in unsettled.values()), "seed")
        reasons.append(
            f"{seeds} cannot tell how {quoted(trial.controller)} compares in {joined(list(concerns))}, in "
            f"{named(trial, unsettled)}"
        )
    if "risk" in trial.grounds:
        reasons.append(
            f"there are too few independent runs to put the chance of an added trip below {_chance(trial.risk)}"
        )
    if "gain" in trial.grounds:
        asked = f"the gain of {percent(trial.gain)} that is asked for"
        has_pairs = any(case.compared for case in trial.cases.values())
        reasons.append(f"the runs do not show {asked}" if has_pairs else f"no run that both finished can show {asked}")
    first, *others = reasons
    return [f"Undecided: {first}.", *further, *(f"Also, {reason}." for reason in others), _basis(trial)]


def _chance(share: float | None) -> str:
    return f"1 in {amount(round(1 / share), digits=3)}" if share and share < 1e-3 else percent(share)


def _about_chance(trial: TrialRecord) -> list[str]:
    """Trips and alarms that the baseline has too."""
    sentences = []
    mixed = {name: case for name, case in trial.cases.items() if case.baseline_trips}
    if mixed:
        total = sum(case.baseline_trips for case in mixed.values())
        prevented = sum(case.prevented_trips for case in mixed.values())
        sentences.append(
            f"The baseline itself trips in {counted(total, 'run')}, in {named(trial, mixed)}. "
            f"The controller prevents {prevented or 'none'} of those trips."
        )
    undecisive = {name: case for name, case in trial.cases.items() if case.outcome not in NO_GO_OUTCOMES}
    for noun, counts in {
        "trip": {name: (case.added_trips, case.prevented_trips) for name, case in undecisive.items()},
        "alarm": {name: (case.added_alarms or 0, case.prevented_alarms or 0) for name, case in undecisive.items()},
    }.items():
        with_added = [name for name, (added, _) in counts.items() if added]
        if with_added:
            added, prevented = map(sum, zip(*map(counts.__getitem__, with_added), strict=True))
            sentences.append(
                f"In {named(trial, with_added)} it adds {'an' if noun == 'alarm' else 'a'} {noun} in "
                f"{counted(added, 'run')}, and prevents one in {prevented:,}."
            )
    return sentences
