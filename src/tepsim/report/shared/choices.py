"""Check what a user asks to have drawn. It needs no result, so a mistake can be caught before a long run."""

from collections.abc import Sequence

from tepsim.core.errors import InputError, shown, suggestion
from tepsim.core.times import Sampling
from tepsim.plant.signals import Signals


def chosen_tags(tags: Sequence[str] | None) -> Sequence[str]:
    """The tags that a user named: none, a lone string, or several."""
    if isinstance(tags, str):
        return [tags]
    return tags or ()


def check_formats(formats: Sequence[str]) -> list[str]:
    """The formats in lower case and without a dot. Raises InputError for any but png, svg and pdf."""
    if isinstance(formats, str):
        formats = [formats]
    names = [name.lower().removeprefix(".") for name in formats]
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
    """The window from `start` to `stop` in the plant's time unit, cut off at the end of the run.

    Raises InputError for an unknown tag, a time that cannot be read, or an empty window.
    """
    for tag in chosen_tags(tags):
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
