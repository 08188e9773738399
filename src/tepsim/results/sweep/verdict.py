"""What a sweep shows, and which of its points cannot be trusted, in plain sentences."""

from collections.abc import Iterator

from tepsim.core.errors import counted
from tepsim.core.phrases import joined, number, percent, quoted
from tepsim.results.sweep.record import NO_TRIGGER, OUT_OF_RANGE, Point, SweepRecord, setting_in_words

_FEW_TRIGGERS = 100


def sweep_verdict(record: SweepRecord) -> tuple[str, ...]:
    """The headline, the warnings, and what it all rests on."""
    basis = (
        f"Each point rests on {counted(record.trajectories, 'trajectory', 'trajectories')} of "
        f"{counted(record.steps, 'step')}, after {record.burn_in:,} of burn-in, from the {record.engine} engine."
    )
    return (_headline(record), *record.warnings, basis)


def _headline(record: SweepRecord) -> str:
    name = quoted(record.controller)
    gaps = [point for point in record.points if point.relative_gap is not None]
    if gaps:
        effects = dict.fromkeys([_effect(record, gaps[0]), _effect(record, gaps[-1])])
        ends = " and ".join(effects)
        return f"Against its primary's cost of {number(record.primary_cost)}, the {record.kind.noun} in {name} {ends}."
    costed = [point for point in record.points if point.cost is not None and point.method != NO_TRIGGER]
    if not costed:
        return f"No point of this sweep shows what the {record.kind.noun} in {name} costs."
    cheapest = min(costed, key=lambda point: point.cost or 0.0)
    dearest = max(costed, key=lambda point: point.cost or 0.0)
    least = f"{name} costs least at {_place(record, cheapest)}: {number(cheapest.cost)}"
    if dearest is cheapest:
        return f"{least}."
    return f"{least}, and most at {_place(record, dearest)}: {number(dearest.cost)}."


def _effect(record: SweepRecord, point: Point) -> str:
    gap = point.relative_gap or 0.0
    verb = "saves" if gap < 0 else "adds"
    return f"{verb} {percent(abs(gap))} at {_place(record, point)}"


def _place(record: SweepRecord, point: Point) -> str:
    """The point in words, by its first setting and any that vary."""
    named = dict.fromkeys([record.settings[0], *record.varied])
    return " and ".join(setting_in_words(setting, point) for setting in named)


def caveats_on_points(record: SweepRecord) -> Iterator[str]:
    """A sentence or two on each kind of point whose figures are missing or rough."""

    def where(points: list[Point]) -> str:
        setting = record.settings[0]
        values = sorted({point.row[setting.name] for point in points})
        return f"{setting.name} {joined([setting.format(value) for value in values])}"

    unseen = [point for point in record.points if point.method == NO_TRIGGER]
    if unseen:
        yield f"No trigger was seen at {where(unseen)}. The gap there is unknown, not zero."
    seldom = [point for point in record.points if 0 < (point.triggers_seen or 0) < _FEW_TRIGGERS]
    if seldom:
        yield (
            f"Under {_FEW_TRIGGERS} triggers were seen at {where(seldom)}, so the standard "
            "errors there are rough. Use more trajectories."
        )
    too_rare = [point for point in record.points if point.method == OUT_OF_RANGE]
    if too_rare:
        yield f"At {where(too_rare)} a trigger has a chance below 1e-250, too small to estimate."
    ended = [point for point in record.points if point.ended_early]
    if ended:
        yield f"Some runs ended early at {where(ended)}, so those points have no cost."
