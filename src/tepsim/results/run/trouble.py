"""What went wrong under a controller, in sentences and in a few words."""

from collections.abc import Mapping
from typing import NamedTuple

from tepsim.core.phrases import joined, percent, quoted
from tepsim.cosim.recording import Ending
from tepsim.plant.signals import LimitKind, Signals
from tepsim.plant.wording import mention, name_among, reading
from tepsim.results.run.metrics import Crossing, Metrics, worst_crossing
from tepsim.results.run.record import Repeats, Trajectory, limit_named

# For each controller, this many tags get a sentence of their own about the limits that they crossed.
_TAGS_NAMED = 2


class Trouble(NamedTuple):
    """`level` says how bad it is, and `tag` is the one that passed a limit, if one did.

    `text` is only ever shown. It follows a controller's name, as in "tripped the plant at 2 h".
    """

    text: str
    level: LimitKind
    tag: str | None = None


def worst_trouble(run: Trajectory, metrics: Metrics) -> Trouble | None:
    """The one thing that an operator must know of a run, if anything went wrong in it."""
    ending = run.ending
    if ending and ending.tag:
        when = run.sampling.moment(ending.time)
        return Trouble(f"tripped the plant at {when}, on {name_among(run.signals, ending.tag)}", "trip", ending.tag)
    first = worst_crossing(metrics.crossings)
    if ending and not (first and first.kind == "trip"):
        return Trouble(f"{ending.status} at {run.sampling.moment(ending.time)}", "trip")
    if first:
        when = run.sampling.moment(first.time)
        text = f"took {name_among(run.signals, first.tag)} past its {first.kind} limit at {when}"
        return Trouble(text, first.kind, first.tag)
    return Trouble("is unstable", "alarm") if run.design.unstable else None


def worst_first(troubles: Mapping[str, Trouble | None]) -> list[str]:
    """The names: those with a trip, then those with other trouble, then the rest."""
    levels = {name: trouble.level if trouble else None for name, trouble in troubles.items()}
    return sorted(levels, key=lambda name: ("trip", "alarm", None).index(levels[name]))


def plain_reason(ending: Ending, signals: Signals) -> str:
    """Why a run ended, with a trip told in the plant's words."""
    if ending.tag is None or ending.limit is None:
        return "the plant ran away without bound" if ending.status == "diverged" else ending.reason
    signal = signals.by_tag[ending.tag]
    side = "high" if ending.limit > signal.operating_point else "low"
    return f"{mention(signal)} reached its {side} trip limit of {reading(signal, ending.limit)}"


def trouble_in_full(run: Trajectory, metrics: Metrics) -> list[str]:
    """Sentences on the limits that it crossed, and on how it ended early or would in time."""
    name = quoted(run.name)
    ending = run.ending
    sentences = _limits_crossed(run, metrics)
    if ending:
        sentences.append(
            f"{name} {ending.status} at {run.sampling.moment(ending.time)}: {plain_reason(ending, run.signals)}."
        )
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
    groups = sorted(by_tag_and_side.values(), key=lambda crossings: not _has_trip(crossings))
    sentences = [_tag_crossed(run, metrics, crossings) for crossings in groups[:_TAGS_NAMED]]
    others = dict.fromkeys(mention(run.signals.by_tag[crossings[0].tag]) for crossings in groups[_TAGS_NAMED:])
    if others:
        sentences[-1] += f" Limits were also crossed on {joined(list(others), most=4)}."
    if groups and _has_trip(groups[0]) and run.status != "tripped":
        sentences[0] += " A real plant would have shut down at the trip limit."
    return sentences


def _has_trip(crossings: list[Crossing]) -> bool:
    return any(crossing.kind == "trip" for crossing in crossings)


def _tag_crossed(run: Trajectory, metrics: Metrics, crossings: list[Crossing]) -> str:
    """`crossings` are all of one tag, on one side."""
    signal = run.signals.by_tag[crossings[0].tag]
    side = crossings[0].side
    passed = []
    for crossing in crossings:
        limit = reading(signal, crossing.limit)
        passed.append(f"its {side} {crossing.kind} limit ({limit}) at {run.sampling.moment(crossing.time)}")
    peak = reading(signal, metrics.peaks[signal.tag][side])
    return f"Under {quoted(run.name)}, {mention(signal)} crossed {joined(passed)}; it reached {peak}."


def troubles_in_repeats(run: Trajectory, repeats: Repeats) -> list[Trouble]:
    """The worst first. A text such as "tripped in 5 %" is to be followed by "of the runs"."""
    troubles = []
    for status, share in repeats.status.items():
        if share.mean and status != "ok":
            what = "was unstable" if status == "destabilised" else status
            troubles.append(Trouble(f"{what} in {percent(share.mean)}", "trip"))
    for key, share in repeats.crossed.items():
        if share.mean:
            tag, side, kind = limit_named(key)
            name = mention(run.signals.by_tag[tag])
            troubles.append(Trouble(f"passed the {side} {kind} limit of {name} in {percent(share.mean)}", kind, tag))
    return sorted(troubles, key=lambda trouble: trouble.level != "trip")
