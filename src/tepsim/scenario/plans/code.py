"""The plans of a user's code: Python in this process, a program, and an FMU in tepsim's own host."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.controllers.external.plugin import Plugin, PluginController
from tepsim.controllers.external.program import ChildProgram, Launch
from tepsim.core import limits
from tepsim.core.times import SECONDS, format_time
from tepsim.noise.base import Stream
from tepsim.scenario.plans.base import Assembly, DetailedPlan

_SAME_STEP = 1e-9


def _seed_from(random: np.random.Generator) -> int:
    """For a user's code that draws random numbers. It fits an int in any language."""
    return int(random.integers(2**31))


def in_this_process(
    plugin: Plugin, assumed: dict[str, list[str]], inputs: int, random: np.random.Generator
) -> Controller:
    """The factory of a plugin that is not isolated. It gets the seed that it would get in a child process."""
    return PluginController(plugin, assumed, inputs, _seed_from(random))


@dataclass(frozen=True, eq=False)
class ProgramPlan(DetailedPlan):
    """`greeting` is the part of the handshake that is the same in every run."""

    launch: Launch
    greeting: dict[str, Any]
    fully_saved = False

    @override
    def make(self, assembly: Assembly) -> Controller:
        timing = {"period": float(assembly.period), "time_unit": assembly.controllers.plant.sampling.unit}
        return ChildProgram(self.launch, self.greeting | timing | {"seed": _seed_from(assembly.random(Stream.PROBING))})


@dataclass(frozen=True, eq=False)
class FmuPlan(ProgramPlan):
    """An FMU in tepsim's own host. `step` is the user's, or None for one in each period; `declared_step` is its own."""

    step: Fraction | None
    declared_step: Fraction | None

    @override
    def make(self, assembly: Assembly) -> Controller:
        unit = SECONDS[assembly.controllers.plant.sampling.unit]
        steps = self._steps_in_period(assembly)
        clock = {"step_size": float(assembly.period * unit / steps), "steps": steps, "unit": float(unit)}
        greeting = self.greeting | {"fmu": self.greeting["fmu"] | clock}
        return ProgramPlan(self.launch, greeting).make(assembly)

    @override
    def check(self, assembly: Assembly) -> None:
        self._steps_in_period(assembly)

    @override
    def caution(self, assembly: Assembly) -> str | None:
        period = _period_in_seconds(assembly)
        if self.step or not self.declared_step or self.declared_step == period:
            return None
        return (
            f"the FMU declares a step of {format_time(self.declared_step, 's')}, but takes one of "
            f"{format_time(period, 's')} at each sample. That is wrong unless it has a solver of its own. Write "
            f'step = "declared" to step it as it declares, or step = "{format_time(period, "s")}" if this is meant.'
        )

    def _steps_in_period(self, assembly: Assembly) -> int:
        period = _period_in_seconds(assembly)
        ratio = period / (self.step or period)
        steps = round(ratio)
        if not math.isclose(ratio, steps, rel_tol=_SAME_STEP) or steps > limits.STEPS:
            raise assembly.entry.section.at("step").error(
                f"found {format_time(self.step or period, 's')}, need a step that divides the controller's period, "
                f"{format_time(period, 's')}, into at most {limits.STEPS:,}. Change step, or period."
            )
        return steps


def _period_in_seconds(assembly: Assembly) -> Fraction:
    return assembly.period * SECONDS[assembly.controllers.plant.sampling.unit]
