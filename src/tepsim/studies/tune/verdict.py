"""The choice of a threshold, in plain sentences."""

from tepsim.core.phrases import number, percent
from tepsim.results.tuning import TuningRecord


def on_threshold(record: TuningRecord, unstable: bool) -> list[str]:
    """What to set, and why. `unstable` says that the primary destabilises the plant."""
    if record.threshold is None:
        return [
            f"No threshold is certified: under the fallback alone, noise may pass {record.binding} with a chance "
            f"above {number(record.risk)} per step.",
            "Accept more risk, widen that limit, or use a better fallback.",
        ]
    advice = f"Set threshold = {record.threshold:g} and dwell = {record.dwell}"
    if record.meets is None:
        return [f"{advice}.", _safe_side(record), *_cost_there(record), *_why_unchecked(record, unstable)]
    if record.meets:
        return [
            f"{advice}: that is certified safe, and cheap enough.",
            _safe_side(record),
            _cheap_side(record),
            *_cost_there(record),
        ]
    return [
        f"Safety and performance do not meet: {record.binding} allows no threshold above {record.threshold:g}.",
        _cheap_side(record),
        *_cost_there(record),
        f"{advice} to stay safe; or accept more risk or loss, or widen that limit.",
    ]


def _safe_side(record: TuningRecord) -> str:
    if not record.binding:
        return "No primary can move a limited signal, so every threshold is certified safe."
    return (
        f"{record.safe_threshold:g} is the largest threshold certified safe for any primary, "
        f"at a risk of {number(record.risk)} per step and limit. What binds is {record.binding}."
    )


def _cheap_side(record: TuningRecord) -> str:
    loss = percent(record.loss)
    if not record.cheap_threshold:
        return f"No threshold tried was shown to lose at most {loss}."
    return f"{record.cheap_threshold:g} is the least threshold that loses at most {loss}, as simulated."


def _cost_there(record: TuningRecord) -> list[str]:
    gaps = {point.threshold: point.relative_gap for point in record.points}
    gap = gaps.get(record.threshold)
    if gap is None:
        return []
    effect = "saves" if gap < 0 else "adds"
    return [f"At {record.threshold:g} the switch {effect} about {percent(abs(gap))} of the primary's cost."]


def _why_unchecked(record: TuningRecord, unstable: bool) -> list[str]:
    if unstable:
        return ["The primary destabilises the plant, so it has no performance to lose."]
    if record.loss:
        return ["No gap could be estimated, so the loss is unchecked."]
    return []
