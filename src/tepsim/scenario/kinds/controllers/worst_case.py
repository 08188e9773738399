"""Controller kind `worst-case`."""

from dataclasses import dataclass, field

import numpy as np
from typing_extensions import override

from tepsim.certificates.riccati import cost_certificate
from tepsim.controllers.base import Controller
from tepsim.controllers.worst_case import WorstCase
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError
from tepsim.scenario.kinds.base import ControllerTable, LoopContext
from tepsim.scenario.kinds.protection.switched import SwitchPlan
from tepsim.scenario.plans import Assembly, ControllerSet, Plan


@dataclass(frozen=True, eq=False)
class WorstCasePlan(Plan):
    """It aims at the switch that it is behind. Run alone, it aims at the first switch that uses it."""

    #: The worst direction for each fallback, threshold and scale that it has met.
    directions: dict[tuple[object, ...], Matrix] = field(default_factory=dict)

    @override
    def make(self, assembly: Assembly) -> Controller:
        controllers = assembly.controllers
        switch = assembly.behind if isinstance(assembly.behind, SwitchPlan) else self._switches(controllers)[0]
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
        switches = self._switches(assembly.controllers)
        if not switches:
            raise place.error("found no switch with this as its primary, need one to take the threshold from")
        for switch in switches:
            if assembly.controllers.gain_loop(switch.fallback) is None:
                raise place.error(f"found the fallback {switch.fallback!r}, need a plain gain on a linear plant")

    def _switches(self, controllers: ControllerSet) -> list[SwitchPlan]:
        """Those that have this plan as their primary, or inside it."""
        entries = controllers.entries
        switches = [entry.plan for entry in entries.values() if isinstance(entry.plan, SwitchPlan)]
        return [
            switch
            for switch in switches
            if any(entries[name].plan is self for name in controllers.within(switch.primary))
        ]


class WorstCaseTable(ControllerTable):
    """A primary that does harm while it stays under a switch's threshold. It has no keys of its own."""

    @override
    def build(self, context: LoopContext) -> Plan:
        return WorstCasePlan()
