"""The guard as a controller: it steps the primary on the plant and the fallback on the twin."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from tepsim.compiled.jit import for_arguments_like
from tepsim.controllers.base import Controller, Decision, Reason, Sample, Wrapper
from tepsim.controllers.remote import remotes_in
from tepsim.core.arrays import Vector
from tepsim.core.errors import ControllerFault
from tepsim.plant.signals import Signals
from tepsim.protection.base import Protection
from tepsim.protection.guard.copies import Copies, CopyDesign
from tepsim.protection.guard.core import observe
from tepsim.protection.guard.kind import GUARD, NO_SIGNAL, Rule, culprit_tags
from tepsim.protection.guard.layout import GuardDesign, Memory, fresh_memory
from tepsim.protection.guard.step import coast, decide

_RULE_NAMES = [rule.name.lower() for rule in Rule]
_PAUSED = Reason(_RULE_NAMES[Rule.MODE])
_BLIND = Reason(_RULE_NAMES[Rule.MEASUREMENT])
# Every other entry, so that any spacing in memory will do.
_ANY_VECTOR = np.zeros(4)[::2]
_Verdict = tuple[int, int, bool, float, float, float]


@dataclass(frozen=True, eq=False)
class Blueprint:
    """All that the runs of one guard share, whatever its settings.

    `allowance` is the default one, before it follows the twin. `sensor_cost` is what measurement noise adds to the mean
    cost of the readings, and so must come off the twin's. With `copies`, the twin comes from a nonlinear model.
    """

    signals: Signals
    design: GuardDesign
    allowance: float
    sensor_cost: float
    copies: CopyDesign | None


class Pause(NamedTuple):
    """The primary is kept out during these `samples`, and the guard then goes on with `blueprint`, if there is one."""

    samples: range
    blueprint: Blueprint | None


class Guard(Protection):
    """Applies the primary's input while no rule objects, and otherwise hands back to the fallback smoothly.

    The fallback reads the twin, and is told of its own last input, so it never sees the primary or winds up against it.
    The effect follows the inputs that were really applied, as each sample reports them.
    `settings` has a value or None for each of `GUARD.settings`.
    """

    kind = GUARD
    memory: Memory
    _twin: Sample | None
    _trusted: Vector

    def __init__(
        self,
        primary: Controller,
        fallback: Controller,
        blueprint: Blueprint,
        settings: Mapping[str, float | None],
        scale: Vector | None = None,
        pauses: Sequence[Pause] = (),
    ) -> None:
        super().__init__(primary, fallback)
        self.blueprint = blueprint
        self.pauses = pauses
        self._first_blueprint = blueprint
        self._settings = settings
        self._scale = scale
        self._states = len(blueprint.signals.states)
        self._tags = culprit_tags(blueprint.signals)
        self._no_setpoints = np.zeros(len(blueprint.signals.readable))
        # A link samples the plant by itself.
        for remote in remotes_in(fallback):
            remote.inner = _OnTwin(remote.inner, self)
        self._forget()

    @property
    @override
    def reads_outputs(self) -> bool:
        return True

    @override
    def reset(self) -> None:
        super().reset()
        self.blueprint = self._first_blueprint
        self._forget()

    @override
    def step(self, sample: Sample) -> Vector:
        try:
            self._trusted = self.fallback.step(self.twin_of(sample))
        except ControllerFault as error:
            raise ControllerFault(f"the fallback failed: {error}") from error
        fault = None
        try:
            u = np.array(self.primary.step(sample), float)
        except ControllerFault as error:
            u = np.full(len(self._trusted), np.nan)
            fault = str(error)
        is_paused = bool(self.pauses) and any(sample.step in pause.samples for pause in self.pauses)
        if is_paused:
            u[:] = np.nan
            fault = None
            # Steadying the twin takes a model.
            self.memory.scalars["steadying"] = 0
        rule, culprit, refused, budget, allowance, twin_cost = self._decide(self.memory, sample, u)
        if is_paused:
            was_paused = self.decision is not None and self.decision.reason == _PAUSED
            rule, culprit, refused = Rule.MODE.value, NO_SIGNAL, not was_paused
        if refused and rule == Rule.ANSWER and not fault:
            fault = "it returned a value that is not finite"
        reason = Reason(_RULE_NAMES[rule], self._tags[culprit]) if rule else None
        evidence = (budget, allowance, twin_cost - self.blueprint.sensor_cost, rule, culprit)
        self.decision = Decision(GUARD.name, reason is not None, refused, reason, fault, evidence)
        return u

    @override
    def coast(self, sample: Sample) -> Vector:
        memory = self.memory
        self._take_over(sample)
        self._advance_copies(sample)
        u = np.empty(len(memory.trusted))
        coast(self.blueprint.design, memory, sample.last_input, u)
        state = memory.scalars[0]
        evidence = (state.budget, state.present_allowance, math.nan, Rule.MEASUREMENT.value, NO_SIGNAL)
        was_in_charge = self.decision is None or not self.decision.in_fallback
        self.decision = Decision(GUARD.name, True, was_in_charge, _BLIND, None, evidence)
        return u

    def twin_of(self, sample: Sample) -> Sample:
        """`sample` as it would be had the fallback been alone all along. It is worked out once for each step."""
        if self._twin is None or self._twin.step != sample.step:
            if self.pauses:
                self._follow_mode(sample.step)
            self._twin = self._observe(sample)
        return self._twin

    def preview(self, sample: Sample, u: Vector) -> Vector | None:
        """For the primary, during its step: None if `u` would be accepted, or else the input that would be applied."""
        applied = u.copy()
        rule = self._decide(copy.deepcopy(self.memory), sample, applied)[0]
        return applied if rule else None

    @cached_property
    def _observe_kernel(self) -> Callable[..., None]:
        return for_arguments_like(observe, self.blueprint.design.effects, self.memory, *[_ANY_VECTOR] * 3)

    @cached_property
    def _decide_kernel(self) -> Callable[..., _Verdict]:
        return for_arguments_like(decide, self.blueprint.design, self.memory, *[_ANY_VECTOR] * 6)

    def _follow_mode(self, step: int) -> None:
        """Once a pause is over, start afresh on the new mode's design."""
        passed = [pause.blueprint for pause in self.pauses if pause.samples.stop <= step and pause.blueprint]
        if passed and passed[-1] is not self.blueprint:
            self.blueprint = passed[-1]
            self._forget()

    def _forget(self) -> None:
        blueprint = self.blueprint
        self.memory = fresh_memory(blueprint.design, self._settings, self._scale, blueprint.allowance)
        self._copies = Copies(blueprint.copies) if blueprint.copies else None
        self._twin = None
        self._trusted = self.memory.trusted
        self._has_taken_over = False

    def _take_over(self, sample: Sample) -> None:
        """Whatever was applied before this guard's first sample is part of the twin's past too."""
        if not self._has_taken_over:
            self.memory.trusted[:] = sample.last_input
            self._has_taken_over = True

    def _observe(self, sample: Sample) -> Sample:
        assert sample.readings is not None
        memory = self.memory
        self._take_over(sample)
        readings: Vector = np.empty(len(sample.readings))
        self._observe_kernel(self.blueprint.design.effects, memory, sample.last_input, sample.readings, readings)
        if self._copies:
            readings = self._from_copies(self._copies, sample)
        feedback = readings[: self._states]
        return Sample(sample.step, sample.time, feedback, memory.trusted.copy(), readings, sample.setpoints)

    def _from_copies(self, copies: Copies, sample: Sample) -> Vector:
        """The twin's readings. It also puts the copies' effect in the place of the linear one."""
        assert sample.readings is not None
        first_output = self._states
        self._advance_copies(sample)
        output_effect, unexplained = copies.correct((sample.readings + self._setpoints(sample))[first_output:])
        state_effect = copies.state_effect
        self.memory.effect[: len(state_effect)] = state_effect
        self.memory.scalars["unexplained"] = NO_SIGNAL if unexplained is None else first_output + unexplained
        return np.asarray(sample.readings - np.concatenate([state_effect[:first_output], output_effect]))

    def _advance_copies(self, sample: Sample) -> None:
        if self._copies and self._twin is not None:
            self._copies.advance(sample.last_input, self.memory.trusted, self._setpoints(self._twin)[self._states :])

    def _setpoints(self, sample: Sample) -> Vector:
        return self._no_setpoints if sample.setpoints is None else sample.setpoints

    def _decide(self, memory: Memory, sample: Sample, u: Vector) -> _Verdict:
        twin = self._twin
        assert twin is not None
        assert twin.readings is not None
        assert sample.readings is not None
        return self._decide_kernel(
            self.blueprint.design,
            memory,
            sample.readings,
            twin.readings,
            self._setpoints(sample),
            sample.last_input,
            self._trusted,
            u,
        )


class _OnTwin(Wrapper):
    """Shows `inner` the twin in place of the plant."""

    def __init__(self, inner: Controller, guard: Guard) -> None:
        super().__init__(inner)
        self._guard = guard

    @override
    def step(self, sample: Sample) -> Vector:
        u = self.inner.step(replace(self._guard.twin_of(sample), time=sample.time))
        self.decision = self.inner.decision
        return u
