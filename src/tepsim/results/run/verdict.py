"""The verdict of a run: which controller did best, and the few plain sentences that say how each fared.

`assess` puts the sentences in order. Each function below it words one kind of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tepsim.core.errors import counted
from tepsim.core.phrases import amount, joined, number, percent, quoted
from tepsim.cosim.pacing import Deadlines
from tepsim.plant.wording import mention
from tepsim.protection.log import ProtectionLog
from tepsim.results.run.advice import Advice, advise
from tepsim.results.run.metrics import Metrics, measure, trip_time
from tepsim.results.run.observed import live_advice, live_basis, replay_basis, would_have
from tepsim.results.run.record import Estimate, RunRecord, Trajectory
from tepsim.results.run.responses import Response, ignored_setpoints, responses
from tepsim.results.run.trouble import Trouble, trouble_in_full, troubles_in_repeats, worst_first, worst_trouble
from tepsim.results.shared.money import Earnings, Units, money_against

# A protection that divides the cost by more than this has saved "nearly all" of it.
_NEARLY_ALL = 20
_UNRANKED = "Each figure holds only under the conditions of its own run."


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a run shows, by controller. `relative_cost` is a multiple of the lowest cost, or None if there is none.

    `best` is the advice's choice, or a steadier one that differs from it in nothing graver: it has no margin for
    steadiness. The `verdict` opens with the sentences of the `advice`, and `basis` is the one that says what it
    rests on.
    """

    metrics: Mapping[str, Metrics]
    relative_cost: Mapping[str, float | None]
    best: str | None
    verdict: tuple[str, ...]
    responses: Mapping[str, Sequence[Response]]
    advice: Advice
    basis: str


def assess(record: RunRecord) -> Assessment:
    """Measure every controller, choose the best, and word the verdict. With repeats, all of them decide the best."""
    metrics = {name: measure(run) for name, run in record.items()}
    costs = {name: run.cost for name, run in record.items() if run.cost is not None}
    inside = [name for name in costs if not metrics[name].crossings]
    untripped = [run for name, run in record.items() if trip_time(run, metrics[name]) is None]
    ignored = {name: ignored_setpoints(run, untripped) for name, run in record.items()}
    advice, best = advise(record, metrics, ignored)
    details = [*_set_points_left(record, ignored), *_details(record, metrics, inside)]
    if any(run.repeats for run in record.values()):
        grounds = _across_repeats(record, advice.troubles)
        basis = grounds[0]
        if details:
            grounds += ["The first run, which the figures show:", *details]
        if record.replay:
            grounds.append(replay_basis(record))
    else:
        sound = {name: cost for name, cost in costs.items() if not advice.troubles[name]}
        basis = _basis(record)
        grounds = [*would_have(record, metrics), *details, *_lowest_cost(record, sound), basis]
    if record.live:
        best = None
        advice = live_advice(record, record.live, metrics, advice)
        basis = live_basis(record.live)
        grounds = [*trouble_in_full(record[advice.today], metrics[advice.today]), basis]
    lowest = min(costs.values(), default=0.0)
    return Assessment(
        metrics=metrics,
        relative_cost={name: _relative(run.cost, lowest) if record.is_fair else None for name, run in record.items()},
        best=best,
        verdict=(*advice.sentences, *grounds),
        responses={name: responses(record, run) for name, run in record.items()},
        advice=advice,
        basis=basis,
    )


def _set_points_left(record: RunRecord, ignored: Mapping[str, list[str]]) -> list[str]:
    by_tag = record.signals.by_tag
    return [
        f"{quoted(name)} did not follow the set point of {joined([mention(by_tag[tag]) for tag in tags])}."
        for name, tags in ignored.items()
        if tags
    ]


def _relative(cost: float | None, lowest: float) -> float | None:
    if cost is None:
        return None
    if lowest == 0:
        return 1.0 if cost == 0 else None
    return cost / lowest


def _lowest_cost(record: RunRecord, eligible: Mapping[str, float]) -> list[str]:
    """Who was steadiest in a single run, by the scenario's cost. `eligible` are those that ran without trouble."""
    if len(record) == 1 or not eligible or not record.is_fair:
        return []
    lowest = min(eligible.values())
    tied = joined([quoted(name) for name in eligible if eligible[name] == lowest])
    if len(eligible) == 1:
        return [
            f"{tied} is the only controller that ran without trouble, at a {_cost_word(record)} of {amount(lowest)}."
        ]
    among = "" if len(eligible) == len(record) else " of those that ran without trouble"
    return [f"{tied} had the lowest {_cost_word(record)}{among}: {amount(lowest)}."]


def _details(record: RunRecord, metrics: Mapping[str, Metrics], inside: list[str]) -> list[str]:
    """Who stayed `inside` the limits, who had trouble, what each protection did, and who missed deadlines."""
    sentences = []
    if record.signals.limited and inside and len(record) > 1:
        names = joined([quoted(name) for name in inside], most=8)
        sentences.append(f"{names} stayed inside every limit.")
    for name in worst_first({name: worst_trouble(run, metrics[name]) for name, run in record.items()}):
        sentences += trouble_in_full(record[name], metrics[name])
    sentences += _money(record, metrics)
    for run in record.values():
        if run.protection and run.rows:
            sentences.append(_protection_effect(record, metrics, run, run.protection))
            if trip_time(run, metrics[run.name]) is None:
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
        if each.running_cost is not None and trip_time(record[name], each) is None
    }
    pairs = [
        (name, record[name].design.fallback or "") for name in earnings if record[name].design.fallback in earnings
    ]
    if not pairs and len(earnings) > 1 and record.is_fair:
        first, *others = earnings
        pairs = [(min(others, key=lambda name: earnings[name].cost), first)]
    units = Units.of(record.signals)
    return [
        f"Beside {quoted(other)}, {quoted(name)} {money_against(earnings[name], earnings[other], units)}."
        for name, other in pairs
    ]


def _protection_effect(record: RunRecord, metrics: Mapping[str, Metrics], run: Trajectory, log: ProtectionLog) -> str:
    """How often the protection acted, and what that cost or saved if its primary also ran alone."""
    subject = f"The {log.noun} in {quoted(run.name)}"
    if not run.switches:
        if run.ending or run.design.timed:
            return f"{subject} never triggered."
        return f"{subject} never triggered, so it cost nothing."
    times = "once" if run.switches == 1 else counted(run.switches, "time")
    text = f"{subject} triggered {times}, and the fallback was in charge {percent(run.fallback_fraction)} of the time."
    if log.faults:
        fault = log.faults[0]
        when = run.sampling.moment(run.sampling.time_of(fault.first))
        text += f" Its primary first failed at {when}: {fault.reason}."
    alone = record.get(run.design.primary or "")
    if alone is not None and run.cost is not None and trip_time(run, metrics[run.name]) is None:
        text += f" {_against_primary(run.cost, alone, metrics[alone.name])}"
    return text


def _estimates(run: Trajectory, log: ProtectionLog) -> list[str]:
    """What the protection's own figures say of a whole run."""
    if run.cost is None or len(log.kinds) > 1:
        return []
    sentence = log.kinds[0].sum_up(run.protection_means, run.cost)
    return [f"The {log.noun} in {quoted(run.name)} {sentence}."] if sentence else []


def _against_primary(cost: float, alone: Trajectory, metrics: Metrics) -> str:
    if alone.cost is None:
        return f"It finished the run, where {quoted(alone.name)} alone {alone.status}."
    if trip_time(alone, metrics) is not None:
        return f"It had no trip, where {quoted(alone.name)} alone passed a trip limit."
    figures = f"{quoted(alone.name)} alone ({amount(cost)} against {amount(alone.cost)})"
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
    if not record.is_fair:
        return _UNRANKED
    if record.replay:
        return replay_basis(record)
    if provenance.noise == "none":
        return "This rests on one run without noise."
    if provenance.seed is None:
        return "Each run rests on one noise realisation, and their seeds differ."
    source = "the recorded one" if provenance.noise == "recorded" else f"seed {provenance.seed}"
    return f"This rests on one noise realisation ({source}); another could rank close results differently."


def _across_repeats(record: RunRecord, worst: Mapping[str, Trouble | None]) -> list[str]:
    """The verdict on all repeats. `worst` has each controller's worst trouble."""
    sentences = []
    sound: dict[str, Estimate] = {}
    repeats = {name: each for name in worst_first(worst) if (each := record[name].repeats)}
    for name, each in repeats.items():
        troubles = [trouble.text for trouble in troubles_in_repeats(record[name], each)]
        if troubles:
            sentences.append(f"{quoted(name)} {joined(troubles, most=4)} of the runs.")
        elif not worst[name]:
            sound[name] = each.means["cost"]
        faults = each.rows.get("fault")
        # The first run's own faults are told further on.
        if faults and not faults[0]:
            repeat = next(index for index, fault in enumerate(faults) if fault)
            sentences.append(f"The first fault in {quoted(name)} came in repeat {repeat}: {faults[repeat]}.")

    if not record.is_fair:
        return [_UNRANKED, *sentences]
    fewest = min(each.count for each in repeats.values())
    opening = f"Over {counted(fewest, 'noise realisation')}"
    if not sound:
        return [f"{opening}, every controller had trouble or is unstable.", *sentences]
    steadiest = min(sound, key=lambda name: sound[name].mean)
    cost = sound[steadiest]
    among = "" if len(sound) == len(record) else " of those that never had trouble"
    headline = (
        f"{opening}, {quoted(steadiest)} had the lowest mean {_cost_word(record)}{among}: {amount(cost.mean)} "
        f"(95 % interval {amount(cost.low)} to {amount(cost.high)})."
    )
    close = [quoted(name) for name in sound if name != steadiest and sound[name].low <= cost.high]
    if close:
        sentences.insert(0, f"Its interval overlaps that of {joined(close)}.")
    return [headline, *sentences]


def _cost_word(record: RunRecord) -> str:
    """The scenario's cost, by a name that cannot be taken for money where the plant has that."""
    return "weighted deviation" if record.signals.in_role("running cost") else "cost"
