"""The length of a run, and what happens when."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tepsim.core import limits
from tepsim.core.errors import shown, suggestion
from tepsim.core.times import Sampling
from tepsim.plant.base import Plant
from tepsim.plant.disturbances import Disturbance
from tepsim.plant.process import BASE_MODE
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.tables.positions import index_at, index_of, step_at
from tepsim.scenario.tables.section import Place
from tepsim.scenario.validate.schemas import DisturbanceTable, ModeTable, SetpointTable
from tepsim.scenario.validate.stage import ValidScenario


def run_length(valid: ValidScenario, sampling: Sampling, notes: list[str], logged: int | None) -> int:
    """In samples. A duration is rounded up. The saved scenario keeps only the key that counted.

    `logged` is the length of a replayed log, which is the default and the most.
    """
    top = valid.document.top
    if valid.length_key is None:
        assert logged
        if logged > limits.STEPS:
            raise top.at("steps").error(f"the log has {logged:,} steps, and the limit is {limits.STEPS:,}; give fewer")
        return logged
    place = top.at(valid.length_key)
    if valid.length_key == "steps":
        length = valid.top.steps
        top.saved_as[("duration",)] = None
    else:
        length = step_at(valid.top.duration, place, sampling, notes)
        top.saved_as[("steps",)] = None
    if logged and length and length > logged:
        notes.append(f"The run ends with the log, after {sampling.format(logged * sampling.period)}.")
        length = logged
    if not length or length > limits.STEPS:
        raise place.error(f"found {length:,} steps, need 1 to {limits.STEPS:,}")
    return length


def build_disturbances(tables: Sequence[DisturbanceTable], context: LoopContext) -> tuple[Disturbance, ...]:
    """In the order typed. `context` is that of the scenario's top table."""
    return tuple(
        _disturbance(table, replace(context, section=context.section.child("disturbances", index)))
        for index, table in enumerate(tables)
    )


def build_setpoints(tables: Sequence[SetpointTable], context: LoopContext) -> tuple[Disturbance, ...]:
    """Each as a deviation from the operating point. `in_succession` says where each ends, and how it is reached."""
    plant = context.plant
    outputs = plant.signals.outputs
    changes: list[Disturbance] = []
    for index, table in enumerate(tables):
        place = context.section.at("setpoints", index)
        tag = plant.setpoint_names.get(table.output, table.output)
        with place.at("output").blame():
            output = index_of(tag, [*tags_of(outputs), *plant.setpoint_names], "output")
        start = context.step_at(table.at, place.at("at"))
        if any((other.start, other.output) == (start, output) for other in changes):
            raise place.at("at").error(f"found a second set point for {table.output} at this sample, need one")
        size = table.value - outputs[output].operating_point
        changes.append(Disturbance(f"{tag} set point", start, step=size, output=output))
    return tuple(changes)


def build_modes(tables: Sequence[ModeTable], context: LoopContext) -> tuple[Disturbance, ...]:
    """For each move, a set point for every output: its value at rest in the new mode."""
    plant = context.plant
    changes: list[Disturbance] = []
    for index, table in enumerate(tables):
        place = context.section.at("modes", index)
        with place.at("mode").blame():
            move = plant.move_to(table.mode)
        start = context.step_at(table.at, place.at("at"))
        if any(other.start == start for other in changes):
            raise place.at("at").error("found a second change of mode at this sample, need one")
        ramp = move.time / float(plant.sampling.period)
        label = "base case" if table.mode == BASE_MODE else f"mode {table.mode}"
        for output, size in enumerate(move.outputs.tolist()):
            changes.append(Disturbance(label, start, step=size, output=output, ramp=ramp, mode=table.mode))
    return tuple(changes)


def in_succession(changes: Sequence[Disturbance], plant: Plant) -> tuple[Disturbance, ...]:
    """Each of these set points ends where the next for the same output starts, and ramps from where the last was.

    Of two for one output and sample, the later in the list counts.
    """
    settled = {(change.output, change.start): change for change in changes}
    rates = plant.layer.setpoint_rates if plant.layer else {}
    for output in {change.output for change in changes if change.output is not None}:
        rate = rates.get(plant.signals.outputs[output].tag)
        starts = sorted(start for each, start in settled if each == output)
        origin = 0.0
        for start, stop in pairwise([*starts, None]):
            assert start is not None
            change = settled[output, start]
            ramp = abs(change.step - origin) / (rate * float(plant.sampling.period)) if rate else change.ramp
            change = replace(change, stop=stop, origin=origin if ramp else 0.0, ramp=ramp)
            settled[output, start] = change
            if stop is not None:
                origin = float(change.levels(np.array([stop - 1]))[0])
    return tuple(settled.values())


def _disturbance(table: DisturbanceTable, context: LoopContext) -> Disturbance:
    section = context.section
    start = context.step_at(table.at, section.at("at"))
    stop = None
    if table.until is not None:
        # It may outlast the run without a note.
        stop = step_at(table.until, section.at("until"), context.plant.sampling, context.notes)
        if stop <= start:
            raise section.at("until").error(
                f"found {shown(table.until)}, need a later sample than at = {shown(table.at)}"
            )
    if table.name is not None and table.input is None and table.step is None:
        return Disturbance(_known_name(table.name, context.plant, section.at("name")), start, stop)
    if table.name is not None or table.input is None or table.step is None:
        found = " and ".join(key for key in ("name", "input", "step") if key in section.values) or "none of them"
        raise section.place.error(f"need either name, or input with step; found {found}")
    index = index_at(section.at("input"), table.input, context.plant.signals.inputs, "input")
    return Disturbance(table.input, start, stop, input=index, step=table.step)


def _known_name(name: str, plant: Plant, place: Place) -> str:
    known = plant.named_disturbances
    if name.casefold() not in known:
        hint = suggestion(name, known) if known else "It defines none; give input and step."
        raise place.error(f"the plant has no disturbance {shown(name)}. {hint}")
    return name.casefold()
