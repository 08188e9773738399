"""Controllers on another plant than the one that they were designed on."""

from dataclasses import replace

import numpy as np

from tepsim.core.errors import InputError, listed
from tepsim.core.phrases import joined, quoted
from tepsim.plant.base import Plant
from tepsim.plant.in_design_states import InDesignStates
from tepsim.plant.signals import operating_points, tags_of
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.plans import ControllerSet


def transplanted(controllers: ControllerSet, situation: Scenario) -> Scenario:
    """`situation` under `controllers`, which keep their design. Raises `InputError` if they cannot be connected."""
    design = controllers.plant
    true = situation.plant
    _require_same_wiring(true, design)
    seen = InDesignStates.of(true, design)
    scenario = replace(situation, roster=controllers, notes=tuple(_cautions(seen, controllers)))
    if tags_of(true.signals.states) == tags_of(design.signals.states):
        return scenario
    _require_states_that_are_read(seen, controllers)
    experiment = replace(situation.experiment, plant=seen)
    return replace(scenario, experiment=experiment, cost=situation.cost.on_other_states(seen, seen.shared))


def _require_same_wiring(true: Plant, design: Plant) -> None:
    if true.sampling != design.sampling:
        found, need = (plant.sampling.format(plant.sampling.period) for plant in (true, design))
        raise InputError(f"found a sample time of {found}, need the {need} that the controllers were designed for")
    for role in ("inputs", "outputs"):
        found, need = (", ".join(tags_of(getattr(plant.signals, role))) for plant in (true, design))
        if found != need:
            raise InputError(f"found the {role} {found}, need those that the controllers were designed for: {need}")


def _require_states_that_are_read(seen: InDesignStates, controllers: ControllerSet) -> None:
    for name in controllers.entries:
        lost = sorted(_states_read_by(controllers, name) & set(seen.missing))
        if lost:
            tags = listed(seen.signals.states[index].tag for index in lost)
            raise InputError(
                f"this plant lacks {tags}, which {name!r} reads. Let that read outputs, with the key feedback."
            )


def _states_read_by(controllers: ControllerSet, name: str) -> set[int]:
    return {index for index in controllers.reads(name) if index < len(controllers.plant.signals.states)}


def _cautions(seen: InDesignStates, controllers: ControllerSet) -> list[str]:
    true = seen.true
    design = seen.design
    notes = []
    found, designed = (operating_points(each.signals.inputs + each.signals.outputs) for each in (true, design))
    if not np.array_equal(found, designed):
        notes.append("the operating point differs from the design's, and the controllers work around the new one.")
    if true.is_linear and design.is_linear:
        shared_readout = design.linear_model.C @ seen.shared
        shared = seen.shared.any(axis=0)
        readers = [quoted(name) for name in controllers.entries if _states_read_by(controllers, name)]
        if readers and not np.allclose(shared_readout[:, shared], true.linear_model.C[:, shared], atol=0):
            notes.append(
                f"the outputs depend on the states in another way than in the design, so the states that "
                f"{joined(readers)} read may not mean the same. Feedback from outputs does not have this doubt."
            )
    return notes
