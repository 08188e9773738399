"""Reading and checking a controller's `period`, `delay` and `loss`."""

from dataclasses import dataclass
from fractions import Fraction

from tepsim.controllers.remote import Timing
from tepsim.core import limits
from tepsim.plant.base import Plant
from tepsim.scenario.section import Section


@dataclass(frozen=True)
class TimingKeys:
    """As typed. Without a `period`, a controller runs whenever the one that it is part of does."""

    period: Fraction | None = None
    delay: Fraction = Fraction(0)
    loss: float = 0.0

    def inside(self, outer_period: Fraction) -> Timing | None:
        """None if it needs no link of its own."""
        timing = Timing(self.period or outer_period, self.delay, self.loss)
        return None if timing == Timing(outer_period) else timing


def read_timing(section: Section, loss: float, plant: Plant, steps: int) -> TimingKeys:
    sampling, times = plant.sampling, dict[str, Fraction]()
    for key in section.values.keys() & {"period", "delay"}:
        with section.at(key).blame():
            times[key] = sampling.parse(section.values[key])
    period, delay = times.get("period"), times.get("delay", Fraction(0))
    if period is not None and period * limits.STEPS < steps * sampling.period:
        raise section.at("period").error(
            f"found {sampling.format(period)}, need a time above 0 that gives at most {limits.STEPS:,} answers in a run"
        )
    if not plant.splits_at(delay):
        raise section.at("delay").error(f"found {sampling.format(delay)}, need {_possible_delays(plant, delay)}")
    return TimingKeys(period, delay, loss)


def _possible_delays(plant: Plant, delay: Fraction) -> str:
    step, format_ = plant.resolution, plant.sampling.format
    assert step is not None
    below = delay // step * step
    why = "the model is discrete, or has no exact form between samples" if plant.is_linear else ""
    return (
        f"a multiple of {format_(step)}, such as {format_(below)} or {format_(below + step)}, "
        f"since {why or 'the plant is integrated in such steps'}"
    )
