"""Controller kind `guarded`."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, create_model
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.noise.random import RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.disturbances import ModeChange
from tepsim.protection.base import Protection, Setting
from tepsim.protection.guard.kind import GUARD
from tepsim.protection.guard.problem import GuardProblem
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.protection.base import ProtectionPlan, ProtectionTable, read_scale
from tepsim.scenario.kinds.protection.stand_in import check_stand_in, tags_read
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.schema import Number, Whole

if TYPE_CHECKING:
    from tepsim.protection.guard.rule import Blueprint, Pause

# Guards that use the plant's own model and steer with the same inputs have one design.
# Each scenario has a cost object of its own.
_ON_OWN_MODEL: "WeakKeyDictionary[Cost, dict[bytes, Blueprint]]" = WeakKeyDictionary()
_LARGEST_COUNT = 10**15
_EVERY_SAMPLE = "a guard must act at every sample, without delay or loss. Give those keys to its primary or fallback."


@dataclass(frozen=True, eq=False)
class GuardPlan(ProtectionPlan):
    """The guard. `stand_in` is the plant whose model it uses, if that is not the one that it runs on.

    Plans that differ only in their settings share the `blueprint`, so it is computed once for all runs.
    """

    kind = GUARD
    values: Mapping[str, Any]
    scale: Vector | None
    stand_in: Plant | None
    problem: GuardProblem = field(repr=False)
    blueprint: "Blueprint" = field(repr=False)
    pauses: tuple["Pause", ...] = field(default=(), repr=False)

    @override
    def protect(self, primary: Controller, fallback: Controller, assembly: Assembly) -> Protection:
        from tepsim.protection.guard.hostile import aim_at
        from tepsim.protection.guard.rule import Guard

        if assembly.link_period is not None:
            raise InputError(_EVERY_SAMPLE)
        guard = Guard(primary, fallback, self.blueprint, self.values, self.scale, self.pauses)
        aim_at(guard)
        return guard

    @property
    @override
    def settings(self) -> dict[str, Any]:
        return dict(self.values)

    @override
    def tuned(self, settings: Mapping[str, Any]) -> Self:
        return replace(self, values={**self.values, **settings})

    @override
    def telling_moves(self, inputs: int) -> Vector:
        """Half the travel where that is known, and else a move that takes ten times the first allowance."""
        design = self.blueprint.design
        allowance = self.values["allowance"] or self.blueprint.allowance or 1.0
        affordable = np.sqrt(10 * allowance / design.prices.of_moves)
        return np.where(np.isfinite(design.valves.travel), design.valves.travel / 2, affordable)

    @property
    @override
    def longest_move(self) -> tuple[float, Vector | None] | None:
        threshold = self.values["threshold"]
        return None if threshold is None else (threshold, self.scale)

    @property
    @override
    def own_readings(self) -> set[int]:
        signals = self.blueprint.signals
        indices = {index for read in tags_read(self.problem).values() for index in read}
        indices |= {int(command) for command in self.blueprint.design.valves.commands if command >= 0}
        if self.blueprint.copies:
            indices |= set(range(len(signals.states), len(signals.readable)))
        return indices

    @override
    def at_period(self, samples: Fraction) -> Plan:
        if samples != 1:
            raise InputError(_EVERY_SAMPLE)
        return self

    @override
    def check(self, assembly: Assembly) -> None:
        place = assembly.entry.section.place
        if assembly.controllers.is_timed(assembly.name):
            raise place.error(_EVERY_SAMPLE)
        if self.stand_in is not None:
            check_stand_in(self.stand_in, self.problem, self.fallback, assembly)
        if self.stand_in is None or assembly.controllers.plant.is_linear:
            super().check(assembly)

    @override
    def facts(self, assembly: Assembly) -> dict[str, object]:
        following = f"{self.blueprint.allowance:.4g}, or more as the twin's cost rises"
        own_model = "two copies of the plant's" if self.blueprint.copies else "the plant's linear model"
        return {
            "primary": self.primary,
            "fallback": self.fallback,
            **self.settings,
            "allowance": following if self.values["allowance"] is None else self.values["allowance"],
            "scale": self.scale,
            "model": own_model if self.stand_in is None else self.stand_in.description or "as given",
        }


def _key(setting: Setting) -> tuple[Any, Any]:
    """Its type and its default, for pydantic."""
    number: Any
    if setting.whole:
        number = Annotated[Whole, Field(ge=0 if setting.may_be_zero else 1, le=min(setting.highest, _LARGEST_COUNT))]
    else:
        lowest = Field(ge=0) if setting.may_be_zero else Field(gt=0)
        number = Annotated[Number, lowest, Field(le=setting.highest if setting.highest < math.inf else None)]
    return (number | None if setting.default is None else number), setting.default


_KEYS: dict[str, Any] = {setting.name: _key(setting) for setting in GUARD.settings}
if TYPE_CHECKING:
    _SettingsTable = ProtectionTable
else:
    _SettingsTable = create_model("Settings", __base__=ProtectionTable, **_KEYS)


class GuardedTable(_SettingsTable):
    """The keys of `kind = "guarded"`: those of `GUARD.settings`, and these."""

    scale: Any = None
    model: Any = None

    @property
    @override
    def model_key(self) -> str | None:
        return None if self.model is None else "model"

    @override
    def build(self, context: LoopContext) -> Plan:
        values = {name: getattr(self, name) for name in _KEYS}
        if self.scale is not None and values["threshold"] is None:
            context.notes.append(f"In {context.section.place.label}, scale has no effect without a threshold.")
        if context.model and context.model.travel and not context.plant.travel:
            context.notes.append(
                f"The model of {context.section.place.label} declares valves, but a guard goes by those of the plant, "
                "which has none. Give the plant's inputs their travel and total."
            )
        problem = replace(_problem(context), wired=context.moved_by_parts[self.fallback])
        with context.section.place.blame():
            blueprint = _shared_blueprint(problem, context)
            pauses = tuple(_pause(change, problem, context) for change in context.mode_changes)
        return GuardPlan(
            primary=self.primary,
            fallback=self.fallback,
            values=values,
            scale=read_scale(self.scale, context),
            stand_in=context.model,
            problem=problem,
            blueprint=blueprint,
            pauses=pauses,
        )


def _problem(context: LoopContext) -> GuardProblem:
    place = context.section.at("model")
    if context.model is not None:
        with place.blame():
            return GuardProblem.of(context.plant, context.cost, context.model)
    try:
        return GuardProblem.of(context.plant, context.cost)
    except InputError as error:
        raise place.error(
            f"this key is missing, and the plant has no linear model of its own: {error.problem}. "
            'Give one with the same tags and sample time, as in model = "identified.toml".'
        ) from None


def _pause(change: ModeChange, problem: GuardProblem, context: LoopContext) -> "Pause":
    """A model that was given is that of the first mode, so with one the primary stays out for good."""
    from tepsim.protection.guard.rule import Pause

    after = context.after(change)
    if not problem.is_own_model:
        context.notes.append(
            f"The model of {context.section.place.label} is for the first mode, so its fallback stays in charge once "
            "the mode changes."
        )
        return Pause(range(change.start, sys.maxsize), None)
    blueprint = _blueprint(replace(_problem(after), wired=problem.wired), after) if after else None
    return Pause(range(change.start, change.arrival), blueprint)


def _shared_blueprint(problem: GuardProblem, context: LoopContext) -> "Blueprint":
    if not problem.is_own_model:
        return _blueprint(problem, context)
    known = _ON_OWN_MODEL.setdefault(context.cost, {})
    steering = problem.steering.tobytes()
    if steering not in known:
        known[steering] = _blueprint(problem, context)
    return known[steering]


def _blueprint(problem: GuardProblem, context: LoopContext) -> "Blueprint":
    # Imported here because they bring in numba, which is slow to load.
    from tepsim.protection.guard.copies import CopyDesign
    from tepsim.protection.guard.design import design_guard, usual_allowance
    from tepsim.protection.guard.rule import Blueprint

    assert context.experiment is not None
    plant = context.plant
    noise = context.experiment.noise
    measurement = context.experiment.measurement
    states = len(plant.signals.states)
    weighed = np.ix_(problem.weighed, problem.weighed)
    added_noise = measurement.covariance if measurement else np.zeros((len(plant.signals.outputs),) * 2)
    added_noise = np.pad(added_noise, (states, 0))[weighed]
    own_noise = np.pad(np.diag(plant.sensor_noise**2), (states, 0))[weighed]
    process_noise = noise.covariance if isinstance(noise, RandomNoise) else np.zeros((states, states))
    return Blueprint(
        signals=plant.signals,
        design=design_guard(problem),
        allowance=usual_allowance(problem, process_noise, own_noise + added_noise),
        sensor_cost=float(np.sum(context.cost.weight * added_noise)),
        copies=CopyDesign.of(plant) if problem.uses_copies else None,
    )
