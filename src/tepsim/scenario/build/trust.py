"""How far a plant's model may be trusted: its uncertainty, its doubts, and the range of its log."""

from dataclasses import replace

from tepsim.core.phrases import number
from tepsim.cosim.loop import Experiment
from tepsim.lti.fit.reversal import reversed_paths
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.replay import Replay
from tepsim.plant.uncertainty import Doubt
from tepsim.scenario.kinds.base import PlantTable
from tepsim.scenario.kinds.plants.released_doubts import doubts_in
from tepsim.scenario.kinds.uncertainty import DoubtTable
from tepsim.scenario.tables.positions import index_at
from tepsim.scenario.tables.section import Place, Section

# An offset of this many of its spreads is a fifth of a tag's cost.
_OFF_TARGET = 0.5


def with_trust(plant: Plant, table: PlantTable, section: Section) -> Plant:
    """Each key that is typed replaces what a fit gave. Raises `InputError` for what the plant cannot take."""
    if table.uncertainty is not None:
        plant = replace(plant, uncertainty=table.uncertainty.build(plant, section.at("uncertainty"), table.replays))
    if table.doubts is not None:
        doubts = [_doubt(each, plant, section.at("doubts", index)) for index, each in enumerate(table.doubts)]
        plant = replace(plant, doubts=tuple(doubts))
    elif table.cautions:
        plant = replace(plant, doubts=tuple(dict.fromkeys(plant.doubts + doubts_in(table.cautions, plant.signals))))
    if table.logged is not None:
        ranges = {tag: _range(tag, ends, plant, section.at("logged", tag)) for tag, ends in table.logged.items()}
        plant = replace(plant, logged=ranges)
    return plant


def checked_against(plant: Plant, replay: Replay, notes: list[str]) -> Plant:
    """With a doubt and a note for each gain whose sign the log plainly contradicts."""
    found = []
    for source, output in reversed_paths(plant.linear_model, replay.inputs, replay.outputs, replay.starts):
        moved = plant.signals.inputs[source].tag
        read = plant.signals.outputs[output].tag
        text = f"The sign of the gain from {moved} to {read} is in doubt: the steps in {replay.name} show the opposite."
        found.append(Doubt(text, read, moved))
    notes += [doubt.text for doubt in found]
    return replace(plant, doubts=tuple(dict.fromkeys([*plant.doubts, *found]))) if found else plant


def off_target(plant: Plant, replay: Replay, cost: Cost, experiment: Experiment) -> list[Doubt]:
    """A fit's operating point is only where its own log happened to rest, and need not be this log's target."""
    if not plant.fit and not plant.logged:
        return []
    aimed = {each.output for each in experiment.disturbances}
    doubts = []
    for index, (signal, values) in enumerate(zip(plant.signals.outputs, replay.outputs.T, strict=True)):
        if signal.tag in cost.weighed_tags and index not in aimed and abs(values.mean()) > _OFF_TARGET * values.std():
            level = number(signal.operating_point + values.mean())
            text = (
                f"{replay.name} has {signal.tag} around {level}, but it is judged against the fit's operating point, "
                f"{number(signal.operating_point)}. Give its true target under [[setpoints]]."
            )
            doubts.append(Doubt(text, signal.tag))
    return doubts


def _doubt(table: DoubtTable, plant: Plant, place: Place) -> Doubt:
    if table.output is not None:
        index_at(place.at("output"), table.output, plant.signals.outputs, "output")
    if table.input is not None:
        index_at(place.at("input"), table.input, plant.signals.inputs, "input")
    return Doubt(table.text, table.output, table.input)


def _range(tag: str, ends: list[float], plant: Plant, place: Place) -> tuple[float, float]:
    index_at(place, tag, plant.signals.inputs, "input")
    low, high = ends
    if low > high:
        raise place.error(f"found [{low:g}, {high:g}], need [low, high]")
    return low, high
