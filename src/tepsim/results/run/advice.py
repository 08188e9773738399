"""Which controller to use, against today's, and why: in the plant's own words and units."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.errors import counted
from tepsim.core.phrases import amount, percent, quoted
from tepsim.plant.signals import Signal
from tepsim.plant.wording import name_among
from tepsim.results.run.metrics import Metrics, swing
from tepsim.results.run.record import RunRecord, Trajectory
from tepsim.results.run.trouble import Trouble, troubles_in_repeats, worst_trouble
from tepsim.results.shared.money import Earnings, Units, saving

# A smaller share of the cost is no reason to change controllers, and a smaller share of a swing is not worth a word.
_WORTH_A_CHANGE = 0.05
_WORTH_A_WARNING = 0.1
_ABOUT_THE_SAME = 0.01
_MOST_WEIGHED = 200


class Standing(NamedTuple):
    """How one controller came off, in a few words. `level` is "alarm" or "trip" if that is abnormal."""

    text: str
    level: str = ""


@dataclass(frozen=True, eq=False)
class Advice:
    """`choice` is the controller to use, or None if none will do. `today` is the one that it is set against.

    `sentences` are the headline, and then the price of following it, if there is one. `tags` are those that show
    the difference, the most telling first, and `swings` has the swing of each under every controller that finished.
    `troubles` has what went wrong under each, and `headlined` is the one of those that a recommendation tells of.
    """

    choice: str | None
    today: str
    sentences: tuple[str, ...]
    standings: Mapping[str, Standing]
    tags: tuple[str, ...]
    swings: Mapping[str, Mapping[str, float]]
    troubles: Mapping[str, Trouble | None]
    headlined: Trouble | None


def advise(
    record: RunRecord, metrics: Mapping[str, Metrics], costs: Mapping[str, float], ignored: Mapping[str, list[str]]
) -> Advice:
    """`costs` are those of the controllers that may be recommended, and `ignored` the set points that each left."""
    today = _todays(record)
    choice = _choose(record, costs, today)
    troubles = {name: _trouble(run, metrics[name], ignored[name]) for name, run in record.items()}
    signals = _those_that_matter(record)
    finished = [run for run in record.values() if run.cost is not None]
    swings = {signal.tag: {run.name: swing(run, signal.tag) for run in finished} for signal in signals}
    headlined = None
    if choice is None:
        sentences = [_none_will_do(record, troubles)]
        ranked = _by_spread(swings)
    elif choice == today:
        others = {name: trouble for name, trouble in troubles.items() if name != today}
        headlined = next(iter(others.values())) if len(others) == 1 else None
        sentences = [_keep(record, metrics[today], today, others, headlined)]
        ranked = _by_spread(swings)
    else:
        headlined = troubles[today]
        sentences = _change(record, metrics, (choice, today), headlined, swings)
        gained = _most_gained(_ratios(swings, choice, today), headlined)
        ranked = gained + _by_spread(swings, among=(choice, today))
    preferred = choice if len(record) > 1 else None
    standings = {name: _standing(name, preferred, today, costs, troubles[name]) for name in record}
    return Advice(choice, today, tuple(sentences), standings, tuple(dict.fromkeys(ranked)), swings, troubles, headlined)


def _todays(record: RunRecord) -> str:
    """The log's own controller, or else a protection's fallback, or else the first that was compared."""
    logged = [name for name, run in record.items() if run.design.kind == AS_LOGGED]
    fallbacks = [run.design.fallback for run in record.values() if run.design.fallback]
    return next(name for name in (*logged, *fallbacks, *record) if name in record.trajectories)


def _choose(record: RunRecord, costs: Mapping[str, float], today: str) -> str | None:
    """The cheapest, and of equals a protected one. Today's stays unless that is clearly better."""
    cheapest = min(costs, key=lambda name: (costs[name], not record[name].protection), default=None)
    if cheapest is not None and today in costs and costs[cheapest] >= (1 - _WORTH_A_CHANGE) * costs[today]:
        return today
    return cheapest


def _trouble(run: Trajectory, metrics: Metrics, ignored: list[str]) -> Trouble | None:
    in_repeats = troubles_in_repeats(run, run.repeats) if run.repeats else []
    if in_repeats:
        # Without its tag, which need not stand out in the first run, whose swings the advice tells of.
        return Trouble(f"{in_repeats[0].text} of the runs", in_repeats[0].level)
    trouble = worst_trouble(run, metrics)
    if trouble is None and ignored:
        return Trouble(f"did not follow the set point of {name_among(run.signals, ignored[0])}", "alarm")
    return trouble


def _those_that_matter(record: RunRecord) -> list[Signal]:
    """The outputs in the cost. If it weighs only states, they are the measured outputs."""
    signals = record.signals
    commands = {signal.total for signal in signals.inputs}
    unlogged = record.replay.unlogged if record.replay else ()
    outputs = [each for each in signals.outputs if each.tag not in commands and each.tag not in unlogged]
    weighed = [each for each in outputs if each.tag in record.weighed]
    chosen = [each for each in outputs if each.tag in record.tags or each.limits] if record.tags else []
    measured = [each for each in outputs if not each.computed]
    return (weighed or chosen or measured or list(signals.outputs or signals.states))[:_MOST_WEIGHED]


def _ratios(swings: Mapping[str, Mapping[str, float]], choice: str, today: str) -> dict[str, float]:
    """For each tag that moved today, the share of that swing which is left."""
    return {tag: sizes[choice] / sizes[today] for tag, sizes in swings.items() if 0 < sizes.get(today, 0) < math.inf}


def _most_gained(ratios: Mapping[str, float], trouble: Trouble | None) -> list[str]:
    """The one tag to name, if any is clearly steadier: that of today's `trouble`, or else the one that gains most."""
    steadier = [tag for tag in ratios if ratios[tag] < 1 - _WORTH_A_CHANGE]
    return sorted(steadier, key=lambda tag: (trouble is None or tag != trouble.tag, ratios[tag]))[:1]


def _by_spread(swings: Mapping[str, Mapping[str, float]], among: Collection[str] = ()) -> list[str]:
    """The tags, with those first whose swing differs most between controllers."""

    def likeness(tag: str) -> float:
        sizes = [size for name, size in swings[tag].items() if name in among or not among]
        return min(sizes) / max(sizes) if any(sizes) else math.inf

    return sorted(swings, key=likeness)


def _none_will_do(record: RunRecord, troubles: Mapping[str, Trouble | None]) -> str:
    told = [f"{quoted(name)} {trouble.text}" for name, trouble in troubles.items() if trouble]
    rest = f"; and so on for {counted(len(told) - 2, 'other')}" if len(told) > 2 else ""
    reasons = "; ".join(told[:2]) or "none has a cost that can be compared"
    runs = "these runs" if any(run.repeats for run in record.values()) else "this run"
    return f"No controller can be recommended from {runs}: {reasons}{rest}."


def _keep(
    record: RunRecord, metrics: Metrics, today: str, others: Mapping[str, Trouble | None], told: Trouble | None
) -> str:
    """The headline for today's against the `others`, of which a lone one has its trouble `told`."""
    outcome = "stayed inside every limit" if record.signals.limited else "finished the run"
    if metrics.running_cost is not None:
        outcome += f", at a running cost of {amount(metrics.running_cost, Units.of(record.signals).cost)}"
    if not others:
        return f"{quoted(today)} {outcome}."
    if told:
        return f"Keep {quoted(today)}: it {outcome}, where {quoted(next(iter(others)))} {told.text}."
    rest = "every other controller had trouble" if all(others.values()) else "no other is clearly better"
    return f"Keep {quoted(today)}: it {outcome}, and {rest}."


def _change(
    record: RunRecord,
    metrics: Mapping[str, Metrics],
    pair: tuple[str, str],
    trouble: Trouble | None,
    swings: Mapping[str, Mapping[str, float]],
) -> list[str]:
    """The headline for the first of `pair` against the second, which had this `trouble`, and what it costs."""
    choice, today = pair
    ratios = _ratios(swings, choice, today)

    def told(verb: str, tag: str) -> str:
        signal = record.signals.by_tag[tag]
        before = amount(swings[tag][today], digits=3)
        after = amount(swings[tag][choice], signal.unit, digits=3)
        return f"{verb} the swing of {name_among(record.signals, tag)} from {before} to {after}"

    gains = [told("cuts", tag) for tag in _most_gained(ratios, trouble)]
    worst = sorted(ratios, key=ratios.__getitem__)[-1:]
    losses = [told("raises", tag) for tag in worst if ratios[tag] > 1 + _WORTH_A_WARNING]
    opening = f"Use {quoted(choice)} in place of {quoted(today)}"
    if trouble:
        opening += f", which {trouble.text}"
    subject = "in the first of the runs it" if record[choice].repeats else "it"
    if gains:
        reason = f"{subject} {gains[0]}"
    else:
        reason = f"it {_without_trouble(record) if trouble else _in_weighted_terms(record[choice], record[today])}"
    money = _money(record, metrics[choice], metrics[today])
    headline = f"{opening}: {reason}, {money}." if money else f"{opening}: {reason}."
    return [headline, *(f"In return, {subject} {loss}." for loss in losses)]


def _without_trouble(record: RunRecord) -> str:
    return "stays inside every limit" if record.signals.limited else "finishes the run"


def _in_weighted_terms(choice: Trajectory, today: Trajectory) -> str:
    """For a gain that no single measured tag shows."""
    own, other = (run.repeats.means["cost"].mean if run.repeats else run.cost for run in (choice, today))
    if own is None or not other:
        return "finishes the run"
    return f"runs the plant as a whole {percent(1 - own / other)} more steadily, counting the valves' moves"


def _money(record: RunRecord, own: Metrics, other: Metrics) -> str:
    if own.running_cost is None or other.running_cost is None:
        return ""
    earnings = [Earnings(own.running_cost, own.production), Earnings(other.running_cost, other.production)]
    return saving(earnings[0], earnings[1], Units.of(record.signals))


def _standing(
    name: str, choice: str | None, today: str, costs: Mapping[str, float], trouble: Trouble | None
) -> Standing:
    role = "today's; " if name == today and choice is not None else ""
    if trouble:
        return Standing(role + trouble.text, trouble.level)
    if name == choice:
        return Standing(role + ("keep it" if role else "use this"))
    if name == today or choice is None or name not in costs:
        return Standing(role + "no trouble")
    if costs[name] <= (1 + _ABOUT_THE_SAME) * costs[choice]:
        return Standing(f"about as good as {quoted(choice)}")
    return Standing(f"no trouble, but less steady than {quoted(choice)}")
