"""What a live session shows. It compares no controllers, so it recommends none."""

from collections.abc import Mapping
from dataclasses import replace

from tepsim.core.errors import counted
from tepsim.core.phrases import percent, quoted
from tepsim.results.advice import Advice, Standing
from tepsim.results.live import Live
from tepsim.results.metrics import Metrics, swing
from tepsim.results.run import RunRecord
from tepsim.results.trouble import worst_trouble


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
