"""Controller kind `worst-case`."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from typing_extensions import override

from tepsim.certificates.riccati import cost_certificate
from tepsim.controllers.base import Controller
from tepsim.controllers.worst_case import WorstCase
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.kinds.protection.guarded import GuardPlan
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.scenario.plans import Assembly, ControllerSet, Plan

_Protection = TypeVar("_Protection", bound=ProtectionPlan)


@dataclass(frozen=True, eq=False)
class WorstCasePlan(Plan):
    """It aims at the switch or guard that it is behind. Run alone, it aims at the first switch that uses it."""

    #: The worst direction for each fallback, threshold and scale that it has met.
    directions: dict[tuple[object, ...], Matrix] = field(default_factory=dict)

    @override
    def make(self, assembly: Assembly) -> Controller:
        controllers = assembly.controllers
        if isinstance(assembly.behind, GuardPlan) and assembly.link_period is None:
            # Imported here because it brings in numba, which is slow to load.
            from tepsim.protection.guard.hostile import Hostile

            return Hostile()
        switches = self._users(controllers, SwitchPlan)
        if not switches:
            raise InputError("it can aim at a guard only from right behind it; leave it out of compare, and untimed")
        switch = assembly.behind if isinstance(assembly.behind, SwitchPlan) else switches[0]
        scale = np.ones(len(controllers.cost.R)) if switch.scale is None else switch.scale
        loop = controllers.gain_loop(switch.fallback, scale)
        assert loop is not None
        key = (switch.fallback, switch.threshold, *scale.tolist())
        if key not in self.directions:
            certificate = cost_certificate(loop, switch.threshold)
            if certificate is None:
                raise InputError("the worst case cannot be computed: the fallback's loop is too badly conditioned")
            self.directions[key] = certificate.worst_direction
        return WorstCase(loop.K, self.directions[key], switch.threshold, scale)

    @override
    def check(self, assembly: Assembly) -> None:
        place = assembly.entry.section.place
        switches = self._users(assembly.controllers, SwitchPlan)
        if not switches and not self._users(assembly.controllers, GuardPlan):
            raise place.error("found no switch with this as its primary, need one to take the threshold from")
        for switch in switches:
            if assembly.controllers.gain_loop(switch.fallback) is None:
                raise place.error(f"found the fallback {switch.fallback!r}, need a plain gain on a linear plant")

    def _users(self, controllers: ControllerSet, kind: type[_Protection]) -> list[_Protection]:
        """The protections of that kind that have this plan as their primary, or inside it."""
        entries = controllers.entries
        protections = [entry.plan for entry in entries.values() if isinstance(entry.plan, kind)]
        return [
            protection
            for protection in protections
            if any(entries[name].plan is self for name in controllers.within(protection.primary))
        ]


class WorstCaseTable(ControllerTable):
    """A primary that does harm while it stays within what its switch or guard accepts. It has no keys of its own."""

    @override
    def build(self, context: LoopContext) -> Plan:
        return WorstCasePlan()
