"""`tepsim.Guarded`: the guard, for use in a loop of the user's."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from tepsim.api.scenarios import load
from tepsim.controllers.base import Sample
from tepsim.controllers.foreign import Foreign, is_code
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError, listed
from tepsim.plant.signals import tags_of
from tepsim.protection.guard.kind import Account
from tepsim.protection.measurements import GUARDED
from tepsim.protection.standalone import Standalone
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.guarded import GuardPlan
from tepsim.scenario.kinds.protection.stand_in import tags_read
from tepsim.scenario.merge.python_values import as_toml_types, plant_table
from tepsim.scenario.merge.stage import merge
from tepsim.scenario.tables.positions import index_of

_NAME = "guard"


class Guarded(Standalone):
    """A primary controller behind the guard, which keeps the cost near the fallback's and tags away from their limits.

    Each call is one sample. `primary` and `fallback` are as for `Switched`. `model` is a plant as `load` takes it: a
    name, a path, a table or a python-control system. It brings the limits, and the cost unless `cost` gives a table
    with `Q`, `R` and `tags`. Each call is given the state, or the tags in `feedback`, and so are both controllers.
    All vectors are deviations from the operating point. The other settings are those of `kind = "guarded"`.

    >>> guard = Guarded(primary=[[0.5]], fallback=0, model={"A": 0.5, "B": 1}, allowance=100)
    >>> guard([1.0]), guard.in_fallback
    (array([0.5]), False)
    >>> _ = guard([20.0])
    >>> guard.reason
    Reason(rule='cost', tag='u1')

    `switches` counts the hand-overs since the last `reset()`. A bad setting, gain or model raises `InputError`.
    """

    def __init__(
        self,
        primary: Any,
        fallback: Any,
        model: Any,
        *,
        feedback: Sequence[str] | None = None,
        cost: Mapping[str, Any] | None = None,
        slack: float | None = None,
        headroom: float | None = None,
        dwell: int | None = None,
        allowance: float | None = None,
        threshold: float | None = None,
        scale: ArrayLike | None = None,
    ) -> None:
        self.primary = primary
        self.fallback = fallback
        settings = {"slack": slack, "headroom": headroom, "dwell": dwell, "allowance": allowance}
        settings |= {"threshold": threshold}
        self._keys = as_toml_types({"kind": "guarded", **settings, "scale": scale})
        self._wiring = as_toml_types({"feedback": feedback})
        self._model = _with_cost(plant_table(as_toml_types(model)), cost)
        scenario = self._load()
        self._plant = scenario.plant
        self._sensors = _Sensors(scenario)
        self._guard = scenario.controllers.at(_NAME).make(_NAME)
        self.reset()

    def reset(self) -> None:
        """Start again with the primary in charge, and the plant taken to be where the fallback would have it."""
        self._guard.reset()
        self._decision = None
        self._samples = 0
        self._last_input: Vector = np.zeros(len(self._plant.signals.inputs))
        self.switches = 0

    def __call__(self, feedback: ArrayLike, *, setpoints: Mapping[str, float] | None = None) -> Vector:
        """The input for the next sample. The last one is taken to have been applied as it was returned.

        `setpoints` has a deviation for each output that has one now. The controllers read those outputs against it.
        """
        time = self._plant.sampling.time_of(self._samples)
        return self.step(Sample(self._samples, time, np.asarray(feedback), self._last_input), setpoints=setpoints)

    def step(self, sample: Sample, *, setpoints: Mapping[str, float] | None = None) -> Vector:
        """As a call, but with the caller's own time, and the last input that was really applied."""
        last_input = _vector(sample.last_input, len(self._last_input), "last_input")
        readings, targets = self._sensors.read(sample.feedback, last_input, setpoints or {})
        state = readings[: len(self._plant.signals.states)]
        whole = Sample(self._samples, sample.time, state, last_input, readings, targets)
        with np.errstate(over="ignore", invalid="ignore"):
            self._last_input = self._guard.step(whole)
        self._samples += 1
        self._note(self._guard.decision)
        return self._last_input.copy()

    @property
    def reason(self) -> tuple[str, str] | None:
        """The rule that keeps the primary out, and the tag that it is about. None while the primary is in charge."""
        return self._decision.reason if self._decision else None

    @property
    def budget(self) -> float:
        """The cost that the primary may still add; NaN before the first sample."""
        return Account(*self._decision.evidence).budget if self._decision else math.nan

    @property
    def twin_cost(self) -> float:
        """The stage cost that the fallback alone would have had at the last sample; NaN before the first."""
        return Account(*self._decision.evidence).twin_cost if self._decision else math.nan

    @override
    def _as_tables(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self._keys | {"model": self._model}, self._wiring

    def _load(self) -> Scenario:
        """A scenario with just this guard, so that it is checked and designed as any other."""
        controllers = {_NAME: self._keys | {"primary": "primary", "fallback": "fallback"}}
        for role, law in (("primary", self.primary), ("fallback", self.fallback)):
            if isinstance(law, str | Mapping):
                raise InputError(f"found {law!r}, need a gain, a function or an object with step(sample)", key=role)
            table = {"kind": "object", "object": _Uncopied(law)} if is_code(law) else {"kind": "linear", "gain": law}
            controllers[role] = table | self._wiring
        top = {"plant": self._model, "steps": 1, "compare": [_NAME], "controllers": controllers}
        # The allowance must not be sized for a noise that nobody stated.
        if not merge(top, (), {}).noise.values:
            top["noise"] = {"kind": "none"}
        return load(top)


class _Uncopied(Foreign):
    """A run copies its controllers, but the user may go on to change this one from outside."""

    def __init__(self, law: Any) -> None:
        super().__init__(law, inputs=None)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Uncopied":
        return self


class _Sensors:
    """From what the user measures to every reading of the plant."""

    def __init__(self, scenario: Scenario) -> None:
        plant = scenario.plant
        guard = scenario.controllers.entries[_NAME].plan
        assert isinstance(guard, GuardPlan)
        chosen = scenario.controllers.entries["fallback"].feedback
        states = np.arange(len(plant.signals.states))
        self._signals = plant.signals
        self._given = states if chosen is None else chosen
        # On a linear plant, the outputs follow from the state.
        self._readout = guard.problem.readout if plant.is_linear and set(states) <= set(self._given) else None
        needed = [index for indices in tags_read(guard.problem).values() for index in indices]
        if plant.layer or guard.blueprint.copies:
            # It watches the layer's valves, and corrects its copies by every output.
            needed += range(len(states), len(plant.signals.readable))
        missing = [self._signals.readable[index].tag for index in sorted(set(needed) - set(self._given))]
        if missing and self._readout is None:
            raise InputError(f"the guard must read {listed(missing)}; name those among the tags", key="feedback")

    def read(self, feedback: ArrayLike, last_input: Vector, setpoints: Mapping[str, float]) -> tuple[Vector, Vector]:
        """The readings against their set points, and those set points."""
        values = _vector(feedback, len(self._given), "feedback")
        states = len(self._signals.states)
        readings = np.zeros(len(self._signals.readable))
        readings[self._given] = values
        if self._readout is not None:
            readings = self._readout @ np.concatenate([readings[:states], last_input])
            readings[self._given] = values
        targets = np.zeros(len(readings))
        for tag, value in setpoints.items():
            index = index_of(tag, tags_of(self._signals.outputs), "output")
            targets[states + index] = _vector(value, 1, "setpoints")[0]
        return readings - targets, targets


def _with_cost(model: Any, cost: Mapping[str, Any] | None) -> Any:
    if cost is None:
        return model
    table = {"use": model} if isinstance(model, str) else model
    return table | {"cost": as_toml_types(cost)}


def _vector(value: ArrayLike, length: int, key: str) -> Vector:
    """A flat copy. It has no patience with a bad value."""
    vector = np.array(value, float).ravel()
    if len(vector) != length:
        raise InputError(f"found {len(vector)} numbers, need {length}", key=key)
    if not GUARDED.accepts(vector):
        raise InputError("found a value that is not finite", key=key)
    return vector
