"""Controller kind `switched`."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.protection.switch.kind import SWITCH
from tepsim.protection.switch.rule import Switch
from tepsim.scenario.kinds.base import LoopContext
from tepsim.scenario.kinds.protection.base import ProtectionPlan, ProtectionTable, read_scale
from tepsim.scenario.plans import Assembly, Plan
from tepsim.scenario.tables.schema import Number, Whole

_POLE_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class SwitchPlan(ProtectionPlan):
    """Lu & Mo's switch. `scale` divides each input's difference before the distance is taken."""

    kind = SWITCH
    threshold: float
    dwell: int
    scale: Vector | None = None

    @override
    def protect(self, primary: Controller, fallback: Controller, assembly: Assembly) -> Switch:
        return Switch(primary, fallback, self.threshold, self.dwell, self.scale)

    @override
    def telling_moves(self, inputs: int) -> Vector:
        return self.threshold * (np.ones(inputs) if self.scale is None else self.scale)

    @property
    @override
    def longest_move(self) -> tuple[float, Vector | None]:
        return self.threshold, self.scale

    @override
    def at_period(self, samples: Fraction) -> Plan:
        if samples < 1:
            raise InputError("a switch cannot run faster than the plant is sampled; shorten the plant's sample_time")
        return self

    @override
    def caution(self, assembly: Assembly) -> str | None:
        controllers = assembly.controllers
        if controllers.plant.layer:
            integrator = "the plant's own layer"
        elif any(_integrates(controllers.at(name)) for name in controllers.last_resorts(self.fallback)):
            integrator = f"the fallback {self.fallback!r}"
        else:
            return None
        return (
            f"the integral action of {integrator} works against the primary. A switch drops the primary's input in one "
            'sample, and that stored effort can then upset or trip the plant. kind = "guarded" hands back smoothly.'
        )


def _integrates(assembly: Assembly) -> bool:
    """Whether that controller is known to have a pole at 1."""
    law = assembly.entry.plan.linear_law(assembly)
    return law is not None and bool(np.isclose(np.linalg.eigvals(law.A), 1, rtol=0, atol=_POLE_ROUNDING).any())


class SwitchedTable(ProtectionTable):
    """The keys of `kind = "switched"`."""

    threshold: Number = Field(gt=0, description="the distance between the two inputs that triggers the fallback")
    dwell: Whole = Field(ge=1, le=10**15, description="how many samples the fallback acts for after a trigger")
    scale: Any = None

    @override
    def build(self, context: LoopContext) -> Plan:
        return SwitchPlan(
            primary=self.primary,
            fallback=self.fallback,
            threshold=self.threshold,
            dwell=self.dwell,
            scale=read_scale(self.scale, context),
        )
