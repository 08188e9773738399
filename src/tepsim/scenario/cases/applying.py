"""The scenario as it is in one case of its trial.

A case changes what the controllers face, never what they were designed on.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tepsim.core.errors import InputError, listed, shown
from tepsim.core.phrases import joined, quoted
from tepsim.files.writing.formats import plain
from tepsim.plant.base import Plant
from tepsim.plant.disturbances import Disturbance, mode_changes
from tepsim.plant.in_design_states import InDesignStates
from tepsim.plant.signals import operating_points, tags_of
from tepsim.plant.wrong import wrong_plant
from tepsim.scenario.build.doubts import about_setpoints
from tepsim.scenario.build.replay import replaying
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.build.stage import build_situation, check_recorded_size, rebuild_controllers
from tepsim.scenario.build.timeline import build_disturbances, build_setpoints, in_succession
from tepsim.scenario.cases.case import Case
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.noise import loads_within
from tepsim.scenario.merge.settings import settings_in
from tepsim.scenario.merge.stage import with_settings
from tepsim.scenario.plans import ControllerSet
from tepsim.scenario.snapshot import resolved_tables
from tepsim.scenario.tables.section import KeySetting, Section
from tepsim.scenario.validate.schemas import CaseTable
from tepsim.scenario.validate.stage import refuse_unused_settings, validate, validate_controllers

_ABOUT_STUDIES = ("trial", "case", "compare", "sweep", "tune", "format", "modes")
_ABOUT_THE_PLANT = ("plant", "limits", "base_layer")


def in_case(designed: Scenario, case: Case) -> Scenario:
    """What the controllers of `designed` face in that case. Raises `InputError` for a mistake in the case."""
    base = case.base or case
    scenario = _in_base_case(designed, base)
    own_notes = [f"In the case {shown(base.name)}: {note}" for note in scenario.notes if note not in designed.notes]
    if case.error is not None:
        scenario = _with_error(scenario, case.error, case.scale)
    origin = replace(designed.origin, designed=designed)
    return replace(scenario, case=case.name, notes=(*designed.notes, *own_notes), origin=origin)


def _in_base_case(designed: Scenario, case: Case) -> Scenario:
    if case.rows is not None:
        return _in_rows(designed, case.rows)
    if case.table is None:
        return _with_timeline(designed, case.timeline)
    section = designed.origin.document.top.child("trial", "cases", case.index)
    return _with_additions(_with_keys_set(designed, case, section), case.table, section)


def _with_error(scenario: Scenario, error: Sequence[float], scale: float) -> Scenario:
    """The wrong plant has the model's signals, so the noise, the cost and the controllers stay as they are."""
    document = scenario.origin.document
    plant = scenario.plant
    context = LoopContext(document.noise, scenario.origin.reader, [], plant, scenario.cost, scenario.steps)
    loads = loads_within(scenario.experiment.noise, context)
    with document.plant.at("uncertainty").blame():
        wrong = wrong_plant(plant, error, scale, loads)
    return replace(scenario, experiment=replace(scenario.experiment, plant=wrong))


def _in_rows(designed: Scenario, rows: range) -> Scenario:
    experiment = designed.experiment
    assert experiment.replay is not None
    replay = experiment.replay.only(rows)
    setpoints = [
        replace(each, start=max(each.start - rows.start, 0), stop=None if each.stop is None else each.stop - rows.start)
        for each in experiment.disturbances
        if each.start < rows.stop and (each.stop is None or each.stop > rows.start)
    ]
    experiment = replace(experiment, disturbances=tuple(setpoints))
    return replace(designed, experiment=replaying(experiment, designed.controllers.plant, replay))


def _with_timeline(scenario: Scenario, timeline: Sequence[Disturbance]) -> Scenario:
    return replace(scenario, experiment=replace(scenario.experiment, disturbances=tuple(timeline)))


def _with_additions(scenario: Scenario, table: CaseTable, section: Section) -> Scenario:
    """A set point of the case replaces one of the scenario's for the same output and sample."""
    notes = list(scenario.notes)
    context = LoopContext(section, scenario.origin.reader, notes, scenario.plant, scenario.cost, scenario.steps)
    added = build_disturbances(table.disturbances, context) + build_setpoints(table.setpoints, context)
    outputs = scenario.plant.signals.outputs
    held = [outputs[each.output].tag for each in added if each.output is not None]
    if scenario.experiment.replay and set(held) & set(scenario.plant.held_by_layer):
        raise section.at("setpoints").error("a replay cannot change a set point of the plant's own layer")
    timeline = [*scenario.experiment.disturbances, *added]
    disturbances = [each for each in timeline if each.output is None]
    setpoints = [each for each in timeline if each.output is not None]
    scenario = _with_timeline(scenario, [*disturbances, *in_succession(setpoints, scenario.plant)])
    return replace(scenario, notes=(*notes, *about_setpoints(scenario.experiment, scenario.cost)))


def _with_keys_set(designed: Scenario, case: Case, section: Section) -> Scenario:
    settings = settings_in(section.child("set"))
    if not settings:
        return designed
    for setting in settings:
        _refuse_if_not_for_a_case(setting)
    for_controllers = [setting for setting in settings if setting.key[0] == "controllers"]
    for_situation = [setting for setting in settings if setting.key[0] != "controllers"]
    redesigned = _with_controller_keys(designed, for_controllers) if for_controllers else designed
    situation = _with_situation_keys(designed, for_situation) if for_situation else designed
    ignored = _about_uncertainty(designed, situation, for_situation)
    _save_resolved(designed, replace(situation, roster=redesigned.controllers), case, settings)
    if mode_changes(situation.experiment.disturbances) != mode_changes(designed.experiment.disturbances):
        raise section.at("set").error("this would move the plant between modes at other times than were designed for")
    with section.at("set").blame():
        scenario = _transplanted(redesigned.controllers, situation)
    notes = (*redesigned.notes, *situation.origin.notes, *scenario.notes, *ignored)
    return replace(scenario, compare=designed.compare, notes=tuple(dict.fromkeys(notes)))


def _refuse_if_not_for_a_case(setting: KeySetting) -> None:
    if setting.key[0] == "seed":
        raise setting.place.error("a trial gives each run a seed of its own; change the scenario's seed")
    if setting.key[0] in _ABOUT_STUDIES:
        raise setting.place.error("this key is the same for all cases; set it at the top of the scenario")


def _about_uncertainty(designed: Scenario, situation: Scenario, settings: Sequence[KeySetting]) -> list[str]:
    """A note if the case's plant brings an uncertainty of its own. Raises `InputError` if the case sets one."""
    if situation.plant.uncertainty == designed.plant.uncertainty:
        return []
    for setting in settings:
        if setting.key[:2] == ("plant", "uncertainty"):
            raise setting.place.error("this key is the same for all cases; set it on the scenario's own plant")
    if situation.plant.uncertainty is None:
        return []
    return ["its plant is tried as it stands. Only the uncertainty of the scenario's own plant adds cases."]


def _with_controller_keys(designed: Scenario, settings: Sequence[KeySetting]) -> Scenario:
    document = with_settings(designed.origin.document, settings)
    valid = validate_controllers(document, None, usual=designed.compare)
    refuse_unused_settings([setting for setting in settings if len(setting.key) > 1], valid.tables)
    return rebuild_controllers(designed, document, valid)


def _with_situation_keys(designed: Scenario, settings: Sequence[KeySetting]) -> Scenario:
    origin = designed.origin
    document = with_settings(origin.document, settings)
    valid = validate(document, dict.fromkeys(designed.compare, document.top.at("compare")))
    is_same_plant = not any(setting.key[0] in _ABOUT_THE_PLANT for setting in settings)
    situation = build_situation(
        valid, origin.reader, origin.trusted, designed.controllers.plant if is_same_plant else None
    )
    check_recorded_size(situation, len(designed.compare), document.top)
    return situation


def _save_resolved(designed: Scenario, changed: Scenario, case: Case, settings: Sequence[KeySetting]) -> None:
    """A saved scenario has no names of files, nor defaults in its plant. So a case may need whole tables there."""
    if not any(_has_text(each.value) or each.key[:2] in (("plant", "noise"), ("plant", "cost")) for each in settings):
        return
    before = resolved_tables(designed)
    after = resolved_tables(changed)
    touched = {setting.key[0] for setting in settings}
    if "plant" in touched:
        touched |= {key for key in ("noise", "cost") if plain(before.get(key)) != plain(after.get(key))}
    saved = {key: after[key] for key in after if key in touched}
    if "controllers" in saved:
        unchanged = plain(before["controllers"])
        tables = saved["controllers"].items()
        saved["controllers"] = {name: table for name, table in tables if plain(table) != unchanged.get(name)}
    if "noise" in saved:
        saved["noise"] = {"kind": "gaussian"} | saved["noise"]
    changes = {key: value for key, value in saved.items() if key != "controllers" or value}
    designed.origin.document.top.saved_as["trial", "cases", case.index, "set"] = changes


def _has_text(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    return any(map(_has_text, value)) if isinstance(value, list) else isinstance(value, str)


def _transplanted(controllers: ControllerSet, situation: Scenario) -> Scenario:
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
