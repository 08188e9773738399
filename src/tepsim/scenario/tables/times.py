"""From a typed time to a sample."""

from tepsim.core.times import Sampling, typed_time
from tepsim.scenario.tables.section import Place, dotted


def step_at(value: object, place: Place, sampling: Sampling, notes: list[str], last: int | None = None) -> int:
    """The sample at which a time takes effect, with a note if that is later than typed or after `last`."""
    with place.blame():
        time = sampling.parse(value)
    step = sampling.first_step_from(time)
    typed = f"{dotted(place.key)} = {typed_time(value, sampling.unit)}"
    if last is not None and step > last:
        notes.append(f"{typed} is after the end of the run, {sampling.format(last * sampling.period)}.")
    elif step * sampling.period != time:
        notes.append(
            f"{typed} lies between samples; it takes effect at the next one, "
            f"{sampling.format(step * sampling.period)} (step {step})."
        )
    return step
