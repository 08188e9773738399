"""Reading a controller's `period`, `delay` and `loss`, and checking them against the controllers around it."""

from fractions import Fraction

from tepsim.core import limits
from tepsim.core.times import Sampling, typed_time
from tepsim.plant.base import Plant
from tepsim.scenario.plans import ControllerSet
from tepsim.scenario.plans.timing import TimingKeys
from tepsim.scenario.tables.section import Section


def read_timing(section: Section, loss: float, plant: Plant, steps: int) -> TimingKeys:
    """Raises `InputError` for a period too short for a run of `steps`, or a delay that the plant cannot resolve."""
    sampling = plant.sampling
    period = _time_at(section, "period", sampling)
    delay = _time_at(section, "delay", sampling) or Fraction(0)
    if period is not None and period * limits.STEPS < steps * sampling.period:
        found = typed_time(section.values["period"], sampling.unit)
        raise section.at("period").error(
            f"found {found}, need a time above 0 that gives at most {limits.STEPS:,} answers in a run"
        )
    if not plant.splits_at(delay):
        found = typed_time(section.values["delay"], sampling.unit)
        raise section.at("delay").error(f"found {found}, need {_possible_delays(plant, delay)}")
    return TimingKeys(period, delay, loss)


def check_timing(controllers: ControllerSet, notes: list[str]) -> None:
    """Refuses a period that a controller cannot run at, and notes each answer that has to wait for a sample."""
    plant = controllers.plant
    sample_time = plant.sampling.period

    def visit(name: str, outer: str | None, outer_period: Fraction, period_owner: str) -> None:
        """`name` is part of `outer`, whose period was typed in the table of `period_owner`."""
        entry = controllers.entries[name]
        timing = entry.timing.inside(outer_period)
        period = timing.period if timing else outer_period
        if entry.timing.period:
            period_owner = name
        with controllers.entries[period_owner].section.at("period").blame():
            entry.plan.at_period(period / sample_time)
        if timing:
            if entry.timing.period and period % sample_time:
                notes.append(f"{name} runs between the plant's samples, and each time reads the latest one.")
            arrives_between = period % outer_period or timing.delay % outer_period
            if arrives_between and (outer or not plant.splits_at(period)):
                notes.append(
                    f"Answers of {name} arrive between the samples of {outer or 'the plant'}; "
                    "each takes effect at the next one."
                )
        for part in entry.plan.parts.values():
            visit(part, outer=name, outer_period=period, period_owner=period_owner)

    if any(map(controllers.is_timed, controllers.entries)):
        for name in controllers.entries:
            visit(name, outer=None, outer_period=sample_time, period_owner=name)


def _time_at(section: Section, key: str, sampling: Sampling) -> Fraction | None:
    if key not in section.values:
        return None
    with section.at(key).blame():
        return sampling.parse(section.values[key])


def _possible_delays(plant: Plant, delay: Fraction) -> str:
    step = plant.resolution
    assert step is not None
    below = delay // step * step
    if plant.is_linear:
        reason = "the model is discrete, or has no exact form between samples"
    else:
        reason = "the plant is integrated in such steps"
    as_text = plant.sampling.format
    return f"a multiple of {as_text(step)}, such as {as_text(below)} or {as_text(below + step)}, since {reason}"
