"""The verdict's words for a run on a real plant's data: a replayed log, or a live session.

A replay says what each controller would have done. A session compares no controllers, so it recommends none.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.errors import counted
from tepsim.core.phrases import joined, percent, quoted
from tepsim.plant.wording import mention
from tepsim.results.run.advice import Advice, Standing
from tepsim.results.run.metrics import Metrics, swing, trip_time
from tepsim.results.run.record import Live, RunRecord, Trajectory
from tepsim.results.run.trouble import worst_trouble

_MOST_TAGS = 2
# A smaller change in a swing is not worth a word.
_LEAST_CHANGE = 0.02


def would_have(record: RunRecord, metrics: Mapping[str, Metrics]) -> list[str]:
    """A sentence for each controller without a trip, if the log itself is among the runs."""
    runs = [run for name, run in record.items() if run.cost is not None and trip_time(run, metrics[name]) is None]
    logged = next((run for run in runs if run.design.kind == AS_LOGGED), None)
    if logged is None or not record.is_fair:
        return []
    return [_against(logged, run, record) for run in runs if run is not logged]


def replay_basis(record: RunRecord) -> str:
    """That a replay is no measurement."""
    assert record.replay is not None
    span = f"{record.sampling.moment(0)} to {record.sampling.moment(record.duration)}"
    return f"This is a prediction through a linear model, on the log {record.replay.log} from {span}."


def _against(logged: Trajectory, run: Trajectory, record: RunRecord) -> str:
    before = {tag: swing(logged, tag) for tag in record.weighed}
    ratios = {tag: swing(run, tag) / size for tag, size in before.items() if size}
    telling = sorted(ratios, key=lambda tag: -abs(np.log(ratios[tag] or np.finfo(float).tiny)))[:_MOST_TAGS]
    names = {tag: mention(record.signals.by_tag[tag]) for tag in telling}
    changes = [
        f"{'cut' if ratios[tag] < 1 else 'raised'} the swing of {names[tag]} by {percent(abs(1 - ratios[tag]))}"
        for tag in telling
        if abs(1 - ratios[tag]) >= _LEAST_CHANGE
    ]
    text = f"On this log, {quoted(run.name)} would have {joined(changes) or 'left the swings about as they were'}"
    if not run.protection:
        return f"{text}."
    times = {0: "never have stepped in", 1: "have stepped in once", 2: "have stepped in twice"}
    acted = times.get(run.switches or 0, f"have stepped in {counted(run.switches or 0, 'time')}")
    return f"{text}, and the {run.protection.noun} would {acted}."


def live_advice(record: RunRecord, live: Live, metrics: Mapping[str, Metrics], usual: Advice) -> Advice:
    """The `usual` advice's tags, under a headline that says what was done, or would have been."""
    own = record[live.controller]
    real = next(iter(record.values()))
    assert own.protection is not None
    trouble = worst_trouble(real, metrics[real.name])
    outcome = trouble.text if trouble else _good_outcome(record, live)
    span = record.sampling.span(record.duration)
    share = percent(own.fallback_fraction)
    standings = {real.name: Standing(outcome, trouble.level if trouble else "")}
    tags = usual.tags
    swings = dict(usual.swings)
    if live.wrote:
        stint = f"ran the plant for {span}"
        if live.incidents:
            stint = f"was on the plant for {span}, had trouble in {percent(_troubled(live) / own.rows)} of the samples,"
        headline = f"{quoted(own.name)} {stint} and {outcome}; the primary was out for {share} of that time."
    else:
        headline = (
            f"{quoted(own.name)} only watched, for {span}: its {own.protection.noun} would have kept the primary out "
            f"for {share} of that."
        )
        standings[own.name] = Standing("only watched: its inputs were not applied, so the measurements are the same")
        travel = metrics[own.name].valve_travel
        by_travel = sorted(record.signals.inputs, key=lambda signal: -travel[signal.tag])
        busiest = [signal.total or signal.tag for signal in by_travel[:2]]
        tags = (*tags[:1], *busiest)
        swings |= {tag: {name: swing(run, tag) for name, run in record.items()} for tag in busiest}
    return replace(
        usual,
        choice=None,
        today=real.name,
        sentences=(headline, *_incidents(record, live)),
        standings=standings,
        tags=tags,
        swings=swings,
        untold=(),
    )


def live_basis(live: Live) -> str:
    """That it is a measurement."""
    return f"This was measured at {live.endpoint}, from {live.started}."


def _good_outcome(record: RunRecord, live: Live) -> str:
    if live.missed_limits:
        return "passed no limit in the values that were read"
    return "stayed inside every limit" if record.signals.limited else "had no trip"


def _troubled(live: Live) -> int:
    return sum(last + 1 - first for first, last, _ in live.incidents)


def _incidents(record: RunRecord, live: Live) -> list[str]:
    if not live.incidents:
        return []
    samples = counted(_troubled(live), "sample")
    first, _, text = live.incidents[0]
    when = record.sampling.moment(record.sampling.time_of(first))
    return [f"There was trouble in {samples}, first at {when}: {text[0].lower()}{text[1:]}."]
