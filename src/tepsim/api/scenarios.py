"""Loading a scenario."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tepsim.core.errors import InputError, shown
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.loading import load_scenario
from tepsim.scenario.merge.settings import read_settings
from tepsim.scenario.tables.section import KeySetting, Place

PathLike = str | os.PathLike[str]
ScenarioSource = PathLike | Mapping[str, Any]


def load(
    source: ScenarioSource,
    *,
    set: Mapping[str, Any] | Iterable[str] = (),
    compare: Iterable[str] | None = None,
    plant: Any = None,
    controllers: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> Scenario:
    """Read and check a scenario: a shipped name, a path, or a mapping with the keys of a scenario file.

    `set` changes keys, as in `{"controllers.switched.threshold": 2}`. `compare` chooses the controllers
    to run. `plant` replaces the plant: a name, a table, or a python-control system.
    `controllers` adds or replaces controllers, as in `run`. `trust` lets the files run code that they name.

    Raises `InputError` for any mistake.
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"found {shown(source)}, need the name or path of a scenario, or a mapping")
    if controllers and not isinstance(controllers, Mapping):
        raise InputError(
            f"found {shown(controllers)}, need a mapping from name to controller. To choose among those that the "
            "scenario has, use compare.",
            key="controllers",
        )
    settings = read_settings(set)
    if plant is not None:
        # First, so that `set` can change the new plant's keys.
        settings = [KeySetting(("plant",), plant), *settings]
    if not isinstance(source, Mapping):
        source = os.fspath(source)
    return load_scenario(source, settings=settings, added=controllers or {}, compare=compared(compare), trusted=trust)


def as_scenario(scenario: Scenario | ScenarioSource) -> Scenario:
    """The scenario itself if it is loaded already, and otherwise what `load` makes of it."""
    return scenario if isinstance(scenario, Scenario) else load(scenario)


def as_designed(scenario: Scenario | ScenarioSource) -> Scenario:
    """As `outside_cases`, for a study of the model and its noise, which leaves a replayed log aside."""
    loaded = outside_cases(scenario)
    replay = loaded.experiment.replay
    if replay is None:
        return loaded
    aside = f"Only run and trial replay {replay.name}. This is about the model and its noise."
    return replace(loaded, experiment=loaded.controllers.experiment, notes=(*loaded.notes, aside))


def outside_cases(scenario: Scenario | ScenarioSource) -> Scenario:
    """As `as_scenario`, for a study that takes the plant to be the one that the controllers were designed on."""
    loaded = as_scenario(scenario)
    if loaded.case is not None:
        raise loaded.origin.document.top.at("case").error("only run and trial can take a case; remove this key")
    return loaded


def compared(names: Iterable[str] | None) -> dict[str, Place] | None:
    """One name or several, each with the place to blame if it is unknown. None leaves the scenario's own choice."""
    if names is None:
        return None
    if isinstance(names, str):
        names = [names]
    return dict.fromkeys(names, Place("--compare", Path()))
