"""The outcome of a run in a few plain sentences."""

from collections.abc import Mapping
from dataclasses import dataclass

from tepsim.core.errors import counted
from tepsim.core.phrases import joined, number, percent, quantity, quoted
from tepsim.protection.log import ProtectionLog
from tepsim.results.metrics import Crossing, Metrics, measure
from tepsim.results.run import Repeats, RunRecord, Trajectory

_TAGS_NAMED = 2


@dataclass(frozen=True, eq=False)
class Assessment:
    """`best` is the cheapest controller that finished inside every limit and is not known to be unstable."""

    metrics: Mapping[str, Metrics]
    relative_cost: Mapping[str, float | None]
    best: str | None
    verdict: tuple[str, ...]


def assess(record: RunRecord) -> Assessment:
    metrics = {name: measure(trajectory) for name, trajectory in record.items()}
    costs = {name: run.cost for name, run in record.items() if run.cost is not None}
    lowest = min(costs.values(), default=0.0)
    relative = dict.fromkeys(record, None) | {
        name: cost / lowest if lowest else 1.0 for name, cost in costs.items() if lowest or not cost
    }
    inside = [name for name in costs if not metrics[name].crossings]
    eligible = {name: costs[name] for name in inside if not record[name].design.unstable}
    best = min(eligible, key=eligible.__getitem__, default=None)
    sentences = [_headline(record, eligible, best)]
    if record.signals.limited and inside and len(record) > 1:
        sentences.append(f"{joined([quoted(name) for name in inside], 8)} stayed inside every limit.")
    for name, trajectory in record.items():
        sentences += _trouble(trajectory, metrics[name])
    sentences += [
        _protection_effect(record, trajectory, trajectory.protection)
        for trajectory in record.values()
        if trajectory.protection and trajectory.rows
    ]
    sentences += [
        f"{quoted(name)} missed {counted(paced.missed, 'deadline')} of {number(paced.allowed, 3)} s on the wall clock, "
        f"by up to {number(paced.worst_lateness, 3)} s."
        for name, run in record.items()
        if (paced := run.realtime) and paced.missed
    ]
    if repeats := {name: run.repeats for name, run in record.items() if run.repeats}:
        best, across = _across_repeats(record, repeats)
        first = ["The first run, which the figures show:", *sentences[1:]] if sentences[1:] else []
        return Assessment(metrics, relative, best, (*across, *first))
    return Assessment(metrics, relative, best, (*sentences, _basis(record)))


def _across_repeats(record: RunRecord, repeats: Mapping[str, Repeats]) -> tuple[str | None, list[str]]:
    sentences, eligible = [], {}
    for name, each in repeats.items():
        troubles = [
            f"{status.replace('destabilised', 'was unstable')} in {percent(share.mean)}"
            for status, share in each.status.items()
            if share.mean and status != "ok"
        ]
        troubles += [
            f"passed its {limit} limit in {percent(share.mean)}" for limit, share in each.crossed.items() if share.mean
        ]
        if troubles:
            sentences.append(f"{quoted(name)} {joined(troubles, 4)} of the runs.")
        elif not record[name].design.unstable:
            eligible[name] = each.means["cost"]
        # The first run's own faults are told further on.
        if (faults := each.rows.get("fault")) and not faults[0]:
            repeat, fault = next((repeat, fault) for repeat, fault in enumerate(faults) if fault)
            sentences.append(f"The first fault in {quoted(name)} came in repeat {repeat}: {fault}.")
    runs = f"Over {counted(min(each.count for each in repeats.values()), 'noise realisation')}"
    if not eligible:
        return None, [f"{runs}, every controller had trouble or is unstable.", *sentences]
    best = min(eligible, key=lambda name: eligible[name].mean)
    cost, among = eligible[best], "" if len(eligible) == len(record) else " of those that never had trouble"
    if close := [quoted(name) for name in eligible if name != best and eligible[name].low <= cost.high]:
        sentences.insert(0, f"Its interval overlaps that of {joined(close)}.")
    return best, [
        f"{runs}, {quoted(best)} had the lowest mean cost{among}: {number(cost.mean)} "
        f"(95 % interval {number(cost.low)} to {number(cost.high)}).",
        *sentences,
    ]


def _headline(record: RunRecord, eligible: Mapping[str, float], best: str | None) -> str:
    limited = bool(record.signals.limited)
    if best is None:
        flaws = "ended early, crossed a limit or is unstable" if limited else "ended early or is unstable"
        return f"No controller can be recommended from this run: {'each' if len(record) > 1 else 'it'} {flaws}."
    cost = number(eligible[best])
    if len(record) == 1:
        return f"{quoted(best)} {'stayed inside every limit' if limited else 'finished'}, at a cost of {cost}."
    tied = [quoted(name) for name in eligible if eligible[name] == eligible[best]]
    if len(eligible) == 1:
        return f"{quoted(best)} is the only controller that ran without trouble, at a cost of {cost}."
    among = "" if len(eligible) == len(record) else " of those that ran without trouble"
    return f"{joined(tied)} had the lowest cost{among}: {cost}."


def _trouble(trajectory: Trajectory, metrics: Metrics) -> list[str]:
    name, ending, sentences = quoted(trajectory.name), trajectory.ending, []
    by_tag: dict[tuple[str, str], list[Crossing]] = {}
    for crossing in metrics.crossings:
        if ending and (crossing.tag, crossing.time) == (ending.tag, ending.time):
            continue  # the ending says it
        by_tag.setdefault((crossing.tag, crossing.side), []).append(crossing)
    for (tag, side), crossings in list(by_tag.items())[:_TAGS_NAMED]:
        unit = trajectory.signals.by_tag[tag].unit
        passed = [
            f"its {side} {crossing.kind} limit ({quantity(crossing.limit, unit, 6)}) "
            f"at {trajectory.sampling.format(crossing.time)}"
            for crossing in crossings
        ]
        peak = quantity(metrics.peaks[tag][side], unit, 5)
        sentences.append(f"Under {name}, {tag} crossed {joined(passed)}; it reached {peak}.")
    if others := list(dict.fromkeys(tag for tag, _ in list(by_tag)[_TAGS_NAMED:])):
        sentences[-1] += f" Limits were also crossed on {joined(others, 4)}."
    if trajectory.status != "tripped" and any(crossing.kind == "trip" for crossing in metrics.crossings):
        about_trip = next((index for index, each in enumerate(sentences) if " trip limit (" in each), -1)
        sentences[about_trip] += " A real plant would have shut down at the trip limit."
    if ending:
        sentences.append(f"{name} {ending.status} at {trajectory.sampling.format(ending.time)}: {ending.reason}.")
    elif trajectory.design.unstable:
        sentences.append(f"{name} is unstable: the longer it runs, the further the plant strays.")
    return sentences


def _protection_effect(record: RunRecord, trajectory: Trajectory, log: ProtectionLog) -> str:
    name, design = quoted(trajectory.name), trajectory.design
    if not trajectory.switches:
        free = not trajectory.ending and not design.timed
        return f"The {log.noun} in {name} never triggered{', so it cost nothing' * free}."
    sentence = (
        f"The {log.noun} in {name} triggered {counted(trajectory.switches, 'time')}, "
        f"and the fallback was in charge {percent(trajectory.fallback_fraction)} of the time."
    )
    if log.faults:
        fault = log.faults[0]
        when = trajectory.sampling.format(trajectory.sampling.time_of(fault.first))
        sentence += f" Its primary first failed at {when}: {fault.reason}."
    alone, cost = record.get(design.primary or ""), trajectory.cost
    if alone is None or cost is None:
        return sentence
    if alone.cost is None:
        return f"{sentence} It finished the run, where {quoted(alone.name)} alone {alone.status}."
    figures = f"{quoted(alone.name)} alone ({number(cost)} against {number(alone.cost)})"
    if alone.cost > 20 * cost > 0:
        return f"{sentence} It saved nearly all the cost of {figures}."
    if cost < alone.cost:
        return f"{sentence} It saved {percent(1 - cost / alone.cost)} of the cost of {figures}."
    extra = f"{percent(cost / alone.cost - 1)} more than" if alone.cost else "more than"
    return f"{sentence} It cost {extra} {figures}."


def _basis(record: RunRecord) -> str:
    if record.provenance.noise == "none":
        return "This rests on one run without noise."
    if record.provenance.seed is None:
        return "Each run rests on one noise realisation, and their seeds differ."
    source = "the recorded one" if record.provenance.noise == "recorded" else f"seed {record.provenance.seed}"
    return f"This rests on one noise realisation ({source}); another could rank close results differently."
