"""Check what a user asks to have drawn. It needs no result, so a mistake can be caught before a long run."""

from collections.abc import Sequence

from tepsim.core.errors import InputError, shown, suggestion
from tepsim.core.times import Sampling
from tepsim.plant.signals import Signals


def check_formats(formats: Sequence[str]) -> list[str]:
    names = [name.lower().removeprefix(".") for name in ([formats] if isinstance(formats, str) else formats)]
    for name in names:
        if name not in ("png", "svg", "pdf"):
            raise InputError(f"found {shown(name)}, need png, svg or pdf", key="format")
    return names


def check_choice(
    signals: Signals,
    sampling: Sampling,
    steps: int,
    tags: Sequence[str] | None,
    start: float | str | None,
    stop: float | str | None,
) -> tuple[float, float]:
    """Returns the window of time."""
    for tag in [tags] if isinstance(tags, str) else tags or ():
        if tag not in signals.by_tag:
            raise InputError(f"the plant has no tag {shown(tag)}. {suggestion(tag, signals.by_tag)}", key="tags")
    duration = sampling.time_of(steps)
    try:
        first = 0.0 if start is None else float(sampling.parse(start))
        last = duration if stop is None else min(float(sampling.parse(stop)), duration)
    except InputError as error:
        raise InputError(error.problem, key="time window") from None
    if first >= last:
        raise InputError(
            f"found {sampling.format(first)} to {sampling.format(last)}, need a start before the end, "
            f"within the run's {sampling.format(duration)}",
            key="time window",
        )
    return first, last
