"""A scenario whose controllers face a log, though they are designed on the model and its noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.errors import listed
from tepsim.core.phrases import joined, quoted
from tepsim.cosim.loop import Experiment
from tepsim.lti.analysis import spectral_radius
from tepsim.noise.fixed import Silence
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.replay import Replay, ReplayPlant
from tepsim.plant.signals import tags_of
from tepsim.scenario.plans import ControllerSet
from tepsim.scenario.tables.section import Document

# A numerical linearisation cannot tell an integrator from a mode just beside one.
_UNSTABLE_BEYOND = 1 + 1e-5
_ROUNDING = 1e-9


def replaying(experiment: Experiment, modelled: Plant, replay: Replay) -> Experiment:
    """`experiment` with the log in the place of its noise, its initial state and all but its set points."""
    return replace(
        experiment,
        plant=ReplayPlant.of(modelled, replay),
        noise=Silence(len(modelled.signals.states)),
        steps=len(replay.inputs) - 1,
        measurement=None,
        disturbances=tuple(each for each in experiment.disturbances if each.output is not None),
        replay=replay,
    )


def check_situation(experiment: Experiment, cost: Cost, replay: Replay, document: Document) -> list[str]:
    """Notes on how the log stands in for `experiment`. Raises `InputError` if it lacks what the cost or plant needs."""
    plant = experiment.plant
    signals = plant.signals
    readable = signals.readable
    weighed = [each.tag for index, each in enumerate(readable) if each.tag in replay.unlogged and cost.weighs(index)]
    if weighed:
        logged = [each.tag for each in signals.outputs + signals.states if each.tag not in replay.unlogged]
        raise document.cost.at("tags").error(
            f"the cost weighs {listed(weighed)}, which {replay.name} lacks. Weigh what it has, as in tags = "
            f'["{logged[0]}"]'
        )
    inputs = [] if plant.layer else [each.tag for each in signals.inputs if each.tag in replay.unlogged]
    if inputs and _is_unstable(plant):
        raise document.plant.at("replay").error(
            f"the plant is unstable by itself, and {replay.name} lacks {listed(inputs)}. Whatever moved that to hold "
            "the plant is not in the model, so nothing can be predicted. Add it to the log."
        )
    notes = []
    if inputs:
        notes.append(
            f"{replay.name} lacks {listed(inputs)}. That shows at its operating point, and is taken not to react."
        )
    outputs = [
        each.tag for each in signals.outputs + signals.limited if each.tag in replay.unlogged and not each.computed
    ]
    outputs = [tag for tag in dict.fromkeys(outputs) if tag not in inputs]
    if outputs:
        notes.append(
            f"{replay.name} lacks {listed(outputs)}. That shows only the change from the log, about its operating "
            f"point."
        )
    if any(each.output is None for each in experiment.disturbances) or experiment.initial_state.any():
        notes.append(
            "The log is the whole situation, so the scenario's own disturbances and initial state are left out."
        )
    return notes + _clipped(plant, replay)


def check_on_replay(controllers: ControllerSet, compare: Sequence[str], replay: Replay) -> list[str]:
    """Notes on the compared controllers. Raises `InputError` for one that needs what the replay cannot give."""
    readable = tags_of(controllers.plant.signals.readable)
    notes = []
    for name in dict.fromkeys(controllers.within(*compare)):
        entry = controllers.entries[name]
        missing = [readable[index] for index in controllers.reads(name) if readable[index] in replay.unlogged]
        if missing:
            raise entry.section.at("feedback").error(
                f"{name!r} reads {listed(missing)}, which {replay.name} lacks. Add that to the log, or let the "
                "controller read other tags, with this key."
            )
        if entry.kind != "guarded" and any(
            controllers.entries[each].kind == AS_LOGGED for each in entry.plan.relies_on
        ):
            if _is_unstable(controllers.plant):
                raise entry.section.place.error(
                    f"the plant is unstable by itself, and {AS_LOGGED} only plays inputs, so it cannot take over from "
                    "another controller. Use a guard, or give the controller that made the log."
                )
            notes.append(
                f"In {quoted(name)}, {AS_LOGGED} does not react to what went before, as the real controller would."
            )
    return notes + _held_still(controllers, compare, replay)


def _is_unstable(plant: Plant) -> bool:
    return spectral_radius(plant.linear_model.A) > _UNSTABLE_BEYOND


def _clipped(plant: Plant, replay: Replay) -> list[str]:
    if not plant.input_range:
        return []
    low, high = plant.input_range
    margin = _ROUNDING * np.abs(replay.inputs).max(axis=0)
    is_outside = (replay.inputs.min(axis=0) < low - margin) | (replay.inputs.max(axis=0) > high + margin)
    tags = [signal.tag for signal, outside in zip(plant.signals.inputs, is_outside, strict=True) if outside]
    return [
        f"{replay.name} has {listed(tags)} beyond its minimum or maximum, so even {AS_LOGGED} differs from the log."
    ] * bool(tags)


def _held_still(controllers: ControllerSet, compare: Sequence[str], replay: Replay) -> list[str]:
    """About inputs that moved in the log, and that some controllers are not wired to."""
    inputs = tags_of(controllers.plant.signals.inputs)
    moving = [tag for tag in inputs if np.ptp(replay.ranges.get(tag, (0, 0)))]
    names_by_tags: dict[str, list[str]] = {}
    for name in compare:
        moved = {inputs[index] for index in controllers.moved_by(name)}
        still = listed(tag for tag in moving if tag not in moved)
        if still:
            names_by_tags.setdefault(still, []).append(quoted(name))
    return [
        f"Under {joined(names)}, {still} stays at its operating point, though it moved in the log. If it is a "
        "disturbance, or another loop's, list it under plant.replay.ignore."
        for still, names in names_by_tags.items()
    ]
