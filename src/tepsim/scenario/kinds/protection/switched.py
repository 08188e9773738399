"""Controller kind `switched`."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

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
    def at_period(self, samples: Fraction) -> Plan:
        if samples < 1:
            raise InputError("a switch cannot run faster than the plant is sampled; shorten the plant's sample_time")
        return self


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
