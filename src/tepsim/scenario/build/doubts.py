"""Notes on a scenario that is valid, and yet may not mean what its author thinks."""

from collections.abc import Iterable

from tepsim.core.errors import listed
from tepsim.core.phrases import joined, quoted
from tepsim.cosim.loop import Experiment
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.disturbances import mode_changes
from tepsim.scenario.plans import ControllerSet
from tepsim.scenario.tables.section import Section
from tepsim.scenario.validate.stage import ValidControllers

_ROUGHLY = 0.25


def about_files(sections: Iterable[Section]) -> list[str]:
    """The doubts about how the files were read in which these tables were typed."""
    places = [place for section in sections for place in (section.place, *section.overrides.values())]
    return list(dict.fromkeys(place.doubt for place in places if place.doubt))


def about_situation(experiment: Experiment, cost: Cost, typed_cost: Section) -> list[str]:
    """About the plant's model, the cost and the set points."""
    plant = experiment.plant
    notes = []
    if plant.derivation.states_are_arbitrary and not typed_cost.values.keys() & {"Q", "tags"}:
        notes.append(
            "The default cost weighs the states of the transfer function, whose scale changes with the unit of time. "
            f'To weigh outputs, write cost.tags = ["{plant.signals.outputs[0].tag}"].'
        )
    return notes + _about_totals(plant) + about_setpoints(experiment, cost)


def _about_totals(plant: Plant) -> list[str]:
    """Where a user's output does not look like the sum of a layer's demand and its trim."""
    notes = []
    signals = plant.signals
    for index, trim in enumerate(signals.inputs):
        # Only the shipped plants name disturbances, and some of their modes do rest on a stop.
        if not trim.total or plant.named_disturbances:
            continue
        total = signals.by_tag[trim.total]
        if total.operating_point in plant.travel[trim.tag]:
            notes.append(
                f"{total.tag} rests at {total.operating_point:g}, an end of the travel of {trim.tag}, so a guard takes "
                "that valve to be at its stop. If it is not, give that output its operating_point."
            )
        if plant.is_linear:
            model = plant.linear_model
            row = signals.outputs.index(total)
            # It may show the trim at once, or through a state a sample later.
            shown = model.D[row, index], model.C[row] @ model.B[:, index]
            if not any(abs(each - 1) <= _ROUGHLY for each in shown):
                notes.append(
                    f"In the model, a step of 1 in {trim.tag} does not move its total, {total.tag}, by 1 within a "
                    "sample. A guard's rules for that valve then go by a wrong position. Check the tag, its unit and D."
                )
    return notes


def about_setpoints(experiment: Experiment, cost: Cost) -> list[str]:
    """About each that the cost or the plant's own layer takes no heed of."""
    plant = experiment.plant
    notes = []
    for index, tag in setpoint_tags(experiment).items():
        if not cost.weighs(index):
            notes.append(
                f"The cost does not weigh {tag} against its set point, so a controller that ignores the set point may "
                f'cost the least. Put "{tag}" in cost.tags.'
            )
        # A user's plant does not say which tags its layer holds.
        if plant.held_by_layer and tag not in plant.held_by_layer:
            notes.append(
                f"No loop of the plant's own layer holds {tag}, so only a controller that reads it can follow its set "
                f"point. The layer follows set points for {listed(plant.held_by_layer, 20)}."
            )
    return notes


def about_controllers(controllers: ControllerSet, valid: ValidControllers) -> list[str]:
    """About compared controllers that act, and yet cannot see a set point."""
    names = dict.fromkeys(controllers.within(*valid.compare))
    notes = []
    states = len(controllers.plant.signals.states)
    if mode_changes(controllers.experiment.disturbances):
        readers = [quoted(name) for name in names if any(index < states for index in controllers.reads(name))]
        if readers:
            notes.append(
                f"The states that {joined(readers)} read stay deviations from the first mode. Outputs follow the mode."
            )
    simple = [name for name in names if not valid.tables[name].table.needs]
    for index, tag in setpoint_tags(controllers.experiment).items():
        blind = [name for name in simple if _is_blind_to(index, controllers, name)]
        if blind and tag not in controllers.plant.held_by_layer:
            has_lqr = any(controllers.entries[name].kind == "lqr" for name in blind)
            mend = "An lqr follows it with track = true." if has_lqr else f'Put "{tag}" in its feedback.'
            notes.append(f"The set point of {tag} is not seen by {joined([quoted(name) for name in blind])}. {mend}")
    return notes


def setpoint_tags(experiment: Experiment) -> dict[int, str]:
    """The outputs that have a set point away from the operating point, by their index among the readable signals."""
    signals = experiment.plant.signals
    outputs = {
        each.output for each in experiment.disturbances if each.output is not None and each.step and not each.mode
    }
    return {len(signals.states) + output: signals.outputs[output].tag for output in sorted(outputs)}


def _is_blind_to(index: int, controllers: ControllerSet, name: str) -> bool:
    if controllers.entries[name].kind in ("hostile", "worst-case"):
        return False
    reads = controllers.reads(name)
    return bool(reads) and index not in reads
