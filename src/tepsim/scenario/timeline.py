"""The length of a run, and what happens when."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.core.times import Sampling
from tepsim.plant.base import Disturbance, Plant
from tepsim.plant.signals import tags_of
from tepsim.scenario.section import Place, Section, dotted
from tepsim.scenario.validate.schema import Number, Table, TimeValue, index_of


class DisturbanceTable(Table):
    at: TimeValue = Field(description="the time at which it starts")
    until: TimeValue = None
    name: str | None = None
    input: str | None = None
    step: Number | None = None


class SetpointTable(Table):
    at: TimeValue = Field(description="the time from which it holds")
    output: str = Field(description="the tag of an output")
    value: Number = Field(description="the new set point, in engineering units")


def step_at(value: object, place: Place, sampling: Sampling, notes: list[str], last: int | None = None) -> int:
    """The sample at which a time takes effect, with a note if that is later than typed or after `last`."""
    with place.blame():
        time = sampling.parse(value)
    step = sampling.first_step_from(time)
    typed = f"{dotted(place.key)} = {sampling.format(time)}"
    if last is not None and step > last:
        notes.append(f"{typed} is after the end of the run, {sampling.format(last * sampling.period)}.")
    elif step * sampling.period != time:
        notes.append(
            f"{typed} lies between samples; it takes effect at the next one, "
            f"{sampling.format(step * sampling.period)} (step {step})."
        )
    return step


def run_length(top: Section, steps: int | None, sampling: Sampling, notes: list[str]) -> int:
    given = [key for key in ("steps", "duration") if key in top.values]
    if not given:
        raise top.at("steps").error('this key is missing, need steps = 1000 or duration = "600 h"')
    # One that comes from --set replaces the file's other one.
    from_outside = [key for key in given if (key,) in top.overrides]
    if len(given) == 2 and len(from_outside) != 1:
        raise top.at("duration").error("found both steps and duration, need one of them")
    key = (from_outside or given)[0]
    top.saved_as[("duration" if key == "steps" else "steps",)] = None
    length = steps if key == "steps" else step_at(top.values[key], top.at(key), sampling, notes)
    if not length or length > limits.STEPS:
        raise top.at(key).error(f"found {length:,} steps, need 1 to {limits.STEPS:,}")
    return length


def build_disturbances(
    top: Section, tables: Sequence[DisturbanceTable], plant: Plant, steps: int, notes: list[str]
) -> tuple[Disturbance, ...]:
    return tuple(
        _disturbance(table, top.child("disturbances", index), plant, steps, notes) for index, table in enumerate(tables)
    )


def _disturbance(table: DisturbanceTable, section: Section, plant: Plant, steps: int, notes: list[str]) -> Disturbance:
    start, stop = step_at(table.at, section.at("at"), plant.sampling, notes, steps), None
    if table.until is not None:
        stop = step_at(table.until, section.at("until"), plant.sampling, notes)
        if stop <= start:
            raise section.at("until").error(
                f"found {shown(table.until)}, need a later sample than at = {shown(table.at)}"
            )
    if table.name is not None and table.input is None and table.step is None:
        known = plant.named_disturbances
        if table.name.casefold() not in known:
            hint = suggestion(table.name, known) if known else "It defines none; give input and step."
            raise section.at("name").error(f"the plant has no disturbance {shown(table.name)}. {hint}")
        return Disturbance(table.name.casefold(), start, stop)
    if table.name is not None or table.input is None or table.step is None:
        found = " and ".join(key for key in ("name", "input", "step") if key in section.values) or "none of them"
        raise section.place.error(f"need either name, or input with step; found {found}")
    with section.at("input").blame():
        index = index_of(table.input, tags_of(plant.signals.inputs), "input")
    return Disturbance(table.input, start, stop, index, table.step)


def build_setpoints(
    top: Section, tables: Sequence[SetpointTable], plant: Plant, steps: int, notes: list[str]
) -> tuple[Disturbance, ...]:
    """Each holds until the next one for the same output."""
    changes: list[Disturbance] = []
    for index, table in enumerate(tables):
        place = top.at("setpoints", index)
        with place.at("output").blame():
            output = index_of(table.output, tags_of(plant.signals.outputs), "output")
        start = step_at(table.at, place.at("at"), plant.sampling, notes, steps)
        if any((other.start, other.output) == (start, output) for other in changes):
            raise place.at("at").error(f"found a second set point for {table.output} at this sample, need one")
        size = table.value - plant.signals.outputs[output].operating_point
        changes.append(Disturbance(f"{table.output} set point", start, step=size, output=output))
    return tuple(
        replace(
            change,
            stop=min(
                (later.start for later in changes if later.output == change.output and later.start > change.start),
                default=None,
            ),
        )
        for change in changes
    )
