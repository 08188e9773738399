"""Which cases a trial has: first those on the model, and then those on a plant that differs from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from string import ascii_lowercase

import numpy as np

from tepsim.core.errors import shown, suggestion
from tepsim.plant.base import Plant
from tepsim.plant.disturbances import Disturbance, named_among
from tepsim.plant.model_error import corners, describe_error, draws, error_size
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.build.timeline import in_succession
from tepsim.scenario.cases.case import Case
from tepsim.scenario.merge.settings import settings_in
from tepsim.scenario.validate.schemas import CaseTable

#: The name of the case that the key `trial.worst_plant` adds.
WORST_PLANT = "worst plant found"
_WHOLE_LOG = "the whole log"
_MOST_BASES = 4
# A case that sets one of these has another model already.
_ABOUT_THE_MODEL = ("plant", "base_layer")
_AS_WRITTEN = "as written"
_CALM = "no disturbance"
# In the usual cases a disturbance starts at this sample, or after a tenth of a short run.
_ONSET = 20
_PARTS_OF_A_LOG = 10
_SHORTEST_PART = 100
_LAGS_IN_A_PART = 5


def cases_of(scenario: Scenario) -> list[Case]:
    """Those that it lists, or else the usual ones; then those with a wrong plant. Raises `InputError` for a mistake."""
    cases = _on_the_model(scenario)
    taken = {case.name for case in cases}
    for name, base, error, is_corner in _wrong_plants(scenario):
        # Users' own names come first.
        while name in taken:
            name += "+"
        cases.append(replace(wrong_case(scenario, base, error, name, len(cases)), is_corner=is_corner))
    return cases


def case_called(scenario: Scenario, name: str) -> Case:
    """Raises `InputError`, at the key `case`, if there is none."""
    cases = {case.name: case for case in cases_of(scenario)}
    if name not in cases:
        place = scenario.origin.document.top.at("case")
        raise place.error(f"the trial has no case {shown(name)}. {suggestion(name, cases)}")
    return cases[name]


def base_cases(scenario: Scenario) -> list[Case]:
    """The few in which wrong plants are tried. Where no other case will do, it is one that `cases_of` lacks."""
    cases = _on_the_model(scenario)
    if scenario.trial.cases is None and scenario.experiment.replay:
        return [Case(_WHOLE_LOG, 0, rows=range(scenario.steps + 1), title=_WHOLE_LOG)]
    if scenario.trial.cases is None:
        return cases[:1]
    bases = [case for case in cases if not changes_the_model(scenario, case)]
    return bases[:_MOST_BASES] or [Case(_AS_WRITTEN, 0, timeline=scenario.experiment.disturbances, title=_AS_WRITTEN)]


def wrong_case(scenario: Scenario, base: Case, error: Sequence[float], name: str, index: int) -> Case:
    """`base`, which is one of `base_cases`, on the plant with that error."""
    error = tuple(map(float, error))
    title = f"{describe_error(scenario.plant, error)} ({base.title})"
    return Case(name, index, title=title, base=base, error=error)


def _on_the_model(scenario: Scenario) -> list[Case]:
    if scenario.trial.cases is None and scenario.experiment.replay:
        parts = _parts_of_log(scenario)
        return [Case(name, index, rows=parts[name], title=name) for index, name in enumerate(parts)]
    if scenario.trial.cases is None:
        timelines = _usual_timelines(scenario)
        return [
            Case(name, index, timeline=timelines[name], title=_title_for(name, scenario.plant))
            for index, name in enumerate(timelines)
        ]
    cases: dict[str, Case] = {}
    for index, table in enumerate(scenario.trial.cases):
        name = table.name or _name_for(table) or f"case {index + 1}"
        if name in cases:
            place = scenario.origin.document.top.at("trial", "cases", index, "name")
            raise place.error(f"found {shown(name)}, which case {cases[name].index + 1} has too; need another name")
        cases[name] = Case(name, index, table, title=table.name or _title_for(name, scenario.plant))
    return list(cases.values())


def _wrong_plants(scenario: Scenario) -> Iterator[tuple[str, Case, Sequence[float], bool]]:
    """The name, base and error of each, and whether it is a corner."""
    plant = scenario.plant
    worst = scenario.trial.worst_plant
    place = scenario.origin.document.top.at("trial", "worst_plant")
    if plant.uncertainty is None:
        if worst:
            raise place.error("the plant has no uncertainty for this error to lie in; need plant.uncertainty")
        return
    bases = base_cases(scenario)
    extremes = corners(plant)
    for base, letter in zip(bases, ascii_lowercase if len(bases) > 1 else [""], strict=False):
        for count, error in enumerate(extremes, start=1):
            yield f"corner-{count}{letter}", base, error, True
    for index, error in enumerate(draws(plant)):
        yield f"draw-{index + 1}", bases[index % len(bases)], error, False
    if worst:
        by_name = {base.name: base for base in bases}
        if worst.case not in by_name:
            raise place.at("case").error(
                f"wrong plants are not tried in a case {shown(worst.case)}. {suggestion(worst.case, by_name)}"
            )
        if len(worst.error) != error_size(plant):
            raise place.at("error").error(
                f"found a list of {len(worst.error)}, need {error_size(plant)} for this plant and its uncertainty. If "
                "either has changed, leave worst_plant out and search again."
            )
        yield WORST_PLANT, by_name[worst.case], worst.error, False


def changes_the_model(scenario: Scenario, case: Case) -> bool:
    """Whether it is a listed one that sets keys of the plant."""
    if case.table is None:
        return False
    settings = settings_in(scenario.origin.document.top.child("trial", "cases", case.index, "set"))
    return any(setting.key[0] in _ABOUT_THE_MODEL for setting in settings)


def _title_for(name: str, plant: Plant) -> str:
    """What the plant says of the disturbance with that name, to stand inside a sentence. Without one, the name."""
    if name not in plant.named_disturbances:
        return name
    text = plant.named_disturbances[name].removeprefix("Step: ")
    # A single capital is a component, as in "A in the main feed".
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def _parts_of_log(scenario: Scenario) -> dict[str, range]:
    """Each stretch, cut into pieces that are long beside the plant's own pace, by the time at which each starts."""
    replay = scenario.experiment.replay
    assert replay is not None
    sampling = scenario.plant.sampling
    poles = np.abs(np.linalg.eigvals(scenario.plant.linear_model.A))
    slowest = 1 / (1 - poles[poles < 1 - 1 / scenario.steps].max(initial=0))
    length = max(_SHORTEST_PART, scenario.steps // _PARTS_OF_A_LOG, int(_LAGS_IN_A_PART * slowest))
    # A scrap between two gaps shows only how a controller starts.
    stretches = [rows for rows in replay.stretches if len(rows) >= _SHORTEST_PART // 4] or replay.stretches
    parts = {}
    for rows in stretches:
        edges = np.linspace(rows.start, rows.stop, max(len(rows) // length, 1) + 1).astype(int).tolist()
        for first, end in pairwise(edges):
            name = f"from {sampling.moment(sampling.time_of(first))}"
            parts[f"{name}, again" if name in parts else name] = range(first, end)
    return parts


def _usual_timelines(scenario: Scenario) -> dict[str, Sequence[Disturbance]]:
    written = scenario.experiment.disturbances
    onset = min(_ONSET, scenario.steps // 10)
    # Controllers are designed for the changes of mode, so every case has them.
    modes = in_succession([each for each in written if each.mode], scenario.plant)
    others: dict[str, Sequence[Disturbance]] = {_CALM: modes}
    others |= {name: [Disturbance(name, onset), *modes] for name in scenario.plant.named_disturbances}
    if len(written) == len(modes):
        return others
    is_one_named = len(written) == 1 and named_among(written)
    name = written[0].label if is_one_named else _AS_WRITTEN
    others.pop(name, None)
    return {name: written, **others}


def _name_for(table: CaseTable) -> str | None:
    if len(table.disturbances) == 1 and table.disturbances[0].name:
        return table.disturbances[0].name.casefold()
    return None if table.disturbances or table.setpoints or table.set else _AS_WRITTEN
