"""The verdict of a run: which controller did best, and the few plain sentences that say how each fared.

`assess` puts the sentences in order. Each function below it words one kind of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tepsim.core.errors import counted
from tepsim.core.phrases import joined, number, percent, quantity, quoted
from tepsim.cosim.pacing import Deadlines
from tepsim.protection.log import ProtectionLog
from tepsim.results.following import ignored_setpoints
from tepsim.results.metrics import Crossing, Metrics, measure
from tepsim.results.money import Earnings, Units, money_against
from tepsim.results.replay_verdict import replay_basis, would_have
from tepsim.results.responses import Response, responses
from tepsim.results.run import Estimate, Repeats, RunRecord, Trajectory

# For each controller, this many tags get a sentence of their own about the limits that they crossed.
_TAGS_NAMED = 2
# A protection that divides the cost by more than this has saved "nearly all" of it.
_NEARLY_ALL = 20


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a run shows, by controller. `relative_cost` is a multiple of the lowest cost, or None if there is none.

    `best` is the cheapest controller that finished inside every limit, is not known to be unstable, and ignored no
    set point that another followed.
    """

    metrics: Mapping[str, Metrics]
    relative_cost: Mapping[str, float | None]
    best: str | None
    verdict: tuple[str, ...]
    responses: Mapping[str, Sequence[Response]]


def assess(record: RunRecord) -> Assessment:
    """Measure every controller, choose the best, and word the verdict. With repeats, all of them decide the best."""
    metrics = {name: measure(run) for name, run in record.items()}
    costs = {name: run.cost for name, run in record.items() if run.cost is not None}
    inside = [name for name in costs if not metrics[name].crossings]
    ignored = {name: ignored_setpoints(run, record.values()) for name, run in record.items()}
    unfit = {name for name, run in record.items() if run.design.unstable or ignored[name]}
    details = [
        f"{quoted(name)} did not follow the set point of {joined(tags)}." for name, tags in ignored.items() if tags
    ]
    details += _details(record, metrics, inside)
    repeats = {name: run.repeats for name, run in record.items() if run.repeats}
    if repeats:
        best, verdict = _across_repeats(record, repeats, unfit)
        if details:
            verdict += ["The first run, which the figures show:", *details]
        if record.replay:
            verdict.append(replay_basis(record))
    else:
        eligible = {name: costs[name] for name in inside if name not in unfit}
        best = min(eligible, key=lambda name: eligible[name], default=None)
        verdict = [_headline(record, eligible, best), *would_have(record), *details, _basis(record)]
    lowest = min(costs.values(), default=0.0)
    relative_cost = {name: _relative(run.cost, lowest) for name, run in record.items()}
    return Assessment(
        metrics=metrics,
        relative_cost=relative_cost,
        best=best,
        verdict=tuple(verdict),
        responses={name: responses(record, run) for name, run in record.items()},
    )


def _relative(cost: float | None, lowest: float) -> float | None:
    if cost is None:
        return None
    if lowest == 0:
        return 1.0 if cost == 0 else None
    return cost / lowest


def _headline(record: RunRecord, eligible: Mapping[str, float], best: str | None) -> str:
    """Who did best in a single run. `eligible` has the costs of those that ran without trouble."""
    limited = bool(record.signals.limited)
    if best is None:
        subject = "each" if len(record) > 1 else "it"
        flaws = "ended early, crossed a limit or is unstable" if limited else "ended early or is unstable"
        if any(ignored_setpoints(run, record.values()) for run in record.values()):
            flaws = f"ignored a set point, {flaws}"
        return f"No controller can be recommended from this run: {subject} {flaws}."
    cost = number(eligible[best])
    if len(record) == 1:
        outcome = "stayed inside every limit" if limited else "finished"
        return f"{quoted(best)} {outcome}, at a cost of {cost}."
    if len(eligible) == 1:
        return f"{quoted(best)} is the only controller that ran without trouble, at a cost of {cost}."
    tied = [quoted(name) for name in eligible if eligible[name] == eligible[best]]
    among = "" if len(eligible) == len(record) else " of those that ran without trouble"
    return f"{joined(tied)} had the lowest cost{among}: {cost}."


def _details(record: RunRecord, metrics: Mapping[str, Metrics], inside: list[str]) -> list[str]:
    """Who stayed `inside` the limits, who had trouble, what each protection did, and who missed deadlines."""
    sentences = []
    if record.signals.limited and inside and len(record) > 1:
        names = joined([quoted(name) for name in inside], most=8)
        sentences.append(f"{names} stayed inside every limit.")
    for name, run in record.items():
        sentences += _trouble(run, metrics[name])
    sentences += _money(record, metrics)
    for run in record.values():
        if run.protection and run.rows:
            sentences.append(_protection_effect(record, run, run.protection))
            sentences += _estimates(run, run.protection)
    for name, run in record.items():
        if run.realtime and run.realtime.missed:
            sentences.append(_missed_deadlines(name, run.realtime))
    return sentences


def _money(record: RunRecord, metrics: Mapping[str, Metrics]) -> list[str]:
    """Each protected controller against its fallback; or else the cheapest to run against the first compared."""
    earnings = {
        name: Earnings(each.running_cost, each.production)
        for name, each in metrics.items()
        if each.running_cost is not None
    }
    pairs = [
        (name, record[name].design.fallback or "") for name in earnings if record[name].design.fallback in earnings
    ]
    if not pairs and len(earnings) > 1:
        first, *others = earnings
        pairs = [(min(others, key=lambda name: earnings[name].cost), first)]
    units = Units.of(record.signals)
    return [
        f"Beside {quoted(other)}, {quoted(name)} {money_against(earnings[name], earnings[other], units)}."
        for name, other in pairs
    ]


def _trouble(run: Trajectory, metrics: Metrics) -> list[str]:
    """The limits that it crossed, and how it ended early or would in time."""
    name = quoted(run.name)
    ending = run.ending
    sentences = _limits_crossed(run, metrics)
    if run.status != "tripped" and any(crossing.kind == "trip" for crossing in metrics.crossings):
        about_trip = next((index for index, each in enumerate(sentences) if " trip limit (" in each), -1)
        sentences[about_trip] += " A real plant would have shut down at the trip limit."
    if ending:
        sentences.append(f"{name} {ending.status} at {run.sampling.moment(ending.time)}: {ending.reason}.")
    elif run.design.unstable:
        sentences.append(f"{name} is unstable: the longer it runs, the further the plant strays.")
    return sentences


def _limits_crossed(run: Trajectory, metrics: Metrics) -> list[str]:
    ending = run.ending
    by_tag_and_side: dict[tuple[str, str], list[Crossing]] = {}
    for crossing in metrics.crossings:
        told_by_ending = ending and crossing.tag == ending.tag and crossing.time == ending.time
        if not told_by_ending:
            by_tag_and_side.setdefault((crossing.tag, crossing.side), []).append(crossing)
    groups = list(by_tag_and_side.values())
    sentences = [_tag_crossed(run, metrics, crossings) for crossings in groups[:_TAGS_NAMED]]
    other_tags = list(dict.fromkeys(crossings[0].tag for crossings in groups[_TAGS_NAMED:]))
    if other_tags:
        sentences[-1] += f" Limits were also crossed on {joined(other_tags, most=4)}."
    return sentences


def _tag_crossed(run: Trajectory, metrics: Metrics, crossings: list[Crossing]) -> str:
    """`crossings` are all of one tag, on one side."""
    tag = crossings[0].tag
    side = crossings[0].side
    unit = run.signals.by_tag[tag].unit
    passed = []
    for crossing in crossings:
        limit = quantity(crossing.limit, unit, 6)
        passed.append(f"its {side} {crossing.kind} limit ({limit}) at {run.sampling.moment(crossing.time)}")
    peak = quantity(metrics.peaks[tag][side], unit, 5)
    return f"Under {quoted(run.name)}, {tag} crossed {joined(passed)}; it reached {peak}."


def _protection_effect(record: RunRecord, run: Trajectory, log: ProtectionLog) -> str:
    """How often the protection acted, and what that cost or saved if its primary also ran alone."""
    subject = f"The {log.noun} in {quoted(run.name)}"
    if not run.switches:
        if run.ending or run.design.timed:
            return f"{subject} never triggered."
        return f"{subject} never triggered, so it cost nothing."
    text = (
        f"{subject} triggered {counted(run.switches, 'time')}, "
        f"and the fallback was in charge {percent(run.fallback_fraction)} of the time."
    )
    if log.faults:
        fault = log.faults[0]
        when = run.sampling.moment(run.sampling.time_of(fault.first))
        text += f" Its primary first failed at {when}: {fault.reason}."
    alone = record.get(run.design.primary or "")
    if alone is not None and run.cost is not None:
        text += f" {_against_primary(run.cost, alone)}"
    return text


def _estimates(run: Trajectory, log: ProtectionLog) -> list[str]:
    """What the protection's own figures say of a whole run."""
    if run.cost is None or len(log.kinds) > 1:
        return []
    sentence = log.kinds[0].sum_up(run.protection_means, run.cost)
    return [f"The {log.noun} in {quoted(run.name)} {sentence}."] if sentence else []


def _against_primary(cost: float, alone: Trajectory) -> str:
    if alone.cost is None:
        return f"It finished the run, where {quoted(alone.name)} alone {alone.status}."
    figures = f"{quoted(alone.name)} alone ({number(cost)} against {number(alone.cost)})"
    if alone.cost > _NEARLY_ALL * cost > 0:
        return f"It saved nearly all the cost of {figures}."
    if cost < alone.cost:
        return f"It saved {percent(1 - cost / alone.cost)} of the cost of {figures}."
    if alone.cost == 0:
        return f"It cost more than {figures}."
    return f"It cost {percent(cost / alone.cost - 1)} more than {figures}."


def _missed_deadlines(name: str, paced: Deadlines) -> str:
    return (
        f"{quoted(name)} missed {counted(paced.missed, 'deadline')} of {number(paced.allowed, 3)} s on the wall clock, "
        f"by up to {number(paced.worst_lateness, 3)} s."
    )


def _basis(record: RunRecord) -> str:
    """How little a single run proves."""
    provenance = record.provenance
    if record.replay:
        return replay_basis(record)
    if provenance.noise == "none":
        return "This rests on one run without noise."
    if provenance.seed is None:
        return "Each run rests on one noise realisation, and their seeds differ."
    source = "the recorded one" if provenance.noise == "recorded" else f"seed {provenance.seed}"
    return f"This rests on one noise realisation ({source}); another could rank close results differently."


def _across_repeats(record: RunRecord, repeats: Mapping[str, Repeats], unfit: set[str]) -> tuple[str | None, list[str]]:
    """The controller with the lowest mean cost of those that never had trouble, and the verdict on all repeats."""
    sentences = []
    eligible: dict[str, Estimate] = {}
    for name, each in repeats.items():
        troubles = _troubles_in(each)
        if troubles:
            sentences.append(f"{quoted(name)} {joined(troubles, most=4)} of the runs.")
        elif name not in unfit:
            eligible[name] = each.means["cost"]
        faults = each.rows.get("fault")
        # The first run's own faults are told further on.
        if faults and not faults[0]:
            repeat = next(index for index, fault in enumerate(faults) if fault)
            sentences.append(f"The first fault in {quoted(name)} came in repeat {repeat}: {faults[repeat]}.")

    fewest = min(each.count for each in repeats.values())
    opening = f"Over {counted(fewest, 'noise realisation')}"
    if not eligible:
        return None, [f"{opening}, every controller had trouble or is unstable.", *sentences]
    best = min(eligible, key=lambda name: eligible[name].mean)
    cost = eligible[best]
    among = "" if len(eligible) == len(record) else " of those that never had trouble"
    headline = (
        f"{opening}, {quoted(best)} had the lowest mean cost{among}: {number(cost.mean)} "
        f"(95 % interval {number(cost.low)} to {number(cost.high)})."
    )
    close = [quoted(name) for name in eligible if name != best and eligible[name].low <= cost.high]
    if close:
        sentences.insert(0, f"Its interval overlaps that of {joined(close)}.")
    return best, [headline, *sentences]


def _troubles_in(repeats: Repeats) -> list[str]:
    """Phrases such as "tripped in 5 %", to be followed by "of the runs"."""
    troubles = []
    for status, share in repeats.status.items():
        if share.mean and status != "ok":
            what = "was unstable" if status == "destabilised" else status
            troubles.append(f"{what} in {percent(share.mean)}")
    for limit, share in repeats.crossed.items():
        if share.mean:
            troubles.append(f"passed its {limit} limit in {percent(share.mean)}")
    return troubles
