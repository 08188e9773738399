"""The plan of a `hostile` controller."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from typing_extensions import override

from tepsim.controllers.base import Controller
from tepsim.core.arrays import Vector
from tepsim.core.errors import InputError
from tepsim.scenario.plans.base import Assembly, Plan

if TYPE_CHECKING:
    from tepsim.controllers.mischief import Moves


@dataclass(frozen=True, eq=False)
class HostilePlan(Plan):
    """Moves on top of the input of the controller `around`."""

    moves: "Moves"
    most: float
    scale: Vector
    around: str | None

    @override
    def at_period(self, samples: Fraction) -> Plan:
        if samples != 1:
            raise InputError("a hostile controller's moves go by the plant's samples, so it can have no period")
        return self

    @override
    def make(self, assembly: Assembly) -> Controller:
        # Imported here because it brings in numba, which is slow to load.
        from tepsim.controllers.mischief import Mischief

        around = replace(assembly, behind=None).make(self.around) if self.around else None
        return Mischief(self.moves, self.most, self.scale, around)
